"""Many members of one scenario."""
