"""A constant under the signal. It is known and may not be sparse, so it is not penalised."""

import math

import numpy as np

from ..._checks import Array, Indices
from ..._kernels.jit import kernel
from ..._kernels.vectors import largest, median
from ..._state import State
from ...bases.baseline import WithBaseline
from ...bases.basis import Basis
from ...bases.dictionary import Dictionary
from ...solvers.api import solve
from ...streams.channel import Setting
from ...streams.window import Window
from ..faults.common_mode import BLIND, SIGNIFICANT, significant_coefficient
from .weights import TINY

_ROUNDING = 1e-13  # a smaller coefficient of the constant 1 is zero
_EXACT = 1e-9  # atoms that miss the constant 1 by more cannot carry a large offset
_NEGLIGIBLE = 1e-3  # of the largest correlation: the weight under which a constant is decomposed


def constant_in(basis: Basis) -> Array | None:
    """The sparsest coefficients that give the constant 1 if each block has them, if any do."""
    N, K = basis.block_length, basis.K
    if isinstance(basis, WithBaseline):
        return np.maximum(basis.heights, 0.0) / basis.heights.max() ** 2
    if basis.is_orthonormal:
        alpha = basis.analyze_columns(np.ones(((basis.reach + 1) * N, 1)))
        ones = alpha.reshape(-1, K)[basis.reach]
    else:
        folded = (basis.atoms() / basis.atom_lengths).reshape(-1, N, K).sum(axis=0)
        weight = _NEGLIGIBLE * np.abs(folded.sum(axis=0)).max()
        ones = solve(folded, np.ones(N), weight).x
        ones[ones != 0] = np.linalg.lstsq(folded[:, ones != 0], np.ones(N))[0]
    made = basis.synthesize_columns(np.tile(ones, basis.reach + 1)[:, None])
    return ones if np.abs(made - 1).max() < _EXACT else None


def with_baseline_atoms(basis: Basis, positive: bool, fits_offset: bool) -> Basis:
    """The basis, with constant atoms if it has a baseline, or cannot make an offset by itself."""
    if not isinstance(basis, Dictionary):
        return basis
    if basis.baseline or (fits_offset and constant_in(basis) is None):
        return WithBaseline(basis, positive)
    return basis


class Offset(State):
    """The constant's level. It is zero until a solution is the better for one, or holds one."""

    def __init__(self, setting: Setting) -> None:
        basis, self._N = setting.basis, setting.basis.block_length
        ones = None if setting.positive and not basis.baseline else constant_in(basis)
        ones = np.zeros(basis.K) if ones is None else ones
        self._ones = np.where(np.abs(ones) > _ROUNDING, ones, 0.0)  # one block's coefficients of 1
        self.level, self._has_own_atom = 0.0, basis.added > 0
        self._main = np.flatnonzero(np.abs(self._ones) > np.abs(ones).max() / 2)

    def coefficients(self) -> Array | None:
        """Those of one block, or None if the level is zero."""
        return self.level * self._ones if self.level else None

    def move(self, steps: Array) -> Array:
        """Change each block's level. Gives the change in their coefficients."""
        self.level += float(steps[-1])
        return np.outer(steps, self._ones).ravel()

    def taken_from(self, own: Array, baseline: Array, levels: Array) -> tuple[Array, Array]:
        """Move each block's offset from a signal's `own` coefficients to its baseline's."""
        if self._has_own_atom:
            return own, baseline
        offset = np.outer(levels, self._ones)
        rest = own - offset
        return np.where(np.abs(rest) > _ROUNDING * np.abs(offset), rest, 0.0), baseline + offset

    def start_after(self, step: Array | float, x: Array) -> Array:
        """A solution, after a move of the level. Nonzeros stay in place, and the rest follow."""
        return np.where(x == 0, 0.0, x - np.resize(step * self._ones, len(x)))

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
        rest = rest_of(window)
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


def rest_of(window: Window) -> Array:
    """y - A x on the measured rows."""
    measured = [rows for rows in window.rows if rows.measured]
    return -np.concatenate([rows.residual(window.x, window.first) for rows in measured])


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
