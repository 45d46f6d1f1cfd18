"""The paper's system for one real signal (section III): predict, slide, solve and output."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array
from .._state import State
from ..bases.basis import Basis
from ..solvers.api import minimise, solve, warn_if_short
from ..solvers.homotopy import Homotopy
from ..solvers.problem import Solution
from .dynamics import Model
from .rules import Rule
from .window import Rows, Window

_NEGLIGIBLE = 1e-3  # of the largest correlation: the weight under which samples are decomposed

# For the estimate of memory. No support has more entries than the window has rows.
_WORKING_PER_ROW = 1.4  # columns of a working set, for each measurement
_WORKING_IF_MODELLED = 2 / 3  # or this share of all columns, as a model has N rows a block
_CACHED = 2.5  # working sets; a panel meets about so many different columns in all its solves


class Setting(NamedTuple):
    """What all channels of a stream have in common."""

    basis: Basis
    window: int  # P
    noise_std: float | None  # sigma
    model: Model | None
    recipe: str | Rule
    method: str
    positive: bool


class Channel(State, ABC):
    """Weighted l1 recovery over a sliding window. A subclass has the rule for the weights.

    Parameters
    ----------
    setting : Setting
    earliest : int
        The first block that is measured: 0 or less.
    initial : ndarray or None
        The frame before block 0, if a dynamic model knows it.

    Attributes
    ----------
    block : int
        The newest one.
    window : Window
    new_rows : list of Rows
        The newest block's, as they came: a dynamic model's, and then the measurements.
    predicted : ndarray or None
        The samples that a dynamic model expected under the newest block's atoms.
    coefficients : ndarray
        The estimate on the window. The output and the next prediction are made from it.
    centre : ndarray or None
        The part of the l1 solution that is not penalised, and so is not in the window's estimate.
    solutions : list of Solution
        Those of the latest window.
    """

    centre: Array | None = None

    def __init__(self, setting: Setting, earliest: int, initial: Array | None) -> None:
        self.setting, self.initial, self._K = setting, initial, setting.basis._K
        first = (earliest - setting.basis.reach) * self._K
        self.block, self.window = -1, Window(first, np.zeros(-first), [])
        self.new_rows: list[Rows] = []
        self.predicted: Array | None = None
        self.coefficients = self.window.x
        self._committed = np.zeros((setting.basis.reach + 1) * self._K)  # just before the window
        self.solutions: list[Solution] = []

    @property
    def slides(self) -> bool:
        """Whether the window was already full when the newest block came."""
        return self.block >= self.setting.window

    def advance(self, F: Any, measurements: Rows | None) -> None:
        """Add a block. F is its prediction matrix, and a lost packet has no measurements."""
        self.block += 1
        model, N = self.setting.model, self.setting.basis.block_length
        self.new_rows, self.predicted = [], None
        if model and (self.block or self.initial is not None):
            self.predicted = model.predict(F, self._previous_frame())
            if model.has_rows:
                self.new_rows.append(model.rows(F, self.block, self.predicted[:N]))
        if measurements:
            self.new_rows.append(measurements)

        # A prediction is worth a warm start once it comes from a solution, or from a known frame.
        informed = self.slides or self.initial is not None
        guess = self._guess() if informed else None
        cut = self.window.first
        if self.slides:
            cut = (self.block + 1 - self.setting.window) * self._K
            self._committed = self._coefficients(cut - len(self._committed), cut)
        self._slide(cut, guess)
        self.coefficients = self.l1_coefficients()

    def solve(self) -> None:
        """Solve the window, as often as the rule for the weights asks."""
        self.solutions = []
        if self.slides:
            self._update()
        else:
            self._start()
        self.coefficients = self.l1_coefficients()

    def samples(self, first: int, stop: int) -> Array:
        """Blocks `first` to ``stop - 1`` of x = Psi^ alpha^ + Psi~ alpha~ (equation 12)."""
        basis = self.setting.basis
        alpha = self._coefficients((first - basis.reach) * self._K, stop * self._K)
        return basis._synthesize(alpha[:, None]).ravel()

    def l1_coefficients(self) -> Array:
        return self.window.x if self.centre is None else self.window.x + self.centre

    def revised(self, rows: Rows) -> Rows:
        """Rows as they came, with any corrections of y that have been made since."""
        return rows

    @property
    @abstractmethod
    def noise_std(self) -> float:
        """sigma, as given or as estimated."""

    @abstractmethod
    def _slide(self, cut: int, guess: Array | None) -> None:
        """Slide the window over `new_rows`, given any guess at the new block's coefficients."""

    @abstractmethod
    def _start(self) -> None:
        """Solve a window from nothing."""

    @abstractmethod
    def _update(self) -> None:
        """Solve the window from the solution of the last."""

    def _minimise(
        self, weights: Array, improve_start: Callable[[Homotopy], None] | None = None
    ) -> None:
        """From the window's estimate as the warm start, minimise

        ||W alpha||_1 + 1/2 ||Phi Psi~ alpha - y~||^2                      (equation 15)
                      + lambda/2 ||F Psi~ alpha - q~||^2      with a model (equation 21)
        """
        method, window = self.setting.method, self.window
        solution = minimise(method, window, weights, window.x, self.setting.positive, improve_start)
        warn_if_short(method, solution)
        self.solutions = [*self.solutions, solution]
        window.x = solution.x

    def _guess(self) -> Array | None:
        """The new block's coefficients, as the dynamic model predicts them."""
        return None if self.predicted is None else block_of(self.predicted, self.setting)

    def _previous_frame(self) -> Array:
        if self.block == 0 and self.initial is not None:
            return self.initial
        return self.samples(self.block - 1, self.block)

    def _coefficients(self, first: int, stop: int) -> Array:
        """The estimate of a range of coefficients, in or just before the window."""
        first, stop = first - self.window.first, stop - self.window.first
        if first >= 0:
            return self.coefficients[first:stop]
        known = len(self._committed)
        return np.concatenate([self._committed, self.coefficients])[known + first : known + stop]


