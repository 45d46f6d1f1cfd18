"""`Dynamics(weight="auto")`: each block's lambda, from the innovation of its measurements.

If the model's error has the variance q in each sample, the best lambda is about sigma^2 / q. The
innovation ``v = y - Phi F x`` shows q, as in adaptive Kalman filtering (Mehra, 1970):

    mean of v^2 = sigma^2 + q ||a row of Phi||^2

Here sigma^2 is the tracker's estimate, which has the last solution's own error in it.

The error may also lie on the few atoms that are predicted, as when targets keep their course and
flicker. Their q is then far above the mean. So the part of v in their span is tested by itself.
"""

import math
from typing import Any, Self

from ..._checks import Array
from ..._kernels.vectors import sum_of_squares
from ...streams.channel import Channel
from ...streams.dynamics import Model
from ...streams.window import Rows, Window
from .innovations import Excess, Refit, refit_of
from .noise import NoiseTracker
from .published import NoiseEstimatingChannel
from .robust import RobustChannel

_CAUTION = 0.7  # of sigma^2 / q: errors gather on few coefficients, and l1 locks a wrong one in
_LEAST_EXCESS = 0.03  # of sigma^2; some hundreds of measurements cannot tell less from none
_FIRST_NOISE = 1e-3  # of y's power, until a solution has shown the noise
_AS_GOOD = 1.5  # two estimates of the noise within this factor differ by chance
_ON_SUPPORT = 2.0  # times its sigma^2 / q, as that q also has the last solution's error in it


class LearningChannel(Channel):
    """Goes before a recipe's channel, which must track the noise, and sets its lambda.

    An innovation needs a solution, so the first window is solved as it fills. But one frame may
    have too few measurements for that. So a twin takes the model for exact, and solves the window
    whole. It takes over if it explains the measurements as well.
    """

    noise: NoiseTracker
    _twin: Any = None  # one of its own kind, until the first window is full

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._excess, self._excess_on_support, self._trusts_model = Excess(), Excess(), True
        self._twin, self._trusts_model = self.fork(), False

    def step(self, F: Any, measured: Rows | None) -> None:
        if self._twin:
            self._twin.step(F, measured and self._rows_for_twin(measured))
        super().step(F, measured)  # type: ignore[safe-super]

    def start(self) -> Self:
        if self._twin is None or self.block < self.setting.window - 1:
            return super().start()  # type: ignore[safe-super]
        twin, self._twin = self._twin.start(), None
        own, twin._trusts_model = self.start(), False
        return twin if twin.noise.total() < _AS_GOOD * own.noise.total() else own

    def next_weight(self, model: Model, measured: Rows | None) -> float:
        if not (measured and measured.panel.total_energy):
            return self.lambda_
        m, N = len(measured.y), self.setting.basis.block_length
        row_energy = measured.panel.total_energy / self.K * N / m
        if self._trusts_model:
            return _CAUTION * row_energy / _LEAST_EXCESS
        if self.guess is None:  # give the model as much energy as the measurements have
            return self.column_energy / 2
        power = sum_of_squares(measured.y) / m
        residual = self.prediction_residual(measured, self.guess)
        innovation, refit = sum_of_squares(residual) / m, refit_of(measured, self.guess, residual)
        variance = self.noise.latest_estimate() or min(_FIRST_NOISE * power, innovation)
        if refit:  # under too large a lambda the tracker takes the model's error for noise
            variance = min(variance, refit.most_noise)
        if not (variance and power):
            return self.lambda_ if innovation == 0 else 0.0
        self._excess.note(innovation / variance - 1, m)
        # The l1 penalty already expects a signal of y's power. Only a better guess adds to that.
        gain_on_zero = min(max(1 - (innovation - variance) / power, 0.0), 1.0)
        weight = _CAUTION * gain_on_zero * row_energy / max(self._excess.latest, _LEAST_EXCESS)
        return min(weight, self._weight_on_support(refit, variance)) if refit else weight

    def _weight_on_support(self, refit: Refit, variance: float) -> float:
        own = refit.inside / max(variance, refit.outside) - 1
        self._excess_on_support.note(own, refit.atoms)
        excess = self._excess_on_support.at_least
        return _ON_SUPPORT * self.column_energy / excess if excess > 0 else math.inf

    def _rows_for_twin(self, measured: Rows) -> Rows:
        return measured


class LearningRobustChannel(LearningChannel, RobustChannel):
    """The default recipe. The twin has its own repairs, and so its own y."""

    def admit(self, phi: Array, factor: float, atoms: Array, y: Array) -> Array:
        if self._twin:
            self._twins_y = self._twin.admit(phi, factor, atoms, y)
        return super().admit(phi, factor, atoms, y)

    def presumed_background(self) -> float:
        """It lowers the threshold, so a frame that stands alone would fit its noise."""
        return super().presumed_background() if self._trusts_model else 0.0

    def _rows_for_twin(self, measured: Rows) -> Rows:
        return measured.with_y(self._twins_y)


class LearningPublishedChannel(LearningChannel, NoiseEstimatingChannel):
    """The paper's recipes, or a rule."""

    def peak_correlation(self) -> float:
        """Of the measurements alone. Or tau would rise with lambda, and undo what that gains."""
        measured = [rows for rows in self.window.rows if rows.measured]
        if not measured:
            return 0.0
        window = Window(self.window.first, self.window.x, measured)
        return float(abs(self.correlation(window)).max())
