"""The weights and the prediction of the paper, as its text and as its authors' code have them."""

import math

import numpy as np
from scipy.linalg.lapack import dposv

from .._checks import Array
from .auto import AutoRecipe, Solve
from .noise import NoiseTracker
from .window import Window

_START_UP_REWEIGHTINGS = 5


class PublishedRecipe:
    """``w = tau / (beta |a| + 1)`` for a prior estimate a, in three readings.

    "paper" computes tau for each window, and ``beta = M (||a||_2 / ||a||_1)^2``. "authors" keeps
    the first window's tau, and squares the ratio only while starting up. "unweighted" is
    "authors" with beta = 0.
    """

    def __init__(self, name: str, N: int, window: int, noise: NoiseTracker, modelled: bool) -> None:
        self._name, self._N, self._noise, self._modelled = name, N, noise, modelled
        self._root_log = math.sqrt(math.log(max(window * N, 2)))
        self._tau = self._sigma = 0.0

    def start(self, window: Window, solve: Solve) -> None:
        """Solve a window from nothing, by iterative reweighting."""
        if self._noise.known_std is None:  # a pilot solution, for its estimate of the noise
            AutoRecipe(self._N, self._noise, self._modelled).start(window, solve)
        self._sigma = self._noise.std()
        self._set_tau(window)
        window.x = np.zeros_like(window.x)
        for _ in range(1 + _START_UP_REWEIGHTINGS):
            solve(self._weights(window, power=2))

    def update(self, window: Window, solve: Solve, guess: Array) -> None:
        """Solve a window that has slid, given a guess at its newest block."""
        if self._name == "paper" or self._tau == 0:
            self._set_tau(window)
        if self._modelled:
            window.x[-self._N :] = guess
            window.x[np.abs(window.x) < self._tau / self._root_log] = 0.0
        else:
            self._fit_newest(window, guess)
        solve(self._weights(window, power=2 if self._name == "paper" else 1))

    def _set_tau(self, window: Window) -> None:
        peak = np.abs(window.correlation()).max()
        self._tau = max(1e-2 * peak, self._sigma * self._root_log)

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
            gram = columns @ columns.T + 2 * tau * np.eye(len(candidates))
            _, fit, failed = dposv(gram, columns @ -rows.residual(window.x, window.first))
            if not failed:
                fit[np.abs(fit) < tau / math.sqrt(math.log(max(N, 2)))] = 0.0
                window.x[-N:][candidates] = fit

    def _weights(self, window: Window, power: int) -> Array:
        size = np.abs(window.x)
        total = size.sum()
        counts = [len(part.y) for part in window.rows if part.measured]
        if self._name == "unweighted" or total == 0 or not counts:
            return np.full(len(size), self._tau)
        beta = sum(counts) / len(counts) * (math.sqrt(size @ size) / total) ** power
        return self._tau / (beta * size + 1)
