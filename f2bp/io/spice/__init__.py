"""SPICE kernels: reading initial states and ephemerides from them, and writing runs to them."""
