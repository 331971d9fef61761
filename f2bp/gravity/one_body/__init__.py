"""One body's gravitational acceleration at points outside it, for particles and surface maps."""
