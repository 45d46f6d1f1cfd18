"""The baseline under a dictionary that has one: a random walk, seen through each block's fit.

Steady firing and a higher baseline give the same trace, and l1 prefers the baseline. So a fit shows
the baseline only where the transients have died away:

    fitted[t] = b[t] + an error that grows with the transients in block t
    b[t] = b[t - 1] + a step

Kalman's smoother gives b for each of several sizes of step. They are mixed by their likelihood.
"""

import math
from typing import NamedTuple, cast

import numpy as np
from scipy.special import softmax

from ..._checks import Array
from ...bases.baseline import WithBaseline
from ...streams.channel import Channel, Setting
from ...streams.window import Window
from .offset import Offset, rest_of
from .weights import TINY

FREE = 2  # the newest blocks fit their own baseline, so that there is something to smooth
_STEPS = 10 ** np.arange(-2.5, 4.5, 0.5)  # a step's deviation, over the noise's
_FAINT = 0.2  # of the noise's deviation: transients under this leave no doubt
_DOUBT = 6.0  # the error's deviation, over the transients' size beyond that
_DISTINCT = 8.0  # deviations; spikes of this size halve that, as a baseline cannot mimic them
_BY_NOISE = 4.0  # the error's least variance, over that of the mean of a block's noise
_MEMORY = 0.98  # of the likelihoods, for each block


class _Fit(NamedTuple):
    value: float
    variance: float
    is_sure: bool


class _Filtered(NamedTuple):
    """Each has an entry for each size of step."""

    mean: Array
    variance: Array
    log_likelihood: Array

    def after(self, steps: Array, fit: _Fit | None) -> "_Filtered":
        variance = self.variance + steps
        if fit is None:
            return self._replace(variance=variance)
        innovation, total = fit.value - self.mean, variance + fit.variance
        gain, surprise = variance / total, np.log(total) + innovation**2 / total
        log_likelihood = _MEMORY * self.log_likelihood - surprise / 2
        return _Filtered(self.mean + gain * innovation, gain * fit.variance, log_likelihood)


class Drift(Offset):
    """Its `level` is the newest block's. Zero is like any other, so no result has an origin."""

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        self._heights = cast(WithBaseline, setting.basis).heights
        self._fits: dict[int, _Fit] = {}  # both by block
        self._filtered: dict[int, _Filtered] = {}

    def doubtful(self, first: int, stop: int) -> list[int]:
        """The blocks whose baseline must be held to the smoother's, counted from the first."""
        fits = self._fits.items()
        return [t - first for t, fit in fits if first <= t < stop and not fit.is_sure]

    def start_after(self, step: Array | float, x: Array) -> Array:
        blocks = x.reshape(-1, len(self._heights))
        heights = blocks @ self._heights
        heights = np.where(heights == 0, 0.0, heights - step)
        moved = np.outer(heights, self._heights / self._heights.max() ** 2)
        if self._heights.min() < 0:  # each sign has its own atom
            moved = np.maximum(moved, 0.0)
        return np.where(self._heights == 0, blocks, moved).ravel()

    def missed(self, window: Window) -> float:
        column = self.measurements(window).ravel()
        return float(column @ rest_of(window) / (column @ column)) if len(column) else 0.0

    def drift(self, window: Window, levels: Array) -> float:
        """Until the smoother has begun, the level follows the fit."""
        if self._filtered:
            return 0.0
        return float(np.median(self._of(window.x))) + self.missed(window)

    def steps(self, channel: Channel, levels: Array) -> Array:
        """From a solved window and `NoiseTracker.levels`: the step to each block's baseline."""
        window, fitted = channel.window, self._of(channel.l1_coefficients())
        blocks, best = range(window.first // channel.K, channel.block + 1), levels[1].argmax()
        noise = (levels[0, best] / levels[1, best] ** 2 if levels[1, best] else 0.0) + TINY
        self._fits = {t: fit for t, fit in self._fits.items() if t in blocks}
        for t in [rows.end // channel.K - 1 for rows in window.rows if rows.measured]:
            if t not in self._fits or t in blocks[-FREE:]:
                self._fits[t] = _fit_of(channel, t, fitted[t - blocks[0]], noise)

        state, steps = self._filtered.get(blocks[0] - 1), noise * _STEPS**2
        self._filtered = {} if state is None else {blocks[0] - 1: state}
        for t in blocks:
            if state is not None:
                state = self._filtered[t] = state.after(steps, self._fits.get(t))
            elif fit := self._fits.get(t):
                first = np.outer([fit.value, fit.variance, 0], np.ones(len(steps)))
                state = self._filtered[t] = _Filtered(*first)
        if state is None:
            return np.zeros(len(blocks))

        mean, shares, smoothed = state.mean, softmax(state.log_likelihood), []
        for t in reversed(blocks):  # Rauch, Tung and Striebel's backward pass
            if own := self._filtered.get(t):
                mean = own.mean + own.variance / (own.variance + steps) * (mean - own.mean)
            smoothed.append(shares @ mean)
        return np.array(smoothed[::-1]) - (fitted - self._of(window.x))

    def _of(self, coefficients: Array) -> Array:
        """The baseline that they give each block."""
        return coefficients.reshape(-1, len(self._heights)) @ self._heights


def _fit_of(channel: Channel, block: int, baseline: float, noise: float) -> _Fit:
    """The doubt follows the transients' lower quartile, unless the spikes dwarf the noise."""
    transients = np.sort(channel.samples(block, block + 1) - baseline)
    size = float(transients[len(transients) // 4]) - _FAINT * math.sqrt(noise)
    spikes = channel.split(block, block + 1)[0]
    spike_energy = float(np.sum(spikes**2) / (np.count_nonzero(spikes) or 1))
    doubt = _DOUBT * max(size, 0) * noise / (noise + spike_energy / _DISTINCT**2)
    return _Fit(baseline, doubt**2 + _BY_NOISE * noise / len(transients), is_sure=not doubt)
