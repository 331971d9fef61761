"""Measurements from telescopes: astrometry, light curves and the times of events."""
