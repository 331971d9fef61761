"""Physical constants and units of time, all in SI."""

MINUTE = 60.0
HOUR = 3600.0
DAY = 86400.0
YEAR = 365.25 * DAY  # the Julian year

AU = 149_597_870_700.0  # m, by the IAU's definition of 2012
LIGHT_SPEED = 299_792_458.0  # m/s
SI_G = 6.6743e-11  # m^3/(kg s^2), CODATA 2018
SUN_GM = 1.3271244e20  # m^3/s^2, the IAU's nominal value of 2015
SUN_MASS = SUN_GM / SI_G  # kg
