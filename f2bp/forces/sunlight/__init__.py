"""Solar radiation pressure, with the YORP and BYORP effects."""
