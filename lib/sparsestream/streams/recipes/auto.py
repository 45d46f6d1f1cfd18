"""The default weights: free of units, and following the noise as it changes."""

import numpy as np

from ..._checks import Array
from ..._kernels import sum_of_squares
from ..paper.rows import Rows
from ..paper.window import Window
from ._kernels import drop_under, spread, weights_for
from .centre import Detail, Offset, remainder
from .noise import NoiseTracker
from .recipe import Recipe, Setting, Solve

# docs/recipes.md says on which signals these were chosen, and on which confirmed.
# tau in standard deviations of a^T noise. In a very sparse signal, small entries are noise.
_THRESHOLD, _RISE_IF_SPARSE, _THRESHOLD_MODELLED = 2.0, 1.5, 1.85
_FALL_IF_TRUSTED = 0.7  # by this share, if the residual is detail that later frames can recover
_KNEE = 0.5  # the expected size, in units of tau, at which a weight is halved
_ACROSS_BLOCKS, _ALONG_BLOCK = 0.25, 0.2  # how much of its energy a coefficient lends a neighbour
_START_UP_SOLVES, _MOST_SOLVES = 10, 6  # tau falls by a factor of up to 10 with each
_SETTLED = 1.2  # starting up ends when no noise variance moves by this factor
_SURPRISE = 4.0  # solve again if a noise variance was wrong by this factor
_FALL, _RISE = 16.0, 100.0  # changes of power that no dynamic model is believed across
_SWEEPS = 12  # fewer leave the path more steps, and more save none
_SMALL = 192  # on a support up to this size, steps are cheaper than sweeps


class AutoRecipe(Recipe):
    """``w = tau / (1 + s / (k tau))``, with tau set by the noise in each block of coefficients.

    s is the size that a coefficient is expected to have, from the last estimate of it and of its
    neighbours in time and frequency. So a tone or an edge that moves finds low weights ahead.
    What is known but not sparse goes into the window's centre, where it is not penalised.
    """

    def __init__(self, setting: Setting, noise: NoiseTracker | None = None) -> None:
        super().__init__(setting, noise)
        model = setting.model
        self._offset = Offset(setting.basis)
        self._detail = Detail(bool(model and model.has_rows and not model.has_covariance))
        self._levels = np.ones((2, 1))
        self._departed = np.zeros(self._N)  # the block before the window

    def sweeps(self, window: Window) -> int:
        return _SWEEPS * bool(self._setting.model or np.count_nonzero(window.x) > _SMALL)

    def trusted(self, window: Window, rows: list[Rows], guess: Array | None) -> list[Rows]:
        """Leave out a dynamic model across a sudden change of level.

        Such a link would carry the old level on for many blocks.
        """
        if guess is None or len(rows) < 2 or len(rows[1].y) < 8:
            return rows
        y = rows[1].y
        miss = rows[1].residual(np.concatenate([window.coefficients, guess]), window.first)
        before, now = max(sum_of_squares(miss + y), self.noise.power * len(y)), sum_of_squares(y)
        fell, rose = sum_of_squares(miss) > _FALL * now, now > _RISE * before
        return rows[1:] if fell or rose else rows

    def slide(self, window: Window, cut: int, rows: list[Rows], guess: Array | None) -> Window:
        centre, start, model = self._offset.centre(), None, self._setting.model
        if not model or guess is None or (model.has_rows and rows and rows[0].measured):  # no link
            self._detail = Detail(cut == window.first and self._detail.trust > 0)
        else:
            start = guess if centre is None else guess - centre
            trust = 0.0 if model.has_covariance else self._detail.judge(window, rows, guess, start)
            if trust:  # that share of the guess goes into the centre
                start = (1 - trust) * start
                centre = guess - start
        slid = window.slide(cut, self._N, rows, centre)
        if start is not None:
            slid.x[-self._N :] = start
        self.noise.admit(slid.rows[len(slid.rows) - len(rows) :], cut)
        return slid

    def remainder(self, window: Window) -> Array | None:
        return remainder(window, self._N) if self._detail.trust else None

    def start(self, window: Window, solve: Solve) -> None:
        if self._offset.fit(window):
            self.noise.restart(window)
        self.settle(window, solve, follow=True)

    def settle(self, window: Window, solve: Solve, follow: bool = False) -> None:
        """Solve again and again, lowering tau until it meets the noise."""
        rose = False
        for count in range(_START_UP_SOLVES):
            before = sum(self.noise.variances.values())
            if follow:
                self._follow(window)
            solve(self._weights(window))
            settled = self.noise.update(window) < _SETTLED
            if count >= 2 and (settled or rose):  # once it has overshot, it would only swing
                break
            rose = sum(self.noise.variances.values()) > before

    def _follow(self, window: Window) -> None:
        if self._offset.follow(window, self._levels):
            self.noise.reweigh(window)

    def update(self, window: Window, solve: Solve) -> None:
        modelled = self._setting.model is not None
        self._follow(window)
        weights = self._weights(window, unseen=not modelled)
        if modelled:
            drop_under(window.x, window.norms, weights)
        for _ in range(_MOST_SOLVES):
            solve(weights)
            if self.noise.update(window) < _SURPRISE:
                break
            weights = self._weights(window)
        self._departed = window.x[: self._N]

    def _weights(self, window: Window, unseen: bool = False) -> Array:
        threshold = _THRESHOLD_MODELLED * (1 - _FALL_IF_TRUSTED * self._detail.trust)
        if not self._setting.model:
            threshold = _THRESHOLD + _RISE_IF_SPARSE * self.noise.sparseness(window)
        expected = spread(self._departed, window.x, unseen, _ACROSS_BLOCKS, _ALONG_BLOCK)
        self._levels = levels = self.noise.levels(window)
        return weights_for(expected, levels, threshold, _KNEE)
