"""The l1-homotopy, run on a working set of columns and checked on all of them."""

import math

from .._checks import Array
from .cholesky import forget
from .optimality import EXACT, is_confirmed, likeliest, violations, working_set_size
from .path import follow_path
from .problem import Solution, System, WorkingSet

RIDGE = 2e-14  # see follow_path; it moves the gradient by this fraction of the distance travelled
STEPS_PER_COLUMN, SPARE_STEPS = 20, 100  # a longer path is cycling, and starts anew
_MAX_ROUNDS = 200

# A violation that passes with room to spare may stall above the aim.
_PASSES = 0.1 * EXACT
_PROGRESS = 0.7  # a round has stalled unless it brings the violation down by this factor
_PATIENCE = 10  # stalled rounds, or none if the violation is below...
_ROUNDING = 1e-13  # ...this fraction of ||y||


class Homotopy:
    """A solve in progress, from the warm start `x`, which is overwritten.

    Any vector is a valid warm start. So each round follows the path on the support and the
    columns likeliest to enter it, and the next round starts from there with a fresh residual.
    That one rule brings in columns that were missed, undoes rounding drift, and removes the bias
    of the ridge. The factor is kept from round to round, unless a round has stalled.

    gradient    A^T (A x - y) at the last `check`
    violators   the columns off the support that were past their bounds then
    finished    whether that check found the optimum, or that no more can be gained
    products    applications of A^T A so far, besides the steps
    """

    def __init__(
        self,
        system: System,
        weights: Array,
        x: Array,
        positive: bool,
        yardsticks: tuple[float, float, float],
    ) -> None:
        self.system, self.weights, self.x, self.positive = system, weights, x, positive
        self._scale, self._typical, self.aim = yardsticks
        self._best, self._least = x, math.inf  # the best x so far, and its violation
        self._steps = self._rounds = self._stalled_rounds = self.products = 0
        self._last: WorkingSet | None = None
        self.check()

    def solve(self) -> Solution:
        while not self.finished:
            self.follow_path(self.working_set())
            self.check()
        converged = is_confirmed(self._least, self._best, self.system.norms, self._scale)
        products = float(self._steps + self.products)
        return Solution(self._best, self._steps, converged, self._least / self._scale, products)

    def check(self, gradient: Array | None = None) -> None:
        """Test the optimality conditions on all columns, from a fresh gradient."""
        if gradient is None:
            gradient = self.system.gradient(self.x)
            self.products += 1
        self.gradient = gradient
        self._rounds += 1
        worst, self._support, self.violators = violations(
            gradient, self.weights, self.x, self.system.norms, self.positive
        )
        self._worst, stalled = worst, worst > _PROGRESS * self._least
        if stalled and self._last and not self.violators:
            forget(self._last.factor)
        passes = self._least <= _PASSES * self._scale
        self._stalled_rounds = self._stalled_rounds + 1 if stalled and passes else 0
        if worst < self._least:
            self._best, self._least = self.x.copy(), worst
        patience = _PATIENCE if self._least > _ROUNDING * self._scale else 0
        gave_up = self._stalled_rounds > patience or self._rounds >= _MAX_ROUNDS
        self.finished = worst <= self.aim or worst == math.inf or gave_up

    def working_set(self) -> WorkingSet:
        """The support, and the columns that the last check found likeliest to enter it."""
        size = working_set_size(self._support, self.violators)
        if self.system.has_dear_columns:
            size = min(size, self._support + self.violators)
        state = self.gradient, self.weights, self.x, self.system.norms, self.positive
        wanted = likeliest(*state, self._scale, self._typical, self._worst, size)
        self._last = self.system.working_set(wanted, self._last)
        return self._last

    def follow_path(self, working_set: WorkingSet) -> None:
        """Algorithm 1 on a working set. Each round breaks ties in another way."""
        state = self.gradient, self.weights, self.x, self.system.norms
        most = STEPS_PER_COLUMN * len(working_set.columns) + SPARE_STEPS
        tie, seed = self.aim / 2, self._rounds - 1
        self._steps += follow_path(*working_set, *state, tie, self.positive, RIDGE, most, seed)[0]