def block_of(samples: Array, setting: Setting) -> Array:
    """The coefficients of a block, from the samples under its atoms: the sparsest that fit."""
    basis, positive = setting.basis, setting.positive
    alpha = basis._analyze(samples[:, None])[:, 0]
    if not basis._is_orthonormal:
        weight = _NEGLIGIBLE * np.abs(alpha).max()
        alpha = solve(basis._under_one_block, samples, weight, positive=positive).x
    own = alpha[basis.reach * basis._K : (basis.reach + 1) * basis._K]
    return np.maximum(own, 0) if positive else own


def blocks_spanned(setting: Setting, k: int) -> tuple[int, int]:
    """The blocks of coefficients that a phi of k blocks sees, and that a model's rows see."""
    modelled = setting.model is not None and setting.model.has_rows
    return k + setting.basis.reach, setting.basis.reach + 2 if modelled else 0


def floats_needed(setting: Setting, channels: int, m: int, k: int) -> float:
    """The most that some channels may hold, if each phi has m rows and spans k blocks."""
    N, K, P, model = setting.basis.block_length, setting.basis._K, setting.window, setting.model
    seen, linked = blocks_spanned(setting, k)
    working = max(min(_WORKING_PER_ROW * m, K), _WORKING_IF_MODELLED * N if linked else 0)
    cached = min(seen * K, _CACHED * seen * working * channels)
    panels = (P + 4) * m * seen * K + (P + 1) * cached**2  # three more while one is transformed
    band = 2 * P * min(2 * max(seen, linked) - 1, P) * working**2
    factor = (P * working) ** 2
    copies = 1 if model and model.recurs else (P + 1) * channels
    model_panels = copies * linked * K * (linked * K + 3 * N)
    packed = 0 if setting.method == "homotopy" else P * K * (m * seen + linked * N)
    return panels + band + factor + model_panels + packed
