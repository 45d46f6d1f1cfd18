"""The paper's least-squares baseline."""

from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lapack

from .._checks import Array, Samples, noise_level, whole_number
from .._cholesky import add_to_diagonal
from .._kernels.dense_products import mirror
from .._state import Parts, State
from .dynamics import Dynamics, Model
from .engine import Engine, Form, Origin, Packet, real_parts
from .estimator import Estimator
from .kalman_filter import Step, predict_covariance, smooth, update, whitener
from .normal_equations import NormalEquations
from .panel import Panel
from .window import Rows

_LEAST_VARIANCE = 1e-8  # of the noise's; added to a covariance, which may be singular
_VAGUE = 1e5  # beyond this range of variances, the recursion's subtractions lose digits
_BACK_OFF = 1.2  # after a vain try at the recursion, wait until the stream is this much longer


class _Input(NamedTuple):
    """What a push brings to a group of channels."""

    F: Any
    predicted: Any  # the frame, or None if there is none before this block
    phi: Array
    y: Array


class KalmanSmoother(Estimator):
    """Fixed-lag Kalman smoothing, with the `push`, `flush` and `delay` of `Stream`.

    Each block that comes back is that block of the minimiser, over all data so far, of

        sum over t of  ||phi[t] x[t] - y[t]||^2 + weight * ||F x[t - 1] - x[t]||^2.

    That is equation 34 of the paper, whose first term sums up the blocks before the window.

    Parameters
    ----------
    dynamics : Dynamics
        With a covariance Q, the second term is ``noise_std^2 * error^T Q^-1 error``.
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
        super().__init__(KalmanEngine(model, window))


class KalmanEngine(Engine):
    """Channels share all matrices, unless the covariance depends on the frame."""

    def __init__(self, model: Model, window: int) -> None:
        super().__init__(model.N, window)
        self._model = model

    def begin(self, origin: Origin) -> None:
        self._form, frames = origin.form, self._model.first_frames(origin)
        groups = [[frame] for frame in frames] if self._model.needs_estimate else [frames]
        self._groups = Parts(_Smoothing(self._model, self.P, origin.earliest, g) for g in groups)

    def take(self, packet: Packet) -> None:
        F, phi = self._model.matrix(packet.block), packet.phi.copy()
        columns = np.hsplit(real_parts(packet.y), len(self._groups))
        for group, y in zip(self._groups, columns, strict=True):
            group.advance(packet.block, F, phi if len(y) else phi[:, : self.N], y)

    def samples(self, first: int, stop: int) -> Samples:
        samples = np.hstack([group.estimate(first, stop) for group in self._groups])
        return self._form.joined(samples.T)

    def floats_needed(self, form: Form, m: int, k: int) -> float:
        N, P, band = self.N, self.P, max(k, 2)
        groups = form.real_channels if self._model.needs_estimate else 1
        held = (P + 1) * (N * N * (band + 1) + 3 * m * N)  # equations and steps of one group
        factor = N * N * ((P + band) * band + band * band)
        return groups * held + factor + 6 * N * N + 3 * m * k * N  # and one step's temporaries


class _Smoothing(State):
    """Channels that share their covariances, in whichever of two exact forms is the faster.

    The normal equations serve every case. Kalman's recursion needs a finite covariance and a phi
    that sees one block, so it takes over once it has both, and hands back if it loses either.
    """

    def __init__(self, model: Model, window: int, earliest: int, frames: list[Any]) -> None:
        self._model, self._length, self._N = model, window, model.N
        self._initial = None if frames[0] is None else np.array(frames).T
        self._equations: NormalEquations | None
        self._equations = NormalEquations(self._N, earliest * self._N, len(frames))
        self._steps: list[Step] = []
        self._inputs: list[_Input] = []  # what went into those steps
        self._newest = -1
        self._retry_at = 0.0  # the block at which to try the recursion again

    def advance(self, block: int, F: Any, phi: Array, y: Array) -> None:
        N, model = self._N, self._model
        previous = self._initial if block == 0 else np.zeros((N, y.shape[1]))
        if block and model.needs_estimate:
            previous = self.estimate(block - 1, block)
        new = _Input(F, None if previous is None else F @ previous, phi, y)
        overlaps = phi.shape[1] > N
        step = self._recursion(*new) if self._steps and not overlaps else None
        if not step and (self._steps or overlaps):  # hand back for good
            self._equations = self._equations or self._rebuilt()
            self._retry_at = np.inf
        self._steps = [*self._steps, step][-self._length :] if step else []
        self._inputs = [*self._inputs, new][-self._length :]
        self._newest = block
        if len(self._steps) == self._length:  # the recursion covers the window
            self._equations = None
        if self._equations:
            self._add(self._equations, block, *new)
            if block >= self._length:
                self._equations.marginalise((block + 1 - self._length) * N)
            if model.has_rows and not self._steps and block >= self._retry_at:
                self._steps = self._first_step(self._equations)
                self._retry_at = _BACK_OFF * block

    def estimate(self, first: int, stop: int) -> Array:
        if not self._equations:
            return smooth(self._steps[first - self._newest - 1 :], stop - first)
        x = self._equations.solve().reshape(-1, self._inputs[-1].y.shape[1])
        return x[first * self._N - self._equations.first : stop * self._N - self._equations.first]

    def _recursion(self, F: Any, predicted: Array, phi: Array, y: Array) -> Step | None:
        covariance = predict_covariance(F, self._steps[-1].covariance)
        Q = self._model.covariance(predicted[:, 0])
        if np.ndim(Q):
            covariance += Q
        else:
            add_to_diagonal(covariance, Q)
        predicted_power = np.einsum("ij,ij,j", phi, phi, covariance.diagonal())
        if not predicted_power <= _VAGUE * max(len(y), 1):
            return None
        return update(F, F @ self._steps[-1].mean, covariance, phi, y, 1.0)

    def _add(
        self, to: NormalEquations, block: int, F: Any, predicted: Any, phi: Array, y: Array
    ) -> None:
        to.extend()
        if self._model.has_rows and predicted is not None:
            to.add(self._model.rows(F, block, predicted))
        if len(y):
            to.add(Rows(Panel(np.ascontiguousarray(phi.T)), (block + 1) * self._N, y))

    def _first_step(self, equations: NormalEquations) -> list[Step]:
        """The newest block's mean and covariance, if the equations determine it well."""
        information = equations.newest_information()
        factor, failed = lapack.dpotrf(information, lower=1)
        if failed:
            return []
        covariance = np.ascontiguousarray(lapack.dpotri(factor, lower=1)[0])
        mirror(covariance)
        if not covariance.diagonal().max() * information.diagonal().max() <= _VAGUE:
            return []
        mean, none = self.estimate(self._newest, self._newest + 1), np.empty((0, self._N))
        return [Step(None, mean, covariance, none, none, mean[:0])]

    def _rebuilt(self) -> NormalEquations:
        """The normal equations, from the oldest step and what came after it."""
        first, oldest = self._newest + 1 - self._length, self._steps[0]
        equations = NormalEquations(self._N, first * self._N, oldest.mean.shape[1])
        white = whitener(oldest.covariance)
        self._add(equations, first, None, None, white, white @ oldest.mean)
        for block, given in enumerate(self._inputs[1:], first + 1):
            self._add(equations, block, *given)
        return equations
