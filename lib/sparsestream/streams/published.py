"""A step of the paper's method, as its text and as its authors' code have it."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.linalg.lapack import dposv

from .._checks import Array
from .._kernels.jit import kernel
from .._kernels.vectors import zero_below
from ..bases.baseline import without_baseline
from ..solvers.optimality import zero_under_weights
from .channel import Channel, Frame, Setting, block_of
from .rules import Rule, WindowView, weights_by
from .window import Rows, Window

# All as in section V, or where it is silent, in its authors' MATLAB release.
_PEAK_FRACTION = 1e-2  # tau is at least this much of the largest correlation
_START_UP_REWEIGHTINGS = 5
_FIT_RIDGE = 2.0  # in units of tau, for the first fit of a new block


class Recipe(NamedTuple):
    """What the readings of the paper, and a user's rule, differ in."""

    first_weights: Callable[["PublishedChannel"], Array]  # for the first window
    weights: Callable[["PublishedChannel"], Array]
    renews_tau: bool = True
    thresholds_start: bool = True  # under a model, by tau. Or else by the weights, in any units


class PublishedChannel(Channel):
    """The paper's system, for a known sigma. Under a user's rule, tau serves only the start."""

    def __init__(
        self, setting: Setting, earliest: int, initial: Frame, recipe: Recipe, **options: bool
    ) -> None:
        super().__init__(setting, earliest, initial, **options)
        self.recipe, self.sigma, self.tau = recipe, setting.noise_std or 0.0, 0.0

    def step(self, F: Any, measured: Rows | None) -> None:
        """A whole step of the method: from one window's solution and a packet to the next."""
        setting, recipe, K = self.setting, self.recipe, self.K

        # The block brings its measurements (equation 11), and any model's rows (17 and 18).
        self.add_block(F, measured)
        if not self.slides:  # the first window is still filling; `start` solves it
            self.window = self.window.slide(self.window.first, K, self.new_rows)
            return

        # Predict its coefficients by the model, or else by the signal's mirror image (III-A).
        guess = self.guess
        if guess is None:
            mirrored = self.samples(self.block - setting.basis.reach - 1, self.block)[::-1]
            guess = block_of(mirrored, setting)

        # Commit the oldest block (13 and 19), and slide the window on (14 and 20).
        self.window = self.window.slide(self.commit(), K, self.new_rows)
        self.renew_tau()

        # The warm start is the last solution, followed by the large entries of that prediction.
        if setting.model:
            self.window.x[-K:] = guess
            if recipe.thresholds_start:
                zero_below(self.window.x, self.tau / _root_log(setting.window * K))
        else:
            self._fit_newest(guess)

        # It also sets the weights (16). Algorithm 1 leads from it to the minimiser (15 and 21).
        weights = self._with_free_baseline(recipe.weights(self))
        if setting.model and not recipe.thresholds_start:
            zero_under_weights(self.window.x, self.window.norms, weights)
        self.minimise(weights)

    def start(self) -> Self:
        """Iterative reweighting, from zero and so from W = tau."""
        self.tau, self.solutions = self._threshold(), []
        self.window.x = np.zeros_like(self.window.x)
        for _ in range(1 + _START_UP_REWEIGHTINGS):
            self.minimise(self._with_free_baseline(self.recipe.first_weights(self)))
        return self

    @property
    def noise_std(self) -> float:
        return self.sigma

    def renew_tau(self) -> None:
        if self.recipe.renews_tau or not self.tau:
            self.tau = self._threshold()

    def estimate(self) -> Array:
        """The window's coefficients, but for those of any baseline."""
        return without_baseline(self.window.x, self.setting.basis)

    def correlation(self, window: Window) -> Array:
        """A^T y, with any baseline first taken off y by least squares."""
        basis, correlation = self.setting.basis, window.correlation()
        if not basis.added:
            return correlation
        constants, fit = slice(self.K - basis.added, None, self.K), np.zeros(len(correlation))
        energies = window.norms[constants] ** 2
        np.divide(correlation[constants], energies, out=fit[constants], where=energies > 0)
        return without_baseline(-window.gradient(fit), basis)

    def peak_correlation(self) -> float:
        return float(np.abs(self.correlation(self.window)).max())

    def _with_free_baseline(self, weights: Array) -> Array:
        if not (added := self.setting.basis.added):
            return weights
        return np.pad(weights.reshape(-1, self.K - added), [(0, 0), (0, added)]).ravel()

    def _threshold(self) -> float:
        """``tau = max(0.01 ||A^T y||_inf, sigma sqrt(log(P N)))``, as in section V."""
        universal = self.sigma * _root_log(self.setting.window * self.K)
        return max(_PEAK_FRACTION * self.peak_correlation(), universal)

    def _fit_newest(self, guess: Array) -> None:
        """Keep the guess's largest entries, and fit them to the newest measurements."""
        K, tau, window = self.K, self.tau, self.window
        if not self.new_rows or not tau:
            return
        rows, size = window.rows[-1], np.abs(guess)
        most = _candidate_count(len(rows.y), K)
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


@kernel
def reweighted(a: Array, tau: float, M: float, power: int) -> Array:
    """``w = tau / (beta |a| + 1)`` (equation 16), with ``beta = M (||a||_2 / ||a||_1)^power``."""
    l1_norm = energy = 0.0
    for i in range(len(a)):
        l1_norm += abs(a[i])
        energy += a[i] * a[i]
    beta = M * (np.sqrt(energy) / l1_norm) ** power if l1_norm else 0.0
    w = np.empty(len(a))
    for i in range(len(a)):
        w[i] = tau / (beta * abs(a[i]) + 1.0)
    return w


def _paper(channel: PublishedChannel) -> Array:
    """Equation 16 as it is printed: ``beta = M (||a||_2 / ||a||_1)^2``."""
    return reweighted(channel.estimate(), channel.tau, float(channel.window.measurements), 2)


def _authors(channel: PublishedChannel) -> Array:
    """And as the authors' code has it after the first window, with no square."""
    return reweighted(channel.estimate(), channel.tau, float(channel.window.measurements), 1)


def _unweighted(channel: PublishedChannel) -> Array:
    return np.full(len(channel.estimate()), channel.tau)


def _by_rule(rule: Rule, channel: PublishedChannel) -> Array:
    window, basis = channel.window, channel.setting.basis
    correlation = partial(channel.correlation, window)
    return weights_by(rule, WindowView(window, basis, correlation, channel.sigma, channel.block))


def recipe_of(rule: Rule) -> Recipe:
    weights = partial(_by_rule, rule)
    return Recipe(weights, weights, thresholds_start=False)


RECIPES = {
    "paper": Recipe(_paper, _paper),
    "authors": Recipe(_paper, _authors, renews_tau=False),
    "unweighted": Recipe(_unweighted, _unweighted, renews_tau=False),
}


def _candidate_count(M: int, K: int) -> int:
    """The size of a new block's candidate support (III-A): ``ceil(M / log2 K)``, as in the release.

    It can cut off a chirp's largest coefficient. That is Fig. 4b's peak at R = 6; see notebook 5.
    """
    return math.ceil(M / math.log2(max(K, 2)))


def _root_log(count: int) -> float:
    return math.sqrt(math.log(max(count, 2)))
