"""`refine=True` under a dynamic model: a Kalman smoother, which may learn the model's error."""

from typing import Any, NamedTuple

import numpy as np

from ..._checks import Array, Samples
from ..._state import Parts, State
from ...streams.engine import Form, Origin, Packet, Wrapper
from ...streams.kalman_filter import Step, predict_covariance, smooth, update
from ...streams.l1 import L1Engine
from ...streams.window import Rows
from .error_covariance import ErrorCovariance
from .learnt_weight import TrackingChannel, energy_share
from .noise_table import LEAST

# The mix with l1 starts from this share, as if it had that much evidence, in squared errors.
_SHARE, _EVIDENCE = 0.7, 3.0
_MEMORY = 0.97  # of that evidence, for each block
_WELL_FORESEEN = 0.5  # of y's energy. A filter that predicts less has little but y to go by
_UNDERSTATED = 20.0  # a support as large as its packet may be so much further off than by noise
_SQUARES_OF_M = 80  # matrices among the measurements, while the error's terms are weighed


class _Waiting(NamedTuple):
    F: Any  # None if the block does not follow the last
    phi: Array
    measured: Rows | None
    l1_prediction: Array | None


class Tracker(State):
    """Smooths under an `ErrorCovariance`, and mixes the result with the l1 estimate.

    The mix follows how well each predicts the next measurements. So sparsity still counts where
    the model is poor, as on the rows of a photograph. If the signal ignores the model, neither
    predicts anything. Then l1 stands alone, unless a large lambda has tied it to the model too.
    Nor does the mix move a block by much more than l1's own error, as a jump is not Gaussian.
    """

    def __init__(self, channel: TrackingChannel) -> None:
        setting = channel.setting
        self._N, self._length = setting.basis.block_length, setting.window
        self._error = ErrorCovariance(setting)
        self._waiting: list[_Waiting] = []
        self._steps: list[Step] = []
        self._initial = channel.initial
        self._cross = self._energy = 0.0  # the sums of the regression that gives the mix
        self._foreseen = self._count = 0.0  # the sum of the shares of y that the filter predicted

    def advance(self, channel: TrackingChannel, F: Any, phi: Array) -> None:
        rows = channel.new_rows
        measured = rows[-1] if rows and rows[-1].measured else None
        phi = phi if measured else np.empty((0, self._N))
        predicted = channel.predicted if channel.slides else None
        F = F if channel.follows else None
        self._waiting = [*self._waiting, _Waiting(F, phi, measured, predicted)]

    def solve(self, channel: TrackingChannel) -> None:
        """Take in the blocks that are waiting."""
        N, stop = self._N, channel.block + 1
        l1 = channel.samples(max(stop - self._length, 0), stop)
        for back, (F, phi, rows, l1_prediction) in enumerate(self._waiting, -len(self._waiting)):
            y = channel.revised(rows).y if rows else np.empty(0)
            start = len(l1) + back * N
            if (older := phi.shape[1] - N) > 0:  # earlier blocks are taken from l1
                y = y - phi[:, :older] @ np.pad(l1[:start], (older, 0))[-older:]
                phi = phi[:, older:]
            noise = max(channel.noise.latest(), LEAST * float(y @ y) / max(len(y), 1))
            step = None if F is None else self._follow(F, phi, y, l1_prediction, noise)
            step = step or self._restart(l1[start : start + N], phi, y, noise)
            self._steps = [*self._steps, step][-self._length :]
        self._waiting = []

    def samples(self, channel: TrackingChannel, first: int, stop: int) -> Array:
        l1 = channel.samples(first, stop)
        smoothed = smooth(self._steps[first - channel.block - 1 :], stop - first)[:, 0]
        share = (self._cross + _EVIDENCE * _SHARE) / (self._energy + _EVIDENCE)
        knowledge = self._foreseen / (_WELL_FORESEEN * self._count) if self._count else 1.0
        most = min(max(knowledge, energy_share(channel)), 1.0)
        share, blocks = most * min(max(share, 0.0), 1.0), (smoothed - l1).reshape(-1, self._N)
        for block, change in enumerate(blocks, first):
            change *= min(share, _l1_error(channel, block) / (float(change @ change) or 1.0))
        return l1 + blocks.ravel()

    def _restart(self, l1: Array, phi: Array, y: Array, noise: float) -> Step:
        """Start from the l1 estimate, with a wide variance."""
        self._error.forget()
        variance = max(l1.var(), noise * len(y) / (np.vdot(phi, phi) or 1.0))
        return update(None, l1[:, None], variance * np.eye(self._N), phi, y[:, None], noise)

    def _follow(
        self, F: Any, phi: Array, y: Array, l1_prediction: Array | None, noise: float
    ) -> Step | None:
        """One step of the filter, or None if it has lost the track."""
        if self._steps:
            x, P = F @ self._steps[-1].mean, predict_covariance(F, self._steps[-1].covariance)
        else:
            x, P = np.reshape(F @ self._initial, (-1, 1)), np.zeros(F.shape)
        if not (x.any() and self._error.add_to(P, x[:, 0], phi, y, noise)):
            return None
        step = update(F, x, P, phi, y[:, None], self._error.noise_variance)
        self._error.note((step.mean - x)[:, 0])
        if y.any():
            innovation = y - phi @ x[:, 0]
            foreseen = max(1 - float(innovation @ innovation / (y @ y)), 0.0)
            self._foreseen = _MEMORY * self._foreseen + foreseen
            self._count = _MEMORY * self._count + 1
        if l1_prediction is not None and len(y):
            difference = step.whitened_phi @ (x[:, 0] - l1_prediction[: self._N])
            self._compare(difference, step.whitened_innovation[:, 0])
        return step

    def _compare(self, difference: Array, innovation: Array) -> None:
        """Regress the innovation of l1's prediction on how the filter's differs from it."""
        l1_innovation = difference + innovation
        smaller = min(innovation @ innovation, l1_innovation @ l1_innovation)
        # No one block counts for more than its number of measurements.
        if variance := max(smaller, difference @ difference) / len(innovation):
            self._energy = _MEMORY * self._energy + float(difference @ difference / variance)
            self._cross = _MEMORY * self._cross + float(difference @ l1_innovation / variance)


