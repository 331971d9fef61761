"""The gravity of distant point masses, such as the Sun."""
