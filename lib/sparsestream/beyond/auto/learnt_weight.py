"""Each block's lambda, from the innovation of its measurements.

If the model's error has the variance q in each sample, the best lambda is about sigma^2 / q. The
innovation ``v = y - Phi F x`` shows q, as in adaptive Kalman filtering (Mehra, 1970):

    mean of v^2 = sigma^2 + q ||a row of Phi||^2

Here sigma^2 is the tracker's estimate, which has the last solution's own error in it.

The error may also lie on the few atoms that are predicted, as when targets keep their course and
flicker. Their q is then far above the mean. So the part of v in their span is tested by itself.
That refit also shows the noise, whatever lambda was. Where the support is too large for one, the
tracker's estimate rests on lambda, and so lambda stays near the paper's.
"""

import math
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg.lapack import dposv

from ..._checks import Array
from ..._kernels.vectors import sum_of_squares
from ...streams.channel import Channel, Frame, Setting
from ...streams.dynamics import Model
from ...streams.window import Rows
from .noise import NoiseTracker

_CAUTION = 0.7  # of sigma^2 / q: errors gather on few coefficients, and l1 locks a wrong one in
_LEAST_EXCESS = 0.03  # of sigma^2; some hundreds of measurements cannot tell less from none
_ON_SUPPORT = 2.0  # times its sigma^2 / q, as that q also has the last solution's error in it
_MEMORY = 0.95  # of the usual excess and of a column's energy, for each block
_UNUSUAL = 4.0  # standard deviations; a block so far from the usual excess goes by its own
_SURE = 2.0  # standard errors that are taken off the usual excess, for the least that it can be
_AS_GOOD = 1.5  # two estimates of the noise within this factor differ by chance
_POOLED = 16  # measurements; smaller packets are pooled, and cannot stand without the model
# A lambda in units of a column's energy, as the paper's is: the range if no refit shows the noise.
_PAPERS, _MOST_UNTESTED = 0.5, 2.0
# A covariance is believed unless the innovations show so many times its variance. Its rows then
# count for a few times what white ones would, as they still know where the error lies.
_TOO_TIGHT, _BEYOND_WHITE = 30.0, 3.0

_LENIENCY = 30.0  # rows with a thirtieth of the measurements' energy still hold a dense frame
_CROWDED, _FULL = 0.4, 0.55  # nonzeros for each measurement; l1 fails about there by itself


class TrackingChannel(Channel):
    """A channel that follows its noise, and so can learn lambda.

    An innovation needs a solution. So in the first window it either `trusts_model` or does not.

    energy      that of a column in the largest packet of late: lambda's unit
    precision   the lambda of a white error that is as large as a given covariance; or else 1
    residual    ``Phi F x - y`` on the newest measurements: minus their innovation
    """

    energy, precision = 0.0, 1.0
    residual: Array | None = None

    def __init__(
        self, setting: Setting, earliest: int, initial: Frame, trusts_model: bool = True
    ) -> None:
        super().__init__(setting, earliest, initial)
        self.noise, self._trusts_model = NoiseTracker(setting), trusts_model
        self._excess, self._excess_on_support = Excess(), Excess()
        self._pooled = [0.0, 0.0, 0.0]

    def start_against(self, rival: Self) -> Self:
        own = self.start()
        is_as_good = own.noise.total() <= _AS_GOOD * rival.noise.total()
        return own if is_as_good and own._keeps_to_covariance() else rival

    def _keeps_to_covariance(self) -> bool:
        """The noise estimate leaves such a model's rows out, so they are tested by themselves."""
        model, window = self.setting.model, self.window
        if not (model and model.has_covariance):
            return True
        errors = [one.residual(window.x, window.first) for one in window.rows if not one.measured]
        return all([np.mean(error**2) < _TOO_TIGHT * self.noise.latest() for error in errors])

    def next_weight(self, model: Model, measured: Rows | None) -> float:
        self.residual = None
        if measured:
            self.energy = max(measured.panel.total_energy / self.K, _MEMORY * self.energy)
        if measured and self.guess is not None:
            x = np.concatenate([self.l1_coefficients(), self.guess])
            self.residual = measured.residual(x, self.window.first)
        if not model.learns:
            return super().next_weight(model, measured)
        if not (measured and measured.panel.total_energy):
            at_first = float(model.has_covariance and self._trusts_model)
            return self.lambda_ if self.block else at_first
        weight = self._trusts_model * _MOST_UNTESTED * self.energy
        if self.slides and self.guess is not None and self.residual is not None:
            weight = self._from_innovation(measured, self.guess, self.residual)
        if not model.has_covariance or self.predicted is None:
            return weight
        self.precision = model.precision(self.predicted, self.column_energy)
        share = weight / self.precision
        return 1.0 if _TOO_TIGHT * share > 1 else _BEYOND_WHITE * share

    def _from_innovation(self, measured: Rows, guess: Array, residual: Array) -> float:
        m, variance = len(measured.y), self.noise.latest_estimate()
        refit = _refit(measured, guess, residual)
        if refit:  # under too large a lambda the tracker takes the model's error for noise
            variance = min(variance, refit.most_noise)
        unguessed = residual - guess @ measured.columns[-self.K :]
        own = sum_of_squares(unguessed) / m, sum_of_squares(residual) / m, variance
        share, pairs = min(m / _POOLED, 1), zip(self._pooled, own, strict=True)
        self._pooled = power, innovation, variance = [(1 - share) * a + share * b for a, b in pairs]
        if not (variance and power):
            return self.lambda_ if innovation == 0 else 0.0

        self._excess = self._excess.after(innovation / variance - 1, m)
        # The l1 penalty already expects a signal of y's power. Only a better guess adds to that.
        gain_on_zero = max(1 - innovation / power, 0.0)
        row_energy = measured.panel.total_energy / self.K * self.setting.basis.block_length / m
        weight = _CAUTION * gain_on_zero * row_energy / max(self._excess.latest, _LEAST_EXCESS)
        if not refit:
            least = (1 - share) * _PAPERS * self.energy
            return min(max(weight, least), _MOST_UNTESTED * self.energy)
        on_support = refit.inside / max(variance, refit.outside) - 1
        self._excess_on_support = self._excess_on_support.after(on_support, refit.atoms)
        excess = self._excess_on_support.at_least
        return min(weight, _ON_SUPPORT * self.energy / excess) if excess > 0 else weight


