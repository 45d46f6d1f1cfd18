"""The push of channels that share their spectra, and so one factorisation."""

import math
from typing import NamedTuple, Self

import numpy as np

from ..._checks import Array, Indices, Mask, Samples
from ..._state import Parts, State
from ...streams.engine import Form, Origin
from ..faults.saturation import Limits
from ..faults.screen import Screen
from ..faults.signal_like import mixes_samples
from .baseline import MOST_TERMS
from .levels import Levels
from .packets import ScaledPacket, Sensing
from .posterior import PROBES, Posterior
from .repeats import ATOMS, HISTORY, HOP, Repeats
from .spectra import LAYERS, SHORT_LAYERS, Layer, white_floor

_CONTEXT, _MOST_CONTEXT = 1536, 12  # samples to solve together, unless that is over so many blocks
_NEWEST = 3  # blocks; a quick solve on these alone teaches the new frames
_FAST_RATE, _WHOLE_RATE = 1.4, 1.0  # of learning; the second, for a whole solve after a quick one
_INERTIA = 0.4  # older blocks then keep this share of their last estimate, to average out chance
# Of the whole window, as no other push teaches its frames. With two at the start, the first blocks
# of a signal with many tones lose 10 dB.
_SOLVES_AT_START, _SOLVES_AT_END = 4, 3
_FEWEST_SOLVES = 10  # a stream of a block or two makes up for the pushes that it lacks

# With enough measurements that mix the samples, a push makes one solve: quick and whole in turns.
# docs/adaptive.md says what that saves, and what it costs.
_MOST_COMPRESSION = 6
_SHORTEST, _LONGEST = 128, 512  # blocks
_INNOVATION = 1.4  # times its expected power: a new block that brings more gets another quick solve
_ONSET = 6.0  # while a block that brought this many times is among the newest, a push makes both

# Of `Layer.divergence`, for each measurement. Leads of an ECG or an EEG have 0.1 to 0.3, and
# unrelated signals 0.45 or more. A single solve is far noisier than that.
_UNLIKE, _UNLIKE_MEMORY = 0.4, 0.65


class AdaptiveSetting(NamedTuple):
    block_length: int
    window: int
    noise_std: float | None
    robust: bool
    limits: Limits | None

    def blocks_solved(self, k: int) -> int:
        """How many go together, if a phi spans k: the window, and some that are final."""
        context = min(math.ceil(_CONTEXT / self.block_length), _MOST_CONTEXT)
        return max(self.window + max(k - 1, 1), context)

    def takes_turns(self, phi: Samples) -> bool:
        """Whether a push with this phi makes only one of its two solves."""
        size_suits = self.window > _NEWEST and _SHORTEST <= self.block_length <= _LONGEST
        has_enough_rows = _MOST_COMPRESSION * len(phi) >= self.block_length
        return size_suits and has_enough_rows and mixes_samples(phi)


