"""The prior's main part: overlapping frames, each with a power spectrum that is learnt."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
import scipy.fft

from .._checks import Array, Samples
from .._state import State
from .frames import add_covariance, add_frames, blurred, framed, mean_power

# The length and the hop of the frames: from a click to a steady tone.
LAYERS = ((16, 8), (64, 32), (256, 128), (1024, 512), (4096, 2048))

# A step in the logarithm of the power has a part of a frame's own, and one that all frames share.
_OWN, _SHARED, _LARGEST_STEP = 0.85, 0.7, 4.0
_THRIFT = 1.15  # a bin must hold this much more than expected to keep its power, so noise fades
_UNSEEN = 3e-4  # degrees of freedom; a bin that spends fewer is left as it is
_PULL = 0.2  # of the way towards the neighbours, after each step
_RECENT, _MEMORY = 256, 0.85  # samples, and what the usual spectrum keeps over that many
_FLOOR = 1e-2  # of a new frame's mean power, so that a new tone is soon found


@cache
def _taper(length: int, hop: int, real: Any) -> Array:
    """Its squares, a hop apart, add up to 1."""
    sine = np.sin(np.pi * (np.arange(length) + 0.5) / length)
    return (np.sqrt(2 * hop / length) * sine).astype(real)


class Lags(NamedTuple):
    """A layer's covariance: each frame's autocovariance, over two periods."""

    values: Samples
    taper: Array
    hop: int
    origin: int  # the place of sample 0, counted from the start of the first frame

    def links(self, rows: slice, columns: slice) -> bool:
        """Whether any frame reaches both ranges of samples."""
        last = (self.origin + min(rows.stop, columns.stop) - 1) // self.hop
        return last * self.hop + len(self.taper) > self.origin + max(rows.start, columns.start)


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

    def __init__(self, length: int, hop: int, start: int, two_sided: bool) -> None:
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
        added = np.tile(new + _FLOOR * new.mean(), (frames.stop - len(self._power), 1))
        self._power = np.concatenate([self._power, added])[frames]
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
        return (scipy.fft.fft if self._two_sided else scipy.fft.rfft)(pieces, norm="ortho")

    def apply(self, spectra: Samples, start: int, out: Samples) -> None:
        """Add the layer's covariance times the signals that were analysed."""
        power = self._power[self._frames(start, start + out.shape[1])]
        pieces = self._inverse(spectra * power, "ortho")
        add_frames(
            pieces, _taper(self._length, self._hop, float), self._hop, self._lead(start), out
        )

    def learn(self, spectra: Samples, weights: Array, start: int, stop: int, rate: float) -> None:
        """Raise the power where the channels hold more than the probes, and lower it elsewhere.

        `spectra` is of q = Phi^H K^-1 y for the channels, which count by `weights`, and then of
        probes with the covariance that q should have. The likelihood peaks where the two agree.
        """
        frames, probes = self._frames(start, stop), spectra[len(weights) :]
        power, equal = self._power[frames], np.full(len(probes), _THRIFT / len(probes))
        seen = blurred(power * mean_power(spectra[: len(weights)], weights)) + _UNSEEN
        expected = blurred(power * mean_power(probes, equal)) + _UNSEEN
        own, shared = np.log(seen / expected), np.log(seen.sum(axis=0) / expected.sum(axis=0))
        own *= own**2 / (own**2 + 1)  # a small difference within one frame is chance
        step = rate * (_OWN * own + _SHARED * shared)
        power = power * np.exp(step.clip(-_LARGEST_STEP, _LARGEST_STEP))
        self._power = self._power.copy()
        self._power[frames] = (power * (blurred(power) / power) ** _PULL).clip(1e-16, 1e8)

    def _frames(self, start: int, stop: int) -> slice:
        first, last = (start - self._length) // self._hop + 1, (stop - 1) // self._hop
        return slice(first - self._first, last + 1 - self._first)

    def _lead(self, start: int) -> int:
        """How long before `start` the first frame begins that reaches it."""
        return self._length - self._hop + start % self._hop

    def _inverse(self, spectra: Samples, norm: str) -> Samples:
        return (scipy.fft.ifft if self._two_sided else scipy.fft.irfft)(spectra, norm=norm)
