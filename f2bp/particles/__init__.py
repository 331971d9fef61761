"""Massless particles in the field of the moving pair. All is SI, inertial, about the barycentre."""
