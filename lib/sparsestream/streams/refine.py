"""`refine=True`: a Gaussian estimate whose variances are learnt from the l1 solution."""

import numpy as np

from .._checks import Array
from ._kernels import spread
from .dynamics import DynamicRows, whiten
from .gaussian import GaussianWindow
from .noise import NoiseTracker
from .window import Rows, Window

# Variances are in units of that which the noise alone gives a coefficient.
_LENT = 0.1  # the share of a coefficient's energy that goes to each neighbour's variance
_FLOOR = 0.05
_GATE, _GATE_IF_SPARSE = 1.0, 30.0  # energy below this is mostly noise, and counts for less
_NOISE_SHARE = 0.8  # of the tracker's estimate; the floor explains the rest
_PASSES = 2
# The covariance of a prediction error, in units of its block's noise variance.
_WHITE, _LEARNT, _MEMORY = 0.2, 3.0, 0.9
_PATTERNED = 0.15  # errors that line up this well with those before are not white; at 0, they are


class Refiner:
    """Solves each window again, with independent Gaussian priors in place of the l1 penalty.

    That removes the penalty's shrinkage, keeps the coefficients under its threshold, and carries
    the uncertainty of a committed block forward. Under a dynamic model without a covariance it
    also learns one: recent prediction errors, moved on by F, show where the next will lie.
    """

    def __init__(
        self, N: int, first: int, noise: NoiseTracker, dynamics: DynamicRows | None
    ) -> None:
        self._N, self._noise, self._dynamics = N, noise, dynamics
        self.window = GaussianWindow(N, first)
        self._waiting: list[Rows] = []  # their noise level is known once the l1 window is solved
        self._cut = first
        self._precision = np.empty(0)
        self._departed = np.zeros(N)
        self._last_model: tuple[Rows, float] | None = None  # dynamic rows, and their variance
        self._errors: Array = np.zeros((N, N) if dynamics else 0)
        self._pattern = 0.0

    def advance(self, rows: list[Rows], cut: int) -> None:
        """Add a block, as `Window.slide` does."""
        self.window.extend(np.zeros(self._N))
        self._waiting += rows
        self._cut = cut

    def solve(self, sparse: Window) -> None:
        """Set ``window.x`` from the l1 solution of the same window."""
        for rows in self._waiting:
            self._add(rows)
        self._waiting = []
        if self._cut > self.window.first:
            self._departed = self.window.x[: self._N]
            self.window.retire(self._cut, self._precision)
        noise, gain = self._noise.levels(sparse)
        unit = np.maximum(_NOISE_SHARE * noise / np.maximum(gain, 1e-150) ** 2, 1e-250)
        # A tight covariance ties many frames together, and each would count the same prior again.
        total = (sparse.norms**2).reshape(-1, self._N).mean(axis=1, keepdims=True)
        tied = np.sqrt(max(1.0, total.max() / gain.max())) if gain.any() else 1.0
        x, gate = sparse.x, (_GATE + _GATE_IF_SPARSE * self._noise.sparseness(sparse)) * unit
        for _ in range(_PASSES):
            energy = np.concatenate([self._departed, x]).reshape(-1, self._N) ** 2
            expected = spread(energy, _LENT, _LENT)[1:]
            if not self._dynamics:  # with a model, the next frame tells noise from signal
                expected *= expected / (expected + gate)
            self._precision = 1 / (tied * (expected + _FLOOR * unit)).ravel()
            self.window.solve(self._precision)
            x = self.window.x

    def _add(self, rows: Rows) -> None:
        if self._dynamics and self._dynamics.has_covariance:
            self.window.add(rows, self._noise.std() ** -2)
            return
        variance = _NOISE_SHARE * self._noise.variance(rows)
        if not rows.measured:
            last, self._last_model = self._last_model, (rows, variance)
            if last and last[1] > 0 and last[0].first >= self.window.first and len(self._precision):
                rows = self._whitened(rows, *last)
        if variance > 0:  # else the block is silent, and its prior holds it at zero
            self.window.add(rows, 1 / variance)

    def _whitened(self, rows: Rows, last: Rows, last_variance: float) -> Rows:
        """New dynamic rows under the covariance learnt from the errors of those before."""
        assert self._dynamics is not None
        error = last.residual(self.window.x, self.window.first)
        # One outlier must not be remembered long.
        size = max(last_variance, float(error @ error) / self._N)
        foreseen = error @ self._errors @ error / max(error @ error * self._errors.trace(), 1e-300)
        self._pattern += (1 - _MEMORY) * (foreseen - self._pattern)
        level = _WHITE + (1 - _WHITE) * max(1 - self._pattern / _PATTERNED, 0.0)
        errors = _MEMORY * self._errors + (1 - _MEMORY) / size * np.outer(error, error)
        moved = self._dynamics.latest @ (self._dynamics.latest @ errors).T
        self._errors = moved * min(1.0, errors.trace() / max(moved.trace(), 1e-300))
        covariance = level * np.eye(self._N) + _LEARNT * self._errors
        white = whiten(covariance, np.column_stack([rows.y, rows.columns.T])).T
        return Rows.ending_at(rows.end, np.ascontiguousarray(white[1:]), white[0].copy(), False)
