"""The default weights: free of units, and following the noise as it changes."""

from collections.abc import Callable

import numpy as np

from .._checks import Array
from ._kernels import spread
from .noise import NoiseTracker
from .window import Window

Solve = Callable[[Array], None]  # solves the window under these weights, from its estimate

# docs/recipes.md says on which signals these were chosen, and on which confirmed.
# tau in standard deviations of a^T noise. In a very sparse signal, small entries are noise.
_THRESHOLD, _RISE_IF_SPARSE, _THRESHOLD_MODELLED = 2.0, 1.5, 1.85
_KNEE = 0.5  # the expected size, in units of tau, at which a weight is halved
_ACROSS_BLOCKS, _ALONG_BLOCK = 0.25, 0.2  # how much of its energy a coefficient lends a neighbour
_START_UP_SOLVES, _MOST_SOLVES = 10, 6
_SURPRISE = 4.0  # solve again if a noise variance was wrong by this factor


class AutoRecipe:
    """``w = tau / (1 + s / (k tau))``, with tau set by the noise in each block of coefficients.

    s is the size that a coefficient is expected to have, from the last estimate of it and of its
    neighbours in time and frequency. So a tone or an edge that moves finds low weights ahead.
    """

    def __init__(self, N: int, noise: NoiseTracker, modelled: bool) -> None:
        self._N, self._noise, self._modelled = N, noise, modelled
        self._departed = np.zeros(N)  # the block just before the window

    def start(self, window: Window, solve: Solve) -> None:
        """Solve a window that has no estimate yet, lowering tau until it meets the noise."""
        for _ in range(_START_UP_SOLVES):
            solve(self._weights(window))
            self._noise.update(window)

    def update(self, window: Window, solve: Solve, guess: Array) -> None:
        """Solve a window that has slid, given a dynamic model's guess at its newest block."""
        window.x[-self._N :] = guess
        weights = self._weights(window, unseen=not self._modelled)
        if self._modelled:
            window.x[np.abs(window.x) * window.norms**2 < weights] = 0.0
        for _ in range(_MOST_SOLVES):
            solve(weights)
            if self._noise.update(window) < _SURPRISE:
                break
            weights = self._weights(window)
        self._departed = window.x[: self._N]

    def _weights(self, window: Window, unseen: bool = False) -> Array:
        noise, gain = self._noise.levels(window)
        if self._modelled:
            tau = _THRESHOLD_MODELLED * np.sqrt(noise)
        else:
            tau = (_THRESHOLD + _RISE_IF_SPARSE * self._noise.sparseness(window)) * np.sqrt(noise)
        energy = np.concatenate([self._departed, window.x]).reshape(-1, self._N) ** 2
        if unseen:  # expect the newest block to resemble the two before it
            energy[-1] = energy[-3:-1].sum(axis=0)
        size = np.sqrt(spread(energy, _ACROSS_BLOCKS, _ALONG_BLOCK)[1:])
        return (tau * (tau / np.maximum(tau + size * gain / _KNEE, 1e-300))).ravel()
