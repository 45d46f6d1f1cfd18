"""One real signal in the sliding window of section III: what a step under any recipe is made of."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple, Self

import numpy as np

from .._checks import Array
from .._state import State
from ..bases.basis import Basis
from ..solvers.api import solve
from ..solvers.safeguards import minimise
from ..solvers.solution import Solution, warn_if_short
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

    @property
    def learns_weight(self) -> bool:
        return self.model is not None and self.model.learns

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
    guess       their coefficients, if they come from a solution or from a known frame
    follows     whether that block is taken to follow from the last by the model
    lambda_     the weight of its prediction; under a covariance, a factor on that weight
    final       coefficients that replace the l1 solution in the output, and when it is committed
    returned    the coefficients before this one have been returned, and must not change
    centre      the part of the l1 solution that is not penalised, and so is not in the window's x
    solutions   those of the latest window
    weights     the W of the last of them
    """

    guess: Array | None = None
    follows = False
    centre: Array | None = None
    final: Array | None = None

    def __init__(self, setting: Setting, earliest: int, initial: Frame) -> None:
        self.setting, self.initial, self.K = setting, initial, setting.basis.K
        first = (earliest - setting.basis.reach) * self.K
        self.block, self.window = -1, Window(first, np.zeros(-first), [])
        self.new_rows: list[Rows] = []
        self.returned = first
        self.predicted: Array | None = None
        self._committed = np.zeros((setting.basis.reach + 1) * self.K)  # just before the window
        self.solutions: list[Solution] = []
        self.weights, self.lambda_ = np.empty(0), 0.0
        self.column_energy = 0.0  # the mean of ||a||^2 in the first packet, which sets the units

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
    def end(self) -> int:
        """The coefficient after the newest block's. It also names that block's rows."""
        return (self.block + 1) * self.K

    @property
    def slides(self) -> bool:
        """Whether the window was already full when the newest block came."""
        return self.block >= self.setting.window

    def add_block(self, F: Any, measured: Rows | None) -> None:
        """Count a block, and set what a model predicts of it, and its `new_rows`."""
        self.block += 1
        model, N = self.setting.model, self.setting.basis.block_length
        is_solved, self.solutions = bool(self.solutions), []
        self.new_rows = [measured] if measured else []
        if not model:
            return
        if measured and not self.column_energy:
            self.column_energy = measured.panel.total_energy / self.K
        previous = self.previous_frame() if self.block else self.initial
        self.predicted = None if previous is None else model.predict(F, previous)
        self.follows, self.guess = previous is not None, None
        if self.predicted is not None and (is_solved or self.initial is not None):
            self.guess = block_of(self.predicted, self.setting)
        self.lambda_ = self.next_weight(model, measured)
        if self.predicted is not None and self.lambda_:
            rows = model.rows(F, self.block, self.predicted[:N], self.lambda_, self.column_energy)
            self.new_rows = [rows, *self.new_rows]

    def next_weight(self, model: Model, measured: Rows | None) -> float:
        """The newest block's lambda."""
        return model.weight(self.block)

    def finalise(self, stop: int) -> None:
        """The blocks before `stop` are about to be returned. Earlier ones stay as they were."""
        earlier = self.fork() if self.returned > self.window.first else None  # only at the end
        self.final = None
        self.correct(stop)
        if earlier:
            self.keep_returned(earlier)
        self.returned = stop * self.K

    def correct(self, stop: int) -> None:  # noqa: B027
        """A recipe may set `final` here. The paper's return the l1 solution as it is."""

    def keep_returned(self, other: Self) -> None:
        """Take over what another channel has returned, after the same number of blocks."""
        if other.returned > other.window.first:
            kept = other.coefficients(other.window.first, other.returned)
            self.final = np.concatenate([kept, self.coefficients(other.returned, self.end)])
            self._committed = other._committed

    def start_against(self, rival: Self) -> Self:
        """`start`, if another channel has solved the same window. Gives the better one."""
        return self.start()

    def commit(self) -> int:
        """Make the oldest block final, if the window slides. Gives the next window's `first`."""
        cut = self.window.first
        if self.slides:
            cut = (self.block + 1 - self.setting.window) * self.K
            self._committed = self.coefficients(cut - len(self._committed), cut)
            if self.final is not None:
                done = cut - self.window.first
                change = (self.final - self.l1_coefficients())[:done]
                self.window.x = self.window.x + np.pad(change, (0, len(self.final) - done))
        self.final = None
        return cut

    def minimise(self, weights: Array, descends: bool = False) -> None:
        """From the window's estimate as the warm start, minimise

        ||W alpha||_1 + 1/2 ||Phi Psi~ alpha - y~||^2                      (equation 15)
                      + lambda/2 ||F Psi~ alpha - q~||^2      with a model (equation 21)
        """
        method, positive, window = self.setting.method, self.setting.positive, self.window
        solution = minimise(method, window.matrix(), weights, window.x, positive, descends)
        warn_if_short(method, solution)
        self.solutions = [*self.solutions, solution]
        window.x, self.weights = solution.x, weights

    def samples(self, first: int, stop: int) -> Array:
        """Blocks `first` to ``stop - 1`` of x = Psi^ alpha^ + Psi~ alpha~ (equation 12)."""
        basis = self.setting.basis
        alpha = self.coefficients((first - basis.reach) * self.K, stop * self.K)
        return basis.synthesize_columns(alpha[:, None]).ravel()

    def split(self, first: int, stop: int) -> tuple[Array, Array]:
        """The coefficients of some blocks, as rows: those of the signal, and of its baseline."""
        alpha = self.coefficients(first * self.K, stop * self.K).reshape(-1, self.K)
        is_added = np.arange(self.K) >= self.K - self.setting.basis.added
        return np.where(is_added, 0.0, alpha), np.where(is_added, alpha, 0.0)

    def previous_frame(self) -> Array:
        return self.samples(self.block - 1, self.block)

    def coefficients(self, first: int, stop: int) -> Array:
        """The estimate of a range of coefficients, in or just before the window."""
        active = self.l1_coefficients() if self.final is None else self.final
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
