"""A still background: how well a dynamic model predicts what lies under the threshold.

The l1 penalty erases such coefficients in every frame, and the noise estimate, which takes them in,
keeps the threshold high. That is right if they are noise, but in a video they are the background.
New measurements tell which, by confirming the small part of a prediction or not.
"""

import math

import numpy as np

from ..._checks import Array
from ..._kernels.vectors import sum_of_squares
from ..._state import State
from ...streams.window import Rows, Window
from .weights import small_part_regression

_MEMORY = 0.9  # of the evidence, for each block
_ROWS = 32  # a block with fewer counts as a part of one, there and in the head start
_MARGIN = 3.0  # standard deviations by which the slope is discounted
_HEAD_START, _HEAD_START_MEMORY = 5.0, 0.7  # less so many at first, and what each block leaves
_LOW, _HIGH = 0.5, 0.7  # slopes; to keep a part pays once over half of it is confirmed


class Background(State):
    """Regresses what the large coefficients leave of y on what the small ones predict of it.

    As the slope goes from 0.5 to 0.7, `share` goes from 0 to 1. So much of a prediction goes into
    the centre, so that the penalty falls on the change instead. Until there is a prediction to test
    it is `presumed`, as far as the model's rows count: detail that the first window erases returns
    slowly.
    """

    def __init__(self, presumed: float) -> None:
        self._cross = self._energy = 0.0  # the regression's two sums, in noise variances
        self.share, self._head_start = presumed, _HEAD_START * presumed

    def test(self, rows: Rows | None, guess: Array, residual: Array | None) -> None:
        """Renew `share` from a guess at a block, and its residual on the block's measurements."""
        elapsed = min(len(rows.y) / _ROWS, 1.0) if rows else 0.0
        if rows and residual is not None and rows.panel.total_energy:
            variance, N = sum_of_squares(residual) / len(residual), len(guess)
            if variance:
                small = variance * N / rows.panel.total_energy  # a square that noise could give
                energy, cross = small_part_regression(rows.columns[-N:], guess, small, residual)
                self._energy = _MEMORY**elapsed * self._energy + energy / variance
                self._cross = _MEMORY**elapsed * self._cross + cross / variance
        margin = (_MARGIN - self._head_start) * math.sqrt(self._energy)
        self._head_start *= _HEAD_START_MEMORY**elapsed
        slope = (self._cross - margin) / (self._energy or 1.0)
        self.share = min(max((slope - _LOW) / (_HIGH - _LOW), 0.0), 1.0)


def least_norm_correction(window: Window, N: int) -> Array:
    """About the least change of x that explains the rest of the newest measurements.

    That is A^T (A A^T)^-1 (y - A x), with A A^T taken for a multiple of the identity. With over
    N / 2 rows that would overshoot, so the step grows no further.
    """
    rows = window.rows[-1] if window.rows else None
    if not (rows and rows.measured and (energy := rows.energy.sum())):
        return np.zeros(len(window.x))
    gradient = Window(window.first, window.x, [rows]).gradient(window.x)
    return -gradient * (min(len(rows.y), N / 2) / energy)
