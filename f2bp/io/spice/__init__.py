"""SPICE kernels: a first state from them, and a run into them."""
