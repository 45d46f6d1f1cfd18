"""The paper's least-squares baseline."""

import numpy as np

from .._checks import Array
from ..bases.basis import Basis
from .dynamics import Dynamics
from .gaussian import GaussianWindow
from .sliding import SlidingEstimator, check_memory
from .window import Rows


class _Samples(Basis):
    """The identity: each sample is its own coefficient."""

    def _analyze(self, x: Array) -> Array:
        return np.array(x, order="C")

    def _synthesize(self, alpha: Array) -> Array:
        return alpha.copy()


class KalmanSmoother(SlidingEstimator):
    """Fixed-lag Kalman smoothing, with the `push`, `flush` and `delay` of `Stream`.

    Each block that comes back is that block of the minimiser, over all data so far, of

        sum over t of  ||phi[t] x[t] - y[t]||^2 + weight * ||F x[t - 1] - x[t]||^2.

    Parameters
    ----------
    dynamics : Dynamics
        With a covariance Q, the second term is ``noise_std^2 * error^T Q^-1 error``.
    window : int
        The number of blocks solved together (P). At 1 this is the Kalman filter.
    noise_std : float, optional
        The standard deviation of the measurement noise. It matters only beside a covariance.
    """

    def __init__(self, dynamics: Dynamics, window: int = 3, noise_std: float | None = None) -> None:
        if not isinstance(dynamics, Dynamics):
            raise ValueError(f"dynamics must be a Dynamics, not {type(dynamics).__name__}")
        super().__init__(_Samples(dynamics._size), window, dynamics, noise_std)
        check_memory(dynamics._size, window, (6 * window + 12) * dynamics._size**2)

    def _begin(self, first: int) -> None:
        self._window = GaussianWindow(self._basis.block_length, first)

    def _advance(self, rows: list[Rows], ahead: Array | None, cut: int | None) -> None:
        assert ahead is not None
        self._window.extend(ahead)
        for part in rows:
            self._window.add(part)
        if cut is not None:
            self._window.retire(cut, np.zeros_like(self._window.x))

    def _estimate(self) -> None:
        self._window.solve(np.zeros_like(self._window.x))

    def _coefficients(self, first: int, stop: int) -> Array:
        return self._window.x[first - self._window.first : stop - self._window.first]
