"""The paper's least-squares baseline."""

import numpy as np

from .._checks import Samples, noise_level, whole_number
from .._state import Parts
from .dynamics import Dynamics, Model
from .engine import Engine, Form, Origin, Packet, real_parts
from .estimator import Estimator, NoBasis
from .smoothing import Smoothing

_LEAST_VARIANCE = 1e-8  # see `with_floor`; only the normal equations need a covariance's inverse
_SQUARES_IF_UNKNOWN = 4  # for each block: B, R and the two factors of its SVD


class KalmanSmoother(Estimator, NoBasis):
    """Fixed-lag Kalman smoothing, with the `push`, `flush` and `delay` of `Stream`.

    Each block that comes back is that block of the minimiser, over all data so far, of::

        sum over t of  ||phi[t] x[t] - y[t]||^2 + weight * ||F x[t - 1] - x[t]||^2.

    That is equation 34 of the paper, whose first term sums up the blocks before the window.

    Parameters
    ----------
    dynamics : Dynamics
        With a covariance Q, the second term is ``noise_std^2 * error^T Q^-1 error``. Its weight may
        change from block to block, but cannot be "auto".
    window : int
        The number of blocks solved together (P). At 1 this is the Kalman filter.
    noise_std : float, optional
        The standard deviation of the measurement noise. It matters only beside a covariance.

    Examples
    --------
    >>> import numpy as np
    >>> import sparsestream as ss
    >>> smoother = ss.KalmanSmoother(ss.Dynamics(np.eye(2), weight=1, initial=[0, 5]), window=1)
    >>> smoother.push([[1, 0]], [2]).round(6)  # halfway from the prediction to the measurement
    array([1., 5.])
    """

    def __init__(self, dynamics: Dynamics, window: int = 3, noise_std: float | None = None) -> None:
        window, noise_std = whole_number("window", window), noise_level(noise_std)
        model = Model(dynamics, None, noise_std, _LEAST_VARIANCE)
        if model.learns:
            raise ValueError(
                "KalmanSmoother cannot learn weight='auto'; give it a number, or use Stream"
            )
        super().__init__(KalmanEngine(model, window))


class KalmanEngine(Engine):
    """Channels share all matrices, unless the covariance depends on the frame."""

    def __init__(self, model: Model, window: int) -> None:
        super().__init__(model.N, window)
        self._model = model

    def begin(self, origin: Origin) -> None:
        self._form, frames = origin.form, self._model.first_frames(origin)
        groups = [[frame] for frame in frames] if self._model.needs_estimate else [frames]
        self._groups = Parts(Smoothing(self._model, self.P, origin.earliest, g) for g in groups)

    def take(self, packet: Packet) -> None:
        F, weight = self._model.matrix(packet.block), self._model.weight(packet.block)
        phi = packet.phi.copy()
        columns = np.hsplit(real_parts(packet.y), len(self._groups))
        for group, y in zip(self._groups, columns, strict=True):
            group.advance(packet.block, F, weight, phi if len(y) else phi[:, : self.N], y)

    def samples(self, first: int, stop: int) -> Samples:
        samples = np.hstack([group.estimate(first, stop) for group in self._groups])
        return self._form.joined(samples.T)

    def floats_needed(self, form: Form, m: int, k: int) -> float:
        N, P, band = self.N, self.P, max(k, 2)
        groups = form.real_channels if self._model.needs_estimate else 1
        held = (P + 1) * (N * N * (band + 1) + 3 * m * N)  # equations and steps of one group
        factor = N * N * ((P + band) * band + band * band)
        if self._model.has_covariance and self._model.dynamics.initial is None:
            held += _SQUARES_IF_UNKNOWN * (P + 1) * N * N
        return groups * held + factor + 6 * N * N + 3 * m * k * N  # and one step's temporaries
