"""Janssen's interpolation: fit an autoregressive model, fill the gaps under it, and repeat.

A. Janssen, R. Veldhuis and L. Vries, IEEE Trans. Acoust. Speech Signal Process. 34(2), 1986.
"""

from itertools import pairwise

import numpy as np
import scipy.linalg
from scipy.fft import irfft, next_fast_len, rfft
from scipy.sparse.linalg import LinearOperator, cg

from ..._checks import Array, Indices
from ..._cholesky import with_rising_ridge
from ..._kernels.prediction import burg, fill_band, precision_times

LONG_GAP = 8192  # samples; beyond it, a time that grows with their square is too long
KNOWN_PER_ORDER = 3  # samples, as Janssen advises
_NOT_SUBNORMAL = 1e-100  # as good as zero, but a prediction that fades to zero is slow
_ITERATIONS, _TOLERANCE = 500, 1e-13  # of conjugate gradients; tones with no noise need that much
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


def extrapolated(before: Array, after: Array, length: int, order: int) -> Array:
    """A gap from the prediction of each side that has samples, cross-faded."""
    fills, weights = [], []
    for known, way in ((before, 1), (after[::-1], -1)):
        if len(known):
            fills.append(_predicted(known, length, order)[::way])
            weights.append(np.arange(length, 0, -1)[::way])
    return np.average(fills, axis=0, weights=weights)


def _predicted(known: Array, length: int, order: int) -> Array:
    """The samples that follow, under Burg's model. That is stable, so they fade to the mean."""
    from scipy.signal import lfilter, lfiltic  # slow to import, and only needed here

    x = known - known.mean()
    a = burg(x, min(order, len(x) // KNOWN_PER_ORDER), 0.0)[0]
    innovations = np.full(length, _NOT_SUBNORMAL)
    return known.mean() + lfilter([1.0], a, innovations, zi=lfiltic([1.0], a, x[::-1]))[0]


def _solve_toeplitz(column: Array, right: Array) -> Array:
    """For a banded matrix. A long one is the corner of a circulant, which preconditions it."""
    n = len(right)
    if n <= LONG_GAP:
        return scipy.linalg.solve_toeplitz(np.pad(column, (0, n))[:n], right, check_finite=False)
    size = next_fast_len(n + len(column), real=True)
    spectrum = 2 * rfft(column, size).real - column[0]

    def corner(h: Array) -> LinearOperator:
        return LinearOperator((n, n), lambda x: irfft(rfft(x, size) * h, size)[:n], dtype=float)

    matrix, preconditioner = corner(spectrum), corner(1 / spectrum)
    return cg(matrix, right, M=preconditioner, rtol=_TOLERANCE, maxiter=_ITERATIONS)[0]


def _solve(a: Array, missing: Indices, length: int, right: Array, mu: float) -> Array:
    """Solve with the rows and columns of ``Q + mu I`` for the missing samples."""
    count, order, first, last = len(missing), len(a) - 1, missing[0], missing[-1]
    if _LONG < count == last + 1 - first and first >= order and last < length - order:
        column = np.correlate(a, a, "full")[order:]
        column[0] += mu + 10 * _RIDGE * column[0]  # Levinson's recursion gets no second try
        return _solve_toeplitz(column, right)
    width = (np.searchsorted(missing, missing + order, "right") - np.arange(count)).max()
    band = np.zeros((count, width))
    fill_band(a, missing, length, band, False)
    fill_band(a, length - 1 - missing[::-1], length, band, True)
    band[:, 0] += mu

    def attempt(ridge: Array | float) -> tuple[Array, int]:
        band[:, 0] *= 1 + ridge
        return scipy.linalg.lapack.dpbsv(band.T, right, lower=1)[1:]

    return with_rising_ridge(attempt, _RIDGE)[0]
