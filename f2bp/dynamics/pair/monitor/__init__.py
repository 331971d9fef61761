"""The monitor samples a run while it steps, so that observables do not depend on the logs."""
