"""Faults of a packet as a whole. What they spoil is left out, just as if it had been lost."""

import math
from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from .._checks import Array, Samples
from .._state import State
from ..streams.estimator import Estimator, real_parts
from .common_mode import significant_coefficient
from .first_look import JUMP, spread
from .saturation import Limits, rails_of
from .signal_like import simple_signals, stand_out
from .stuck import Runs

_LONGEST = 2  # packets of garbage in a row; more are a stretch of the signal
_EXPLAINED = 0.01  # of a packet's power. Fitted to garbage, an estimator leaves 0.03 or more
_SURPRISE = 20.0  # a rise in that share that casts doubt on a packet
_HUGE = 1e4  # a rise in power that would spoil the output before the next packet can speak
_FOLDS = 8  # of the cross-validation


class Watched(Estimator):
    """An estimator whose pushes go through a `Watch`, if it has one."""

    _watch: "Watch | None" = None

    @property
    def outliers(self) -> int:
        """The measurements that have been set aside as corrupt so far, over all channels."""
        return self._count_outliers() + (self._watch.left_out if self._watch else 0)

    def _take(self, phi: Samples, y: Samples) -> None:
        watch, self._watch = self._watch, None  # so the forks that it makes have none
        if watch is None:
            return super()._take(phi, y)
        self.__dict__ = watch.take(self, phi, y).__dict__ | {"_watch": watch}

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


class Level(NamedTuple):
    power: float = 0.0  # of the bulk of a packet's y
    unexplained: float = 1.0  # the share of it, just after its push


class Watch(State):
    """Leaves out stuck rows, and takes back a packet that proves to be garbage, or a dropout.

    A packet that is louder than the last, or far harder to explain, may be an onset or a click. A
    constant one may be silence. So it goes in, but is held in doubt. If the verdict goes against
    it, the pushes are made again without it.
    """

    def __init__(self, limits: Limits | None) -> None:
        self._limits, self._runs = limits, Runs()
        self._step = math.inf  # the least between two values of y so far
        self._levels = [Level()]  # of the last packet that is not in doubt, and of those held
        self._held: list[Packet] = []  # from the one in doubt on
        self._before: Watched | None = None  # the stream before those
        self._trusting: Watched | None = None  # and with them all, while another stands in for it
        self.left_out = self._gone = 0  # measurements; and those that are out for good

    def take(self, stream: Watched, phi: Samples, y: Samples) -> Watched:
        """Make a push. Gives the stream to go on with."""
        stream, last = self._trusting or stream, self._levels[-1]
        before, packet = stream.fork(), self._without_stuck_rows(phi, y)
        stream._take(*packet)
        (power, unexplained), is_solved = last, stream._pushed > stream.delay
        if len(packet.y) >= _FOLDS:  # else they are too few to tell
            power = spread(_columns(packet.y))[0]
            unexplained = stream._unexplained(before._pushed) if is_solved and power else unexplained
        stands_out = power > JUMP * last.power or unexplained > _SURPRISE * last.unexplained
        after_silence = bool(self._held) and not last.power
        if (stands_out or power == 0 < last.power) and not after_silence:
            self._before, self._held, self._levels = before, [], [last]
        if self._before is None:
            self._levels = [Level(power, unexplained)]
            return stream
        self._held = [*self._held, Packet(packet.phi.copy(), packet.y)]
        self._levels, self._trusting = [*self._levels, Level(power, unexplained)], None
        return self.judge(stream) if is_solved else stream

    def _without_stuck_rows(self, phi: Samples, y: Samples) -> Packet:
        if len(y):
            parts = _columns(y)
            self._step = min(self._step, spread(parts)[1])
            stuck = self._runs.stuck(phi, parts, self._step, rails_of(parts, self._limits))
            if stuck.any():
                self.left_out = self._gone = self._gone + y[stuck].size
                phi, y = phi[~stuck], y[~stuck]
        return Packet(phi, y)

    def judge(self, stream: Watched, is_last: bool = False) -> Watched:
        """Give the verdict on the packets in doubt, or for now on those that can wait."""
        before, held = self._before, self._held
        if before is None or (is_last and stream._pushed <= stream.delay):
            return stream
        stream, (usual, first, *later) = self._trusting or stream, self._levels
        count, is_loud = 1, first.power > JUMP * usual.power
        if is_loud:
            count += next((n for n, one in enumerate(later) if JUMP * one[0] < first[0]), len(later))
        is_over = count < len(held)
        is_open = not (is_over or is_last) and count <= min(stream.delay, _LONGEST)
        is_urgent = is_loud and usual.power > 0 and (is_last or is_open and first[0] > _HUGE * usual[0])
        can_be_undone = count <= _LONGEST and len(held) <= stream.delay + 1
        self._trusting, self.left_out = None, self._gone
        if can_be_undone and (is_over or is_urgent) and self._is_spoilt(stream, before, is_loud):
            self._trusting = stream.fork() if is_open else None
            self.left_out += sum([packet.y.size for packet in held[:count]])
            stream = _replayed(before, held, count)
        if not is_open:
            self._before, self._held, self._levels = None, [], self._levels[-1:]
            self._gone = self.left_out
        return stream

    def _is_spoilt(self, stream: Watched, before: Watched, is_loud: bool) -> bool:
        (usual, first, *_), block, packet = self._levels, before._pushed, self._held[0]
        if first.power and stream._unexplained(block) < _EXPLAINED:
            return False
        if not is_loud:  # the signal must run on across the gap
            bridged = _replayed(before, self._held, 1)
            if not first.power:
                expected = _expected(bridged, packet.phi[:, -stream._N :], block)
                return JUMP**2 * spread(real_parts(expected))[0] > usual.power
            if bridged._unexplained(block + 1) > JUMP * usual.unexplained:
                return False
        return not _holds_signal(before, packet)


def _holds_signal(before: Watched, packet: Packet) -> bool:
    """Whether a packet has a simple signal in it, or some of its rows predict the others.

    With a row for each sample no signal need be sparse, and so none can be told from garbage.
    """
    phi, y = packet.phi, packet.y.reshape(len(packet.y), -1)
    atoms = simple_signals(phi - phi.mean(axis=0))
    if len(y) >= before._N or any(stand_out(atoms, own - own.mean()).any() for own in y.T):
        return True
    folds, expected = np.arange(len(y)) % _FOLDS, np.zeros_like(y)
    for fold in range(_FOLDS):
        trial, out, done = before.fork(), folds == fold, folds <= fold
        trial._take(phi[~out], packet.y[~out])
        trial._finish()
        expected[out] = _expected(trial, phi[out], before._pushed)
        ones = np.ones((done.sum(), 1))
        pairs = zip(expected[done].T, y[done].T, strict=True)
        if any(significant_coefficient(guess, ones, own).real > 0 for guess, own in pairs):
            return True
    return False


def _columns(y: Samples) -> Array:
    return real_parts(y).reshape(len(y), -1)


def _expected(stream: Watched, phi: Samples, block: int) -> Samples:
    """What the estimate gives in y, if phi ends with that block."""
    return phi @ stream._samples(block + 1 - phi.shape[1] // stream._N, block + 1)


def _replayed(before: Watched, held: list[Packet], lost: int) -> Watched:
    """The stream if the first so many packets had been lost."""
    stream = before.fork()
    for number, (phi, y) in enumerate(held):
        rows = slice(0 if number < lost else None)
        stream._take(phi[rows], y[rows])
    return stream
