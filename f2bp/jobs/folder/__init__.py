"""The folders in which jobs keep their inputs and their results."""
