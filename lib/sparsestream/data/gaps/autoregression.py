"""Janssen's interpolation: fit an autoregressive model, fill the gaps under it, and repeat.

A. Janssen, R. Veldhuis and L. Vries, IEEE Trans. Acoust. Speech Signal Process. 34(2), 1986.
"""

from itertools import pairwise

import numpy as np
import scipy.linalg

from ..._checks import Array, Indices
from ..._cholesky import with_rising_ridge
from ..._kernels.prediction import burg, fill_band, precision_times

_UNSEEN = 0.1  # of the innovations' variance, under full caution; more blurs clean signals
_RIDGE = 1e-14  # of the diagonal: rounding error
_LONG = 600  # samples; from here on Levinson's recursion beats a Cholesky factor


def janssen(start: Array, missing: Indices, order: int, rounds: int, caution: float = 0) -> Array:
    """Better values for ``start[missing]``. The order is at most a third of the length.

    With Q the model's precision matrix, each round solves ``(Q + mu I) x = mu start - Q x_known``
    for the missing samples. Janssen has mu = 0. But a model that learns from its own fills takes
    noise for signal, and may move a tone to an alias. So with `caution`, the fit assumes the noise
    that fills lack, and mu gives each a prior about its start, of variance ``var(x) / caution``.
    """
    mean = start.mean()
    x = start - mean
    scale = caution * len(x) / (len(x) - len(missing))  # as only known samples have innovations
    error = burg(x, order, 0.0)[1] if caution else 0.0
    for _ in range(rounds):
        a, error = burg(x, order, _UNSEEN * scale * error * len(x))
        mu = scale * error / (x.var() or 1.0)
        x[missing] = 0.0
        half = np.searchsorted(missing, len(x) // 2)
        backward, forward = precision_times(a, x[::-1])[::-1], precision_times(a, x)
        right = -np.concatenate([backward[missing[:half]], forward[missing[half:]]])
        right += mu * (start[missing] - mean)
        apart = np.flatnonzero(np.diff(missing) > order) + 1  # no equation reaches across these
        for low, high in pairwise([0, *apart, len(missing)] if len(missing) > _LONG else [0, None]):
            x[missing[low:high]] = _solve(a, missing[low:high], len(x), right[low:high], mu)
    return x[missing] + mean


def _solve(a: Array, missing: Indices, length: int, right: Array, mu: float) -> Array:
    """Solve with the rows and columns of ``Q + mu I`` for the missing samples."""
    count, order, first, last = len(missing), len(a) - 1, missing[0], missing[-1]
    if _LONG < count == last + 1 - first and first >= order and last < length - order:
        column = np.pad(np.correlate(a, a, "full")[order:], (0, count))[:count]
        column[0] += mu + 10 * _RIDGE * column[0]  # Levinson's recursion gets no second try
        return scipy.linalg.solve_toeplitz(column, right, check_finite=False)
    width = (np.searchsorted(missing, missing + order, "right") - np.arange(count)).max()
    band = np.zeros((count, width))
    fill_band(a, missing, length, band, False)
    fill_band(a, length - 1 - missing[::-1], length, band, True)
    band[:, 0] += mu

    def attempt(ridge: Array | float) -> tuple[Array, int]:
        band[:, 0] *= 1 + ridge
        return scipy.linalg.lapack.dpbsv(band.T, right, lower=1)[1:]

    return with_rising_ridge(attempt, _RIDGE)[0]
