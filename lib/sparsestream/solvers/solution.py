"""What every solver gives back."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, Indices, counted, real_array


class ConvergenceWarning(UserWarning):
    """A solver stopped before it reached its tolerance.

    Examples
    --------
    >>> import sparsestream as ss
    >>> import warnings
    >>> with warnings.catch_warnings(action="error", category=ss.ConvergenceWarning):
    ...     ss.solve([[1.0]], [3.0], 1.0).x.round(9)  # would raise, if it fell short
    array([2.])
    """


@dataclass(frozen=True, eq=False)
class Solution:
    """A solver's answer, with its own optimality check.

    Attributes
    ----------
    x : ndarray
        The minimiser; for many signals, a column for each.
    steps : int
        Homotopy steps, or the iterations of SpaRSA (its rejected trials too) and of YALL1.
    converged : bool
        Whether the solver reached its tolerance: for the homotopy, a `kkt` safely within 1e-9.
    kkt : float
        The largest violation of the optimality conditions. That of column a is divided by
        ``||a|| ||y||``, so the figure has no units. From a Gram matrix it is an upper bound.
    products : float
        Applications of A^T A. Each product with A or with A^T counts a half, whatever it is
        for. A homotopy step counts one, as in the paper, and so does a sweep of descent.

    Notes
    -----
    For many signals, `steps` and `products` are sums, `kkt` is the largest, and `converged` holds
    for all of them.

    Examples
    --------
    >>> import numpy as np
    >>> import sparsestream as ss
    >>> solution = ss.solve(np.eye(3), [3, 0.5, -2], weights=1)
    >>> solution.support, solution.converged
    (array([0, 2]), True)
    """

    x: Array
    steps: int
    converged: bool
    kkt: float
    products: float = 0.0

    @property
    def support(self) -> Any:
        """The indices at which `x` is not zero, in rising order; for many signals, as a pair."""
        return np.flatnonzero(self.x) if self.x.ndim == 1 else np.nonzero(self.x)


def with_work(solution: Solution, other: Solution) -> Solution:
    """A solution with the work of another counted in."""
    steps, products = solution.steps + other.steps, solution.products + other.products
    return replace(solution, steps=steps, products=products)


class Knot(NamedTuple):
    """x at one scale, as some columns that hold its support, and its values there."""

    scale: float
    columns: Indices
    values: Array


class SolutionPath:
    """What `solve_path` gives, and describes."""

    def __init__(self, points: list[Knot], solution: Solution) -> None:
        self.points, self.knots = points, np.array([point.scale for point in points])
        self.solution = replace(solution, x=np.zeros(len(solution.x)))
        self.solution.x[points[-1].columns] = points[-1].values

    def at(self, scale: ArrayLike) -> Array:
        """x at one scale or at several. None may lie below the last knot."""
        scales, knots = real_array("scale", scale), self.knots
        if scales.ndim > 1 or not np.all(scales >= knots[-1]):
            raise ValueError(f"scale must be numbers no less than the path's end, {knots[-1]}")
        X = np.zeros((scales.size, len(self.solution.x)))
        for x, own in zip(X, scales.flat, strict=True):
            k = int(np.count_nonzero(knots > own))
            above, below = self.points[max(k - 1, 0)], self.points[k]
            share = (own - below.scale) / (above.scale - below.scale) if k else 0.0
            x[below.columns] = (1 - share) * below.values
            x[above.columns] += share * above.values
        return X.T if scales.ndim else X[0]

    def changed(self, change: Callable[[Indices, Array], tuple[Indices, Array]]) -> "SolutionPath":
        """With a linear change to each knot's support and values."""
        points = [Knot(scale, *change(columns, values)) for scale, columns, values in self.points]
        return SolutionPath(points, self.solution)


def warn_if_short(method: str, solution: Solution) -> None:
    if not solution.converged:
        warnings.warn(
            f"{method} stopped after {counted(solution.steps, 'step')} with a relative optimality "
            f"violation of {solution.kkt:.1e}, and cannot confirm the optimum",
            ConvergenceWarning,
            stacklevel=3,
        )
