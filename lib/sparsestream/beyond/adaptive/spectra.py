"""The prior's main part: overlapping frames, each with a power spectrum that is learnt."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
import scipy.fft

from ..._checks import Array, Samples
from ..._state import State
from .frames import add_covariance, add_frames, blurred, framed, mean_power

# The length of the frames, from a spike to a steady tone, and their shrinkage: a bin must hold so
# much more than expected to keep its power. That makes noise fade. Single samples need the most, as
# they have no neighbours to pool with, and any noise is a row of spikes.
LAYERS = {1: 2.4, 4: 1.12, 16: 1.12, 64: 1.12, 256: 1.12, 1024: 1.12, 4096: 1.12}
SHORT_LAYERS = 2  # the first so many are for spikes and edges

# A step in the logarithm of the power has a part of a frame's own, and one that all frames share.
_SHARED, _LARGEST_STEP = 0.6, 7.0
_UNSEEN = 3e-4  # degrees of freedom; a bin that spends fewer is left as it is
_SMOOTHING = 0.2  # of the way towards the neighbours' power, after each step
_LEAST_POWER, _MOST_POWER = 1e-16, 1e8  # so that single precision holds their products
_WIDEST = 1e37  # ratio that single precision holds
_RECENT, _MEMORY = 256, 0.85  # samples, and what the usual spectrum keeps over that many
_FLOOR = 1e-2  # of a new frame's mean power, so that a new tone is soon found


@cache
def _taper(length: int, hop: int, real: Any) -> Array:
    """Its squares, a hop apart, add up to 1."""
    sine = np.sin(np.pi * (np.arange(length) + 0.5) / length)
    return (sine * np.sqrt(hop / (sine @ sine))).astype(real)


class Lags(NamedTuple):
    """A layer's covariance: each frame's autocovariance, over two periods."""

    values: Samples
    taper: Array
    hop: int
    origin: int  # the place of sample 0, counted from the start of the first frame

    def links(self, rows: slice, columns: slice) -> bool:
        """Whether any frame reaches both ranges of samples."""
        early, late = (rows, columns) if rows.start <= columns.start else (columns, rows)
        last = (self.origin + early.stop - 1) // self.hop
        return last * self.hop + len(self.taper) > self.origin + late.start


def tile(prior: list[Lags], rows: slice, columns: slice) -> Samples:
    """A rectangle of the covariance C, which is the sum over the layers."""
    out = np.zeros((rows.stop - rows.start, columns.stop - columns.start), prior[0].values.dtype)
    for lags in prior:
        if lags.links(rows, columns):
            corner = lags.origin + rows.start, lags.origin + columns.start
            add_covariance(lags.values, lags.taper, lags.hop, *corner, out)
    return out


class Layer(State):
    """Frames of one length. They are not tied to the blocks.

    Each is a tapered stationary process, so it adds a tapered Toeplitz matrix to the covariance.
    Signals are rows here, and run from sample `start` to sample `stop`.
    """

    def __init__(self, length: int, start: int, two_sided: bool) -> None:
        hop = max(length // 2, 1)
        self._length, self._hop, self._two_sided = length, hop, two_sided
        self._first = (start - length) // hop + 1  # frame f begins at sample f * hop
        self._usual = np.full(length if two_sided else length // 2 + 1, 1 / len(LAYERS))
        self._power = np.empty((0, len(self._usual)))  # a row for each frame

    def slide(self, start: int, old_stop: int, stop: int, change: float) -> None:
        """Add frames, halfway between the recent and the usual ones, and `change` times as loud."""
        recent = self._usual
        if len(self._power):
            last = (old_stop - self._length // 2) // self._hop  # to have had its middle measured
            centred = self._power[: max(last + 1 - self._first, 1)]
            recent = centred[-max(_RECENT // self._hop, 1) :].mean(axis=0)
            memory = _MEMORY ** ((stop - old_stop) / _RECENT)
            self._usual = memory * self._usual + (1 - memory) * recent
        new, frames = change * (recent + self._usual) / 2, self._frames(start, stop)
        power = np.empty((frames.stop, len(new)))
        power[: len(self._power)] = self._power
        power[len(self._power) :] = new + _FLOOR * new.sum() / len(new)
        self._power = power[frames]
        self._first += frames.start

    def covariance(self, start: int, stop: int, real: type) -> Lags:
        power: Array = self._power[self._frames(start, stop)].astype(real)
        lags = self._inverse(power, "backward").conj()
        taper = _taper(self._length, self._hop, real)
        return Lags(np.concatenate([lags, lags], axis=1), taper, self._hop, self._lead(start))

    def analyze(self, signals: Samples, start: int) -> Samples:
        """The spectrum of each signal in each frame that it reaches."""
        frames = self._frames(start, start + signals.shape[1])
        taper, lead = _taper(self._length, self._hop, signals.real.dtype), self._lead(start)
        pieces = framed(signals, taper, self._hop, lead, frames.stop - frames.start)
        forward = scipy.fft.fft if self._two_sided else scipy.fft.rfft
        return forward(pieces, norm="ortho")

    def apply(self, spectra: Samples, start: int, out: Samples) -> None:
        """Add the layer's covariance times the signals that were analysed."""
        power = self._power[self._frames(start, start + out.shape[1])]
        pieces = self._inverse(spectra * power.astype(spectra.real.dtype), "ortho")
        taper = _taper(self._length, self._hop, spectra.real.dtype)
        add_frames(pieces, taper, self._hop, self._lead(start), out)

    def learn(self, spectra: Samples, weights: Array, start: int, stop: int, rate: float) -> None:
        """MacKay's fixed-point update of the power v in each frame and bin, whose atom is a:

            v <- v |a^H Phi^H K^-1 y|^2 / (a^H Phi^H K^-1 Phi a)

        `spectra` is of Phi^H K^-1 y for the channels, which count by `weights`, and then of probes,
        whose mean square is the denominator. Both sides, times v, are degrees of freedom. They are
        pooled with their neighbours, and the step is damped.

        D. J. C. MacKay, "Bayesian interpolation", 1992; M. E. Tipping, JMLR 1, 2001.
        """
        frames, probes = self._frames(start, stop), spectra[len(weights) :]
        power, equal = self._power[frames], np.full(len(probes), LAYERS[self._length] / len(probes))
        observed = _degrees_of_freedom(power, spectra[: len(weights)], weights)
        expected = _degrees_of_freedom(power, probes, equal)
        own = _quick_log(observed / expected)
        own *= own**2 / (own**2 + 1)  # a small difference within one frame is chance
        each = np.ones(len(power))  # a product adds up many short rows faster than a sum does
        shared = np.log(each @ observed / (each @ expected)).astype(np.float32)
        step = rate * (own + _SHARED * shared)
        power = power * np.exp(step.clip(-_LARGEST_STEP, _LARGEST_STEP))
        power *= np.exp(_SMOOTHING * _quick_log(blurred(power) / power))
        self._power = self._power.copy()
        self._power[frames] = power.clip(_LEAST_POWER, _MOST_POWER)

    def divergence(
        self, spectra: Samples, weights: Array, misfit: Array, start: int, stop: int
    ) -> Array:
        """For each channel, about twice the log-likelihood that its own powers would gain.

        If it spends d degrees of freedom in a bin, and the channels together spend D, that is the
        sum of ``d - D - D log(d / D)``.
        """
        power, ratios = self._power[self._frames(start, stop)], np.zeros(len(weights))
        shared = _degrees_of_freedom(power, spectra[: len(weights)], weights)
        mean_misfit = weights @ misfit
        for c in np.flatnonzero(misfit):
            own = _degrees_of_freedom(power, spectra[c : c + 1], mean_misfit / misfit[c : c + 1])
            ratios[c] = np.sum(own - shared - shared * np.log(own / shared)) / mean_misfit
        return ratios if self._two_sided else 2 * ratios

    def _frames(self, start: int, stop: int) -> slice:
        first, last = (start - self._length) // self._hop + 1, (stop - 1) // self._hop
        return slice(first - self._first, last + 1 - self._first)

    def _lead(self, start: int) -> int:
        """How long before `start` the first frame begins that reaches it."""
        return self._length - self._hop + start % self._hop

    def _inverse(self, spectra: Samples, norm: str) -> Samples:
        inverse = scipy.fft.ifft if self._two_sided else scipy.fft.irfft
        return inverse(spectra, self._length, norm=norm)


def _quick_log(ratios: Array) -> Array:
    """In single precision, which is plenty for a step, and several times faster."""
    return np.log(np.minimum(np.maximum(ratios, 1 / _WIDEST), _WIDEST), dtype=np.float32)


def _degrees_of_freedom(power: Array, spectra: Samples, weights: Array) -> Array:
    return blurred(power * mean_power(spectra, weights)) + _UNSEEN
