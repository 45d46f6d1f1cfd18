"""`refine=True`: a Gaussian estimate whose variances are learnt from the l1 solution."""

import numpy as np

from ..paper.dynamics import Model
from ..paper.gaussian import GaussianWindow
from ..paper.rows import Rows
from ..paper.window import Window
from ..recipes._kernels import spread
from ..recipes.noise import NoiseTracker
from ..state import State

# Variances are in units of that which the noise alone gives a coefficient.
_LENT = 0.1  # the share of a coefficient's energy that goes to each neighbour's variance
_FLOOR = 0.05
_GATE, _GATE_IF_SPARSE = 1.0, 30.0  # energy below this is mostly noise, and counts for less
_NOISE_SHARE = 0.8  # of the tracker's estimate; the floor explains the rest
_PASSES = 2


class Refiner(State):
    """Solves each window again, with independent Gaussian priors in place of the l1 penalty.

    That removes the penalty's shrinkage, keeps the coefficients under its threshold, and carries
    the uncertainty of a committed block forward. A dynamic model whose error has to be learnt
    gets a `Tracker` instead.

    Attributes
    ----------
    first, coefficients
        As for a `Window`.
    """

    def __init__(self, N: int, first: int, model: Model | None) -> None:
        self._N, self._modelled = N, model is not None
        self._stated = model is not None and model.has_covariance
        self._equations = GaussianWindow(N, first)
        self.first, self.coefficients = first, np.zeros(-first)
        self._waiting: list[Rows] = []  # their noise level is known once the l1 window is solved
        self._cut = first
        self._precision = self._centre = np.empty(0)
        self._departed = np.zeros(N)

    def advance(self, rows: list[Rows], cut: int) -> None:
        """Add a block, as `Window.slide` does."""
        self._equations.extend()
        self.coefficients = np.concatenate([self.coefficients, np.zeros(self._N)])
        self._waiting, self._cut = self._waiting + rows, cut

    def solve(self, sparse: Window, noise: NoiseTracker) -> None:
        """Set `coefficients` from the l1 solution of the same window."""
        for rows in self._waiting:
            variance = (
                noise.std() ** 2 if self._stated else _NOISE_SHARE * noise.variances[rows.end]
            )
            if variance > 0:  # else the block is silent, and its prior holds it at the centre
                self._equations.add(rows, 1 / variance)
        self._waiting = []
        if self._cut > self.first:
            self._departed = self.coefficients[: self._N] - self._centre[: self._N]
            self._equations.retire(self._cut, self._precision, self._centre)
            self.first = self._cut
        level, gain = noise.levels(sparse)[:, :, None]
        unit = np.maximum(_NOISE_SHARE * level / np.maximum(gain, 1e-150) ** 2, 1e-250)
        # A tight covariance ties many frames together, and each would count the same prior again.
        total = (sparse.norms**2).reshape(-1, self._N).mean(axis=1, keepdims=True)
        tied = np.sqrt(max(1.0, total.max() / gain.max())) if gain.any() else 1.0
        x, gate = sparse.x, (_GATE + _GATE_IF_SPARSE * noise.sparseness(sparse)) * unit
        self._centre = np.zeros(len(x)) if sparse.centre is None else sparse.centre
        for _ in range(_PASSES):
            expected = spread(self._departed, x, False, _LENT, _LENT)
            if not self._modelled:  # with a model, the next frame tells noise from signal
                expected *= expected / (expected + gate)
            self._precision = 1 / (tied * (expected + _FLOOR * unit)).ravel()
            self.coefficients = self._equations.solve(self._precision, self._centre)
            x = self.coefficients - self._centre
