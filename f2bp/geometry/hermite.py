"""Hermite's interpolation of degree 7, on the four nearest samples, as SPICE does it."""

import numpy as np

from f2bp.arrays import Floats

WINDOW = 4
TERMS = 2 * WINDOW


def polynomials(t: Floats, values: Floats, rates: Floats) -> Floats:
    """Return the interpolating polynomials' coefficients, by interval, power and column.

    The variable is the time since the interval's start. `values` and their time derivatives `rates`
    have a row for each time in `t`.
    """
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
    """Interpolate `values`, which have the derivatives `rates` at the times `t`, to `times`."""
    interval = (np.searchsorted(t, times, "right") - 1).clip(0, len(t) - 2)
    terms = polynomials(t, values, rates)
    elapsed = (times - t[interval])[:, None]
    total = terms[interval, -1]
    for power in reversed(range(TERMS - 1)):
        total = total * elapsed + terms[interval, power]
    return np.asarray(total)


def select_samples(
    t: Floats, values: Floats, rates: Floats, tolerance: float
) -> tuple[np.ndarray, float]:
    """Select samples that give the others within the tolerance, if any do.

    Returns a mask and the largest error. Every second sample is always left out, as a check on the
    times between. The number of samples must be odd.
    """
    selected = np.zeros(len(t), bool)
    selected[:: max(2, min(256, 2 ** int(np.log2(len(t) / 8))))] = True
    selected[:5:2] = selected[-5::2] = True  # A CK's window is cut short at its ends.
    while True:
        indices = np.flatnonzero(selected)
        estimates = interpolated(t[selected], values[selected], rates[selected], t)
        errors = np.maximum.reduceat(np.linalg.norm(estimates - values, axis=1), indices[:-1])
        widths = np.diff(indices)
        # Beside a much shorter interval, the error is not the largest at the samples.
        neighbours = np.minimum(np.append(widths[1:], len(t)), np.append(len(t), widths[:-1]))
        uneven = widths > 2 * neighbours
        split = ((errors > tolerance) | uneven) & (widths > 2)
        if not split.any():
            return selected, float(errors.max())
        selected[indices[:-1][split] + widths[split] // 4 * 2] = True
