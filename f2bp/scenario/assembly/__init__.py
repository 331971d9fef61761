"""From a scenario's tables to the two bodies and their initial state."""
