"""Which of a channel's packets are garbage, or have dropped out."""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import ndtr

from ..._state import State
from ...streams.engine import Engine, Packet
from .common_mode import RowSums, tells_dark_level
from .first_look import JUMP, spread
from .held_out import expected, predict_each_other
from .outliers import FEWEST_KEPT
from .signal_like import is_complete, is_sparse, simple_signals, stand_out

_LONGEST = 8  # packets of garbage in a row, or a window if that is longer; more are the signal
_LONGEST_DROPOUT = 2  # packets; more are silence
_MEMORY = 0.9  # of the peak power, for each packet, or for so many rows of smaller ones:
_MEMORY_ROWS = 16
# The z that clears a suspect. The louder it is, the more harm it would do as garbage, so a tenfold
# power takes one more deviation.
_LEAST_Z, _MOST_Z = 2.0, 3.5
_TO_TELL = 40  # rows. With fewer the test misses many a signal, so a suspect must be louder
_ENOUGH_ROWS = 128  # held out, to judge a run by


class Push(NamedTuple):
    before: Engine
    packet: Packet


class _Rating(NamedTuple):
    block: int
    power: float  # of the bulk of y
    misfit: float = 0.0  # the part of that which its push left unexplained


class Suspects(State):
    """Keeps one run of suspect packets at a time. They are of one of two kinds.

    *Loud* ones are far louder than any of late, or a constant that no signal gives. They would
    upset the whole window, so they are rejected at once, unless they hold a signal. That costs
    little if they are one after all: an estimate that cannot predict its own measurements is hardly
    better than none.

    *Odd* ones are far harder to explain than the last, or constant, or the very first. They go in,
    and are judged once their run has ended.
    """

    def __init__(self, channel: int, window: int) -> None:
        self.channel, self._longest = channel, max(window, _LONGEST)
        self.rejected: frozenset[int] = frozenset()  # of the recent blocks
        self._run: list[_Rating] = []
        self._new = self._usual = _Rating(0, 0.0)  # the newest packet, and the last to be trusted
        self._peak, self._rows = 0.0, 0  # of the trusted packets

    @property
    def oldest(self) -> float:
        """The first block whose verdict may yet change."""
        return self._run[0].block if self._run else math.inf

    @property
    def _is_loud(self) -> bool:
        return self.oldest in self.rejected

    @property
    def _is_too_long(self) -> bool:
        return len(self._run) > (self._longest if self._run[-1].power else _LONGEST_DROPOUT)

    def before_solve(self, pushes: list[Push], power: float) -> None:
        block, phi, y, _ = pushes[-1].packet
        if 0 < len(y) < FEWEST_KEPT:
            squares = np.abs(y[:, self.channel]) ** 2  # under a sparse phi, a spike is in few rows
            power = float(np.median(squares) if is_sparse(phi) else squares.mean())
        self._new = _Rating(block, power)
        peak = self._peak or max([one.power for one in self._run], default=math.inf)
        if len(y) < FEWEST_KEPT:  # the peak of the first few rows may be low by chance
            peak *= max(_MEMORY_ROWS / max(self._rows, 1), 1) ** 2
        else:
            peak *= _margin(len(y))
        is_bare = power == 0 < self._usual.power and bool(y[:, self.channel].any())
        is_bare = is_bare and tells_dark_level([RowSums.of(phi)])
        if not ((power > JUMP * peak or is_bare) and self._can_judge(pushes[-1].packet)):
            return
        if not self._is_loud:
            self._trust(self._run)
        elif JUMP**2 * power < self._run[-1].power:  # this may be the signal, after garbage
            self._run = []
        self._run = [*self._run, self._new]
        if self._is_too_long or self._hold_signal(pushes, self._peak):
            self._trust(self._run)
        else:
            self.rejected = frozenset(t for t in self.rejected if t > block - 2 * self._longest)
            self.rejected |= {block}

    def after_solve(self, pushes: list[Push], engine: Engine, unexplained: float) -> None:
        packet, power = pushes[-1].packet, self._new.power
        if packet.block in self.rejected:
            return
        has_rows = len(packet.y) >= FEWEST_KEPT
        misfit = power * min(unexplained, 1.0) if len(packet.y) >= _TO_TELL else 0.0
        new = _Rating(packet.block, power, misfit)
        if self._run and len(packet.y) and self._goes_on(new):
            self._run = [*self._run, new]
            if self._is_too_long:
                self._trust(self._run)
            return
        if self._run:
            self.end_run(pushes, engine, power if len(packet.y) else None)
        if not len(packet.y):
            return
        is_first = has_rows and power > 0 == self._peak
        if (is_first or _is_odd(new, self._usual)) and self._can_judge(packet):
            self._run = [new]
            return
        peak = max(self._peak * _MEMORY ** min(len(packet.y) / _MEMORY_ROWS, 1), power)
        self._usual, self._peak, self._rows = new, peak, self._rows + len(packet.y)

    def _goes_on(self, new: _Rating) -> bool:
        """Whether a packet continues a dropout, or the first run. Other odd ones stand alone."""
        last = self._run[-1]
        if self._peak:
            return new.power == last.power == 0
        return JUMP * new.power > last.power and not _is_odd(new, last)

    def end_run(self, pushes: list[Push], engine: Engine, next_power: float | None = None) -> None:
        """Loud packets stay out. Odd ones are judged now, by an engine that has had the next."""
        if self._is_loud:
            self._peak *= JUMP  # what comes again and again is the signal's
        elif self._run:
            block, power, _ = self._run[-1]
            if self._peak:
                misfit = power * min(engine.unexplained(block)[self.channel], 1.0)
                is_corrupt = _is_odd(_Rating(block, power, misfit), self._usual)
                is_corrupt = is_corrupt and self._interrupt_signal(pushes, next_power)
            else:  # the very first, which a far quieter one must follow
                rows = len(pushes[-1].packet.y) or 1
                is_corrupt = 0 < JUMP**2 * _margin(rows) * (next_power or 0) < power
            if is_corrupt and not self._hold_signal(pushes, self._peak or next_power or power):
                self.rejected |= {one.block for one in self._run}
            else:
                self._trust(self._run)
        self._run = []

    def _trust(self, ratings: list[_Rating]) -> None:
        for one in ratings:
            self._usual, self._peak = one, max(self._peak, one.power)
        if self._run:
            self.rejected, self._run = self.rejected - {one.block for one in self._run}, []

    def _can_judge(self, packet: Packet) -> bool:
        """Any y could be the signal's with a row for each sample, or with two sparse rows."""
        m, columns = packet.phi.shape
        if m < FEWEST_KEPT:
            return 2 * m <= columns and (m > 2 or not is_sparse(packet.phi))
        return m < columns and not is_complete(packet.phi)

    def _own(self, pushes: list[Push]) -> list[Push]:
        return [one for one in pushes if self.oldest <= one.packet.block <= self._run[-1].block]

    def _interrupt_signal(self, pushes: list[Push], next_power: float | None) -> bool:
        """Whether the signal is alike on both sides of the run, and is expected to go on in it."""
        before, (block, phi, _, _) = first = self._own(pushes)[0]
        bridged = before.inner.fork()
        bridged.take(first.packet.only(slice(0)))
        if block < bridged.delay:
            bridged.finish()
        y = expected(bridged, phi, block)[:, [self.channel]]
        around = self._usual.power, self._usual.power if next_power is None else next_power
        power = spread(y).powers[0] if len(y) >= FEWEST_KEPT else np.mean(np.abs(y) ** 2)
        return JUMP**2 * min(power, *around) >= max(around)

    def _hold_signal(self, pushes: list[Push], usual_power: float) -> bool:
        """Whether the run's last packet has a simple signal, or its rows predict each other."""
        own, power = self._own(pushes), self._run[-1].power
        packets = [Packet(block, phi, y[:, [self.channel]]) for _, (block, phi, y, _) in own]
        _, phi, y, _ = packets[-1]
        if not power or sum([len(one.y) for one in packets]) < FEWEST_KEPT:
            return False
        needed = min(_LEAST_Z + max(math.log10(power / (JUMP * usual_power)), 0), _MOST_Z)
        if len(y) >= FEWEST_KEPT:
            # Beside a stretch of quiet rows, the rest is at worst a burst, which gets a repair.
            stretches = sliding_window_view(y[:, 0], FEWEST_KEPT)
            if JUMP**3 * stretches.var(axis=1).min() < y.var():
                return True
            atoms = simple_signals(phi - phi.mean(axis=0))
            if stand_out(atoms, y[:, 0] - y.mean(), odds=1 / ndtr(-needed)).any():
                return True
        return predict_each_other(own[0].before, packets, needed, _ENOUGH_ROWS)


def _margin(m: int) -> float:
    return max(_TO_TELL / m, 1) ** 2


def _is_odd(new: _Rating, usual: _Rating) -> bool:
    return new.misfit > JUMP**2 * usual.misfit > 0 or new.power == 0 < usual.power
