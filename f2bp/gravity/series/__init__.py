"""The mutual potential as a series in the two bodies' harmonic moments."""
