"""Hermite's interpolation of degree 7, on the four nearest samples, as SPICE does it."""

import numpy as np

from f2bp.arrays import Floats

WINDOW = 4
TERMS = 2 * WINDOW


def polynomials(t: Floats, values: Floats, rates: Floats) -> Floats:
    """By interval, power and column: in powers of the time since the interval's start."""
    first = (np.arange(len(t) - 1) - 1).clip(0, len(t) - WINDOW)
    window = first + np.arange(WINDOW)[:, None]
    nodes = (t[window] - t[:-1]).repeat(2, axis=0)[..., None]
    differences = values[window].repeat(2, axis=0)
    differences[2::2] = np.diff(values[window], axis=0) / np.diff(nodes[::2], axis=0)
    differences[1::2] = rates[window]
    for order in range(2, TERMS):
        spans = nodes[order:] - nodes[:-order]
        differences[order:] = np.diff(differences[order - 1 :], axis=0) / spans
    for node in reversed(range(TERMS - 1)):  # From Newton's form
        differences[node:-1] -= nodes[node] * differences[node + 1 :]
    return np.ascontiguousarray(differences.swapaxes(0, 1))


def interpolated(t: Floats, values: Floats, rates: Floats, times: Floats) -> Floats:
    interval = (np.searchsorted(t, times, "right") - 1).clip(0, len(t) - 2)
    terms, since = polynomials(t, values, rates), (times - t[interval])[:, None]
    total = terms[interval, -1]
    for power in reversed(range(TERMS - 1)):
        total = total * since + terms[interval, power]
    return np.asarray(total)


def thinned(t: Floats, values: Floats, rates: Floats, tolerance: float) -> tuple[np.ndarray, float]:
    """Which samples give the rest within the tolerance, if any do; and the largest miss.

    Every second one is always left out, to vouch for the times between. The count must be odd.
    """
    kept = np.zeros(len(t), bool)
    kept[:: max(2, min(256, 2 ** int(np.log2(len(t) / 8))))] = True
    kept[:5:2] = kept[-5::2] = True  # A CK's window is cut short at its ends.
    while True:
        places = np.flatnonzero(kept)
        found = interpolated(t[kept], values[kept], rates[kept], t)
        misses = np.maximum.reduceat(np.linalg.norm(found - values, axis=1), places[:-1])
        widths = np.diff(places)
        # Beside a much shorter interval, the error is not the largest at the samples.
        uneven = widths > 2 * np.minimum(
            np.append(widths[1:], len(t)), np.append(len(t), widths[:-1])
        )
        if not (split := ((misses > tolerance) | uneven) & (widths > 2)).any():
            return kept, float(misses.max())
        kept[places[:-1][split] + widths[split] // 4 * 2] = True