class Group(State):
    """Samples are numbered from the start of block 0. Signals have a row for each channel."""

    def __init__(self, setting: AdaptiveSetting, origin: Origin) -> None:
        form, first, earliest, _ = origin
        self._setting, self._N = setting, setting.block_length
        self._first, self._block = first, first - 1  # the first push's block, and the newest
        self.channels = np.arange(form.channels)  # their numbers in the stream
        self._start = self._stop = earliest * self._N  # of the window
        self._screens = Parts(Screen(setting.robust, setting.limits) for _ in self.channels)
        self._levels = Levels(self._N, form.channels, setting.noise_std, setting.robust)
        self._layers = Parts(Layer(length, self._start, form.is_complex) for length in LAYERS)
        self._repeats, self._packets = Repeats(), list[ScaledPacket]()
        self._posterior: Posterior | None = None  # of the last solve of the whole window
        self._solved_at = self._block  # and the newest block then
        self._onset = -math.inf  # the block of the last
        self._gone = np.zeros(form.channels, int)  # outliers in packets that have left
        self._divergence = np.zeros(form.channels)  # of each channel from the shared spectra

        # These all end with the window.
        self._envelope, self._measured = np.empty(0), np.empty(0, bool)
        self._estimate: Samples = np.empty((form.channels, 0), form.dtype)
        self._history = self._estimate.astype(np.complex64 if form.is_complex else np.float32)
        # The newest block's mean; and the baseline's constant, when it was last measured.
        self._offset: Samples = np.zeros(form.channels, form.dtype)
        self._level = self._offset

    @property
    def outliers(self) -> int:
        return int(self._gone.sum() + sum(packet.outliers().sum() for packet in self._packets))

    @property
    def has_signal(self) -> bool:
        return self._levels.power > 0

    @property
    def unlike(self) -> Mask:
        """The channels that would do better with spectra of their own."""
        return self._divergence > _UNLIKE

    def unexplained(self, stop: int) -> float:
        """That of the packet that ends at this sample."""
        return sum([packet.unexplained for packet in self._packets if packet.stop == stop])

    def advance(self, phi: Samples, y: Samples, k: int) -> None:
        """Add a block. No phi so far has spanned more than k."""
        N, old_stop = self._N, self._stop
        self._block += 1
        self._stop = (self._block + 1) * N
        self._start = max(self._stop - self._setting.blocks_solved(k) * N, self._start)
        self._gone = self._gone + sum(p.outliers() for p in self._packets if p.start < self._start)
        self._packets = [packet for packet in self._packets if packet.start >= self._start]

        covered, change = phi.shape[1] if phi.any() else 0, 1.0
        silent = bool(covered) and self._levels.is_silence(y)
        if covered and not silent:
            unit = self._levels.power
            change = self._admit(self._stop - covered, phi, y)
            if change > 1 or unit != self._levels.power:  # the level has jumped
                self._onset = self._block
        for layer in self._layers:
            layer.slide(self._start, old_stop, self._stop, change)
        self._repeats.forget(self._start)
        self._extend(self._stop - old_stop, covered, silent)

        self._learn(max(self._stop - max(_NEWEST * N, covered + N), self._start), phi)

    def _learn(self, newest: int, phi: Samples) -> None:
        """The solves of a push that brought phi. A quick one starts at sample `newest`."""
        N, window, pushes = self._N, self._setting.window, self._block + 1 - self._first
        starting = pushes <= max(window, _NEWEST + 1)
        searched = self._start if pushes * N <= HISTORY // 2 else newest
        if starting or not self._setting.takes_turns(phi) or self._block <= self._onset + _NEWEST:
            inertia = _INERTIA if self._solved_at == self._block - 1 else 0.0
            self._solve(newest, _FAST_RATE, renewed=max(self._stop - N - N // 2, newest))
            self._solve_whole(searched, _WHOLE_RATE, inertia, _SOLVES_AT_START if starting else 1)
            return
        if self._solved_at < self._block - 1:
            self._solve_whole(searched, _FAST_RATE, inertia=0.0)
        else:
            self._solve(newest, _FAST_RATE, renewed=newest + N // 2)
        if self._levels.innovation > _ONSET:
            self._onset = self._block
        if self._levels.innovation > _INNOVATION:
            self._solve(newest, _FAST_RATE, renewed=newest + 2 * N)

    def finish(self) -> None:
        lacking = _FEWEST_SOLVES - _SOLVES_AT_START * (self._block + 1 - self._first)
        self._solve_whole(self._start, _WHOLE_RATE, _INERTIA, max(_SOLVES_AT_END, lacking))

    def split(self) -> list[Self]:
        """A group for each `unlike` channel and one for the rest, or none if all are alike."""
        unlike = self.unlike
        if not unlike.any():
            return []
        groups = [self._only(channel) for channel in np.flatnonzero(unlike)[:, None]]
        if not unlike.all():
            groups.append(self._only(np.flatnonzero(~unlike)))
        for group in groups:
            group.finish()  # fits the spectra, and the posterior, to its own channels
        return groups

    def samples(self, first: int, stop: int) -> Samples:
        return self._estimate[:, first - self._start : stop - self._start]

    def variance(self, first: int, stop: int) -> Array:
        """That of some samples of the window."""
        own = slice(first - self._stop, stop - self._stop or None)
        envelope, measured = self._envelope[own], self._measured[own]
        power, known = np.outer(self._levels.scales, envelope) ** 2, measured | (envelope > 0)
        if not self._posterior:
            return np.where(known, power * self._levels.usual, np.inf)
        solved = self._posterior.sensing
        in_solve = self._measured[solved.start - self._stop :][: len(solved.envelope)]
        variance = self._posterior.variance(first, stop, in_solve)
        if self._setting.noise_std is None and solved.packets[-1].has_orthogonal_rows():
            # White noise in y is then just like white signal, and may have been taken for it.
            variance += white_floor(self._posterior.detail) * power
        return np.where(known, variance, np.inf)

    def _admit(self, start: int, phi: Samples, y: Samples) -> float:
        """Screen a push, and keep it as a packet. Gives the factor for the new frames' power."""
        columns = zip(self._screens, y.T.copy(), strict=True)
        screened, repairs = zip(*[screen.admit(phi, own) for screen, own in columns], strict=True)
        y = np.array(screened).T
        steps = np.array([screen.step for screen in self._screens])
        packet, change = self._levels.admit(start, phi, y, repairs, steps, self._offset)
        self._packets = [*self._packets, packet]
        return change

    def _extend(self, count: int, covered: int, silent: bool) -> None:
        """Make room for new samples, of which a push measured the last `covered`."""
        keep, size = max(HISTORY, self._stop - self._start), np.sqrt(self._levels.power)
        unknown = ~self._measured & (self._envelope == 0)
        envelope = np.where(unknown, size, self._envelope), np.full(count, 0.0 if silent else size)
        self._envelope = np.concatenate(envelope)[-keep:]
        self._measured = np.append(self._measured, np.zeros(count, bool))[-keep:]
        self._measured[len(self._measured) - covered :] = True
        new = np.zeros((len(self._history), count), self._history.dtype)
        self._history = np.hstack([self._history, new])[:, -keep:]
        new = new + self._offset[:, None] * (not silent)
        self._estimate = np.hstack([self._estimate, new])[:, self._start - self._stop :]

    def _solve_whole(self, searched: int, rate: float, inertia: float, times: int = 1) -> None:
        """Seek repeats from sample `searched` on, and solve the whole window, so many times.

        Only the last solve compares the channels: under half-learnt spectra, like ones differ too.
        """
        for count in range(1, times + 1):
            self._repeats.search(self._history, self._measured, searched, self._stop)
            self._posterior, self._solved_at = None, self._block
            self._posterior = self._solve(self._start, rate, None, inertia, compare=count == times)

    def _solve(
        self,
        start: int,
        rate: float,
        renewed: int | None,
        inertia: float = 0.0,
        compare: bool = False,
    ) -> Posterior | None:
        """Solve from sample `start` on, learn at some rate, and renew the estimate or its end."""
        is_whole, robust, levels = renewed is None, self._setting.robust, self._levels
        older = [packet for packet in self._packets if packet.start < start]
        packets = [packet for packet in self._packets if packet.start >= start]
        if not packets:
            return None
        sensing = Sensing(packets, start, self._envelope[start - self._stop :], levels.real)
        # If each sample reaches one row at most, short frames could explain any y.
        has_overlap = np.count_nonzero(packets[-1].phi) > packets[-1].phi.shape[1]
        layers = self._layers if has_overlap else self._layers[SHORT_LAYERS:]
        prior = layers, self._repeats, levels.scales, self._level
        solved = Posterior(sensing, *prior, robust, seed=2 * self._block + is_whole)
        packets, weights = levels.learn(solved, is_whole)
        self._packets = older + packets
        if is_whole:
            self._level = solved.level
        if compare and np.count_nonzero(weights) > 1:
            self._compare_channels(solved, layers, weights)
        if weights.any():
            for layer, spectra in zip(layers, solved.spectra, strict=True):
                layer.learn(spectra, weights, start, self._stop, rate)

        count, newest = self._stop - (start if renewed is None else renewed), _NEWEST * self._N
        kept = np.zeros(count)
        kept[:-newest] = inertia * self._measured[-count:-newest]
        self._estimate = _renewed(self._estimate, solved.estimate[:, -count:], kept)
        self._history = _renewed(self._history, solved.detail[:, -count:], kept)
        self._offset = solved.estimate[:, : packets[-1].stop - start][:, -self._N :].mean(axis=1)
        return solved

    def _compare_channels(self, solved: Posterior, layers: list[Layer], weights: Array) -> None:
        """How much likelier, for each measurement, each channel would be under its own spectra."""
        sensing, pairs = solved.sensing, zip(layers, solved.spectra, strict=True)
        span = sensing.start, sensing.stop
        of_layers = [layer.divergence(q, weights, solved.misfit, *span) for layer, q in pairs]
        divergence = np.sum(of_layers, axis=0) / len(sensing.y)
        self._divergence = divergence + _UNLIKE_MEMORY * (self._divergence - divergence)

    def _only(self, kept: Indices) -> Self:
        """This group with some of its channels."""
        part = self.fork()
        part.channels, part._gone = self.channels[kept], self._gone[kept]
        part._divergence = np.zeros(len(kept))
        part._estimate, part._history = self._estimate[kept], self._history[kept]
        part._offset, part._level = self._offset[kept], self._level[kept]
        part._screens = Parts(part._screens[c] for c in kept)
        part._packets = [packet.only(kept) for packet in self._packets]
        part._levels.keep(kept)
        part._repeats.keep(kept)
        return part


def _renewed(old: Samples, new: Samples, kept: Array) -> Samples:
    """`old` with its end replaced, but for a share that is `kept` of each sample."""
    out = old.copy()
    end = out[:, -len(kept) :]
    end[:] = new + kept * (end - new)
    return out


def floats_needed(setting: AdaptiveSetting, form: Form, groups: int, m: int, k: int) -> float:
    """The most that a stream may hold, if each phi has m rows and spans k blocks."""
    N, blocks = setting.block_length, setting.blocks_solved(k)
    n, rows = blocks * N, blocks * m
    atoms = ATOMS * (n // HOP + 2) + MOST_TERMS
    matrices = (2.5 + 2 * groups) * rows**2 + 4 * groups * rows * k * N  # K, its factors, and Phi
    of_atoms = form.channels * atoms * (2.5 * n + 4 * rows + 3 * atoms)
    spectra = (form.channels + PROBES * groups) * 8 * len(LAYERS) * max(n, HISTORY // 4)
    return (2 if form.is_complex else 1) * (matrices + of_atoms + spectra)