class Excess(NamedTuple):
    """The innovations' power beyond the noise's, in units of that: ``mean of v^2 / sigma^2 - 1``.

    One packet shows a small excess poorly, so those are averaged. A manoeuvre is taken as it is.
    """

    usual: float = 0.0
    blocks: float = 0.0  # that it is the mean of
    latest: float = 0.0  # the excess to go by in the newest block
    at_least: float = 0.0  # the usual one, less what chance could give

    def after(self, own: float, m: int) -> "Excess":
        """With the excess that m more measurements show."""
        chance = _UNUSUAL * (1 + max(self.usual, 0.0)) * _scatter(m)
        departure, blocks = own - self.usual, _MEMORY * self.blocks + 1
        usual = self.usual + min(max(departure, -chance), chance) / blocks
        latest = own if abs(departure) > chance else usual
        return Excess(usual, blocks, latest, usual - _SURE * _scatter(m * blocks))


class Refit(NamedTuple):
    """An innovation's mean squares in the span of the predicted atoms, and outside it."""

    atoms: int
    inside: float
    outside: float
    most_noise: float  # a bound on sigma^2: `outside`, plus what chance could hide


def _refit(measured: Rows, guess: Array, residual: Array) -> Refit | None:
    """It is None if nothing is predicted, or if the support takes over half of the measurements."""
    atoms = int(np.count_nonzero(guess))
    free = len(residual) - atoms
    if not 0 < atoms <= free:
        return None
    columns = measured.columns[-len(guess) :][guess != 0]
    _, sizes, is_dependent = dposv(columns @ columns.T, columns @ residual)
    if is_dependent:
        return None
    fit = sizes @ columns
    inside, outside = sum_of_squares(fit) / atoms, sum_of_squares(residual - fit) / free
    return Refit(atoms, inside, outside, outside * (1 + _UNUSUAL * _scatter(free)))


def _scatter(count: float) -> float:
    """The relative standard deviation of a mean of so many squares of Gaussian noise."""
    return math.sqrt(2 / count)


def energy_share(channel: TrackingChannel) -> float:
    """The model's energy in a column over the measurements', up to 1.

    The first is about 2 lambda, as the model links a frame with two others.
    """
    model = channel.setting.model
    if not (model and channel.lambda_):
        return 0.0
    if not channel.energy:
        return 1.0
    return min(2 * channel.lambda_ * channel.precision / channel.energy, 1.0)


def influence(channel: TrackingChannel) -> float:
    """How far the model's rows can decide what the measurements leave open."""
    return min(_LENIENCY * energy_share(channel), 1.0)


def worth(channel: TrackingChannel) -> float:
    """What the model's rows count for in the noise estimate, from 0 to 1.

    Under a small lambda their residuals are near zero, whatever the noise. Counted like
    measurements, they would drag the estimate down with lambda, and the threshold with it. So this
    is their share of the energy; or their whole influence, if the support needs them.

    A support that the measurements cannot pay for is held by the model. What the fit then leaves
    is mostly signal, and a lower threshold recovers it. But a learnt lambda rests on the noise
    estimate, and needs it unbiased.
    """
    share, window = energy_share(channel), channel.window
    if share in (0, 1) or channel.setting.learns_weight or not window.measurements:
        return share
    load = np.count_nonzero(window.x) * channel.K / len(window.x) / window.measurements
    need = min(max((load - _CROWDED) / (_FULL - _CROWDED), 0.0), 1.0)
    return max(share, need * influence(channel))
