"""The push of channels that share their spectra, and so one factorisation."""

import math
from typing import NamedTuple, Self

import numpy as np

from ..._checks import Array, Indices, Mask, Samples
from ..._state import Parts, State
from ...streams.engine import Form, Origin
from ..faults.first_look import spread
from ..faults.outliers import FEWEST_KEPT
from ..faults.saturation import Limits
from ..faults.screen import Screen
from ..faults.signal_like import is_complete, mixes_samples
from ..faults.white_noise import white_floor
from .baseline import MOST_TERMS
from .levels import Levels
from .packets import ScaledPacket, Sensing, with_white_floor
from .posterior import PROBES, Posterior, Prior, posterior
from .repeats import ATOMS, HISTORY, HOP, Repeats
from .spectra import LAYERS, SHORT_LAYERS, Layer
from .timeline import Timeline

_CONTEXT, _MOST_CONTEXT = 1536, 12  # samples to solve together, unless that is over so many blocks
_NEWEST = 3  # blocks; a quick solve on these alone teaches the new frames
_FAST_RATE, _WHOLE_RATE = 1.4, 1.0  # of learning; the second, for a whole solve after a quick one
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
_FORESEEN = 0.1  # of a packet's power; if less is unexplained, the signal is no row of spikes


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
    """Signals have a row for each channel."""

    def __init__(self, setting: AdaptiveSetting, origin: Origin) -> None:
        form, self._first, earliest, _ = origin
        self._setting, N = setting, setting.block_length
        self.channels = np.arange(form.channels)  # their numbers in the stream
        self._time, self._packets = Timeline(earliest * N, form), list[ScaledPacket]()
        self._screens = Parts(Screen(setting.robust, setting.limits) for _ in self.channels)
        self._gone = np.zeros(form.channels, int)  # outliers in packets that have left

        # The prior, and how far each channel is from its shared spectra.
        self._levels = Levels(N, form, setting.noise_std, setting.robust)
        self._layers = Parts(Layer(length, earliest * N, form.is_complex) for length in LAYERS)
        self._repeats, self._divergence = Repeats(), np.zeros(form.channels)

        self._posterior: Posterior | None = None  # of the last solve of the whole window
        self._onset = -math.inf  # the block of the last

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

    def advance(self, block: int, phi: Samples, y: Samples, k: int) -> None:
        """Add a block. No phi so far has spanned more than k."""
        N, time, levels = self._setting.block_length, self._time, self._levels
        stop = (block + 1) * N
        start = max(stop - self._setting.blocks_solved(k) * N, time.start)
        self._gone = self._gone + sum(p.outliers() for p in self._packets if p.start < start)
        self._packets = [packet for packet in self._packets if packet.start >= start]

        covered, change = phi.shape[1] if phi.any() else 0, 1.0
        silent = bool(covered) and levels.is_silence(y)
        if covered and not silent:
            unit = levels.power
            change = self._admit(stop - covered, phi, y)
            if change > 1 or unit != levels.power:  # the level has jumped
                self._onset = block
        for layer in self._layers:
            layer.slide(start, time.stop, stop, change)
        self._repeats.forget(start)
        time.extend(start, stop, covered, math.sqrt(levels.power), silent)

        self._learn(block, max(stop - max(_NEWEST * N, covered + N), start), phi)

    def _learn(self, block: int, newest: int, phi: Samples) -> None:
        """The solves of a push that brought phi. A quick one starts at sample `newest`."""
        N, time, pushes = self._setting.block_length, self._time, block + 1 - self._first
        starting = pushes <= max(self._setting.window, _NEWEST + 1)
        searched = time.start if pushes * N <= HISTORY // 2 else newest
        if starting or not self._setting.takes_turns(phi) or block <= self._onset + _NEWEST:
            self._solve(newest, _FAST_RATE, renewed=max(time.stop - N - N // 2, newest))
            self._solve_whole(searched, _WHOLE_RATE, _SOLVES_AT_START if starting else 1)
            return
        if not self._posterior or self._posterior.sensing.stop < block * N:
            self._solve_whole(searched, _FAST_RATE)
        else:
            self._solve(newest, _FAST_RATE, renewed=newest + N // 2)
        if self._levels.innovation > _ONSET:
            self._onset = block
        if self._levels.innovation > _INNOVATION:
            self._solve(newest, _FAST_RATE, renewed=newest + 2 * N)

    def finish(self) -> None:
        pushes = self._time.stop // self._setting.block_length - self._first
        lacking = _FEWEST_SOLVES - _SOLVES_AT_START * pushes
        self._solve_whole(self._time.start, _WHOLE_RATE, max(_SOLVES_AT_END, lacking))

    def part_ways(self, y: Samples, lost: tuple[int, ...]) -> Mask:
        """The channels that cannot share the next packet: they go without it, or have jumped."""
        is_lost = np.isin(self.channels, lost)
        if len(self.channels) == 1 or len(y) < FEWEST_KEPT or is_lost.any():
            return is_lost & ~is_lost.all()
        return self._levels.have_jumped(np.array(spread(y[:, self.channels]).powers))

    def split(self, leaving: Mask) -> list[Self]:
        """A group for each of some channels, and one for the rest."""
        if not leaving.any():
            return [self]
        groups = [self._only(channel) for channel in np.flatnonzero(leaving)[:, None]]
        if not leaving.all():
            groups.append(self._only(np.flatnonzero(~leaving)))
        for group in groups:
            group.finish()  # fits the spectra, and the posterior, to its own channels
        return groups

    def samples(self, first: int, stop: int) -> Samples:
        return self._time.estimate[:, first - self._time.start : stop - self._time.start]

    def variance(self, first: int, stop: int) -> Array:
        """That of some samples of the window."""
        time, own = self._time, slice(first - self._time.stop, stop - self._time.stop or None)
        envelope, measured = time.envelope[own], time.measured[own]
        power, known = np.outer(self._levels.scales, envelope) ** 2, measured | (envelope > 0)
        if not self._posterior:
            return np.where(known, power * self._levels.usual, np.inf)
        solved = self._posterior.sensing
        in_solve = time.measured[solved.start - time.stop :][: len(solved.envelope)]
        variance = self._posterior.variance(first, stop, in_solve)
        if self._setting.noise_std is None and solved.packets[-1].has_orthogonal_rows():
            # White noise in y is then just like white signal, and may have been taken for it.
            floors = [white_floor(row, presumed=True) for row in self._posterior.detail]
            variance += np.array(floors)[:, None] * power
        return np.where(known, variance, np.inf)

    def _admit(self, start: int, phi: Samples, y: Samples) -> float:
        """Screen a push, and keep it as a packet. Gives the factor for the new frames' power."""
        columns = zip(self._screens, y.T.copy(), strict=True)
        is_foreseen = bool(self._packets) and self._packets[-1].unexplained < _FORESEEN
        admitted = [screen.admit(phi, own, None, is_foreseen) for screen, own in columns]
        screened, repairs = zip(*admitted, strict=True)
        y = np.array(screened).T
        steps = np.array([screen.step for screen in self._screens])
        packet, change = self._levels.admit(start, phi, y, repairs, steps, self._time.offset)
        self._packets = [*self._packets, packet]
        if self._setting.noise_std is None and is_complete(phi):
            self._packets = with_white_floor(self._packets)
        return change

    def _solve_whole(self, searched: int, rate: float, times: int = 1) -> None:
        """Seek repeats from sample `searched` on, and solve the whole window, so many times.

        Only the last solve compares the channels: under half-learnt spectra, like ones differ too.
        """
        time = self._time
        for count in range(1, times + 1):
            self._repeats.search(time.history, time.measured, searched, time.stop)
            self._posterior = None  # to free its factor
            self._posterior = self._solve(time.start, rate, None, compare=count == times)

    def _solve(
        self, start: int, rate: float, renewed: int | None, compare: bool = False
    ) -> Posterior | None:
        """Solve from sample `start` on, learn at some rate, and renew the estimate or its end."""
        time, levels, N = self._time, self._levels, self._setting.block_length
        is_whole = renewed is None
        older = [packet for packet in self._packets if packet.start < start]
        packets = [packet for packet in self._packets if packet.start >= start]
        if not packets:
            return None
        sensing = Sensing(packets, start, time.envelope[start - time.stop :], levels.real)
        # If each sample reaches one row at most, short frames could explain any y.
        has_overlap = np.count_nonzero(packets[-1].phi) > packets[-1].phi.shape[1]
        layers = self._layers if has_overlap else self._layers[SHORT_LAYERS:]
        prior = Prior(layers, self._repeats, levels.scales, levels.constant)
        seed = 2 * (time.stop // N - 1) + is_whole
        # With AVX-512, OpenBLAS can raise this flag on finite float32 data. A true NaN is refused.
        with np.errstate(invalid="ignore"):
            solved = posterior(sensing, prior, self._setting.robust, seed)

        packets, weights = levels.learn(solved, is_whole)
        self._packets = older + packets
        if compare and np.count_nonzero(weights) > 1:
            self._compare_channels(solved, layers, weights)
        if weights.any():
            for layer, spectra in zip(layers, solved.spectra, strict=True):
                layer.learn(spectra, weights, start, time.stop, rate)
        time.renew(start if renewed is None else renewed, solved.estimate, solved.detail)
        time.offset = solved.estimate[:, : packets[-1].stop - start][:, -N:].mean(axis=1)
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
        part._screens = Parts(part._screens[c] for c in kept)
        part._packets = [packet.only(kept) for packet in self._packets]
        for state in part._time, part._levels, part._repeats:
            state.keep(kept)
        return part


def floats_needed(setting: AdaptiveSetting, form: Form, groups: int, m: int, k: int) -> float:
    """The most that a stream may hold, if each phi has m rows and spans k blocks."""
    N, blocks = setting.block_length, setting.blocks_solved(k)
    n, rows = blocks * N, blocks * m
    atoms = ATOMS * (n // HOP + 2) + MOST_TERMS
    matrices = (2.5 + 2 * groups) * rows**2 + 4 * groups * rows * k * N  # K, its factors, and Phi
    of_atoms = form.channels * atoms * (2.5 * n + 4 * rows + 3 * atoms)
    spectra = (form.channels + PROBES * groups) * 8 * len(LAYERS) * max(n, HISTORY // 4)
    return (2 if form.is_complex else 1) * (matrices + of_atoms + spectra)
