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
from .homotopy import RIDGE
from .optimality import is_confirmed, likeliest, scales_of, violations
from .path import follow_path
from .solution import Knot, Solution, SolutionPath

Stage = tuple[Array, Indices, Array]  # falling scales, some columns, and a row of x on those

_ACCEPTED = 1e-11  # of ||y||: the violation up to which a segment is taken
_ROUNDING = 1e-12  # of ||y|| in a coefficient's effect, and of a stage's scale: less is zero
_SPARE_COLUMNS = 64  # a working set has half as many columns again as the support, and so many
_COLUMNS_PER_STEP = 2  # of those spare ones; a longer stage would need a column that it lacks
_FEWEST_STEPS, _MOST_ENTRIES = 4, 2**20  # in a stage; and of its gradients together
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
        self.worst, self.is_sure, self.stalls = start.kkt * self.length, start.converged, 0
        gradient = matrix.gradient(self.x, np.zeros(len(w)))
        pull = -gradient if positive else np.abs(gradient)
        may_enter = (w > 0) & (pull > _ROUNDING * self.length * norms)
        self.scale = np.max(pull[may_enter] / w[may_enter], initial=ends.smallest)
        is_finite = (w < np.inf) & (norms > 0)
        self.heaviest = np.max(w[is_finite] / norms[is_finite], initial=0.0) / self.length
        self.wanted = self._likeliest(gradient, self.scale)
        self.has_ended = self._is_within_residual(self.x)
        self.knots = [Knot(self.scale, start.support, self.x[start.support])]
        self.last_size = -1  # of the support on the last segment

    def to_the_end(self) -> SolutionPath:
        while self.scale > self.ends.smallest and not self.has_ended and self.worst < np.inf:
            before, (scales, columns, X) = self.scale, self._stage()
            self._take(scales, columns, X, _ACCEPTED * 10**self.stalls)
            if self.scale < before or self.has_ended:
                self.stalls = 0
            elif len(more := np.union1d(columns, self.wanted)) > len(columns):
                self.wanted = more
            else:
                self._take(*self._jump(), np.inf)
                self.stalls += 1
        end = self.steps, self.is_sure, self.worst / self.length, self.steps + self.products
        return SolutionPath(self.knots, Solution(self.x, *end))

    def _stage(self) -> Stage:
        """Some steps of Algorithm 1, after the point where it starts."""
        scale, x, norms = self.scale, self.x.copy(), self.matrix.norms
        goal = max(scale / _DEEPEST if scale * self.heaviest > _DEEPEST else 0, self.ends.smallest)
        (one,) = self.matrix.working_sets(self.wanted, [])
        spare = len(one.columns) - np.count_nonzero(x) if len(one.columns) < len(x) else len(x)
        most = max(min(spare // _COLUMNS_PER_STEP, _MOST_ENTRIES // len(x)), _FEWEST_STEPS)
        trace = np.empty((1 + most, 1 + len(one.columns)))
        trace[0, 0], trace[0, 1:] = 1.0, x[one.columns]
        w = scaled(self.w, scale)
        problem = one, self.matrix.gradient(x, w), w, x, norms, _ROUNDING * self.length
        steps = follow_path(*problem, self.positive, RIDGE, 0, trace[1:], 1 - goal / scale)
        self.steps, left, X = self.steps + steps, trace[: 1 + steps, 0], trace[: 1 + steps, 1:]
        X[np.abs(X) * norms[one.columns] < _ROUNDING * self.length] = 0.0
        left[left < _ROUNDING] = 0.0
        moves = (left[:-1] - left[1:] > _ROUNDING) | ((X[:-1] != 0) != (X[1:] != 0)).any(axis=1)
        stay = np.append(True, (moves | (left[1:] == 0)) & (left[:-1] > 0))
        return np.minimum(goal + (scale - goal) * left[stay], scale), one.columns, X[stay]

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

    def _take(self, scales: Array, columns: Indices, X: Array, accepted: float) -> None:
        """Go on as far as the segments pass their check, or to the end if that comes first."""
        matrix, norms = self.matrix, self.matrix.norms
        gradients = matrix.gradients(columns, X)
        worst = segment_violations(scales, columns, X, gradients, self.w, norms, self.positive)
        good = int(np.argmin(np.append(worst <= accepted * self.length, False)))
        guide = min(good + 1, len(worst))  # where the columns that were missed show
        sizes = np.count_nonzero((X[:-1] != 0) | (X[1:] != 0), axis=1)[:good]
        good = self._before_the_end(scales, columns, X, sizes)
        for scale, row, size in zip(scales[1:], X[1:], sizes[:good].tolist(), strict=False):
            if self.last_size == len(self.knots[-1].columns) == size:  # the support did not change
                self.knots.pop()
            own, self.last_size = row.nonzero(), size
            self.knots.append(Knot(scale, columns[own], row[own]))
        self.x, self.scale = self._spread(columns, X[good]), scales[good]
        self.wanted = self._likeliest(gradients[guide], scales[guide])
        peaks = self._spread(columns, np.abs(X[: good + 1]).max(axis=0))
        own = worst[:good].max(initial=0.0) + matrix.error(peaks)
        self.is_sure &= is_confirmed(own, peaks, norms, self.length)
        self.worst, self.products = max(self.worst, own), self.products + len(worst)

    def _before_the_end(self, scales: Array, columns: Indices, X: Array, sizes: Indices) -> int:
        """How many segments, of supports of these sizes, come before it. It may cut one short."""
        count = int(np.argmin(np.append(sizes <= self.ends.nonzeros, False)))
        self.has_ended = count < len(sizes)

        def is_within(k: int) -> bool:
            return self._is_within_residual(self._spread(columns, X[k]))

        if count and is_within(count):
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
def segment_violations(
    scales: Array, columns: Indices, X: Array, gradients: Array, w: Array, norms: Array,
    positive: bool,
) -> Array:  # fmt: skip
    """Equation 26 is linear along a segment. So it holds there if, with its signs, at both ends."""
    worst, signs = np.zeros(len(X) - 1), np.zeros(len(w))
    for k in range(len(worst)):
        for i in range(len(columns)):
            signs[columns[i]] = X[k, i] + X[k + 1, i]
        for end in (k, k + 1):
            own = violations(gradients[end], scaled(w, scales[end]), signs, norms, positive)[0]
            worst[k] = max(worst[k], own)
    return worst
