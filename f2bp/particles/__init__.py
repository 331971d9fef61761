"""Massless particles in the field of the bodies: ejecta and spacecraft."""
