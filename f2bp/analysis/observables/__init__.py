"""What observers measure, from the monitor's record: each with an uncertainty, or a reason."""
