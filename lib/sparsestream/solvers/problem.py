"""What every solver takes and what it gives back."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from .._checks import Array, Indices
from .._kernels.lanes import LANES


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
        The largest violation of the optimality conditions, from a freshly computed residual.
        That of column a is divided by ``||a|| ||y||``, so the figure has no units.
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


def with_work(solution: Solution, steps: int, products: float) -> Solution:
    """A solution with some earlier work counted in."""
    return replace(solution, steps=solution.steps + steps, products=solution.products + products)


class Band(NamedTuple):
    """A symmetric matrix whose row i is ``values[i]``, in columns 8 start[i] to 8 stop[i] - 1.

    Where those run past the matrix's edge, they hold zeros.
    """

    values: Array
    start: Indices
    stop: Indices

    def dense(self) -> Array:
        size = len(self.start)
        out = np.zeros((size, size + LANES))
        for top in range(0, size, LANES):  # eight rows share their start and their stop
            left, right = LANES * self.start[top], LANES * self.stop[top]
            out[top : top + LANES, left:right] = self.values[top:size][:LANES, : right - left]
        return out[:, :size]


class WorkingSet(NamedTuple):
    """Some columns of A, their Gram matrix as a `Band`, and the memory of its Cholesky factor."""

    gram: Array
    start: Indices
    stop: Indices
    columns: Indices
    factor: Array


class System(Protocol):
    """The pair (A, y) as the homotopy's rounds use it, however A is stored."""

    @property
    def y(self) -> Array: ...

    @property
    def norms(self) -> Array:
        """The length of each column of A."""

    def gradient(self, x: Array, bounds: Array) -> Array:
        """A^T (A x - y), from a fresh residual.

        An entry off the support need not be exact, if it and the true one are within its bound.
        """

    def working_sets(self, wanted: Indices, last: list[WorkingSet]) -> list[WorkingSet]:
        """One with the `wanted` columns, or several that are orthogonal to each other.

        Those columns come in rising order. The sets of the `last` round may be extended.
        """


class Lasso(Protocol):
    """The pair (A, y) as all three methods take it."""

    y: Array
    norms: Array
    has_costly_columns: bool  # whether one costs as much as a gradient, so that none is spare

    def gradient(self, x: Array) -> Array: ...

    def for_rounds(self) -> tuple[System, bool]:
        """Its `System`, and whether compiled code can take that."""

    def packed(self) -> Any:
        """A for SpaRSA and YALL1: `Packed`, or something else with its methods."""
