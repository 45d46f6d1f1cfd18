"""A user's covariance of the model's error. Each state may have units of its own."""

from typing import Any

import numpy as np
from scipy.linalg import lapack

from .._checks import Array, finite_array
from .._cholesky import add_to_diagonal
from .kalman_filter import whitener

_ROUNDING = 1e-10  # of the variances: so far from definite, a matrix in float64 is left as it is
_SINGLE = 1e-6  # of the largest eigenvalue: float32 may have taken it so far, and it is mended


def checked_covariance(matrix: Any) -> Array:
    """A square matrix that is symmetric and semi-definite but for rounding, made so.

    It is judged as a matrix of correlations, in which no state's units hide another's. A variance
    that is itself a rounding error has no correlations, so then it is judged as a whole.
    """
    Q = finite_array("covariance", matrix)
    variances, largest = Q.diagonal(), np.abs(Q).max() or 1.0
    if np.abs(Q - Q.T).max() > _SINGLE * largest:
        raise ValueError("covariance must be symmetric")
    Q = (Q + Q.T) / 2
    own, shared = np.where(variances > 0, variances, largest), np.full(len(Q), largest)
    for scales, tolerance in (own, _SINGLE), (shared, _ROUNDING):
        units = np.outer(np.sqrt(scales), np.sqrt(scales))
        correlations = Q / units
        add_to_diagonal(correlations, _ROUNDING)
        if not lapack.dpotrf(correlations, clean=0)[1]:
            return Q + np.diag(2 * _ROUNDING * scales * Q.any(axis=0))
        values, vectors = np.linalg.eigh(Q / units)
        if values[0] >= -tolerance * values[-1]:
            mended = (vectors * np.maximum(values, 2 * _ROUNDING)) @ vectors.T
            return units * mended * np.outer(Q.any(axis=0), Q.any(axis=0))
    raise ValueError("covariance must be positive semi-definite")


def with_floor(Q: Array, floor: float, column_energy: Array | float) -> Array:
    """A covariance in units of the noise's variance, with a floor added so that it has an inverse.

    A packet leaves a sample the variance 1 / ||phi's column||^2, and the floor is a share of that.
    For a sample that has not been measured, it is a share of its own variance.
    """
    variances, energy = Q.diagonal(), np.broadcast_to(column_energy, len(Q))
    unit = np.where(variances > 0, variances, variances.max() or 1.0)
    np.divide(1.0, energy, out=unit, where=energy > 0)
    return Q + np.diag(floor * unit)


def inverse_root(Q: Array) -> Array:
    """A matrix W with ``W Q W^T = I``, from the correlations, so that each state has its digits."""
    deviations = np.sqrt(Q.diagonal())
    return whitener(Q / np.outer(deviations, deviations)) / deviations
