"""Faults of a packet as a whole. What they spoil is left out, just as if it had been lost."""

from abc import abstractmethod
from typing import NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._checks import Samples
from ..._state import State
from ...streams.estimator import Estimator, real_parts
from .common_mode import RowSums, significant_coefficient, tells_dark_level
from .first_look import JUMP, spread
from .outliers import FEWEST_KEPT
from .saturation import Limits
from .signal_like import simple_signals, stand_out
from .stuck import Runs

_LONGEST = 2  # packets of garbage in a row; more are a stretch of the signal
_EXPLAINED = 0.01  # of a packet's power. Fitted to garbage, an estimator leaves 0.03 or more
_MEMORY = 0.9  # of the peak power, for each packet
_TO_TELL = 40  # rows. With fewer, cross-validation misses a noisy signal, so garbage must be gross
_HUGE = 1e4  # a rise in power that would spoil the output before the next packet can speak


class Watched(Estimator):
    """An estimator whose pushes go through a `Watch`, if it has one."""

    _watch: "Watch | None" = None

    @property
    def outliers(self) -> int:
        """The measurements that have been set aside as corrupt so far, over all channels."""
        return self._count_outliers() + (self._watch.left_out if self._watch else 0)

    def _receive(self, phi: Samples, y: Samples, original: Self) -> None:
        watch, self._watch = self._watch, None  # so the forks that it makes have none
        if watch is None:
            return self._take(phi, y)
        self.__dict__ = watch.take(self, original, phi, y).__dict__ | {"_watch": watch}

    def _flush(self) -> Samples:
        if watch := self._watch:
            self.__dict__ = watch.judge(self, is_last=True).__dict__ | {"_watch": watch}
        return super()._flush()

    @abstractmethod
    def _count_outliers(self) -> int:
        """Those among the measurements that it was given."""

    @abstractmethod
    def _unexplained(self, block: int) -> float:
        """The share of a packet's power that the last solve left unexplained."""


class Packet(NamedTuple):
    phi: Samples
    y: Samples
    power: float  # of the bulk of y
    misfit: float  # the part of that which was unexplained just after its push, if it was solved
    peak: float  # the greatest power of late, with this one's


class Watch(State):
    """Leaves out stuck rows, and takes back a packet that proves to be garbage, or a dropout.

    A packet that is louder than any of late, or far harder to explain than the last, may be an
    onset or a click. A constant one may be silence. So it goes in, but is held in doubt until the
    next ones have come. If the verdict goes against it, the pushes are made again without it.

    Attributes
    ----------
    left_out : int
        The number of measurements.
    """

    def __init__(self, limits: Limits | None) -> None:
        self._runs, self.left_out = Runs(limits), 0
        self._usual = Packet(np.empty(0), np.empty(0), 0.0, 0.0, 0.0)  # the last one not in doubt
        self._held: list[Packet] = []  # from the one in doubt on
        self._before: Watched | None = None  # the stream before those
        self._trusting: Watched | None = None  # and with them, while they are out of sight

    def take(self, stream: Watched, original: Watched, phi: Samples, y: Samples) -> Watched:
        """Make a push on a fork of the `original`. Gives the stream to go on with."""
        before = self._trusting or original
        stream, last = self._trusted(stream), (self._held or [self._usual])[-1]
        if (stuck := self._runs.stuck(phi, y)) is not None:
            self.left_out, phi, y = self.left_out + y[stuck].size, phi[~stuck], y[~stuck]
        stream._take(phi, y)
        if len(y) < FEWEST_KEPT:  # too few to tell
            new = last._replace(phi=phi, y=y)
        else:
            power = spread(real_parts(y).reshape(len(y), -1))[0]
            misfit = power * min(stream._unexplained(before._pushed), 1.0)
            new = Packet(phi, y, power, misfit, max(power, _MEMORY * last.peak))
        is_odd = new.misfit > JUMP**2 * last.misfit > 0 or new.power == 0 < last.power
        if new.power > JUMP * last.peak or (is_odd and not self._is_loud):
            self._before, self._usual, self._held = before.fork(), last, []
            self._before._watch = None
        if self._before is None:
            self._usual = new
            return stream
        self._held = [*self._held, new._replace(phi=phi.copy())]
        return self.judge(stream)

    def judge(self, stream: Watched, is_last: bool = False) -> Watched:
        """Give the verdict on the packets in doubt. Until then, keep a drastic one from sight."""
        before, held, peak = self._before, self._held, self._usual.peak
        if before is None:
            return stream
        stream, count = self._trusted(stream), 1
        while self._is_loud and count < len(held) and JUMP * held[count].power > held[0].power:
            count += 1
        is_over = count < len(held)
        is_open = not (is_over or is_last) and count <= min(stream.delay, _LONGEST)
        is_due = count <= _LONGEST and (is_over or (is_last and peak > 0))
        if is_open and peak > 0 and self._is_drastic:
            self._trusting, stream = stream.fork(), _replayed(before, held, count)
        elif is_due and self._is_spoilt(stream, before, count):
            self.left_out += sum([packet.y.size for packet in held[:count]])
            stream = _replayed(before, held, count)
            peak = max([peak] + [packet.power for packet in held[count:]])
            held = [held[-1]._replace(peak=peak)]
        if not is_open:
            self._before, self._usual, self._held = None, held[-1], []
        return stream

    @property
    def _is_loud(self) -> bool:
        return bool(self._held) and self._held[0].power > JUMP * self._usual.peak

    @property
    def _is_drastic(self) -> bool:
        """Whether the packet in doubt upsets the whole window: it is huge, or a bare constant."""
        phi, y, power, *_ = self._held[0]
        if power:
            return power > _HUGE * self._usual.peak
        return bool(y.any()) and tells_dark_level([RowSums.of(phi)])

    def _trusted(self, stream: Watched) -> Watched:
        """The stream with any packets that were out of sight."""
        trusting, self._trusting = self._trusting, None
        return trusting.fork() if trusting else stream

    def _is_spoilt(self, stream: Watched, before: Watched, count: int) -> bool:
        """One that is not loud must also contradict a signal that runs on across it."""
        packet, block = self._held[0], before._pushed
        # Beside far quieter packets, l1 takes the noise for small and can fit any y.
        is_explained = stream._unexplained(block) < _EXPLAINED and not self._is_drastic
        if packet.power and (is_explained or _has_quiet_stretch(packet)):
            return False
        later = self._held[count:]
        around = [one.power for one in (self._usual, *later)]
        if len(packet.y) < _TO_TELL and 0 < packet.power < JUMP**3 * max(around):
            return False
        if not self._is_loud:
            bridged = _replayed(before, self._held, 1)
            expected = spread(real_parts(_expected(bridged, packet.phi[:, -stream._N :], block)))[0]
            if JUMP**2 * min(expected, *around) < max(around):
                return False
        return not (packet.power and _holds_signal(before, packet, later))


