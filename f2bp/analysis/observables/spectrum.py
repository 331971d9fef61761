"""The oscillations in the secondary's yaw, from the slowest to the fastest.

Each level of the yaw history holds a longer span at a lower rate, with what is too fast for it
filtered out. Each gives the two octaves that it resolves best, so no line can be an alias.
"""

import math
from typing import NamedTuple

import numpy as np

from f2bp.analysis.observables.estimate import parts, window
from f2bp.arrays import Floats
from f2bp.dynamics.monitor.stretch import YAW_LEVELS, YAW_ROWS, YAW_THINNING, Stretch, yaw_history

_FEWEST_SAMPLES = 16
_FINER = 2  # Uneven samples are spread onto a grid this much finer.
_PADDING = 4
_PEAKS_A_LEVEL = 48
_EARLIER = np.tri(_PEAKS_A_LEVEL, k=-1)
_LEFTOVER = 2.0  # in cycles over the span: so near a line that was taken out, a peak is its remains
_RIDGE = 1e-13 * np.eye(5)
FEWEST_CYCLES = 2.5
RESOLUTION = 2.5  # in cycles over the span: lines closer than this merge under the window


class Series(NamedTuple):
    t: Floats
    yaw: Floats

    @property
    def cycle(self) -> float:
        """The frequency (rad/s) of one cycle over the span."""
        return math.tau / float(self.t[-1] - self.t[0])

    @property
    def mean(self) -> float:
        return float(self.yaw @ (weights := window(self.t)) / weights.sum())


class Line(NamedTuple):
    frequency: float  # rad/s
    amplitude: float  # rad
    series: Series

    def is_near(self, frequency: float) -> bool:
        return abs(self.frequency - frequency) < self.series.cycle

    def refined(self) -> tuple["Line", float]:
        """By least squares; and how far the parts of the span disagree on its frequency."""
        t, yaw, cycle = *self.series, self.series.cycle
        frequency, amplitude, _ = _fit(t, yaw, self.frequency)
        if not self.is_near(frequency):
            return self, cycle
        others = [_fit(t[part], yaw[part], frequency)[0] for part in parts(len(t))]
        scatter = 2 * max(abs(other - frequency) for other in others)
        return Line(frequency, amplitude, self.series), scatter if scatter < cycle else cycle


class Spectrum:
    def __init__(self, stretch: Stretch, early: float, late: float) -> None:
        """Of the samples between these times."""
        self.lines: list[Line] = []  # the strongest first
        self.longest: Series | None = None
        self._bands: list[tuple[Series, Floats, Floats]] = []
        upper = math.inf
        for level in range(YAW_LEVELS):
            rows = yaw_history(stretch, level)
            rows = rows[(rows[:, 0] >= early) & (rows[:, 0] <= late)]
            if len(rows) < _FEWEST_SAMPLES:
                break
            self.longest = series = Series(rows[:, 0] - rows[0, 0], rows[:, 1])
            rate = series.cycle * (len(rows) - 1)  # of the samples
            last = len(rows) < YAW_ROWS or stretch["yaw_counts"][level] < 1.5 * YAW_ROWS
            lower = 0.0 if last or level == YAW_LEVELS - 1 else rate / (4 * YAW_THINNING)
            self._add_band(series, lower, min(upper, rate / 2))
            if not (upper := lower):
                break
        self.lines.sort(key=lambda line: -line.amplitude)

    def _add_band(self, series: Series, lower: float, upper: float) -> None:
        """The strongest line is taken out first, as it would hide a weak one beside it."""
        frequencies, amplitudes = _transform(series)
        lines = _peaks(series, frequencies, amplitudes)
        if lines and lines[0].frequency > FEWEST_CYCLES * series.cycle:
            frequency, amplitude, wave = _fit(*series, lines[0].frequency)
            if lines[0].is_near(frequency):
                rest, near = Series(series.t, series.yaw - wave), _LEFTOVER * series.cycle
                amplitudes = _transform(rest)[1]
                lines = [Line(frequency, amplitude, series)] + [
                    line
                    for line in _peaks(rest, frequencies, amplitudes)
                    if abs(line.frequency - frequency) > near
                ]
        inside, margin = (frequencies >= lower) & (frequencies <= upper), series.cycle / 2
        self._bands.append((series, frequencies[inside], amplitudes[inside]))
        self.lines += [line for line in lines if lower - margin <= line.frequency <= upper + margin]

    def level_at(self, frequency: float) -> tuple[float, float]:
        """The amplitude there, the strongest line apart; and the frequency of one cycle a span."""
        series, frequencies, amplitudes = next(b for b in self._bands if b[1][0] <= frequency)
        return float(np.interp(frequency, frequencies, amplitudes)), series.cycle


