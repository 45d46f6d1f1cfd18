"""Compiled kernels of the default recipe's weights."""

import numpy as np

from ..._checks import Array
from ..._kernels.jit import borrowing, kernel

TINY = 1e-300  # stands in for a divisor of zero
_NORMAL = 1e-290  # keeps the tails of a blur from becoming subnormal numbers, which are slow


def expected_energy(
    before: Array, x: Array, newest_unknown: bool, across: float, along: float
) -> Array:
    """The squares of x, a row for each block, blurred with their neighbours'.

    Each gets `across` times those of the blocks beside it, which include the one `before` x. Then
    each row is convolved with along^|j|, by a recursion in each direction. If the newest block is
    unknown, it takes the sum of the two before it.
    """
    out = np.zeros((len(x) // len(before), len(before)))
    _blur(before, x, newest_unknown, across, along, out)
    return out


@kernel
def _blur(
    before: Array, x: Array, newest_unknown: bool, across: float, along: float, out: Array
) -> None:
    blocks, N = out.shape
    squares, mixed = np.zeros((blocks + 2, N)), np.empty(N)
    for p in range(blocks + 1):
        for i in range(N):
            if newest_unknown and p == blocks:
                squares[p, i] = squares[p - 1, i] + (squares[p - 2, i] if p > 1 else 0.0)
            else:
                squares[p, i] = (x[np.uintp((p - 1) * N + i)] if p else before[i]) ** 2
    for p in range(blocks):
        for i in range(N):
            mixed[i] = squares[p + 1, i] + across * (squares[p, i] + squares[p + 2, i]) + _NORMAL
        up = down = 0.0
        for i in range(N):
            j = np.uintp(N - 1 - i)
            up = along * up + mixed[i]
            out[p, i] += up
            out[p, j] += along * down
            down = along * down + mixed[j]


@borrowing
def set_weights(energy: Array, levels: Array, threshold: float, knee: float, w: Array) -> None:
    """``w = tau / (1 + ||a||^2 sqrt(energy) / (knee tau))``, under `NoiseTracker.levels`."""
    N = energy.shape[1]
    for b in range(len(energy)):
        tau, scale = threshold * np.sqrt(levels[0, b]), levels[1, b] / knee
        for i in range(N):
            size = np.sqrt(energy[b, i]) * scale
            w[np.uintp(b * N + i)] = tau * (tau / max(tau + size, TINY))


@kernel
def small_part_regression(
    columns: Array, guess: Array, small: float, residual: Array
) -> tuple[float, float]:
    """``s . s`` and ``s . (s - residual)``; s measures the guess's entries with `small` squares."""
    s = np.zeros(len(residual))
    for i in range(len(guess)):
        if 0.0 < guess[i] ** 2 <= small:
            for j in range(len(s)):
                s[j] += guess[i] * columns[i, j]
    energy = cross = 0.0
    for j in range(len(s)):
        energy += s[j] * s[j]
        cross += s[j] * (s[j] - residual[j])
    return energy, cross
