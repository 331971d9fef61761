"""The full two-body problem: the coupled orbit and spin of two irregular rigid bodies.

The names in `__all__` are the public interface, and keep working from release to release.
Everything in the subpackages is internal.
"""

import logging
from typing import TYPE_CHECKING, Any

from f2bp.errors import InputError, RunError

if TYPE_CHECKING:
    from f2bp.api import (
        Binary,
        Body,
        Fit,
        Particles,
        Run,
        mass_properties,
        mutual_gravity,
        plot_sweep,
        read_run,
        read_sweep,
        simulate,
    )

__version__ = "0.1.0"
__all__ = [
    "Binary",
    "Body",
    "Fit",
    "InputError",
    "Particles",
    "Run",
    "RunError",
    "mass_properties",
    "mutual_gravity",
    "plot_sweep",
    "read_run",
    "read_sweep",
    "simulate",
]

logging.getLogger(__name__).addHandler(logging.NullHandler())


def __getattr__(name: str) -> Any:
    """Load the numerics on first use, so that `f2bp --help` stays quick."""
    if name in __all__:
        from f2bp import api

        return getattr(api, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
