"""The job behind `f2bp particles`."""
