"""`Stream`: weighted l1 recovery over a sliding window (section III)."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, choice, flag
from ..bases.basis import Basis
from ..solvers.api import METHODS, run
from ..solvers.problem import Solution
from .auto import AutoRecipe
from .dynamics import Dynamics
from .noise import NoiseTracker
from .published import PublishedRecipe
from .refine import Refiner
from .sliding import SlidingEstimator, check_memory
from .window import Rows, Window

RECIPES = ("auto", "paper", "authors", "unweighted")


@dataclass(frozen=True, eq=False)
class WindowReport:
    """What solving one window took and gave.

    Attributes
    ----------
    block : int
        The newest block in the window, counted from 0.
    steps : int
        `Solution.steps`, summed over the window's solves. The first window takes several.
    converged : bool
        Whether all of those solves converged.
    kkt : float
        `Solution.kkt` of the last one.
    coefficients : ndarray, shape (blocks, N)
        The l1 solution. Its last row belongs to `block`.
    noise_std : float
        The noise level, as given or else as estimated. An estimate includes whatever part of the
        signal is too small to recover.
    """

    block: int
    steps: int
    converged: bool
    kkt: float
    coefficients: Array
    noise_std: float

    @property
    def support_size(self) -> int:
        """The number of nonzero coefficients."""
        return int(np.count_nonzero(self.coefficients))


class Stream(SlidingEstimator):
    """Recover a signal block by block, by minimising over a sliding window

        ||W alpha||_1 + 1/2 ||Phi Psi alpha - y||^2  [ + weight/2 ||prediction error||^2 ].

    Each window starts from the solution of the last, which also sets the weights W.

    Parameters
    ----------
    basis : LOT, BlockDCT, BlockWavelet or LappedWavelet
        Psi. Its block length N is the stream's.
    window : int
        The number of blocks solved together (P). The output lags by ``window - 1`` blocks.
    noise_std : float, optional
        The standard deviation of the measurement noise (sigma). Estimated if left out.
    dynamics : Dynamics, optional
        A model of how each block follows from the one before.
    recipe : {"auto", "paper", "authors", "unweighted"}
        The rule for the weights. Only "auto" is independent of the signal's units, and adapts to
        silence and to changes of level. The others reproduce the paper.
    method : {"homotopy", "sparsa", "yall1"}
    refine : bool
        Whether to follow the l1 solution with a Gaussian estimate. It is slower and more
        accurate, with the same delay.
    on_window : function, optional
        Called with a `WindowReport` after each window is solved.

    Attributes
    ----------
    report : WindowReport or None
        That of the latest window.
    """

    # A committed block is taken as exact, so its error would never fade under a tighter model.
    _least_variance = 1e-3

    def __init__(
        self,
        basis: Basis,
        window: int = 5,
        noise_std: float | None = None,
        dynamics: Dynamics | None = None,
        recipe: str = "auto",
        method: str = "homotopy",
        refine: bool = False,
        on_window: Callable[[WindowReport], object] | None = None,
    ) -> None:
        super().__init__(basis, window, dynamics, noise_std)
        self._method, self._refine = choice("method", method, METHODS), flag("refine", refine)
        if on_window is not None and not callable(on_window):
            raise ValueError(f"on_window must be a function, not {on_window!r}")
        N, P, modelled = basis.block_length, self._length, dynamics is not None
        # Rows for m = N, a factor for a support of half the coefficients, and the dense blocks.
        dense = (basis.reach + 2) * (P + 4) * (modelled + 2 * refine)
        check_memory(N, P, ((basis.reach + 1) * P + P * P / 4 + dense) * N * N)
        stated = self._dynamics is not None and self._dynamics.has_covariance
        self._noise = NoiseTracker(N, self._noise_std, stated)
        self._recipe = (
            AutoRecipe(N, self._noise, modelled)
            if choice("recipe", recipe, RECIPES) == "auto"
            else PublishedRecipe(recipe, N, P, self._noise, modelled)
        )
        self._tracks_noise = recipe == "auto" or refine or noise_std is None
        self._on_window = on_window
        self._refiner: Refiner | None = None
        self._solutions: list[Solution] = []
        self.report: WindowReport | None = None

    def _begin(self, first: int) -> None:
        N = self._basis.block_length
        self._window = Window(first, np.zeros(-first), [])
        self._committed = np.zeros((self._basis.reach + 1) * N)  # those just before the window
        self._guess = np.zeros(N)
        if self._refine:
            self._refiner = Refiner(N, first, self._noise, self._dynamics)

    def _advance(self, rows: list[Rows], ahead: Array | None, cut: int | None) -> None:
        N, reach, first = self._basis.block_length, self._basis.reach, self._window.first
        if cut is None:
            cut = first
        else:
            if ahead is None and isinstance(self._recipe, PublishedRecipe):
                ahead = self._samples(self._pushed - reach - 1, self._pushed)[::-1]  # a mirror
            if ahead is not None:
                self._guess = self._basis._analyze(ahead[:, None])[reach * N : (reach + 1) * N, 0]
            self._committed = self._coefficients(cut - len(self._committed), cut)
            if isinstance(self._recipe, AutoRecipe) and self._model_fails(rows):
                rows, self._guess = rows[1:], np.zeros(N)
        if self._tracks_noise:
            self._noise.admit(rows, cut)
        self._window = self._window.slide(cut, np.zeros(N), rows)
        if self._refiner:
            self._refiner.advance(rows, cut)

    def _model_fails(self, rows: list[Rows]) -> bool:
        """Whether the dynamic model predicts new measurements far worse than silence would.

        After a sudden drop in level, such a link would carry the old level on for many blocks.
        """
        if len(rows) < 2 or len(rows[1].y) < 8:
            return False
        miss = rows[1].residual(np.concatenate([self._window.x, self._guess]), self._window.first)
        return bool(miss @ miss > 16 * (rows[1].y @ rows[1].y))

    def _estimate(self) -> None:
        window, self._solutions = self._window, []
        if self._pushed <= self._length:
            self._recipe.start(window, self._solve)
        else:
            self._recipe.update(window, self._solve, self._guess)
        if self._refiner:
            if isinstance(self._recipe, PublishedRecipe):
                self._noise.update(window)
            self._refiner.solve(window)
        self.report = WindowReport(
            block=self._pushed - 1,
            steps=sum(solution.steps for solution in self._solutions),
            converged=all(solution.converged for solution in self._solutions),
            kkt=self._solutions[-1].kkt,
            coefficients=window.x.reshape(-1, self._basis.block_length).copy(),
            noise_std=self._noise.std(),
        )
        if self._on_window:
            self._on_window(self.report)

    def _solve(self, weights: Array) -> None:
        self._solutions.append(run(self._method, self._window, weights, self._window.x))
        self._window.x = self._solutions[-1].x

    def _coefficients(self, first: int, stop: int) -> Array:
        source = self._refiner.window if self._refiner else self._window
        origin = source.first - len(self._committed)
        return np.concatenate([self._committed, source.x])[first - origin : stop - origin]


def recover(
    measurements: Iterable[tuple[Any, ArrayLike]], basis: Basis, *args: Any, **options: Any
) -> Array:
    """Recover a whole stream from its pairs ``(phi, y)``, one block of samples for each.

    The other arguments are those of `Stream`. `measurements` may be a generator.
    """
    return Stream(basis, *args, **options)._run(measurements)
