"""What sunlight does to one body, tabulated over the Sun's direction."""
