"""The paper's system for one real signal: slide the window, predict, solve and commit."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._checks import Array
from ...solvers.api import run, warn_if_short
from ...solvers.problem import Solution
from ..beyond.refine import Refiner
from ..beyond.tracker import Tracker
from ..recipes.recipe import Recipe, Setting
from ..state import State
from .panel import Panel
from .rows import Rows
from .window import Window

Probe = Callable[[int, Window, Array], object]  # the newest block, the window and the weights


class Channel(State):
    """Coefficients and samples are counted from the start of block 0, and `earliest` is a block.

    Attributes
    ----------
    window : Window
    recipe : Recipe
    solutions : list of Solution
        Those of the latest window.
    """

    def __init__(
        self, setting: Setting, recipe: Recipe, method: str, earliest: int, initial: Array | None
    ) -> None:
        self._basis, self._length, self._model = setting.basis, setting.window, setting.model
        self.recipe, self._method, self._initial = recipe, method, initial
        self.block_length = N = setting.basis.block_length
        first = (earliest - self._basis.reach) * N
        self.window = Window(first, np.zeros(-first), [])
        self.solutions: list[Solution] = []
        self._committed = np.zeros((self._basis.reach + 1) * N)  # those just before the window
        self._block = -1
        learns = self._model is not None and self._model.has_rows and not self._model.has_covariance
        self._tracker = Tracker(setting, initial) if setting.refined and learns else None
        self._refiner = Refiner(N, first, self._model) if setting.refined and not learns else None

    def advance(self, block: int, F: Any, phi: Array, panel: Panel, y: Array) -> None:
        """Add a block's measurements, whose matrix on the coefficients is `panel`."""
        N, reach, model = self.block_length, self._basis.reach, self._model
        oldest, rows, ahead = block + 1 - self._length, [], None
        if model:
            previous = self._initial if block == 0 else self._previous(block)
            if previous is not None:
                ahead = model.predict(F, previous)
                rows += [model.rows(F, block, ahead[:N])] if model.has_rows else []
        elif oldest > 0:
            ahead = self.recipe.extend(lambda: self._samples(block - reach - 1, block))
        if len(y):
            rows.append(Rows(panel, (block + 1) * N, y))

        cut, guess = self.window.first, None
        if ahead is not None and (oldest > 0 or self._initial is not None):
            guess = self._basis._analyze(ahead[:, None])[reach * N : (reach + 1) * N, 0]
        if oldest > 0:  # the window is full, and slides
            cut = oldest * N
            self._committed = self._coefficients(cut - len(self._committed), cut)
            rows = self.recipe.trusted(self.window, rows, guess)
        self.window, self._block = self.recipe.slide(self.window, cut, rows, guess), block
        if self._refiner:
            self._refiner.advance(rows, cut)
        if self._tracker:
            linked = bool(rows) and not rows[0].measured
            self._tracker.advance(
                F if linked else None, phi[: len(y)], y, ahead if oldest > 0 else None
            )

    def solve(self, probe: Probe | None) -> None:
        """Solve the window, as often as the recipe asks."""
        window, solutions = self.window, []

        def solve_with(weights: Array) -> None:
            if probe:
                probe(self._block, window, weights)
            solution = run(
                self._method, window, weights, window.x, sweeps=self.recipe.sweeps(window)
            )
            solutions.append(warn_if_short(self._method, solution))
            window.x = solution.x

        (self.recipe.start if self._block < self._length else self.recipe.update)(
            window, solve_with
        )
        self.solutions = solutions
        if self._refiner:
            self._refiner.solve(window, self.recipe.noise)
        if self._tracker:
            first = max(self._block + 1 - self._length, 0)
            self._tracker.solve(self._samples(first, self._block + 1), self.recipe.noise.latest())

    def output(self, first: int, stop: int) -> Array:
        """The best estimate of blocks `first` to ``stop - 1``."""
        samples = self._samples(first, stop)
        return self._tracker.improve(samples, self._block - first) if self._tracker else samples

    def _previous(self, block: int) -> Array:
        """The block from which a dynamic model predicts this one."""
        N = self.block_length
        alpha = self._coefficients((block - 1 - self._basis.reach) * N, block * N)
        if (remainder := self.recipe.remainder(self.window)) is not None:
            alpha = np.concatenate([alpha[:-N], alpha[-N:] + remainder])
        return self._basis._synthesize(alpha[:, None]).ravel()

    def _samples(self, first: int, stop: int) -> Array:
        N = self.block_length
        alpha = self._coefficients((first - self._basis.reach) * N, stop * N)
        return self._basis._synthesize(alpha[:, None]).ravel()

    def _coefficients(self, first: int, stop: int) -> Array:
        """The estimate of a range of coefficients, in or just before the window."""
        source = self._refiner or self.window
        first, stop = first - source.first, stop - source.first
        if first >= 0:
            return source.coefficients[first:stop]
        known = len(self._committed)
        return np.concatenate([self._committed, source.coefficients])[known + first : known + stop]
