"""The forces that act beside the bodies' mutual gravity."""