def _peaks(series: Series, frequencies: Floats, amplitudes: Floats) -> list[Line]:
    """The strongest first, without those that may be a stronger one's side lobes."""
    below, here, above = amplitudes[:-2], amplitudes[1:-1], amplitudes[2:]
    peaks = np.flatnonzero((here > below) & (here >= above)) + 1
    peaks = peaks[np.argsort(-amplitudes[peaks], kind="stable")][:_PEAKS_A_LEVEL]
    cycles = np.abs(frequencies[peaks, None] - frequencies[peaks]) / series.cycle
    cycles = np.maximum(cycles, 2)
    fifth = cycles * np.square(cycles * cycles)
    lobes = (
        _EARLIER[: len(peaks), : len(peaks)] * amplitudes[peaks] * 8 / fifth
    )  # twice their envelope
    real = peaks[amplitudes[peaks] > lobes.max(axis=1, initial=0)]
    found = zip(frequencies[real].tolist(), amplitudes[real].tolist(), strict=True)
    return [Line(frequency, amplitude, series) for frequency, amplitude in found]


def _transform(series: Series) -> tuple[Floats, Floats]:
    t, weights = series.t, window(series.t)
    size = _FINER * (len(t) - 1)
    place, values = t / t[-1] * size, 2 * weights * (series.yaw - series.mean) / weights.sum()
    cell = np.minimum(place.astype(np.int64), size - 1)
    share = place - cell
    grid = np.bincount(cell, values * (1 - share), size + 1)
    grid += np.bincount(cell + 1, values * share, size + 1)
    padded = _PADDING * 2 ** math.ceil(math.log2(size))
    amplitudes = np.abs(np.fft.rfft(grid, padded))[: padded // (2 * _FINER) + 1]
    return np.arange(len(amplitudes)) * series.cycle * size / padded, amplitudes


def _fit(t: Floats, yaw: Floats, frequency: float) -> tuple[float, float, Floats]:
    """The frequency, amplitude and values of a sinusoid about a constant, by Gauss-Newton."""
    weights, middle, span = window(t), t - (t[0] + t[-1]) / 2, t[-1] - t[0]
    basis, share = np.ones((6, len(t))), middle / span
    basis[5] = yaw
    for _ in range(4):
        # NumPy's tangent is vectorised, where its sine and cosine are not.
        half = np.tan(frequency / 2 * middle)
        twice = 2 / (1 + half * half)
        basis[0], basis[1] = twice - 1, twice * half
        basis[2:4] = basis[:2] * share
        sums = (basis[:5] * weights) @ basis.T
        a, b, c, d, _ = np.linalg.solve(sums[:, :5] + sums[4, 4] * _RIDGE, sums[:, 5]).tolist()
        amplitude = math.hypot(a, b)
        if not amplitude:
            break
        change = (b * c - a * d) / amplitude**2  # rad over the span
        frequency += min(max(change, -3), 3) / float(span)
        if abs(change) < 1e-5:
            break
    return frequency, amplitude, np.array([a, b, c, d]) @ basis[:4]
