"""One real signal in the sliding window of section III: what a step under any recipe is made of."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple, Self

import numpy as np

from .._checks import Array
from .._state import State
from ..bases.basis import Basis
from ..solvers.api import solve
from ..solvers.methods import minimise, warn_if_short
from ..solvers.problem import Solution
from .dynamics import Model
from .window import Rows, Window

Frame = Array | None  # the samples before block 0, if a dynamic model knows them

_NEGLIGIBLE = 1e-3  # of the largest correlation: the weight under which samples are decomposed


class Setting(NamedTuple):
    """What all channels of a stream have in common."""

    basis: Basis
    window: int  # P
    noise_std: float | None  # sigma
    model: Model | None
    method: str
    positive: bool

    def blocks_spanned(self, k: int) -> tuple[int, int]:
        """The blocks of coefficients that a phi of k blocks sees, and that a model's rows see."""
        modelled = self.model is not None and self.model.has_rows
        return k + self.basis.reach, self.basis.reach + 2 if modelled else 0


class Channel(State, ABC):
    """Weighted l1 recovery over a sliding window. A subclass has a recipe's `step`.

    earliest    the first block that is measured: 0 or less
    block       the newest block
    new_rows    that block's rows as they came: a dynamic model's, and then the measurements
    predicted   the samples that a dynamic model expected under that block's atoms
    refined     coefficients that replace the l1 solution in the output and in the next prediction
    centre      the part of the l1 solution that is not penalised, and so is not in the window's x
    solutions   those of the latest window
    """

    centre: Array | None = None
    refined: Array | None = None

    def __init__(self, setting: Setting, earliest: int, initial: Frame) -> None:
        self.setting, self.initial, self.K = setting, initial, setting.basis.K
        first = (earliest - setting.basis.reach) * self.K
        self.block, self.window = -1, Window(first, np.zeros(-first), [])
        self.new_rows: list[Rows] = []
        self.predicted: Array | None = None
        self._committed = np.zeros((setting.basis.reach + 1) * self.K)  # just before the window
        self.solutions: list[Solution] = []

    @abstractmethod
    def step(self, F: Any, measured: Rows | None) -> None:
        """Add a block, and if the window `slides`, solve it from the solution of the last.

        F is the block's prediction matrix. A lost packet has no rows.
        """

    @abstractmethod
    def start(self) -> Self:
        """Solve a window that has not slid, from nothing. Gives the channel to go on with."""

    @property
    @abstractmethod
    def noise_std(self) -> float:
        """sigma, as given or as estimated."""

    @property
    def slides(self) -> bool:
        """Whether the window was already full when the newest block came."""
        return self.block >= self.setting.window

    def add_block(self, F: Any, measured: Rows | None) -> None:
        """Count a block, and set `predicted` and `new_rows` for it."""
        self.block += 1
        model, N = self.setting.model, self.setting.basis.block_length
        self.new_rows, self.predicted, self.solutions = [], None, []
        previous = self.previous_frame() if model and self.block else self.initial
        if model and previous is not None:
            self.predicted = model.predict(F, previous)
            if model.has_rows:
                self.new_rows.append(model.rows(F, self.block, self.predicted[:N]))
        if measured:
            self.new_rows.append(measured)

    def commit(self) -> int:
        """Make the oldest block final, if the window slides. Gives the next window's `first`."""
        cut = self.window.first
        if self.slides:
            cut = (self.block + 1 - self.setting.window) * self.K
            self._committed = self.coefficients(cut - len(self._committed), cut)
        self.refined = None
        return cut

    def minimise(self, weights: Array, descends: bool = False) -> None:
        """From the window's estimate as the warm start, minimise

        ||W alpha||_1 + 1/2 ||Phi Psi~ alpha - y~||^2                      (equation 15)
                      + lambda/2 ||F Psi~ alpha - q~||^2      with a model (equation 21)
        """
        method, window = self.setting.method, self.window
        solution = minimise(method, window, weights, window.x, self.setting.positive, descends)
        warn_if_short(method, solution)
        self.solutions = [*self.solutions, solution]
        window.x = solution.x

    def samples(self, first: int, stop: int) -> Array:
        """Blocks `first` to ``stop - 1`` of x = Psi^ alpha^ + Psi~ alpha~ (equation 12)."""
        basis = self.setting.basis
        alpha = self.coefficients((first - basis.reach) * self.K, stop * self.K)
        return basis.synthesize_columns(alpha[:, None]).ravel()

    def previous_frame(self) -> Array:
        return self.samples(self.block - 1, self.block)

    def coefficients(self, first: int, stop: int) -> Array:
        """The estimate of a range of coefficients, in or just before the window."""
        active = self.l1_coefficients() if self.refined is None else self.refined
        first, stop = first - self.window.first, stop - self.window.first
        if first >= 0:
            return active[first:stop]
        known = len(self._committed)
        return np.concatenate([self._committed, active])[known + first : known + stop]

    def l1_coefficients(self) -> Array:
        return self.window.x if self.centre is None else self.window.x + self.centre

    def revised(self, rows: Rows) -> Rows:
        """Rows as they came, with any corrections of y that have been made since."""
        return rows


def block_of(samples: Array, setting: Setting) -> Array:
    """The coefficients of a block, from the samples under its atoms: the sparsest that fit."""
    basis, positive = setting.basis, setting.positive
    alpha = basis.analyze_columns(samples[:, None])[:, 0]
    if not basis.is_orthonormal:
        weight = _NEGLIGIBLE * np.abs(alpha).max()
        alpha = solve(basis.under_one_block, samples, weight, positive=positive).x
    own = alpha[basis.reach * basis.K : (basis.reach + 1) * basis.K]
    return np.maximum(own, 0) if positive else own
