"""The oscillations in the secondary's yaw, from the slowest to the fastest.

Each level of the yaw history holds a longer span at a lower rate, with what is too fast for it
filtered out. Each gives the two octaves that it resolves best, so no line can be an alias.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from f2bp.analysis.observables.estimate import by_part, window
from f2bp.analysis.observables.sinusoid import Fit, Sinusoids
from f2bp.arrays import Floats
from f2bp.dynamics.pair.monitor.arc import YAW_LEVELS, YAW_ROWS, YAW_THINNING, Arc, yaw_history

_FEWEST_SAMPLES = 16
_FINER = 2  # Uneven samples are spread onto a grid this much finer.
_PADDING = 4
_PEAKS_A_LEVEL = 48
_EARLIER = np.tri(_PEAKS_A_LEVEL, k=-1)
_LEFTOVER = 2.0  # in cycles over the span: so near a line that was taken out, a peak is its remains
FEWEST_CYCLES = 2.5
RESOLUTION = 2.5  # in cycles over the span: lines closer than this merge under the window


class Span:
    """Rising times from zero, and all that depends on them alone."""

    def __init__(self, t: Floats) -> None:
        self.t, self.weights = t, window(t)
        self.weights /= self.weights.sum()
        self.cycle = math.tau / float(t[-1])  # the frequency (rad/s) of one cycle over it
        self.whole = Sinusoids(t[None], self.weights[None])
        size = _FINER * (len(t) - 1)
        place = t * (size / t[-1])
        self._cell = np.minimum(place.astype(np.int64), size - 1)
        self._share = place - self._cell
        self._padded = _PADDING * 2 ** math.ceil(math.log2(size))
        self.spacing = self.cycle * size / self._padded  # rad/s, of the `amplitudes`

    @cached_property
    def parts(self) -> Sinusoids:
        t = by_part(self.t)
        return Sinusoids(t, window(t))

    def amplitudes(self, yaw: Floats) -> Floats:
        """From zero frequency up."""
        values = 2 * self.weights * (yaw - yaw @ self.weights)
        later = values * self._share
        grid = np.bincount(self._cell, values - later, self._padded)
        grid[1:] += np.bincount(self._cell, later, self._padded - 1)
        return np.abs(np.fft.rfft(grid)[: self._padded // (2 * _FINER) + 1])


class Series:
    def __init__(self, span: Span, yaw: Floats) -> None:
        self.span, self.yaw, self.cycle = span, yaw, span.cycle
        self.amplitudes = span.amplitudes(yaw)

    @property
    def mean(self) -> float:
        return float(self.yaw @ self.span.weights)

    def fit(self, frequency: float) -> Fit:
        return self.span.whole.fit(self.yaw[None], frequency)


class Line(NamedTuple):
    frequency: float  # rad/s
    amplitude: float  # rad
    series: Series

    def is_near(self, frequency: float) -> bool:
        return abs(self.frequency - frequency) < self.series.cycle

    def refined(self) -> tuple["Line", float]:
        """By least squares; and how far the parts of the span disagree on its frequency."""
        series, fit = self.series, self.series.fit(self.frequency)
        [frequency], cycle = fit.frequencies, series.cycle
        if not self.is_near(frequency):
            return self, cycle
        others = series.span.parts.fit(by_part(series.yaw), frequency).frequencies
        scatter = 2 * max(abs(other - frequency) for other in others)
        return Line(frequency, fit.amplitude, series), scatter if scatter < cycle else cycle


class Spectrum:
    def __init__(self, stretch: Arc, early: float, late: float) -> None:
        """Of the samples between these times."""
        self.lines: list[Line] = []  # the strongest first
        self.longest: Series | None = None
        self._bands: list[tuple[Series, Floats, Floats]] = []
        upper = math.inf
        for level in range(YAW_LEVELS):
            t, yaw = yaw_history(stretch, level).T
            inside = (t >= early) & (t <= late)
            if len(t := t[inside]) < _FEWEST_SAMPLES:
                break
            self.longest = series = Series(Span(t - t[0]), yaw[inside])
            rate = series.cycle * (len(t) - 1)  # of the samples
            last = len(t) < YAW_ROWS or stretch["yaw_counts"][level] < 1.5 * YAW_ROWS
            lower = 0.0 if last or level == YAW_LEVELS - 1 else rate / (4 * YAW_THINNING)
            self._add_band(series, lower, min(upper, rate / 2))
            if not (upper := lower):
                break
        self.lines.sort(key=lambda line: -line.amplitude)

    def _add_band(self, series: Series, lower: float, upper: float) -> None:
        """The strongest line is taken out first, as it would hide a weak one beside it."""
        span, lines = series.span, _lines(series, 1)
        fit = None
        if lines and lines[0].frequency > FEWEST_CYCLES * series.cycle:
            fit = series.fit(lines[0].frequency)
        if fit and lines[0].is_near(frequency := fit.frequencies[0]):
            rest, near = Series(span, series.yaw - span.whole.wave(fit)), _LEFTOVER * series.cycle
            lines = [Line(frequency, fit.amplitude, series)]
            lines += [line for line in _lines(rest) if abs(line.frequency - frequency) > near]
        else:
            rest, lines = series, _lines(series)
        frequencies = np.arange(len(rest.amplitudes)) * span.spacing
        inside, margin = (frequencies >= lower) & (frequencies <= upper), series.cycle / 2
        self._bands.append((series, frequencies[inside], rest.amplitudes[inside]))
        self.lines += [line for line in lines if lower - margin <= line.frequency <= upper + margin]

    def level_at(self, frequency: float) -> tuple[float, float]:
        """The amplitude there, the strongest line apart; and the frequency of one cycle a span."""
        series, frequencies, amplitudes = next(b for b in self._bands if b[1][0] <= frequency)
        return float(np.interp(frequency, frequencies, amplitudes)), series.cycle


def _lines(series: Series, most: int = _PEAKS_A_LEVEL) -> list[Line]:
    """The strongest peaks first, without those that may be a stronger one's side lobes."""
    amplitudes = series.amplitudes
    below, here, above = amplitudes[:-2], amplitudes[1:-1], amplitudes[2:]
    peaks = ((here > below) & (here >= above)).nonzero()[0] + 1
    peaks = peaks[(-amplitudes[peaks]).argsort(kind="stable")[:most]]
    frequencies, heights = peaks * series.span.spacing, amplitudes[peaks]
    if len(peaks) > 1:
        places = frequencies / series.cycle
        cycles = np.maximum(np.abs(places[:, None] - places), 2)
        # Twice the lobes' envelope
        lobes = _EARLIER[: len(peaks), : len(peaks)] * (8 * heights)
        real = heights > (lobes / (cycles * np.square(cycles * cycles))).max(axis=1)
        frequencies, heights = frequencies[real], heights[real]
    found = zip(frequencies.tolist(), heights.tolist(), strict=True)
    return [Line(frequency, amplitude, series) for frequency, amplitude in found]
