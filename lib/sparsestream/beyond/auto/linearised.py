"""The Gaussian model that an l1 solution is locally like, which is what `faults` works on."""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import solve_triangular

from ..._checks import Array
from ..._cholesky import ridged_cholesky
from ...streams.window import Window
from .noise import NoiseTracker
from .weights import TINY

_NOTICEABLE = 0.15  # of the noise; a coefficient with less variance counts as part of it
_NO_NOISE = 1e-150  # repairs of a noise-free y can leave less variance, which would overflow
_RIDGE = 1e-12  # of the Gram matrix's largest entry


def linearise(
    window: Window, noise: NoiseTracker, energy: Array, ends: list[int]
) -> Iterator[tuple[int, Array, Array]]:
    """The `end`, the precision and the score of the packets that have these `ends`.

    Each coefficient gets a Gaussian prior, with its expected `energy` as the variance v. With
    ``L L^T = A^T A + diag(sigma^2 / v)`` and ``B = L^-1 A_t^T`` for packet t,

        precision = (I - B^T B) / sigma^2
        score = (y_t - B^T L^-1 A^T y) / sigma^2
    """
    v = energy.ravel()
    level, norm2 = noise.levels(window)
    variance = np.repeat(level / np.maximum(norm2, TINY), len(v) // len(level))
    columns = np.flatnonzero((v * window.norms**2 > _NOTICEABLE * variance) & (variance > 0))
    L = np.empty((0, 0))
    if len(columns):
        gram = window.gram(columns).dense().T  # the same, in the order that LAPACK reads
        L = ridged_cholesky(gram, _RIDGE * gram.max(), variance[columns] / v[columns])[0]
    fit, wanted = _forward(L, window.correlation()[columns]), window.first + columns
    variances = noise.variances
    for rows in window.rows:
        if rows.measured and rows.end in ends and (own := variances[rows.end]) > _NO_NOISE:
            # L is lower triangular, so B is zero before the packet's first column.
            low, high = np.searchsorted(wanted, [rows.first, rows.end])
            A = np.zeros((len(wanted) - low, len(rows.y)))
            A[: high - low] = rows.columns[wanted[low:high] - rows.first]
            B = _forward(L[low:, low:], A)
            yield rows.end, (np.eye(len(rows.y)) - B.T @ B) / own, (rows.y - fit[low:] @ B) / own


def _forward(L: Array, b: Array) -> Array:
    return solve_triangular(L, b, lower=True, check_finite=False) if len(b) else b
