"""`Dynamics(weight="auto")`: each block's lambda, from the innovation of its measurements.

If the model's error has the variance q in each sample, the best lambda is about sigma^2 / q. The
innovation ``v = y - Phi F x`` shows q, as in adaptive Kalman filtering (Mehra, 1970):

    mean of v^2 = sigma^2 + q ||a row of Phi||^2

Here sigma^2 is the tracker's estimate, which has the last solution's own error in it.
"""

import math
from typing import Any, Self

from ..._checks import Array
from ..._kernels.vectors import sum_of_squares
from ..._state import State
from ...streams.channel import Channel
from ...streams.dynamics import Model
from ...streams.window import Rows, Window
from .noise import NoiseTracker
from .published import NoiseEstimatingChannel
from .robust import RobustChannel

_CAUTION = 0.7  # of sigma^2 / q: errors gather on few coefficients, and l1 locks a wrong one in
_LEAST_EXCESS = 0.03  # of sigma^2; some hundreds of measurements cannot tell less from none
_MEMORY = 0.95  # of the usual excess, for each block
_UNUSUAL = 4.0  # standard deviations; a block so far from the usual excess goes by its own
_FIRST_NOISE = 1e-3  # of y's power, until a solution has shown the noise
_AS_GOOD = 5.0  # frames that are solved one by one fit their noise, and show so much less of it


class Excess(State):
    """The innovations' power beyond the noise's, in units of that: ``mean of v^2 / sigma^2 - 1``.

    One packet shows a small excess poorly, so those are averaged. A manoeuvre is taken as it is.
    """

    def __init__(self) -> None:
        self._usual = self._count = 0.0

    def estimate(self, own: float, m: int) -> float:
        """Note the excess that a packet of m measurements shows. Gives the one to go by."""
        chance = _UNUSUAL * (1 + max(self._usual, 0.0)) * math.sqrt(2 / m)
        departure = own - self._usual
        self._count = _MEMORY * self._count + 1
        self._usual += min(max(departure, -chance), chance) / self._count
        return max(own if abs(departure) > chance else self._usual, _LEAST_EXCESS)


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
        self._excess, self._trusts_model = Excess(), True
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
        innovation = sum_of_squares(self.prediction_residual(measured, self.guess)) / m
        variance = self.noise.latest_estimate() or min(_FIRST_NOISE * power, innovation)
        if not (variance and power):
            return self.lambda_ if innovation == 0 else 0.0
        excess = self._excess.estimate(innovation / variance - 1, m)
        # The l1 penalty already expects a signal of y's power. Only a better guess adds to that.
        gain_on_zero = min(max(1 - (innovation - variance) / power, 0.0), 1.0)
        return _CAUTION * gain_on_zero * row_energy / excess

    def _rows_for_twin(self, measured: Rows) -> Rows:
        return measured


class LearningRobustChannel(LearningChannel, RobustChannel):
    """The default recipe. The twin has its own repairs, and so its own y."""

    def admit(self, phi: Array, factor: float, atoms: Array, y: Array) -> Array:
        if self._twin:
            self._twins_y = self._twin.admit(phi, factor, atoms, y)
        return super().admit(phi, factor, atoms, y)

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
