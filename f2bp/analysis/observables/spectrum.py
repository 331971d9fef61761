"""The spectral lines of the secondary's yaw, from the slowest to the fastest.

Each level of the yaw history holds a longer span at a lower sampling rate, after a low-pass
filter. Each gives the two octaves that it resolves best, so no line can be an alias.
"""

import copy
import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from f2bp.analysis.observables.estimate import SCATTER_FACTOR, by_segment, window
from f2bp.arrays import Floats
from f2bp.dynamics.pair.monitor.arc import YAW_LEVELS, YAW_ROWS, YAW_THINNING, Arc, yaw_history

_FEWEST_SAMPLES = 16
_OVERSAMPLING = 2  # Uneven samples are spread onto a grid this much finer.
_PADDING = 4
_MOST_PEAKS = 48  # in one level
_IS_STRONGER = np.tri(_MOST_PEAKS, k=-1)  # for pairs of peaks, in order of falling height
_RIDGE = 1e-13 * np.eye(5)  # It keeps the normal equations of a constant series solvable.
_CONVERGED = 1e-5  # rad of phase over the span
# These three are in cycles over the span.
FEWEST_CYCLES = 2.5  # A slower line cannot be separated from the mean.
RESOLUTION = 2.5  # Closer lines merge under the window.
_RESIDUAL_WIDTH = 2.0  # So near a line that was subtracted, a peak is its residual.


class _Sinusoids(NamedTuple):
    """The least-squares sinusoids of several series, with one entry for each series."""

    frequencies: list[float]  # rad/s
    terms: list[list[float]]  # of the cosine and the sine; then of each times the scaled time
    tangents: Floats  # of half the phase, at the frequency for which the terms hold

    @property
    def amplitude(self) -> float:
        """The amplitude (rad) of the first series."""
        return math.hypot(*self.terms[0][:2])


class _SinusoidFitter:
    """Fits one sinusoid and a constant to each row of values, at the times in each row of `t`."""

    def __init__(self, t: Floats, weights: Floats) -> None:
        spans = t[:, -1:] - t[:, :1]
        self._scaled_time = (t - t[:, :1]) / spans - 0.5
        self._spans = spans.ravel().tolist()
        self._root_weights = np.sqrt(weights)

    def fit(self, values: Floats, frequency: float) -> _Sinusoids:
        """Fit by Gauss-Newton, starting from this frequency (rad/s)."""
        phases = [frequency * span for span in self._spans]
        # The weighted design matrix: the four terms and the constant, and then the values.
        basis = np.empty((6, *values.shape))
        basis[4], basis[5] = self._root_weights, values * self._root_weights
        rows = basis.swapaxes(0, 1)
        for _ in range(4):
            # NumPy vectorises its tangent, but not its sine and cosine.
            half = np.tan(np.array([[phase / 2] for phase in phases]) * self._scaled_time)
            one_plus_cosine = self._root_weights / (0.5 + 0.5 * half * half)
            np.subtract(one_plus_cosine, self._root_weights, out=basis[0])
            np.multiply(one_plus_cosine, half, out=basis[1])
            np.multiply(basis[:2], self._scaled_time, out=basis[2:4])
            sums = np.vecdot(rows[:, :5, None], rows[:, None])
            normal_matrix = sums[..., :5] + sums[:, 4:, 4:5] * _RIDGE
            terms = np.linalg.solve(normal_matrix, sums[..., 5:])[:, :4, 0].tolist()
            steps = [(b * c - a * d) / (a * a + b * b or 1) for a, b, c, d in terms]
            phases = [x + min(max(step, -3), 3) for x, step in zip(phases, steps, strict=True)]
            if max(map(abs, steps)) < _CONVERGED:
                break
        frequencies = [phase / span for phase, span in zip(phases, self._spans, strict=True)]
        return _Sinusoids(frequencies, terms, half)

    def wave(self, fit: _Sinusoids) -> Floats:
        """Return the fitted values of the first series, without the constant."""
        a, b, c, d = fit.terms[0]
        half, scaled_time = fit.tangents[0], self._scaled_time[0]
        cosine, sine = a + c * scaled_time, b + d * scaled_time
        return np.asarray((cosine + sine * half) / (0.5 + 0.5 * half * half) - cosine)


