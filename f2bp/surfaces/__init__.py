"""Maps of gravity and slope on the bodies' surfaces."""
