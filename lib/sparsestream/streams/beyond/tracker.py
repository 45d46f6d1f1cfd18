"""`refine=True` under a dynamic model: a Kalman smoother that learns the model's error."""

from typing import Any

import numpy as np

from ..._checks import Array
from ..paper.filter import Step, carried, measured, smoothed
from ..recipes.recipe import Setting
from ..state import State
from .drift import Drift

# The mix with l1 starts from this share, as if it had that much evidence, in squared errors.
_SHARE, _EVIDENCE, _MEMORY = 0.7, 3.0, 0.97


class Tracker(State):
    """Smooths under a learnt `Drift`, and mixes the result with the l1 estimate.

    The mix follows how well each predicts the next measurements. So sparsity still counts where
    the model is poor, as on the rows of a photograph.
    """

    def __init__(self, setting: Setting, initial: Array | None) -> None:
        self._N, self._length = setting.basis.block_length, setting.window
        self._drift = Drift(setting.basis.shape, bool(setting.noise_std))
        self._waiting: list[tuple[Any, Array, Array, Array | None]] = []
        self._steps: list[Step] = []
        self._initial = initial
        self._agreed = self._tested = 0.0

    def advance(self, F: Any, phi: Array, y: Array, rival: Array | None) -> None:
        """Add a block. F is None if it does not follow the last; `rival` is l1's prediction."""
        self._waiting = [*self._waiting, (F, phi, y, rival)]

    def solve(self, sparse: Array, variance: float) -> None:
        """Take in the blocks that are waiting, given l1's estimates of the window and the noise."""
        N = self._N
        for back, (F, phi, y, rival) in enumerate(self._waiting, -len(self._waiting)):
            start = len(sparse) + back * N
            if not len(y):
                phi = np.empty((0, N))
            elif (older := phi.shape[1] - N) > 0:  # earlier blocks are taken from l1
                y = y - phi[:, :older] @ np.pad(sparse[:start], (older, 0))[-older:]
                phi = phi[:, older:]
            noise = max(variance, 1e-12 * float(y @ y) / max(len(y), 1))
            step = None if F is None else self._follow(F, phi, y, rival, noise)
            step = step or self._restart(sparse[start : start + N], phi, y, noise)
            self._steps = [*self._steps, step][-self._length :]
        self._waiting = []

    def improve(self, sparse: Array, back: int) -> Array:
        """Improve the l1 estimate of some blocks, which start `back` before the newest."""
        own = smoothed(self._steps[-1 - back :], len(sparse) // self._N)[:, 0]
        share = (self._agreed + _EVIDENCE * _SHARE) / (self._tested + _EVIDENCE)
        return sparse + min(max(share, 0.0), 1.0) * (own - sparse)

    def _restart(self, sparse: Array, phi: Array, y: Array, noise: float) -> Step:
        """Start from the l1 estimate, and trust it little."""
        self._drift.forget()
        spread = max(sparse.var(), noise * len(y) / (np.vdot(phi, phi) or 1.0))
        covariance = np.diag(np.full(self._N, spread))
        return measured(None, sparse[:, None], covariance, phi, y[:, None], noise)

    def _follow(
        self, F: Any, phi: Array, y: Array, rival: Array | None, noise: float
    ) -> Step | None:
        if self._steps:
            mean, covariance = F @ self._steps[-1].mean, carried(F, self._steps[-1].covariance)
        else:
            mean, covariance = np.reshape(F @ self._initial, (-1, 1)), np.zeros(F.shape)
        if not (mean.any() and self._drift.add_to(covariance, mean[:, 0], phi, y, noise)):
            return None
        step = measured(F, mean, covariance, phi, y[:, None], self._drift.noise)
        self._drift.note((step.mean - mean)[:, 0])
        if rival is not None and len(y):
            self._compare(step.rows @ (mean[:, 0] - rival[: self._N]), step.surprise[:, 0])
        return step

    def _compare(self, lead: Array, miss: Array) -> None:
        """Regress what l1's prediction misses, ``lead + miss``, on what ours adds to it."""
        theirs = lead + miss
        # No one block counts for more than its number of measurements.
        if scale := max(min(miss @ miss, theirs @ theirs), lead @ lead) / len(miss):
            self._tested = _MEMORY * self._tested + float(lead @ lead / scale)
            self._agreed = _MEMORY * self._agreed + float(lead @ theirs / scale)
