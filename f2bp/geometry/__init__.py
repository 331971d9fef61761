"""Rotations, orbits, meshes and mass properties."""