def _has_quiet_stretch(packet: Packet) -> bool:
    """If so, at worst the rest is a burst, which the estimator sets aside itself."""
    y = packet.y.reshape(len(packet.y), -1)
    stretches = sliding_window_view(y, min(2 * FEWEST_KEPT, len(y)), axis=0)
    return bool(JUMP**2 * stretches.var(axis=2).sum(axis=1).min() < packet.power)


def _holds_signal(before: Watched, packet: Packet, later: list[Packet]) -> bool:
    """Whether a packet has a simple signal in it, or its rows predict each other.

    That is by cross-validation, and by rank correlation, which a few outliers cannot spoil. With a
    row for each sample, no signal can be told from garbage.
    """
    phi, y = packet.phi, packet.y.reshape(len(packet.y), -1)
    atoms = simple_signals(phi - phi.mean(axis=0))
    if len(y) >= before._N or any(stand_out(atoms, own - own.mean()).any() for own in y.T):
        return True
    folds, expected = np.arange(len(y)) % FEWEST_KEPT, np.zeros_like(y)
    for fold in range(FEWEST_KEPT):
        out, done = folds == fold, folds <= fold
        trial = _replayed(before, [packet._replace(phi=phi[~out], y=packet.y[~out]), *later], 0)
        trial._finish()
        expected[out] = _expected(trial, phi[out], before._pushed)
        ranks = [real_parts(one[done]).argsort(axis=0).argsort(axis=0).T for one in (expected, y)]
        ones, pairs = np.ones((done.sum(), 1)), zip(*ranks, strict=True)
        if fold and any(significant_coefficient(guess, ones, own) > 0 for guess, own in pairs):
            return True
    return False


def _expected(stream: Watched, phi: Samples, block: int) -> Samples:
    """What the estimate gives in y, if phi ends with that block."""
    return phi @ stream._samples(block + 1 - phi.shape[1] // stream._N, block + 1)


def _replayed(before: Watched, held: list[Packet], lost: int) -> Watched:
    """The stream if the first so many packets had been lost."""
    stream = before.fork()
    for number, packet in enumerate(held):
        rows = slice(0 if number < lost else None)
        stream._take(packet.phi[rows], packet.y[rows])
    return stream