class Series:
    """One level of the yaw history: yaws (rad) at times (s) that rise from zero."""

    def __init__(self, t: Floats, yaw: Floats) -> None:
        self.t, self.yaw = t, yaw
        self._weights = window(t)
        self._weights /= self._weights.sum()
        self.fundamental = math.tau / float(t[-1])  # rad/s: one cycle over the span
        self.fitter = _SinusoidFitter(t[None], self._weights[None])
        cells = _OVERSAMPLING * (len(t) - 1)
        position = t * (cells / t[-1])
        self._cell = np.minimum(position.astype(np.int64), cells - 1)
        self._fraction = position - self._cell
        self._padded = _PADDING * 2 ** math.ceil(math.log2(cells))
        self.spacing = self.fundamental * cells / self._padded  # rad/s, of the `amplitudes`

    @cached_property
    def segment_fitter(self) -> _SinusoidFitter:
        t = by_segment(self.t)
        return _SinusoidFitter(t, window(t))

    @property
    def mean(self) -> float:
        return float(self.yaw @ self._weights)

    def without(self, fit: _Sinusoids) -> "Series":
        """Return the residuals of a fitted sinusoid, in which weaker lines can be measured."""
        residuals = copy.copy(self)
        residuals.yaw = self.yaw - self.fitter.wave(fit)
        return residuals

    def amplitudes(self) -> Floats:
        """Return the amplitude spectrum (rad), from zero frequency up."""
        weighted = 2 * self._weights * (self.yaw - self.mean)
        to_next_cell = weighted * self._fraction
        grid = np.bincount(self._cell, weighted - to_next_cell, self._padded)
        grid[1:] += np.bincount(self._cell, to_next_cell, self._padded - 1)
        return np.abs(np.fft.rfft(grid)[: self._padded // (2 * _OVERSAMPLING) + 1])


class Line(NamedTuple):
    """A spectral line, and the series in which it was found."""

    frequency: float  # rad/s
    amplitude: float  # rad
    series: Series

    def is_near(self, frequency: float) -> bool:
        return abs(self.frequency - frequency) < self.series.fundamental

    def refined(self) -> tuple["Line", float]:
        """Return the least-squares line, and the scatter (rad/s) of its frequency by segment."""
        series = self.series
        fit = series.fitter.fit(series.yaw[None], self.frequency)
        [frequency] = fit.frequencies
        if not self.is_near(frequency):
            return self, series.fundamental
        others = series.segment_fitter.fit(by_segment(series.yaw), frequency).frequencies
        scatter = SCATTER_FACTOR * max(abs(other - frequency) for other in others)
        return Line(frequency, fit.amplitude, series), min(series.fundamental, scatter)


class Spectrum:
    """The lines in an arc's yaw between two times (s), with the strongest first."""

    def __init__(self, arc: Arc, start: float, end: float) -> None:
        self.lines: list[Line] = []
        self.longest: Series | None = None
        self._bands: list[tuple[Series, Floats, Floats]] = []  # with frequencies and amplitudes
        upper = math.inf
        for level in range(YAW_LEVELS):
            t, yaw = yaw_history(arc, level).T
            inside = (t >= start) & (t <= end)
            t = t[inside]
            if len(t) < _FEWEST_SAMPLES:
                break
            self.longest = series = Series(t - t[0], yaw[inside])
            sampling = series.fundamental * (len(t) - 1)  # rad/s
            covers_all = len(t) < YAW_ROWS or arc["yaw_counts"][level] < 1.5 * YAW_ROWS
            is_last = covers_all or level == YAW_LEVELS - 1
            lower = 0.0 if is_last else sampling / (4 * YAW_THINNING)
            self._add_band(series, lower, min(upper, sampling / 2))
            if is_last:
                break
            upper = lower
        self.lines.sort(key=lambda line: -line.amplitude)

    def _add_band(self, series: Series, lower: float, upper: float) -> None:
        """Add the lines in a band. The strongest is subtracted, as it would hide a neighbour."""
        amplitudes = series.amplitudes()
        strongest = _peaks(series, amplitudes, 1)
        fit = None
        if strongest and strongest[0].frequency > FEWEST_CYCLES * series.fundamental:
            fit = series.fitter.fit(series.yaw[None], strongest[0].frequency)
        if fit and strongest[0].is_near(frequency := fit.frequencies[0]):
            residuals = series.without(fit)
            amplitudes = residuals.amplitudes()
            width = _RESIDUAL_WIDTH * series.fundamental
            lines = [Line(frequency, fit.amplitude, series)]
            peaks = _peaks(residuals, amplitudes)
            lines += [line for line in peaks if abs(line.frequency - frequency) > width]
        else:
            lines = _peaks(series, amplitudes)
        frequencies = np.arange(len(amplitudes)) * series.spacing
        inside = (frequencies >= lower) & (frequencies <= upper)
        self._bands.append((series, frequencies[inside], amplitudes[inside]))
        margin = series.fundamental / 2
        self.lines += [line for line in lines if lower - margin <= line.frequency <= upper + margin]

    def level_at(self, frequency: float) -> tuple[float, float]:
        """Return the amplitude (rad) without the strongest line, and the series' fundamental."""
        series, frequencies, amplitudes = next(b for b in self._bands if b[1][0] <= frequency)
        return float(np.interp(frequency, frequencies, amplitudes)), series.fundamental


def _peaks(series: Series, amplitudes: Floats, most: int = _MOST_PEAKS) -> list[Line]:
    """Return the strongest peaks first, without those that may be a stronger one's side lobes."""
    below, here, above = amplitudes[:-2], amplitudes[1:-1], amplitudes[2:]
    peaks = ((here > below) & (here >= above)).nonzero()[0] + 1
    peaks = peaks[(-amplitudes[peaks]).argsort(kind="stable")[:most]]
    frequencies, heights = peaks * series.spacing, amplitudes[peaks]
    if len(peaks) > 1:
        cycles = frequencies / series.fundamental
        apart = np.maximum(np.abs(cycles[:, None] - cycles), 2)
        # The window's side lobes fall as 4 / apart^5. A true line must reach twice that.
        lobes = _IS_STRONGER[: len(peaks), : len(peaks)] * (8 * heights)
        is_line = heights > (lobes / (apart * np.square(apart * apart))).max(axis=1)
        frequencies, heights = frequencies[is_line], heights[is_line]
    return [
        Line(*peak, series) for peak in zip(frequencies.tolist(), heights.tolist(), strict=True)
    ]
