"""`AdaptiveStream`: recovery with no basis."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, Samples, whole_number
from .._state import Parts
from ..streams.estimator import Estimator
from .baseline import MOST_TERMS
from .levels import Levels
from .packets import Packet, Sensing
from .posterior import Posterior
from .repeats import ATOMS, HISTORY, HOP, Repeats
from .spectra import LAYERS, Layer

_CONTEXT, _MOST_CONTEXT = 1536, 12  # samples to solve together, unless that is over so many blocks
_NEWEST, _FIRST_RATE = 3, 1.3  # a quick solve on this many blocks first teaches the new frames
_EXTRA_SOLVES = 3  # at either end of the stream, where no other push teaches the frames
_INERTIA = 0.4  # older blocks keep this share of their last estimate, which averages out chance


class AdaptiveStream(Estimator):
    """Recover a signal block by block, with no basis: it is learnt from the measurements.

    The signal gets a Gaussian prior: a free baseline, plus frames of five lengths that each have
    their own power spectrum, plus copies of earlier stretches that resemble the present one.
    Each push gives the posterior mean, and then moves the spectra towards the most likely ones.
    `push`, `flush` and `delay` are those of `Stream`, and phi may be complex.

    Parameters
    ----------
    block_length : int
        The number of samples in a block (N).
    window : int
        The output lags by ``window - 1`` blocks.
    noise_std : float, optional
        The standard deviation of the measurement noise. It is learnt if left out, at no loss.

    Notes
    -----
    Channels share their spectra, so they should be of one kind, such as the leads of an ECG.
    """

    _takes_complex_phi = True

    def __init__(self, block_length: int, window: int = 5, noise_std: float | None = None) -> None:
        super().__init__(whole_number("block_length", block_length), window, noise_std)
        self._check_memory(0, self._N)
        self._begin()

    @property
    def std(self) -> Array:
        """The expected error of each sample that the last `push` or `flush` returned.

        It is infinite for lost blocks that come back before any signal has been measured.
        """
        first, stop = (block * self._N for block in self._returned)
        own = slice(first - self._stop, stop - self._stop or None) if stop > first else slice(0)
        gains, measured = self._gains[own], self._measured[own]
        variance = np.outer(self._levels.scales, gains) ** 2 * self._levels.usual
        if self._posterior and stop > first:
            window = self._measured[self._start - self._stop :]
            with self._threads():
                variance = self._posterior.variance(first, stop, window)
        return self._shaped(np.where(measured | (gains > 0), np.sqrt(variance), np.inf).T)

    def _run_with_std(self, measurements: Iterable[tuple[Any, ArrayLike]]) -> tuple[Samples, Array]:
        """As `_run`, and with each sample's `std`."""
        pieces = [(self.push(phi, y), self.std) for phi, y in measurements][self.delay :]
        samples, stds = zip(*pieces, (self.flush(), self.std), strict=True)
        return np.concatenate(samples), np.concatenate(stds)

    def _begin(self) -> None:
        self._start = self._stop = self._earliest * self._N  # of the window, in samples
        self._layers = Parts(Layer(*one, self._start, self._form.is_complex) for one in LAYERS)
        self._levels = Levels(self._N, self._form.channels, self._noise_std)
        self._repeats, self._packets = Repeats(), list[Packet]()
        self._posterior: Posterior | None = None
        # These end with the window. The last two have a row for each channel.
        self._gains, self._measured = np.empty(0), np.empty(0, bool)
        self._estimate = self._no_samples().T
        self._history = self._estimate.astype(np.complex64 if self._form.is_complex else np.float32)
        self._offset = np.zeros(self._form.channels, self._estimate.dtype)

    def _advance(self, phi: Samples, y: Samples) -> None:
        N, levels, old_stop = self._N, self._levels, self._stop
        self._stop, span = (self._pushed + 1) * N, self._blocks(self._most_columns // N) * N
        self._start, change = max(self._stop - span, self._start), 1.0
        self._packets = [packet for packet in self._packets if packet.start >= self._start]
        covered = phi.shape[1] if phi.any() else 0
        silent = bool(covered) and levels.is_silence(y)
        if covered and not silent:
            packet, change = levels.admit(self._stop - covered, phi, y, self._offset)
            self._packets = [*self._packets, packet]
        for layer in self._layers:
            layer.slide(self._start, old_stop, self._stop, change)
        self._repeats.forget(self._start)
        self._extend(self._stop - old_stop, covered, silent)

        newest = max(self._stop - max(_NEWEST * N, covered + N), self._start)
        self._solve(newest, _FIRST_RATE, max(old_stop - N // 2, newest))
        for _ in range(1 + _EXTRA_SOLVES * (self._pushed <= max(self.delay, _NEWEST))):
            self._search(self._start if self._stop <= HISTORY // 2 else newest)
            self._solve(self._start)

    def _finish(self) -> None:
        for _ in range(_EXTRA_SOLVES):
            self._search(self._start)
            self._solve(self._start)

    def _extend(self, count: int, covered: int, silent: bool) -> None:
        """Make room for new samples, of which a push measured the last `covered`."""
        keep, gain = max(HISTORY, self._stop - self._start), np.sqrt(self._levels.power)
        unknown = ~self._measured & (self._gains == 0)
        gains = np.where(unknown, gain, self._gains), np.full(count, 0.0 if silent else gain)
        self._gains = np.concatenate(gains)[-keep:]
        self._measured = np.append(self._measured, np.zeros(count, bool))[-keep:]
        self._measured[len(self._measured) - covered :] = True
        new = np.zeros((len(self._history), count), self._history.dtype)
        self._history = np.hstack([self._history, new])[:, -keep:]
        new = new + self._offset[:, None] * (not silent)
        self._estimate = np.hstack([self._estimate, new])[:, self._start - self._stop :]

    def _search(self, start: int) -> None:
        self._repeats.search(self._history, self._measured, start, self._stop)

    def _solve(self, start: int, rate: float = 1.0, renewed: int | None = None) -> None:
        """Solve from sample `start` on, learn at some rate, and renew the estimate or its end."""
        older = [packet for packet in self._packets if packet.start < start]
        packets = [packet for packet in self._packets if packet.start >= start]
        self._posterior = None
        if not packets:
            return
        sensing = Sensing(packets, start, self._gains[start - self._stop :], self._levels.real)
        seed = 2 * self._pushed + (renewed is None)
        solved = Posterior(sensing, self._layers, self._repeats, self._levels.scales, seed)
        packets, weights = self._levels.learn(solved)
        self._packets, self._posterior = older + packets, solved
        if weights.any():
            for layer, spectra in zip(self._layers, solved.spectra, strict=True):
                layer.learn(spectra, weights, start, self._stop, rate)

        count = self._stop - (start if renewed is None else renewed)
        kept = _INERTIA * (np.arange(count, 0, -1) > _NEWEST * self._N)
        kept *= self._measured[-count:] * (renewed is None)
        self._estimate = _renewed(self._estimate, solved.estimate[:, -count:], kept)
        self._history = _renewed(self._history, solved.detail[:, -count:], kept)
        self._offset = solved.estimate[:, : packets[-1].stop - start][:, -self._N :].mean(axis=1)

    def _samples(self, first: int, stop: int) -> Samples:
        return self._estimate.T[first * self._N - self._start : stop * self._N - self._start].copy()

    def _blocks(self, k: int) -> int:
        """How many are solved together, if a phi spans k: the window, and some that are final."""
        return max(self._length + max(k - 1, 1), min(-(-_CONTEXT // self._N), _MOST_CONTEXT))

    def _floats_needed(self, m: int, k: int) -> float:
        blocks, channels = self._blocks(k), self._form.channels
        n, rows = blocks * self._N, blocks * m
        atoms = ATOMS * (n // HOP + 2) + MOST_TERMS
        floats = 4.5 * rows**2 + 4 * rows * k * self._N
        floats += channels * atoms * (2.5 * n + 4 * rows + 3 * atoms)
        return (1 + self._form.is_complex) * (floats + (channels + 8) * 40 * max(n, HISTORY // 4))


def _renewed(old: Samples, new: Samples, kept: Samples) -> Samples:
    """`old` with its end replaced, but for a share that is `kept` of each sample."""
    out = old.copy()
    end = out[:, -len(kept) :]
    end[:] = new + kept * (end - new)
    return out
