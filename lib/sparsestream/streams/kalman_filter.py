"""The Kalman recursion on covariances. Its work follows the m new rows, not the N unknowns.

R. E. Kalman, "A new approach to linear filtering and prediction problems", 1960.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from .._checks import Array
from .._cholesky import ridged_cholesky
from .._kernels.dense_products import mirror

_ROUNDING = 1e-14  # of the largest variance: no noise is taken to be less
_TINY = 1e-290  # so that a covariance of zeros has a factor

# With an unknown start, of the largest singular value.
_UNSEEN = 1e-11  # a direction of u with less has not been measured
_WEAK = 1e-3  # one with less would cost a covariance over six of its digits


class Step(NamedTuple):
    """One block, after its measurements. Means and y have a column for each channel.

    L is the Cholesky factor of the innovation's covariance S.
    """

    F: Any  # it led here from the block before
    mean: Array
    covariance: Array
    whitened_phi: Array  # L^-1 Phi
    whitened_gain: Array  # L^-1 Phi P, for the predicted P
    whitened_innovation: Array  # L^-1 (y - Phi x), for the predicted x


def predict_covariance(F: Any, P: Array) -> Array:
    """F P F^T, as a new array. The caller adds the covariance of the model's error."""
    moved = np.ascontiguousarray(F @ np.ascontiguousarray((F @ P).T))
    mirror(moved)
    return moved


def update(F: Any, x: Array, P: Array, phi: Array, y: Array, noise_variance: float) -> Step:
    """Update a prediction with mean x and covariance P, which is overwritten.

    S = Phi P Phi^T + sigma^2 I
    x <- x + P Phi^T S^-1 (y - Phi x)
    P <- P - P Phi^T S^-1 Phi P
    """
    if not len(y):
        return Step(F, x, P, phi, phi, y)
    cross_covariance = phi @ P
    white = whitener(cross_covariance @ phi.T, noise_variance)
    gain = white @ cross_covariance
    innovation = white @ (y - phi @ x)
    blas.dsyrk(-1.0, gain.T, 1.0, P.T, overwrite_c=1)
    mirror(P)
    return Step(F, x + gain.T @ innovation, P, white @ phi, gain, innovation)


def whitener(covariance: Array, noise_variance: float = 0.0) -> Array:
    """L^-1, where L L^T is the covariance plus that of the noise, or else of rounding error."""
    ridge = max(noise_variance, _ROUNDING * covariance.diagonal().max(), _TINY)
    return lapack.dtrtri(ridged_cholesky(covariance, ridge)[0], lower=1, overwrite_c=1)[0]


def smooth(steps: list[Step], count: int) -> Array:
    """The first `count` blocks, given the measurements of all: Bryson and Frazier's backward pass.

    From the newest block back, with an adjoint vector r that starts at zero,

        smoothed x = x + P r
        r <- F^T (r + Phi^T S^-1 (innovation - Phi P_predicted r))

    G. J. Bierman, "Fixed interval smoothing with discrete measurements", 1973.
    """
    adjoint, blocks = np.zeros_like(steps[-1].mean), []
    for t, step in reversed(list(enumerate(steps))):
        if t < count:
            blocks.append(step.mean + step.covariance @ adjoint)
        if t:
            unexplained = step.whitened_innovation - step.whitened_gain @ adjoint
            adjoint = adjoint + step.whitened_phi.T @ unexplained
            adjoint = np.zeros_like(adjoint) if step.F is None else step.F.T @ adjoint
    return np.concatenate(blocks[::-1])


class UnknownStart:
    """The diffuse filter: the equations ``R u = z`` that sum up all innovations. It never changes.

    The first frame is a vector u of unknowns with no prior. Each mean is then ``x + B u``. The
    columns of B go through the recursion as more channels, whose y is zero, and the innovations
    give u by least squares. So nothing is drawn towards zero, and no variance has to be vast.

    P. de Jong, "The diffuse Kalman filter", Ann. Statist. 19(2), 1991.
    """

    def __init__(self, R: Array, z: Array) -> None:
        self._R, self._z = R, z

    def after(self, step: Step) -> "UnknownStart":
        """With the innovation of a step on ``[x, B]``."""
        own, by_unknowns = self._parts(step.whitened_innovation)
        if not len(own):
            return self
        N, stacked = self._R.shape[1], np.block([[self._R, self._z], [-by_unknowns, own]])
        return UnknownStart(*np.hsplit(np.linalg.qr(stacked, mode="r")[:N], [N]))

    def resolved(self, means: Array) -> Array:
        """``x + B u``. Of the u that fit equally well, it takes the shortest in R's own units."""
        (x, B), (U, s, V) = self._parts(means), self._svd
        seen = s > _UNSEEN * s[0]
        return x + B @ (V[:, seen] / s[seen] @ (U[:, seen].T @ self._z))

    def collapsed(self, step: Step) -> Step | None:
        """The step as an ordinary one, with u's uncertainty in its covariance.

        It is None as long as what is little known of u still matters to this block.
        """
        (_, B), (_, s, V) = self._parts(step.mean), self._svd
        if not s[0]:
            return None
        spread, is_weak = B @ V / np.maximum(s, _UNSEEN * s[0]), s < _WEAK * s[0]
        weak, strong = (np.sum(spread[:, own] ** 2, axis=1) for own in (is_weak, ~is_weak))
        if np.any(weak > strong + step.covariance.diagonal()):
            return None
        mean, none = self.resolved(step.mean), np.empty((0, len(B)))
        return Step(None, mean, step.covariance + spread @ spread.T, none, none, mean[:0])

    @cached_property
    def _svd(self) -> tuple[Array, Array, Array]:
        """U, s and V with ``R V = U diag(s)``. R's columns count at unit length, so no units do."""
        lengths = np.linalg.norm(self._R, axis=0)
        lengths[lengths == 0] = 1.0
        U, s, V_transposed = np.linalg.svd(self._R / lengths)
        return U, s, V_transposed.T / lengths[:, None]

    def _parts(self, columns: Array) -> list[Array]:
        return np.hsplit(columns, [self._z.shape[1]])
