"""A constant under the signal. It is known and may not be sparse, so it is not penalised."""

import math

import numpy as np

from ..._checks import Array, Indices
from ..._kernels.jit import kernel
from ..._kernels.vectors import largest, median
from ..._state import State
from ...streams.channel import Setting, block_of
from ...streams.window import Window
from ..faults.common_mode import BLIND, SIGNIFICANT, significant_coefficient
from .weights import TINY

_ROUNDING = 1e-13  # a smaller coefficient of the constant 1 is zero


class Offset(State):
    """The constant's level. It is zero until a solution is the better for one, or holds one."""

    def __init__(self, setting: Setting) -> None:
        basis, self._N = setting.basis, setting.basis.block_length
        ones = block_of(np.ones((basis.reach + 1) * self._N), setting) * (not setting.positive)
        self._ones = np.where(np.abs(ones) > _ROUNDING, ones, 0.0)  # one block's coefficients of 1
        self.level = 0.0
        self._main = np.flatnonzero(np.abs(self._ones) > np.abs(ones).max() / 2)

    def coefficients(self) -> Array | None:
        """Those of one block, or None if the level is zero."""
        return self.level * self._ones if self.level else None

    def move(self, step: float) -> Array:
        """Change the level. Gives the change in one block's coefficients."""
        self.level += step
        return step * self._ones

    def measurements(self, window: Window) -> Array:
        """What a level of 1 adds to a window's y: one column, or none if phi is blind to it."""
        ones = np.resize(self._ones, len(window.x))
        measured = [rows for rows in window.rows if rows.measured]
        parts = [rows.with_y(0 * rows.y).residual(ones, window.first) for rows in measured]
        column = np.concatenate([np.empty(0), *parts])
        visible = column @ column > BLIND * sum(rows.energy.sum() for rows in measured)
        return column[:, None] if visible else np.empty((len(column), 0))

    def missed(self, window: Window) -> float:
        """The step that fits what the window's solution leaves of y, if it passes a t-test."""
        column = self.measurements(window).ravel()
        if not len(column):
            return 0.0
        measured = [rows for rows in window.rows if rows.measured]
        rest = -np.concatenate([rows.residual(window.x, window.first) for rows in measured])
        both = np.column_stack([rest, rest + self.level * column])
        step, level = significant_coefficient(column, np.empty((len(rest), 0)), both)
        return float(step) if level else -self.level

    def drift(self, window: Window, levels: Array) -> float:
        """The step that a solution asks for. Only a level that is there already follows y."""
        return self._absorbed(window.x, levels) or (self.level and self.missed(window))

    def _absorbed(self, x: Array, levels: Array) -> float:
        """The step to what most of the constant's main atoms hold, or 0 if that is chance."""
        step, chance = common_height(x, self._ones, self._main, levels, self._N)
        if not step or abs(step) < chance:
            return 0.0
        return step if abs(self.level + step) > chance / 2 else -self.level


@kernel
def common_height(
    x: Array, ones: Array, main: Indices, levels: Array, N: int
) -> tuple[float, float]:
    """The median level that the `main` atoms of x stand for, and the most that chance can give."""
    blocks = len(x) // len(ones)
    heights = np.empty(blocks * len(main))
    for b in range(blocks):
        for k in range(len(main)):
            heights[b * len(main) + k] = x[b * len(ones) + main[k]] / ones[main[k]]
    height = median(heights)
    for i in range(len(heights)):
        heights[i] = abs(heights[i] - height)
    noise = math.sqrt(largest(levels[0]) / N) / max(largest(levels[1]), TINY)
    return height, SIGNIFICANT * max(noise, median(heights))
