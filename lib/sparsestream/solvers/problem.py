"""What every solver takes and what it gives back."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from .._checks import Array, Indices
from ._kernels import violations

EXACT = 1e-9  # the largest relative violation that counts as the optimum


class ConvergenceWarning(UserWarning):
    """A solver stopped before it reached its tolerance."""


@dataclass(frozen=True, eq=False)
class Solution:
    """A solver's answer, with its own optimality check.

    Attributes
    ----------
    x : ndarray
        The minimiser.
    steps : int
        Homotopy steps, or for SpaRSA and YALL1 applications of A^T A. The paper counts one
        homotopy step as one such application.
    converged : bool
        Whether the solver reached its tolerance: for the homotopy, a `kkt` safely within 1e-9.
    kkt : float
        The largest violation of the optimality conditions, from a freshly computed residual.
        That of column a is divided by ``||a|| ||y||``, so the figure has no units.
    """

    x: Array
    steps: int
    converged: bool
    kkt: float

    @property
    def support(self) -> Indices:
        """The indices at which `x` is not zero, in rising order."""
        return np.flatnonzero(self.x)


class Band(NamedTuple):
    """A symmetric matrix whose row i is ``values[i]`` in columns start[i] to stop[i] - 1."""

    values: Array
    start: Indices
    stop: Indices


class System(Protocol):
    """The pair (A, y) as the solvers use it, however A is stored."""

    @property
    def y(self) -> Array:
        """The measurements."""

    @property
    def norms(self) -> Array:
        """The length of each column of A."""

    def forward(self, x: Array) -> Array:
        """A x."""

    def adjoint(self, r: Array) -> Array:
        """A^T r."""

    def gradient(self, x: Array) -> Array:
        """A^T (A x - y), computed afresh."""

    def gram(self, columns: Indices) -> Band:
        """A^T A on the given columns, which come in rising order."""


def optimality(system: System, weights: Array, x: Array, positive: bool) -> float:
    """The relative violation of the optimality conditions at x; see `Solution.kkt`."""
    scale = float(np.linalg.norm(system.y))
    return violations(system.gradient(x), weights, x, system.norms, scale, positive)[0] / scale
