"""Janssen's interpolation: fit an autoregressive model, fill the gaps under it, and repeat.

A. Janssen, R. Veldhuis and L. Vries, IEEE Trans. Acoust. Speech Signal Process. 34(2), 1986.
"""

from itertools import pairwise

import numpy as np
import scipy.linalg
from scipy.fft import irfft, next_fast_len, rfft

from ..._checks import Array, Indices
from ..._cholesky import with_rising_ridge
from ..._kernels.jit import kernel

_NOISE_FLOOR = 1e-11  # of the signal's power. Assuming this much noise keeps pure tones solvable.
_UNSEEN = 0.1  # of the innovations' variance, under full caution; more blurs clean signals
_RIDGE = 1e-14  # of the diagonal: rounding error
_LONG = 600  # samples; from here on Levinson's recursion beats a Cholesky factor


def janssen(start: Array, missing: Indices, order: int, rounds: int, caution: float = 0) -> Array:
    """Better values for ``start[missing]``. The order is at most a third of the length.

    With Q the model's precision matrix, each round solves ``Q[missing, missing] x = -Q x_known``.
    Where much is missing, the model learns from its own fills. It then takes noise for signal, and
    may move a tone to one of its aliases. So with `caution`, the fit assumes the noise
    that fills lack, and each fill has a prior about its start, of variance ``var(x) / caution``.
    """
    mean = start.mean()
    x = start - mean
    scale = caution * len(x) / (len(x) - len(missing))  # as only known samples have innovations
    error = _burg(x, order, 0.0)[1] if caution else 0.0
    for _ in range(rounds):
        a, error = _burg(x, order, _UNSEEN * scale * error * len(x))
        pull = scale * error / (x.var() or 1.0)
        x[missing] = 0.0
        half = np.searchsorted(missing, len(x) // 2)
        backward, forward = _precision_times(a, x[::-1])[::-1], _precision_times(a, x)
        right = -np.concatenate([backward[missing[:half]], forward[missing[half:]]])
        right += pull * (start[missing] - mean)
        apart = np.flatnonzero(np.diff(missing) > order) + 1  # no equation reaches across these
        for low, high in pairwise([0, *apart, len(missing)] if len(missing) > _LONG else [0, None]):
            x[missing[low:high]] = _solve(a, missing[low:high], len(x), right[low:high], pull)
    return x[missing] + mean


def _precision_times(a: Array, x: Array) -> Array:
    """Q x, for the model's precision matrix Q. It is exact but for the first `order` entries."""
    size = next_fast_len(len(x) + len(a), real=True)
    response = rfft(a, size)
    errors = irfft(rfft(x, size) * response, size)[: len(x)]
    return irfft(rfft(errors, size) * response.conj(), size)[: len(x)]


def _solve(a: Array, missing: Indices, length: int, right: Array, pull: float) -> Array:
    """Solve with the rows and columns of ``Q + pull I`` for the missing samples."""
    count, order, first, last = len(missing), len(a) - 1, missing[0], missing[-1]
    if _LONG < count == last + 1 - first and first >= order and last < length - order:
        column = np.pad(np.correlate(a, a, "full")[order:], (0, count))[:count]
        column[0] += pull + 10 * _RIDGE * column[0]  # Levinson's recursion gets no second try
        return scipy.linalg.solve_toeplitz(column, right, check_finite=False)
    width = (np.searchsorted(missing, missing + order, "right") - np.arange(count)).max()
    band = np.zeros((count, width))
    _fill_band(a, missing, length, band, False)
    _fill_band(a, length - 1 - missing[::-1], length, band, True)
    band[:, 0] += pull

    def attempt(ridge: Array | float) -> tuple[Array, int]:
        band[:, 0] *= 1 + ridge
        return scipy.linalg.lapack.dpbsv(band.T, right, lower=1)[1:]

    return with_rising_ridge(attempt, _RIDGE)[0]


@kernel
def _fill_band(a: Array, missing: Indices, length: int, band: Array, mirrored: bool) -> None:
    """Set the entries that are nearer to the start than to the end.

    Q[i, i + d] is the sum of a[k] a[k + d], for k up to the distance from the nearer end.
    """
    sums, done, last = np.zeros(len(a)), 0, len(missing) - 1
    for row, i in enumerate(missing):
        while done <= min(i, len(a) - 1):
            for d in range(np.uintp(len(a) - done)):
                sums[d] += a[done] * a[np.uintp(done) + d]
            done += 1
        for step in range(min(band.shape[1], last + 1 - row)):
            j = missing[row + step]
            if j - i < len(a) and i + j < length:
                band[last - row - step if mirrored else row, step] = sums[j - i]


@kernel
def _burg(x: Array, order: int, noise_energy: float) -> tuple[Array, float]:
    """Burg's prediction-error filter, which starts with 1; and its mean squared error."""
    a, forward, backward = np.zeros(order + 1), x.copy(), x.copy()
    a[0], noise = 1.0, 1e-300 + 2 * noise_energy
    for value in x:
        noise += 2 * _NOISE_FLOOR * value * value
    for k in range(1, order + 1):
        cross = energy = 0.0
        lag = np.uintp(k)
        for n in range(np.uintp(len(x) - k)):
            cross += forward[n + lag] * backward[n]
            energy += forward[n + lag] ** 2 + backward[n] ** 2
        for n in range(k):
            cross += 0.5 * noise * a[n] * a[k - n]
            energy += noise * a[n] * a[n]
        reflection = -2 * cross / energy
        for n in range(np.uintp(len(x) - k)):
            f, b = forward[n + lag], backward[n]
            forward[n + lag], backward[n] = f + reflection * b, b + reflection * f
        for n in range(k // 2 + 1):
            a[n], a[k - n] = a[n] + reflection * a[k - n], a[k - n] + reflection * a[n]
    return a, np.mean(forward[order:] ** 2)
