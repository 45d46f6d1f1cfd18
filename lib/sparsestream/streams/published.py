"""The weights and the warm start of the paper, as its text and as its authors' code have them."""

import math

import numpy as np
from scipy.linalg.lapack import dposv

from .._checks import Array
from .channel import Channel, Setting
from .reweighting import reweighted, zero_below

RECIPES = ("paper", "authors", "unweighted")

# All as in section V, or where it is silent, in its authors' MATLAB release.
_PEAK_FRACTION = 1e-2  # tau is at least this much of the largest correlation
_START_UP_REWEIGHTINGS = 5
_FIT_RIDGE = 2.0  # in units of tau, for the first fit of a new block


class PublishedChannel(Channel):
    """The paper's weights, from an estimate a of the coefficients, in three readings.

        w[i] = tau / (beta |a[i]| + 1)                                     (equation 16)
        tau = max(0.01 ||A^T y||_inf, sigma sqrt(log(P N)))                (section V)
        beta = M (||a||_2 / ||a||_1)^2

    "paper" computes tau for each window. "authors" keeps the first window's tau, and squares the
    ratio in beta only while starting up. "unweighted" is "authors" with beta = 0.
    """

    def __init__(self, setting: Setting, earliest: int, initial: Array | None) -> None:
        super().__init__(setting, earliest, initial)
        self._sigma, self._tau = setting.noise_std or 0.0, 0.0
        self._guessed = np.zeros(self._N)

    @property
    def noise_std(self) -> float:
        return self._sigma

    def _guess(self) -> Array | None:
        """For want of a dynamic model, extend the signal by its mirror image (section III-A)."""
        if self.setting.model:
            return super()._guess()
        latest = self.samples(self.block - self.setting.basis.reach - 1, self.block)
        return self._block_of(latest[::-1])

    def _slide(self, cut: int, guess: Array | None) -> None:
        if guess is not None:
            self._guessed = guess
        self.window = self.window.slide(cut, self._N, self.new_rows)

    def _start(self) -> None:
        """Iterative reweighting, from zero and so from W = tau."""
        self._set_tau()
        self.window.x = np.zeros_like(self.window.x)
        for _ in range(1 + _START_UP_REWEIGHTINGS):
            self._minimise(self._weights(power=2))

    def _update(self) -> None:
        as_printed, x = self.setting.recipe == "paper", self.window.x
        if as_printed or self._tau == 0:
            self._set_tau()
        if self.setting.model:
            x[-self._N :] = self._guessed
            zero_below(x, self._tau / _root_log(self.setting.window * self._N))
        else:
            self._fit_newest()
        self._minimise(self._weights(power=2 if as_printed else 1))

    def _set_tau(self) -> None:
        peak = float(np.abs(self.window.correlation()).max())
        universal = self._sigma * _root_log(self.setting.window * self._N)
        self._tau = max(_PEAK_FRACTION * peak, universal)

    def _weights(self, power: int) -> Array:
        counts = [len(part.y) for part in self.window.rows if part.measured]
        weighted = counts and self.setting.recipe != "unweighted"
        M = sum(counts) / len(counts) if weighted else 0.0
        return reweighted(self.window.x, self._tau, M, power)

    def _fit_newest(self) -> None:
        """Keep the guess's M / log2(N) largest entries, and fit them to the newest measurements."""
        N, tau, window = self._N, self._tau, self.window
        if not self.new_rows or not tau:
            return
        rows, size = window.rows[-1], np.abs(self._guessed)
        most = math.ceil(len(rows.y) / math.log2(max(N, 2)))
        support = (size > tau).nonzero()[0]
        support = support[size[support].argsort()[-most:]]
        if not len(support):
            return
        columns = rows.columns[-N:][support]
        gram = columns @ columns.T + _FIT_RIDGE * tau * np.eye(len(support))
        _, fit, failed = dposv(gram, columns @ -rows.residual(window.x, window.first))
        if not failed:
            zero_below(fit, tau / _root_log(N))
            window.x[-N:][support] = fit


def _root_log(count: int) -> float:
    return math.sqrt(math.log(max(count, 2)))
