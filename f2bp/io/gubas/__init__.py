"""GUBAS's input and output files."""