def _l1_error(channel: TrackingChannel, block: int) -> float:
    """The most squared error that l1 may have in a block: the noise's, on each nonzero."""
    first, end = block * channel.K, (block + 1) * channel.K
    reach, rows = channel.setting.basis.reach * channel.K, channel.window.rows
    seen = next((one for one in rows if one.measured and one.base + reach < end <= one.end), None)
    if seen is None:  # its packet was lost, and no later one overlaps it
        return np.inf
    count = np.count_nonzero(channel.coefficients(first, end)) + 1
    load = min(count / len(seen.y), 1)
    return _UNDERSTATED * load * count * channel.noise.variances[seen.end] / (channel.energy or 1)


class Refined(Wrapper):
    """Gives each channel a `Tracker`, whose methods are called just after the channel's own."""

    engine: L1Engine

    def begin(self, origin: Origin) -> None:
        self.engine.begin(origin)
        self._trackers = Parts(map(Tracker, self.engine.channels))

    def take(self, packet: Packet) -> None:
        self.engine.take(packet)
        for tracker, channel in zip(self._trackers, self.engine.channels, strict=True):
            tracker.advance(channel, self.engine.F, self.engine.phi)
            if channel.solutions:
                tracker.solve(channel)

    def finish(self) -> None:
        self.engine.finish()
        if not self.engine.is_full:
            for tracker, channel in zip(self._trackers, self.engine.channels, strict=True):
                tracker.solve(channel)

    def samples(self, first: int, stop: int) -> Samples:
        pairs = zip(self._trackers, self.engine.channels, strict=True)
        return self.engine.form.joined([one.samples(l1, first, stop) for one, l1 in pairs])

    def needs_blas(self, block: int) -> bool:
        return True

    def floats_needed(self, form: Form, m: int, k: int) -> float:
        steps = form.real_channels * (self.P + 1) + 4
        own = steps * self.N * (self.N + 2 * m) + _SQUARES_OF_M * m * m
        return own + super().floats_needed(form, m, k)
