"""One body's pull at points outside it, for particles and surface maps."""
