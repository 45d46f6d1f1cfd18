"""Faults of a packet as a whole. What they corrupt is left out, just as if it had been lost."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._checks import Samples
from ...streams.engine import Engine, Origin, Packet, Wrapper, real_parts
from .common_mode import RowSums, significant_coefficient, tells_dark_level
from .first_look import JUMP, spread
from .outliers import FEWEST_KEPT
from .saturation import Limits
from .signal_like import simple_signals, stand_out
from .stuck import Runs

_LONGEST = 2  # packets of garbage in a row; more are a part of the signal
_EXPLAINED = 0.01  # of a packet's power. Fitted to garbage, an estimator leaves 0.03 or more
_MEMORY = 0.9  # of the peak power, for each packet
_TO_TELL = 40  # rows. With fewer, cross-validation misses a noisy signal, so garbage must be gross
_HUGE = 1e4  # a rise in power that would ruin the output before the next packet can test it


class _Rated(NamedTuple):
    packet: Packet
    power: float  # of the bulk of y
    misfit: float  # the part of that which was unexplained just after its push, if it was solved
    peak: float  # the greatest power of late, with this one's


class Watch(Wrapper):
    """Leaves out stuck rows, and takes back a packet that proves to be garbage, or a dropout.

    A packet is suspect if it is far louder than the recent ones, far harder to explain than the
    last, or constant. It may yet be an onset, a click or silence. So it goes in, and is tested once
    the next ones have come. If it proves corrupt, their steps are taken again without it.
    """

    shared = "engine", "_before", "_with_suspect"  # each step is taken on a fork of one of these

    def __init__(self, engine: Engine, limits: Limits | None) -> None:
        super().__init__(engine)
        self._runs, self._left_out = Runs(limits), 0
        nothing = Packet(0, np.empty(0), np.empty(0))
        self._usual = _Rated(nothing, 0.0, 0.0, 0.0)  # the last packet before any suspect
        self._held: list[_Rated] = []  # from the suspect on
        self._before: Engine | None = None  # as it was before those
        self._with_suspect: Engine | None = None  # and with them, while `engine` goes without

    def begin(self, origin: Origin) -> None:
        self.engine = self.engine.fork()
        self.engine.begin(origin)

    def take(self, packet: Packet) -> None:
        before, last = self._with_suspect or self.engine, (self._held or [self._usual])[-1]
        if (stuck := self._runs.stuck(packet.phi, packet.y)) is not None:
            self._left_out += packet.y[stuck].size
            packet = packet.only(~stuck)
        self.engine, self._with_suspect = before.fork(), None
        self.engine.take(packet)
        if len(packet.y) < FEWEST_KEPT:  # too few to tell
            new = last._replace(packet=packet)
        else:
            power = self._runs.power if stuck is None else spread(real_parts(packet.y))[0]
            misfit = power * min(self.engine.unexplained(packet.block), 1.0)
            new = _Rated(packet, power, misfit, max(power, _MEMORY * last.peak))
        is_odd = new.misfit > JUMP**2 * last.misfit > 0 or new.power == 0 < last.power
        if new.power > JUMP * last.peak or (is_odd and not self._is_loud):
            self._before, self._usual, self._held = before, last, []
        if self._before:
            self._held = [*self._held, new._replace(packet=packet._replace(phi=packet.phi.copy()))]
            self._test(self._before, is_last=False)
        else:
            self._usual = new

    def finish(self) -> None:
        self.engine, self._with_suspect = (self._with_suspect or self.engine).fork(), None
        if self._before:
            self._test(self._before, is_last=True)
        self.engine.finish()

    def outliers(self) -> int:
        return self._left_out + self.engine.outliers()

    def _test(self, before: Engine, is_last: bool) -> None:
        """Test the suspect packets, if it is time. Until then, keep a gross one from the output."""
        held, peak, count = self._held, self._usual.peak, 1
        while self._is_loud and count < len(held) and JUMP * held[count].power > held[0].power:
            count += 1
        is_over = count < len(held)
        is_open = not (is_over or is_last) and count <= min(self.delay, _LONGEST)
        is_due = count <= _LONGEST and (is_over or (is_last and peak > 0))
        if is_open and peak > 0 and self._is_gross:
            self._with_suspect, self.engine = self.engine, _replayed(before, held, count)
        elif is_due and self._is_corrupt(before, count):
            self._left_out += sum([one.packet.y.size for one in held[:count]])
            self.engine = _replayed(before, held, count)
            peak = max([peak] + [one.power for one in held[count:]])
            held = [held[-1]._replace(peak=peak)]
        if not is_open:
            self._before, self._usual, self._held = None, held[-1], []

    @property
    def _is_loud(self) -> bool:
        return bool(self._held) and self._held[0].power > JUMP * self._usual.peak

    @property
    def _is_gross(self) -> bool:
        """Whether the suspect upsets the whole window: it is huge, or a bare constant."""
        packet, power, *_ = self._held[0]
        if power:
            return power > _HUGE * self._usual.peak
        return bool(packet.y.any()) and tells_dark_level([RowSums.of(packet.phi)])

    def _is_corrupt(self, before: Engine, count: int) -> bool:
        """A suspect that is not loud must also contradict a signal that runs on across it."""
        (block, phi, y), power, *_ = self._held[0]
        # Beside far quieter packets, l1 takes the noise for small and can fit any y.
        is_explained = self.engine.unexplained(block) < _EXPLAINED and not self._is_gross
        if power and (is_explained or _has_quiet_rows(y, power)):
            return False
        later = self._held[count:]
        around = [one.power for one in (self._usual, *later)]
        if len(y) < _TO_TELL and 0 < power < JUMP**3 * max(around):
            return False
        if not self._is_loud:
            bridged = _replayed(before, self._held, 1)
            expected = spread(real_parts(_expected(bridged, phi[:, -self.N :], block)))[0]
            if JUMP**2 * min(expected, *around) < max(around):
                return False
        return not (power and _holds_signal(before, self._held[0], later))


def _has_quiet_rows(y: Samples, power: float) -> bool:
    """Beside a run of those, the rest is at worst a burst, which the engine sets aside."""
    runs = sliding_window_view(y, min(2 * FEWEST_KEPT, len(y)), axis=0)
    return bool(JUMP**2 * runs.var(axis=2).sum(axis=1).min() < power)


def _holds_signal(before: Engine, suspect: _Rated, later: list[_Rated]) -> bool:
    """Whether a packet has a simple signal in it, or its rows predict each other.

    That is by cross-validation, and by rank correlation, which is robust to a few outliers. With a
    row for each sample, no signal can be told from garbage.
    """
    block, phi, y = suspect.packet
    atoms = simple_signals(phi - phi.mean(axis=0))
    if len(y) >= before.N or any(stand_out(atoms, own - own.mean()).any() for own in y.T):
        return True
    folds, expected = np.arange(len(y)) % FEWEST_KEPT, np.zeros_like(y)
    for fold in range(FEWEST_KEPT):
        out, done = folds == fold, folds <= fold
        trial = _replayed(before, [suspect._replace(packet=suspect.packet.only(~out)), *later], 0)
        trial.finish()
        expected[out] = _expected(trial, phi[out], block)
        ranks = [real_parts(one[done]).argsort(axis=0).argsort(axis=0).T for one in (expected, y)]
        ones, pairs = np.ones((done.sum(), 1)), zip(*ranks, strict=True)
        if fold and any(significant_coefficient(guess, ones, own) > 0 for guess, own in pairs):
            return True
    return False


def _expected(engine: Engine, phi: Samples, block: int) -> Samples:
    """What the estimate gives in y, if phi ends with that block."""
    return phi @ engine.samples(block + 1 - phi.shape[1] // engine.N, block + 1)


def _replayed(before: Engine, held: list[_Rated], lost: int) -> Engine:
    """The engine after some packets, if the first so many had been lost."""
    engine = before.fork()
    for number, one in enumerate(held):
        engine.take(one.packet.only(slice(0 if number < lost else None)))
    return engine
