"""Users' tables: astrometry, light curves, the times of events and particles' states."""
