"""The pair on the sky: time scales, ephemerides, mutual events and brightness."""
