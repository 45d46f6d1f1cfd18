"""What the default recipe takes out of the l1 penalty, as it is known and is not sparse."""

import math
import statistics

import numpy as np

from ..._checks import Array
from ..._kernels import sum_of_squares
from ...bases.basis import Basis
from ..paper.rows import Rows
from ..paper.window import Window
from ..state import State
from ._kernels import block_means, confirmation

_SIGNIFICANT = 4.0  # standard deviations; less could be chance, and costs the l1 penalty little
_MEMORY = 0.9  # of the evidence on detail, for each block
_DOUBT = 3.0  # standard deviations by which that evidence is discounted
_BENEFIT, _PATIENCE = 5.0, 0.7  # less so many at first, and what each block leaves of those
_NO_TRUST, _FULL_TRUST = 0.5, 0.7  # to keep a part pays once more than half of it is confirmed


class Offset(State):
    """A constant under the signal: zero unless it stands out. In the LOT it follows a drift."""

    def __init__(self, basis: Basis) -> None:
        N, reach = basis.block_length, basis.reach
        ones = basis._analyze(np.ones(((reach + 1) * N, 1)))[reach * N : (reach + 1) * N, 0]
        self._ones = np.where(np.abs(ones) > 1e-13, ones, 0.0)  # one block's coefficients of 1
        self._level = 0.0
        # Where a constant takes few coefficients, those follow a drift or a step better.
        self._spread = np.count_nonzero(self._ones) > N / 2

    def centre(self) -> Array | None:
        return self._level * self._ones if self._level else None

    def fit(self, window: Window) -> bool:
        """Move to the constant that fits the measurements best. Gives whether it moved."""
        ones = np.resize(self._ones, len(window.x))
        measured = [rows for rows in window.rows if rows.measured]
        y = np.concatenate([rows.y for rows in measured] or [np.empty(0)])
        seen = (
            np.concatenate(
                [rows.residual(ones, window.first) for rows in measured] or [np.empty(0)]
            )
            + y
        )
        if seen @ seen <= 1e-6 * sum(rows.energy.sum() for rows in measured):  # phi is blind to it
            return False
        change = seen @ y / (seen @ seen)
        miss = y - change * seen
        stands_out = change**2 * (seen @ seen) * (len(y) - 1) > _SIGNIFICANT**2 * (miss @ miss)
        return self._move(window, change if stands_out else 0.0)

    def follow(self, window: Window, levels: Array) -> bool:
        """Move by what the blocks of the estimate have in common. Gives whether it moved."""
        if not (self._spread or self._level):
            return False
        N = len(self._ones)
        means = block_means(window.x, self._ones).tolist()
        if not (change := statistics.median(means)):
            return False
        if not self._spread:  # only let go of an offset that has gone
            return self._move(window, -self._level * (abs(self._level + change) < abs(change)))
        noise = math.sqrt(levels[0].max() / N) / max(levels[1].max(), 1e-300)
        doubt = _SIGNIFICANT * max(noise, statistics.median([abs(mean - change) for mean in means]))
        if abs(change) < doubt:
            return False
        return self._move(window, change if abs(self._level + change) > doubt / 2 else -self._level)

    def _move(self, window: Window, change: float) -> bool:
        if change:
            self._level += change
            window.move_centre(change * np.resize(self._ones, len(window.x)))
        return bool(change)


class Detail(State):
    """How far a dynamic model can be trusted with what lies under the threshold.

    The l1 penalty erases such coefficients in every frame, and the noise estimate, which takes
    them in, keeps the threshold high. That is right if they are noise, but in a video they are
    the still background. New measurements tell which, by confirming the small part of a
    prediction or not.

    Attributes
    ----------
    trust : float
        From 0 to 1. It is the share of a prediction that goes into the centre, so that the penalty
        falls on the change instead. It also lowers the threshold. Until there is a prediction to
        test it is `presumed`, since detail that the first window erases is slow to come back.
    """

    def __init__(self, presumed: bool) -> None:
        self._confirmed = self._expected = 0.0
        self.trust, self._benefit = float(presumed), _BENEFIT * presumed

    def judge(self, window: Window, new: list[Rows], guess: Array, change: Array) -> float:
        """Test a guess at the next block, `change` off the offset, on its rows. Gives `trust`."""
        if new and (rows := new[-1]).measured:
            miss = rows.residual(np.concatenate([window.coefficients, guess]), window.first)
            if (variance := sum_of_squares(miss) / len(miss)) and rows.panel.gain:
                limit = variance * len(guess) / rows.panel.gain
                seen, confirmed = confirmation(rows.columns[-len(guess) :], change, limit, miss)
                self._expected = _MEMORY * self._expected + seen / variance
                self._confirmed = _MEMORY * self._confirmed + confirmed / variance
        doubt = (_DOUBT - self._benefit) * math.sqrt(self._expected)
        self._benefit *= _PATIENCE
        sure = (self._confirmed - doubt) / (self._expected or 1.0)
        self.trust = min(max((sure - _NO_TRUST) / (_FULL_TRUST - _NO_TRUST), 0.0), 1.0)
        return self.trust


def remainder(window: Window, size: int) -> Array:
    """About the least change to the newest block that explains the rest of its measurements."""
    rows, pull = window.rows[-1] if window.rows else None, np.zeros(len(window.x))
    if rows and rows.measured and (energy := rows.energy.sum()):
        rows.add_gradient(window.x, window.first, pull)
        pull *= -min(len(rows.y), size / 2) / energy
    return pull[-size:]
