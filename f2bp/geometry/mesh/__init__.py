"""From listed faces to the closed surface of a solid."""
