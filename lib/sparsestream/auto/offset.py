"""A constant under the signal. It is known and may not be sparse, so it is not penalised."""

import math
import statistics

import numpy as np

from .._checks import Array
from .._state import State
from ..bases.basis import Basis
from ..faults.common_mode import significant_coefficient
from ..streams.window import Window
from .weights import TINY

_SIGNIFICANT = 4.0  # standard deviations; less could be chance, and costs the l1 penalty little
_ROUNDING = 1e-13  # a smaller coefficient of the constant 1 is zero
_BLIND = 1e-6  # of the energy that a random signal's measurements have: phi sees less of nothing


class Offset(State):
    """The constant's level: zero unless it stands out. In the LOT it follows a drift."""

    def __init__(self, basis: Basis) -> None:
        N, reach = basis.block_length, basis.reach
        ones = basis._analyze(np.ones(((reach + 1) * N, 1)))[reach * N : (reach + 1) * N, 0]
        self._ones = np.where(np.abs(ones) > _ROUNDING, ones, 0.0)  # one block's coefficients of 1
        self._level = 0.0
        # Where a constant takes few coefficients, those follow a drift or a step better.
        self._is_dense = np.count_nonzero(self._ones) > N / 2

    def coefficients(self) -> Array | None:
        """Those of one block, or None if the level is zero."""
        return self._level * self._ones if self._level else None

    def move(self, step: float) -> Array:
        """Change the level. Gives the change in one block's coefficients."""
        self._level += step
        return step * self._ones

    def measurements(self, window: Window) -> Array:
        """What a level of 1 adds to a window's y: one column, or none if phi is blind to it."""
        ones = np.resize(self._ones, len(window.x))
        measured = [rows for rows in window.rows if rows.measured]
        parts = [rows.with_y(0 * rows.y).residual(ones, window.first) for rows in measured]
        column = np.concatenate([np.empty(0), *parts])
        visible = column @ column > _BLIND * sum(rows.energy.sum() for rows in measured)
        return column[:, None] if visible else np.empty((len(column), 0))

    def fit(self, window: Window) -> float:
        """The step that fits the measurements best, if it passes a t-test, and else 0."""
        column = self.measurements(window).ravel()
        if not len(column):
            return 0.0
        y = np.concatenate([rows.y for rows in window.rows if rows.measured])
        return float(significant_coefficient(column, np.empty((len(y), 0)), y))

    def drift(self, x: Array, levels: Array) -> float:
        """The step to what the blocks of an estimate have in common, or 0 if that is chance."""
        if not (self._is_dense or self._level):
            return 0.0
        N = len(self._ones)
        means = [total / N for total in (x.reshape(-1, N) @ self._ones).tolist()]
        if not (step := statistics.median(means)):
            return 0.0
        if not self._is_dense:  # only let go of an offset that has gone
            has_gone = abs(self._level + step) < abs(step)
            return -self._level if has_gone else 0.0
        scatter = statistics.median([abs(mean - step) for mean in means])
        if abs(step) < _SIGNIFICANT * scatter:
            return 0.0
        noise = math.sqrt(levels[0].max() / N) / max(levels[1].max(), TINY)
        chance = _SIGNIFICANT * max(noise, scatter)
        if abs(step) < chance:
            return 0.0
        return step if abs(self._level + step) > chance / 2 else -self._level
