"""The two ways in which a job ends without a result."""


class InputError(ValueError):
    """Bad input. The message names the file, the place and the remedy."""


class RunError(RuntimeError):
    """A run that started from good input and could not finish."""
