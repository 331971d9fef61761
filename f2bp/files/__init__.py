"""Shape files, scenarios and the run folder."""
