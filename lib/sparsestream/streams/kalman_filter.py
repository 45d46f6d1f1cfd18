"""The Kalman recursion on covariances. Its work follows the m new rows, not the N unknowns.

R. E. Kalman, "A new approach to linear filtering and prediction problems", 1960.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from .._checks import Array
from .._cholesky import ridged_cholesky
from .._kernels.dense_products import mirror

_ROUNDING = 1e-14  # of the largest variance: no noise is taken to be less
_TINY = 1e-290  # so that a covariance of zeros has a factor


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
