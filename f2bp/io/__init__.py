"""The files of other programs: shapes, gravity fields, GUBAS cases and SPICE kernels."""
