"""The sunlight of a scenario."""

from f2bp.constants import AU, LIGHT_SPEED

# The light's pressure times the Sun's distance squared, in N: the IAU's 1361 W/m^2 at 1 au, over c
SUNLIGHT_FORCE = 1361 / LIGHT_SPEED * AU**2
