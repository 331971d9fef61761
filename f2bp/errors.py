"""The two exceptions with which a job ends without a result."""


class InputError(ValueError):
    """Bad input. The message names the file, the place in it and the remedy.

    Examples
    --------
    >>> try:
    ...     f2bp.Body(ellipsoid=[100, 80, 60], density=-1)
    ... except f2bp.InputError as error:
    ...     print("density" in str(error))
    True
    """


class RunError(RuntimeError):
    """A computation that started from good input and could not finish. The message says why.

    Examples
    --------
    A transition matrix does not exist if the run ends early.

    >>> try:
    ...     f2bp.Binary("scenario3").transition_matrix(method="lgvi4", escape_distance=9)
    ... except f2bp.RunError as error:
    ...     print("escape" in str(error))
    True
    """
