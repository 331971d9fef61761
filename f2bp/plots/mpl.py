"""The one place that imports matplotlib, so that no backend or style of the user's reaches a plot.

Plots are drawn on Agg canvases, without pyplot.
"""

import locale
import os
import sys
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

from f2bp.errors import InputError

_style_lock = threading.RLock()  # There is one rcParams for all threads.


@contextmanager
def _backend_withheld() -> Iterator[None]:
    """Hide $MPLBACKEND during the import, which fails if that backend is not installed."""
    backend: Any = None if "matplotlib" in sys.modules else os.environ.pop("MPLBACKEND", None)
    try:
        yield
    except (UnicodeDecodeError, locale.Error) as error:
        raise InputError(
            f"matplotlibrc: matplotlib cannot start with it ({error}); correct or remove that file"
        ) from None
    finally:
        if backend is not None:
            os.environ["MPLBACKEND"] = backend
    if backend:
        with suppress(ValueError):  # The caller's own plots still get it.
            sys.modules["matplotlib"].rcParams["backend"] = backend


with _backend_withheld():
    from matplotlib import rc_context, rcParamsDefault
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.colors import ListedColormap, to_rgb
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch
    from matplotlib.text import Text
    from matplotlib.ticker import (
        Formatter,
        FuncFormatter,
        LogLocator,
        MaxNLocator,
        NullFormatter,
        ScalarFormatter,
    )
    from matplotlib.transforms import IdentityTransform

__all__ = [
    "Axes", "Axis", "Figure", "FigureCanvasAgg", "Formatter", "FuncFormatter", "IdentityTransform",
    "Line2D", "ListedColormap", "LogLocator", "MaxNLocator", "NullFormatter", "Patch",
    "ScalarFormatter", "Text", "default_style", "to_rgb",
]  # fmt: skip


@contextmanager
def default_style(changes: Mapping[str, Any] | None = None) -> Iterator[None]:
    """Use matplotlib's defaults, with `changes`, and restore the user's settings on leaving."""
    style: Any = {key: rcParamsDefault[key] for key in rcParamsDefault if key != "backend"}
    with _style_lock, rc_context(style | dict(changes or {})):
        yield
