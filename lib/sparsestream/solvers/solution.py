"""What every solver gives back."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._checks import Array, counted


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


def warn_if_short(method: str, solution: Solution) -> None:
    if not solution.converged:
        warnings.warn(
            f"{method} stopped after {counted(solution.steps, 'step')} with a relative optimality "
            f"violation of {solution.kkt:.1e}, and cannot confirm the optimum",
            ConvergenceWarning,
            stacklevel=3,
        )
