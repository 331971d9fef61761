"""What the observables need, gathered while stepping, so that they do not depend on the logs."""
