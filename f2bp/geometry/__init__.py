"""Rotations, orbits, meshes, mass properties, and the geometry of contact and of light."""
