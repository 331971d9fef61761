"""fit: from observations to a scenario's values and their errors."""
