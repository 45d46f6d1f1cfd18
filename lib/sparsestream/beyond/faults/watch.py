"""Faults of a packet as a whole. What they corrupt is left out, just as if it had been lost."""

import numpy as np
from scipy.ndimage import binary_opening

from ..._checks import Array, Mask, Samples
from ..._state import Parts, State
from ...streams.engine import Engine, Origin, Packet, Wrapper, real_parts
from .common_mode import RowSums, tells_dark_level
from .first_look import spread
from .outliers import FEWEST_KEPT
from .saturation import Limits, rails_of
from .signal_like import hidden_from, less_fit, simple_signals
from .suspects import Push, Suspects

_BY_CHANCE = 1e-9  # a run of equal values that is less likely is stuck
_BLIND = 0.01  # of their due: rows that see less of some signal may all be still while it plays
_LEFT = 0.1  # of the other rows' energy, if such signals are all that there is


class Watch(Wrapper):
    """Leaves out stuck rows, and the packets that each channel's `Suspects` reject.

    A verdict may change once later packets have come. So the pushes are held from the oldest
    suspect on, and can be made again. What has been returned stays as it was.
    """

    shared = ("engine",)  # each step is taken on a fork of it, or of an earlier one

    def __init__(self, engine: Engine, limits: Limits | None) -> None:
        super().__init__(engine)
        self._runs, self._left_out = Runs(limits), 0
        self._suspects: Parts[Suspects] = Parts()
        self._held: list[Push] = []

    def begin(self, origin: Origin) -> None:
        self.engine = self.engine.fork()
        self.engine.begin(origin)
        self._suspects = Parts(Suspects(c, self.P) for c in range(origin.form.channels))

    def take(self, packet: Packet) -> None:
        stuck, powers = self._runs.stuck(packet.phi, packet.y), self._runs.powers
        if stuck is not None:
            self._left_out += packet.y[stuck].size
            packet = packet.only(~stuck)
        if stuck is not None or not len(packet.y):
            powers = spread(packet.y).powers if len(packet.y) else [0.0] * len(self._suspects)

        pushes = [*self._held, Push(self.engine, packet)]
        for suspects, power in zip(self._suspects, powers, strict=True):
            suspects.before_solve(pushes, power)
        self._take(packet)
        for suspects, share in zip(self._suspects, self.unexplained(packet.block), strict=True):
            suspects.after_solve(pushes, self.engine, share)
        oldest = min([suspects.oldest for suspects in self._suspects])
        if len(pushes) == 1 and oldest > packet.block:  # nothing is in doubt
            self._held = []
            return

        self._revise(pushes[-1].before, packet.block - 1)
        self._left_out += _count([one for one in self._held if one.packet.block < oldest])
        self._held = [one for one in self._held if one.packet.block >= oldest]
        if self._held:  # only the engine before a run's first packet is needed again
            (before, newest), starts = self._held[-1], [one.oldest for one in self._suspects]
            self._held[-1] = Push(
                before if packet.block in starts else self._held[0].before, newest.copy()
            )

    def finish(self) -> None:
        for suspects in self._suspects:
            suspects.end_run(self._held, self.engine)
        if self._held:
            self._revise(self.engine, self._held[-1].packet.block)
        self.engine = self.engine.fork()
        self.engine.finish()

    def outliers(self) -> int:
        return self._left_out + _count(self._held) + self.engine.outliers()

    def _take(self, packet: Packet) -> None:
        packet = Packet(*packet[:3], self._lost(packet))
        self._held = [*self._held, Push(self.engine, packet)]
        self.engine = self.engine.fork()
        self.engine.take(packet)

    def _revise(self, returned_by: Engine, last: int) -> None:
        """Make the pushes again, from the first whose verdict has changed.

        An engine has returned the output of all of them up to the `last` block.
        """
        held = self._held
        changed = [i for i, one in enumerate(held) if one.packet.lost != self._lost(one.packet)]
        if changed:
            self.engine, self._held = held[changed[0]].before, held[: changed[0]]
        for one in held[len(self._held) :]:
            self._take(one.packet)
            if one.packet.block == last:
                self.engine.inner.keep_returned(returned_by.inner)

    def _lost(self, packet: Packet) -> tuple[int, ...]:
        return tuple([one.channel for one in self._suspects if packet.block in one.rejected])


def _count(pushes: list[Push]) -> int:
    """The measurements that were rejected."""
    return sum([len(one.packet.y) * len(one.packet.lost) for one in pushes])


class Runs(State):
    """Finds the runs of a converter that sticks: one value in all channels, for any number of rows.

    Those count which neither chance nor the signal can have made.
    """

    def __init__(self, limits: Limits | None) -> None:
        self._limits, self._step = limits, np.inf  # the least between two values of y so far
        self.powers: list[float] = []  # of the last y, so that the watch need not sort it again
        self._last: Array | None = None  # the last y that was not stuck throughout
        self._stuck_at: Array | None = None  # the last row, if it was stuck

    def stuck(self, phi: Samples, y: Samples) -> Mask | None:
        """The next packet's stuck rows, if it has any. Those at a rail are saturated."""
        if not len(y):
            return None
        (self.powers, step, repeats), y = spread(y), real_parts(y)
        self._step = min(self._step, step)
        if not repeats and self._stuck_at is None:
            self._last = y
            return None
        stuck = np.logical_and.accumulate((y == self._stuck_at).all(axis=1))
        runs = np.append(0, (y[1:] != y[:-1]).any(axis=1).cumsum())
        for number in np.flatnonzero(np.bincount(runs) > 2):
            run = runs == number
            if self._chance(y, run) < _BY_CHANCE and not rails_of(y, self._limits)[run].any():
                stuck |= run & (not _could_be_signal(phi, y, run))
        self._last = self._last if stuck.all() else y
        self._stuck_at = y[-1] if stuck[-1] else None
        return stuck if stuck.any() else None

    def _chance(self, y: Array, run: Mask) -> float:
        """That of a run, by how often the other rows have its value, or come within a step of it.

        One that fills its packet is silence, if it is at zero or amid the values before it.
        """
        value, others = y[run][0], y[~run]
        if run.all():
            if self._last is None or not value.any():
                return 1.0
            others = self._last
            if (np.abs(others.mean(axis=0) - value) <= others.std(axis=0) / 2).all():
                return 1.0
        share = (others == value).all(axis=1).mean()
        near = self._step / (np.sqrt(np.mean((others - value) ** 2, axis=0).max()) or self._step)
        return float(min(max(share, near), 1.0) ** (run.sum() - 1))


def _could_be_signal(phi: Samples, y: Array, run: Mask) -> bool:
    """Whether a constant signal gives all of y, or signals that the run misses give the rest."""
    has_equal_sums = not tells_dark_level([RowSums.of(phi)])
    if run.all():
        return has_equal_sums
    atoms, rest = simple_signals(phi), y - y[run][0]
    missed = hidden_from(run, atoms, _BLIND)
    if not has_equal_sums:  # a sparse phi misses some atoms by chance, but no run of them
        missed = binary_opening(missed, np.ones(FEWEST_KEPT))
    left = less_fit(rest, atoms[:, missed])
    return bool(np.vdot(left, left).real < _LEFT * np.vdot(rest, rest))
