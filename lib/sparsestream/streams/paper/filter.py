"""The Kalman recursion on covariances. Its work follows the m new rows, not the N unknowns."""

from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from ..._checks import Array
from ._kernels import mirror


class Step(NamedTuple):
    """One block, after its measurements. Means and y have a column for each channel.

    With L L^T the covariance of the innovation, `rows` is L^-1 phi, `gain` is that times the
    predicted covariance, and `surprise` is L^-1 times the innovation.
    """

    F: Any  # it led here from the block before
    mean: Array
    covariance: Array
    rows: Array
    gain: Array
    surprise: Array


def carried(F: Any, covariance: Array) -> Array:
    """F P F^T, as a new array."""
    moved = np.ascontiguousarray(F @ np.ascontiguousarray((F @ covariance).T))
    mirror(moved)
    return moved


def add_to_diagonal(matrix: Array, values: Array | float) -> None:
    np.einsum("ii->i", matrix)[:] += values


def measured(F: Any, mean: Array, covariance: Array, phi: Array, y: Array, noise: float) -> Step:
    """Update a prediction, whose covariance is overwritten. `noise` is a variance."""
    if not len(y):
        return Step(F, mean, covariance, phi, phi, y)
    seen = phi @ covariance
    white = whitener(seen @ phi.T, noise)
    gain, surprise = white @ seen, white @ (y - phi @ mean)
    blas.dsyrk(-1.0, gain.T, 1.0, covariance.T, overwrite_c=1)
    mirror(covariance)
    return Step(F, mean + gain.T @ surprise, covariance, white @ phi, gain, surprise)


def whitener(covariance: Array, noise: float) -> Array:
    """L^-1, where L L^T is the covariance plus that of the noise, or else of rounding error."""
    noise = max(noise, 1e-14 * covariance.diagonal().max(), 1e-290)
    for _ in range(20):
        total = np.array(covariance, order="F")
        add_to_diagonal(total, noise)
        factor, failed = lapack.dpotrf(total, lower=1, overwrite_a=1)
        if not failed:
            return lapack.dtrtri(factor, lower=1, overwrite_c=1)[0]
        noise *= 100
    raise FloatingPointError("the covariance of the measurements is not positive definite")


def smoothed(steps: list[Step], count: int) -> Array:
    """The first `count` blocks, given the measurements of all (Bryson and Frazier's pass)."""
    pull, blocks = np.zeros_like(steps[-1].mean), []
    for t, step in reversed(list(enumerate(steps))):
        if t < count:
            blocks.append(step.mean + step.covariance @ pull)
        if t:
            pull = pull + step.rows.T @ (step.surprise - step.gain @ pull)
            pull = np.zeros_like(pull) if step.F is None else step.F.T @ pull
    return np.concatenate(blocks[::-1])
