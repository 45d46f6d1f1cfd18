"""The solution for ``scale * weights`` as the scale falls: Algorithm 1, with weights that move.

x is linear in the scale between *knots*, where a column enters or leaves. The path is followed in
stages, each on a working set, and every segment is then checked on all columns.
"""

import bisect
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array, Indices
from .._kernels.jit import kernel
from .._kernels.vectors import inner, support_size
from .optimality import EXACT, likeliest, scales_of, uncertainty, violations
from .path import follow_path
from .solution import Knot, Solution, SolutionPath

Stage = tuple[Array, Indices, Array]  # falling scales, some columns, and a row of x on those

_RIDGE = 4e-16  # two roundings. No later round takes its bias out, and copies only tie
_ACCEPTED = 1e-11  # of ||y||: the violation up to which a segment is taken
_ROUNDINGS = 4  # and so many times its `uncertainty`, which no better path would remove
_ROUNDING = 1e-12  # of ||y|| in a coefficient's effect, and of a stage's scale: less is zero
_SPARE_COLUMNS = 48  # a working set has half as many columns again as the support, and so many
_COLUMNS_PER_STEP = 4  # of those spare ones; a longer stage would need a column that it lacks
_FEWEST_STEPS, _MOST_ENTRIES = 4, 2**20  # in a stage; and of the gradients that are held at once
_HIDDEN = 1e-3  # of ||a|| ||y||; if the first knot is below it, rounding may hide later ones
_DEEPEST = 1e3  # a stage starts at weights of at most so many ||a|| ||y||, or falls by no more


class Ends(NamedTuple):
    """Those of `solve_path`."""

    smallest: float
    residual: float  # 0 for none
    nonzeros: float


