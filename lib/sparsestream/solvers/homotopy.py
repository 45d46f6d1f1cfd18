"""The l1-homotopy, run on a working set of columns and checked on all of them."""

import math
from typing import NamedTuple

from .._checks import Array, Indices
from .._kernels.vectors import sum_of_squares
from .optimality import EXACT, ranks, typical_weight, violations, working_set
from .path import follow_path
from .problem import Solution, System

RIDGE = 2e-14  # see follow_path; it moves the gradient by this fraction of the distance travelled
_MAX_ROUNDS = 200
_STEPS_PER_COLUMN, _SPARE_STEPS = 20, 100  # a longer path is cycling, and starts anew

# The violation to aim for is far below the typical weight, and between two fractions of ||y||.
_BELOW_WEIGHTS = 1e-10
_TIGHTEST, _LOOSEST = 2e-15, 1e-12  # ten roundings; and a thousandth of what is promised

# A violation that passes with room to spare may stall above that aim.
_PASSES = 0.1 * EXACT
_PROGRESS = 0.7  # a round has stalled unless it brings the violation down by this factor
_PATIENCE = 10  # stalled rounds, or none if the violation is below...
_ROUNDING = 1e-13  # ...this fraction of ||y||
_EPSILON = 1e-16  # of the coefficients' length: the uncertainty of the check itself

_FAINT = 1e-4  # of ||y||; weights below this no longer tell how close a column is to entering
_SPARE_COLUMNS = 16


def working_set_size(support: int, violators: int) -> int:
    """The support, and twice the violators as each that enters may bring in another.

    Most violators at a poor start are only correlated with the right ones. So a round adds at most
    a quarter of the support.
    """
    return support + _SPARE_COLUMNS + min(2 * violators, support // 4)


class Subproblem(NamedTuple):
    """The problem on a working set, as the kernels take it. The first three make a `Band`."""

    gram: Array
    start: Indices
    stop: Indices
    columns: Indices
    gradient: Array
    weights: Array
    x: Array


class Homotopy:
    """A solve in progress, from the warm start `x`, which is overwritten.

    Any vector is a valid warm start. So each round follows the path on the support and the
    columns likeliest to enter it, and the next round starts from there with a fresh residual
    and a fresh factor. That one rule brings in columns that were missed, undoes rounding drift,
    and removes the bias of the ridge.

    violators   the columns off the support that were past their bounds at the last `check`
    finished    whether that check found the optimum, or that no more can be gained
    products    applications of A^T A so far, besides the steps
    """

    def __init__(self, system: System, weights: Array, x: Array, positive: bool) -> None:
        self._system, self._weights, self._x, self._positive = system, weights, x, positive
        self._scale = scale = math.sqrt(sum_of_squares(system.y))
        self._typical = typical_weight(weights, system.norms, scale)
        self._aim = min(max(_BELOW_WEIGHTS * self._typical, _TIGHTEST * scale), _LOOSEST * scale)
        self._best, self._least = x, math.inf  # the best x so far, and its violation
        self._steps = self._rounds = self._stalled_rounds = self.products = 0
        self.check()

    def solve(self) -> Solution:
        while not self.finished:
            self.follow_path(self.subproblem())
            self.check()
        # With huge coefficients the check itself is uncertain, and one round may pass it by luck.
        uncertainty = _EPSILON * math.sqrt(sum_of_squares(self._best * self._system.norms))
        converged = self._least + uncertainty <= EXACT * self._scale
        products = float(self._steps + self.products)
        return Solution(self._best, self._steps, converged, self._least / self._scale, products)

    def check(self) -> None:
        """Test the optimality conditions on all columns, from a fresh residual."""
        self._gradient = self._system.gradient(self._x)
        self.products += 1
        self._rounds += 1
        self._worst, self._support, self.violators = violations(
            self._gradient, self._weights, self._x, self._system.norms, self._positive
        )
        stalled = self._least <= _PASSES * self._scale and self._worst > _PROGRESS * self._least
        self._stalled_rounds = self._stalled_rounds + 1 if stalled else 0
        if self._worst < self._least:
            self._best, self._least = self._x.copy(), self._worst
        patience = _PATIENCE if self._least > _ROUNDING * self._scale else 0
        gave_up = self._stalled_rounds > patience or self._rounds >= _MAX_ROUNDS
        self.finished = self._worst <= self._aim or self._worst == math.inf or gave_up

    def subproblem(self) -> Subproblem:
        """The support, and the columns that the last check found likeliest to enter it."""
        state = self._gradient, self._weights, self._x
        fine = min(_FAINT * self._scale, self._worst)
        rank = ranks(*state, self._system.norms, self._typical, fine, self._positive)
        columns = working_set(rank, working_set_size(self._support, self.violators))
        return Subproblem(*self._system.gram(columns), columns, *state)

    def follow_path(self, subproblem: Subproblem) -> None:
        """Algorithm 1 on a working set. Each round breaks ties in another way."""
        most = _STEPS_PER_COLUMN * len(subproblem.columns) + _SPARE_STEPS
        tie, seed = self._aim / 2, self._rounds - 1
        norms = self._system.norms
        self._steps += follow_path(*subproblem, norms, tie, self._positive, RIDGE, most, seed)[0]
