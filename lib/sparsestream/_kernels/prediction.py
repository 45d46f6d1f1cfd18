"""An autoregressive model's prediction-error filter a, and the precision matrix Q that it gives."""

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from .._checks import Array, Indices
from .jit import kernel

_NOISE_FLOOR = 1e-11  # of the signal's power. Assuming this much noise keeps pure tones solvable.


def precision_times(a: Array, x: Array) -> Array:
    """Q x, for the model's precision matrix Q. It is exact but for the first `order` entries."""
    size = next_fast_len(len(x) + len(a), real=True)
    response = rfft(a, size)
    errors = irfft(rfft(x, size) * response, size)[: len(x)]
    return irfft(rfft(errors, size) * response.conj(), size)[: len(x)]


@kernel
def fill_band(a: Array, missing: Indices, length: int, band: Array, mirrored: bool) -> None:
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
def burg(x: Array, order: int, noise_energy: float) -> tuple[Array, float]:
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
    return a, float(np.mean(forward[order:] ** 2))