class Tracer:
    """A path so far, on a `Gram` or a `UserMatrix`. It stands at `scale` and `x`.

    solve    takes weights and a start; misfit takes x, and gives A x - y
    wanted   the columns of the next stage
    stalls   the jumps since a stage last got anywhere. Each makes the next ten times as long
    """

    def __init__(
        self, matrix: Any, solve: Callable[[Array, Array], Solution],
        misfit: Callable[[Array], Array], w: Array, positive: bool, ends: Ends,
    ) -> None:  # fmt: skip
        """Start with only the unpenalised columns, at the scale at which another is to enter."""
        self.matrix, self.solve, self.misfit = matrix, solve, misfit
        self.w, self.positive, self.ends = w, positive, ends
        self.length, norms = float(np.linalg.norm(matrix.y)) or 1.0, matrix.norms
        start = solve(np.where(w > 0, np.inf, 0.0), np.zeros(len(w)))
        self.x, self.steps, self.products = start.x, start.steps, start.products
        self.worst, self.stalls = start.kkt * self.length + uncertainty(self.x, norms), 0
        gradient = matrix.gradient(self.x, np.zeros(len(w)))
        pull = -gradient if positive else np.abs(gradient)
        may_enter = (w > 0) & (pull > _ROUNDING * self.length * norms)
        self.scale = np.max(pull[may_enter] / w[may_enter], initial=ends.smallest)
        self.is_hidden = not np.any(may_enter & (pull > _HIDDEN * self.length * norms))
        is_finite = (w < np.inf) & (norms > 0)
        self.heaviest = np.max(w[is_finite] / norms[is_finite], initial=0.0) / self.length
        self.wanted = self._likeliest(gradient, self.scale)
        self.has_ended = self._is_within_residual(self.x)
        self.knots = [Knot(self.scale, start.support, self.x[start.support])]
        self.last_size = len(start.support)  # that of the support on the last segment

    def to_the_end(self) -> SolutionPath:
        while self.scale > self.ends.smallest and not self.has_ended and self.worst < np.inf:
            before, (scales, columns, X) = self.scale, self._stage()
            count = max(_MOST_ENTRIES // len(self.x), _FEWEST_STEPS)  # checked at a time
            for some in (slice(k, k + count + 1) for k in range(0, len(X) - 1, count)):
                if not self._take(scales[some], columns, X[some], _ACCEPTED * 10**self.stalls):
                    break
            if self.scale < before or self.has_ended:
                self.stalls = 0
            elif len(more := np.union1d(columns, self.wanted)) > len(columns):
                self.wanted = more
            else:
                self._take(*self._jump(), np.inf)
                self.stalls += 1
        kkt = float(self.worst) / self.length
        end = Solution(self.x, self.steps, kkt <= EXACT, kkt, self.steps + self.products)
        return SolutionPath(self.knots, end)

    def _stage(self) -> Stage:
        """Some steps of Algorithm 1, after the point where it starts."""
        scale, x, norms = self.scale, self.x.copy(), self.matrix.norms
        goal = max(scale / _DEEPEST if scale * self.heaviest > _DEEPEST else 0, self.ends.smallest)
        (one,) = self.matrix.working_sets(self.wanted, [])
        spare = len(one.columns) - np.count_nonzero(x) if len(one.columns) < len(x) else len(x)
        most = max(spare // _COLUMNS_PER_STEP, _FEWEST_STEPS)
        trace, w = np.empty((1 + most, 1 + len(one.columns))), scaled(self.w, scale)
        trace[0, 0], trace[0, 1:] = 1.0, x[one.columns]
        problem = one, self.matrix.gradient(x, w), w, x, norms, _ROUNDING * self.length
        steps = follow_path(*problem, self.positive, _RIDGE, 0, trace[1:], 1 - goal / scale)
        left, X = distinct_points(trace[: 1 + steps], _ROUNDING * self.length / norms[one.columns])
        self.steps += steps
        return np.minimum(goal + (scale - goal) * left, scale), one.columns, X

    def _jump(self) -> Stage:
        """A whole solve a little further on. It gets past a tie that no stage could."""
        norms, size = self.matrix.norms, _ACCEPTED * 10**self.stalls * self.length
        gradient = self.matrix.gradient(self.x, self.w)[norms > 0]
        pull = np.max(np.abs(gradient) / norms[norms > 0], initial=size)
        scale = max(self.scale * (1 - size / pull), self.ends.smallest)
        found = self.solve(scaled(self.w, scale), self.x.copy())
        self.steps, self.products = self.steps + found.steps, self.products + found.products
        (one,) = self.matrix.working_sets(np.flatnonzero((self.x != 0) | (found.x != 0)), [])
        X = np.array([self.x[one.columns], found.x[one.columns]])
        return np.array([self.scale, scale]), one.columns, X

    def _take(self, scales: Array, columns: Indices, X: Array, accepted: float) -> bool:
        """Go on while the segments pass their check and the path has no end. Gives if all did."""
        norms, gradients = self.matrix.norms, self.matrix.gradients(columns, X)
        doubt = _ROUNDINGS * uncertainty(np.abs(X).max(axis=0), norms[columns])
        problem = self.w, norms, self.positive, accepted * self.length + doubt
        sizes, worst = passed_segments(scales, columns, X, gradients, *problem)
        guide = min(len(sizes) + 1, len(X) - 1)  # where the columns that were missed show
        good = self._before_the_end(scales, columns, X, sizes)
        own, taken = columns.copy(), X[: good + 1].copy()
        counts = np.count_nonzero(taken, axis=1).tolist()
        for k, size in enumerate(sizes[:good].tolist()):
            if self.last_size == counts[k] == size:  # the support did not change there
                self.knots.pop()
            self.knots.append(Knot(scales[k + 1], own, taken[k + 1]))
            self.last_size = size
        self.x, self.scale = self._spread(columns, X[good]), scales[good]
        self.wanted = self._likeliest(gradients[guide], scales[guide])
        peaks = self._spread(columns, np.abs(taken).max(axis=0))
        worst += self.matrix.error(peaks) + uncertainty(peaks, norms)
        self.worst, self.products = max(self.worst, worst), self.products + len(X) + 1
        return good == len(X) - 1 and not self.has_ended

    def _before_the_end(self, scales: Array, columns: Indices, X: Array, sizes: Indices) -> int:
        """How many segments, of supports of these sizes, come before it. It may cut one short."""
        too_large = np.nonzero(sizes > self.ends.nonzeros)[0]
        count, self.has_ended = too_large[0] if len(too_large) else len(sizes), len(too_large) > 0

        def is_within(k: int) -> bool:
            return self._is_within_residual(self._spread(columns, X[k]))

        if count and self.ends.residual and is_within(count):
            self.has_ended, count = True, bisect.bisect(range(count), False, 1, key=is_within)
            before, after = (self.misfit(self._spread(columns, X[k])) for k in (count - 1, count))
            back = _reach(after, before - after, self.ends.residual)
            X[count] += back * (X[count - 1] - X[count])
            scales[count] += back * (scales[count - 1] - scales[count])
        return count

    def _is_within_residual(self, x: Array) -> bool:
        return self.ends.residual > 0 and bool(np.linalg.norm(self.misfit(x)) <= self.ends.residual)

    def _likeliest(self, gradient: Array, scale: float) -> Indices:
        w, norms, x = scaled(self.w, scale), self.matrix.norms, self.x
        size, scales = 3 * support_size(x) // 2 + _SPARE_COLUMNS, scales_of(self.matrix.y, w, norms)
        return likeliest(gradient, w, x, norms, self.positive, *scales, size)

    def _spread(self, columns: Indices, values: Array) -> Array:
        x = np.zeros(len(self.x))
        x[columns] = values
        return x


def _reach(start: Array, direction: Array, length: float) -> float:
    """The t >= 0 at which ||start + t direction|| is that length, from within it."""
    a, b, c = inner(direction, direction), inner(start, direction), inner(start, start) - length**2
    return float(min((np.sqrt(max(b * b - a * c, 0.0)) - b) / a, 1.0))


@kernel
def scaled(w: Array, scale: float) -> Array:
    """An infinite weight stays so at a scale of zero."""
    out = np.empty(len(w))
    for i in range(len(w)):
        out[i] = scale * w[i] if w[i] < np.inf else np.inf
    return out


@kernel
def distinct_points(trace: Array, least: Array) -> tuple[Array, Array]:
    """1 - epsilon and x, without the steps that went nowhere. An entry under `least` is zero."""
    left, X, count = np.empty(len(trace)), np.empty((len(trace), len(least))), 0
    for k in range(len(trace)):
        left[count] = trace[k, 0] if trace[k, 0] > _ROUNDING else 0.0
        is_new = count == 0 or left[count] == 0.0 or left[count - 1] - left[count] > _ROUNDING
        for i in range(len(least)):
            X[count, i] = 0.0 if abs(trace[k, 1 + i]) < least[i] else trace[k, 1 + i]
            is_new |= (X[count, i] != 0.0) != (X[max(count - 1, 0), i] != 0.0)
        count += is_new
        if left[count - 1] == 0.0:
            break
    return left[:count], X[:count]


@kernel
def passed_segments(
    scales: Array, columns: Indices, X: Array, gradients: Array, w: Array, norms: Array,
    positive: bool, accepted: float,
) -> tuple[Indices, float]:  # fmt: skip
    """The size of each one's support, up to the first that fails; and their worst violation.

    Equation 26 is linear along a segment. So it holds there if, with its signs, at both ends.
    """
    sizes, signs, worst = np.empty(len(X) - 1, np.intp), np.zeros(len(w)), 0.0
    for k in range(len(sizes)):
        for i in range(len(columns)):
            signs[np.uintp(columns[i])] = X[k, i] + X[k + 1, i]
        for end in (k + 1, k):
            weights = scaled(w, scales[end])
            own, sizes[k], _ = violations(gradients[end], weights, signs, norms, positive)
            if own > accepted:
                return sizes[:k], worst
            worst = max(worst, own)
    return sizes, worst
