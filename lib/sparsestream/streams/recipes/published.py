"""The weights and the prediction of the paper, as its text and as its authors' code have them."""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg.lapack import dposv

from ..._checks import Array
from ..paper.rows import Rows
from ..paper.window import Window
from ._kernels import drop_small, published_weights
from .auto import AutoRecipe
from .recipe import Recipe, Setting, Solve

# All as in section V, or where it is silent, in its authors' MATLAB release.
_PEAK_FRACTION = 1e-2  # tau is at least this much of the largest correlation
_START_UP_REWEIGHTINGS = 5
_FIT_RIDGE = 2.0  # in units of tau, for the first fit of a new block


class PublishedRecipe(Recipe):
    """``w = tau / (beta |a| + 1)`` for a prior estimate a, in three readings.

    "paper" computes tau for each window, and ``beta = M (||a||_2 / ||a||_1)^2``. "authors" keeps
    the first window's tau, and squares the ratio only while starting up. "unweighted" is
    "authors" with beta = 0.
    """

    def __init__(self, name: str, setting: Setting) -> None:
        super().__init__(setting)
        self._name = name
        self._root_log = math.sqrt(math.log(max(setting.window * self._N, 2)))
        self._tau = self._sigma = 0.0
        self._tracks_noise = setting.refined or setting.noise_std is None
        self._guess = np.zeros(self._N)

    def extend(self, latest: Callable[[], Array]) -> Array | None:
        return latest()[::-1]  # a mirror

    def slide(self, window: Window, cut: int, rows: list[Rows], guess: Array | None) -> Window:
        self._guess = self._guess if guess is None else guess
        if self._tracks_noise:
            self.noise.admit(rows, cut)
        return window.slide(cut, self._N, rows)

    def start(self, window: Window, solve: Solve) -> None:
        """Solve by iterative reweighting."""
        if self.noise.known_std is None:  # a pilot solution, for its estimate of the noise
            AutoRecipe(self._setting, self.noise).settle(window, solve)
        self._sigma = self.noise.std()
        self._set_tau(window)
        window.x = np.zeros_like(window.x)
        for _ in range(1 + _START_UP_REWEIGHTINGS):
            solve(self._weights(window, power=2))
        self._finish(window)

    def update(self, window: Window, solve: Solve) -> None:
        if self._name == "paper" or self._tau == 0:
            self._set_tau(window)
        if self._setting.model:
            window.x[-self._N :] = self._guess
            drop_small(window.x, self._tau / self._root_log)
        else:
            self._fit_newest(window, self._guess)
        solve(self._weights(window, power=2 if self._name == "paper" else 1))
        self._finish(window)

    def _finish(self, window: Window) -> None:
        if self._setting.refined:
            self.noise.update(window)

    def _set_tau(self, window: Window) -> None:
        peak = float(np.abs(window.correlation()).max())
        self._tau = max(_PEAK_FRACTION * peak, self._sigma * self._root_log)

    def _fit_newest(self, window: Window, guess: Array) -> None:
        """Keep the guess's largest entries, and fit their values to the newest measurements."""
        N, tau = self._N, self._tau
        if not window.rows or window.rows[-1].end != window.first + len(window.x):
            return  # a lost packet
        rows, size = window.rows[-1], np.abs(guess)
        candidates = (size > tau).nonzero()[0]
        most = math.ceil(len(rows.y) / math.log2(max(N, 2)))
        candidates = candidates[size[candidates].argsort()[-most:]]
        if len(candidates) and tau > 0:
            columns = rows.columns[-N:][candidates]
            gram = columns @ columns.T + _FIT_RIDGE * tau * np.eye(len(candidates))
            _, fit, failed = dposv(gram, columns @ -rows.residual(window.x, window.first))
            if not failed:
                fit[np.abs(fit) < tau / math.sqrt(math.log(max(N, 2)))] = 0.0
                window.x[-N:][candidates] = fit

    def _weights(self, window: Window, power: int) -> Array:
        counts = [len(part.y) for part in window.rows if part.measured]
        rows = sum(counts) / len(counts) if counts and self._name != "unweighted" else 0.0
        return published_weights(window.x, self._tau, rows, power)
