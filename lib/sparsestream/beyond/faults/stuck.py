"""A converter that sticks repeats one value, in all channels, for any number of rows."""

import numpy as np
from scipy.ndimage import binary_opening

from ..._checks import Array, Mask, Samples
from ..._state import State
from ...streams.engine import real_parts
from .common_mode import RowSums, tells_dark_level
from .first_look import spread
from .outliers import FEWEST_KEPT
from .saturation import Limits, rails_of
from .signal_like import hidden_from, less_fit, simple_signals

_BY_CHANCE = 1e-9  # a run of equal values that is less likely is stuck
_BLIND = 0.01  # of their due: rows that see less of some signal may all be still while it plays
_LEFT = 0.1  # of the other rows' energy, if such signals are all that there is


class Runs(State):
    """Finds runs that neither chance nor the signal can have made."""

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
