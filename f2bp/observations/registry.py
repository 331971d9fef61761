"""The kinds of observation. The flags of `fit` and `post`, and Python's keywords, come from here.

Every command imports this module, so it must not import numpy or any kind's own module.
"""

import importlib
from collections.abc import Iterable, Mapping, Sized
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from f2bp.observations.base import Observations


class Kind(NamedTuple):
    """A kind of observation.

    Attributes:
        name: The flag of `f2bp fit`, and the keyword of `Binary.fit`.
        location: Its subclass of `Observations`, as "module:Class".
        help: The help of that flag.
        table: The flag of `f2bp post` that simulates it, and the stem of that CSV file; or "".
        table_help: The help of that flag.
    """

    name: str
    location: str
    help: str
    table: str = ""
    table_help: str = ""

    def load(self) -> "type[Observations]":
        """Import the kind's class."""
        module, _, name = self.location.partition(":")
        observations: type[Observations] = getattr(importlib.import_module(module), name)
        return observations

    def among(self, files: Iterable["Observations"]) -> list["Observations"]:
        """Those of a fit's files that are of this kind."""
        return [file for file in files if type(file) is self.load()]


# Add a new kind at the end. The order is that of a fit's residuals, and of its stored identity.
KINDS = [
    Kind(
        "astrometry",
        "f2bp.observations.astrometry:Astrometry",
        "A table of the secondary's positions relative to the primary.",
        "astrometry",
        "Write the secondary's position on the sky, relative to the primary.",
    ),
    Kind(
        "events",
        "f2bp.observations.events:EventTimes",
        "A table of the times of mutual events.",
        "events",
        "Write the eclipses and occultations, as the observer sees them.",
    ),
    Kind(
        "lightcurves",
        "f2bp.observations.lightcurves:LightCurves",
        "A table of light curves, or a file in DAMIT's format.",
        "lightcurve",
        "Write the pair's brightness.",
    ),
]


def file_counts(files: Mapping[str, Sized]) -> list[Any]:
    """The numbers of files by kind, for a fit's identity.

    Stored fits hash exactly three numbers, so any later kind is added only if it has files.
    """
    counts = [(kind.name, len(files.get(kind.name, ()))) for kind in KINDS]
    return [count for _, count in counts[:3]] + [[name, n] for name, n in counts[3:] if n]


def table_kinds() -> dict[str, Kind]:
    """The kinds that `f2bp post` can simulate, by the names of their tables."""
    return {kind.table: kind for kind in KINDS if kind.table}
