"""The weights and the warm start of the paper, as its text and as its authors' code have them."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dposv

from .._checks import Array
from .channel import Channel, Setting, block_of
from .reweighting import reweighted, zero_below
from .rules import WindowView, weights_by


class Reading(NamedTuple):
    """A reading of equation 16. The powers are those of the ratio in beta, which None makes 0."""

    renews_tau: bool
    first_power: int | None  # while starting up
    power: int | None


RECIPES = {
    "paper": Reading(True, 2, 2),
    "authors": Reading(False, 2, 1),
    "unweighted": Reading(False, None, None),
}

# All as in section V, or where it is silent, in its authors' MATLAB release.
_PEAK_FRACTION = 1e-2  # tau is at least this much of the largest correlation
_START_UP_REWEIGHTINGS = 5
_FIT_RIDGE = 2.0  # in units of tau, for the first fit of a new block


class PublishedChannel(Channel):
    """The paper's start and prediction, under a user's rule or the paper's own. That one is

        w[i] = tau / (beta |a[i]| + 1)                                     (equation 16)
        tau = max(0.01 ||A^T y||_inf, sigma sqrt(log(P N)))                (section V)
        beta = M (||a||_2 / ||a||_1)^2

    for an estimate a of the coefficients. Under a user's rule, tau serves only the prediction.
    """

    def __init__(self, setting: Setting, earliest: int, initial: Array | None) -> None:
        super().__init__(setting, earliest, initial)
        self._sigma, self._tau = setting.noise_std or 0.0, 0.0
        self._guessed = np.zeros(self._K)
        self._reading = RECIPES[setting.recipe if isinstance(setting.recipe, str) else "paper"]

    @property
    def noise_std(self) -> float:
        return self._sigma

    def _guess(self) -> Array | None:
        """For want of a dynamic model, extend the signal by its mirror image (section III-A)."""
        if self.setting.model:
            return super()._guess()
        latest = self.samples(self.block - self.setting.basis.reach - 1, self.block)
        return block_of(latest[::-1], self.setting)

    def _slide(self, cut: int, guess: Array | None) -> None:
        if guess is not None:
            self._guessed = guess
        self.window = self.window.slide(cut, self._K, self.new_rows)

    def _start(self) -> None:
        """Iterative reweighting, from zero and so from W = tau."""
        self._set_tau()
        self.window.x = np.zeros_like(self.window.x)
        for _ in range(1 + _START_UP_REWEIGHTINGS):
            self._minimise(self._weights(self._reading.first_power))

    def _update(self) -> None:
        x = self.window.x
        if self._reading.renews_tau or self._tau == 0:
            self._set_tau()
        if self.setting.model:
            x[-self._K :] = self._guessed
            if not callable(self.setting.recipe):  # this depends on phi's units, as a rule need not
                zero_below(x, self._tau / _root_log(self.setting.window * self._K))
        else:
            self._fit_newest()
        self._minimise(self._weights(self._reading.power))

    def _set_tau(self) -> None:
        peak = float(np.abs(self.window.correlation()).max())
        universal = self._sigma * _root_log(self.setting.window * self._K)
        self._tau = max(_PEAK_FRACTION * peak, universal)

    def _weights(self, power: int | None) -> Array:
        view = WindowView(self.window, self.setting.basis, self._sigma, self.block)
        if callable(self.setting.recipe):
            return weights_by(self.setting.recipe, view)
        M = float(view.measurements if power else 0)
        return reweighted(self.window.x, self._tau, M, power or 0)

    def _fit_newest(self) -> None:
        """Keep the guess's M / log2(K) largest entries, and fit them to the newest measurements."""
        K, tau, window = self._K, self._tau, self.window
        if not self.new_rows or not tau:
            return
        rows, size = window.rows[-1], np.abs(self._guessed)
        most = math.ceil(len(rows.y) / math.log2(max(K, 2)))
        support = (size > tau).nonzero()[0]
        support = support[size[support].argsort()[-most:]]
        if not len(support):
            return
        columns = rows.columns[-K:][support]
        gram = columns @ columns.T + _FIT_RIDGE * tau * np.eye(len(support))
        _, fit, failed = dposv(gram, columns @ -rows.residual(window.x, window.first))
        if not failed:
            zero_below(fit, tau / _root_log(K))
            window.x[-K:][support] = np.maximum(fit, 0) if self.setting.positive else fit


def _root_log(count: int) -> float:
    return math.sqrt(math.log(max(count, 2)))
