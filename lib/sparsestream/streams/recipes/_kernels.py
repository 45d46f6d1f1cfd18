"""Compiled kernels of the recipes."""

import numpy as np

from ..._checks import Array
from ..._jit import kernel
from ..._kernels import inner, sum_of_squares


@kernel
def block_means(x: Array, ones: Array) -> Array:
    """The mean sample under each block of coefficients, given those of a constant."""
    out = np.empty(len(x) // len(ones))
    for block in range(len(out)):
        total = 0.0
        for i in range(len(ones)):
            total += x[np.uintp(block * len(ones) + i)] * ones[i]
        out[block] = total / len(ones)
    return out


@kernel
def confirmation(columns: Array, guess: Array, limit: float, miss: Array) -> tuple[float, float]:
    """``s . s`` and ``s . (s - miss)``, where s measures the guess's squares up to `limit`."""
    seen = np.zeros(len(miss))
    for i in range(len(guess)):
        if 0.0 < guess[i] ** 2 <= limit:
            for j in range(len(seen)):
                seen[j] += guess[i] * columns[i, j]
    return sum_of_squares(seen), inner(seen, seen - miss)


@kernel
def spread(before: Array, x: Array, unseen: bool, across: float, along: float) -> Array:
    """The squares of x, a row for each block, blurred with their neighbours'.

    Each gets `across` times those of the blocks beside it, which include the one `before` x. Then
    each row is convolved with along^|j|. An `unseen` newest block resembles the two before it.
    """
    N, blocks = len(before), len(x) // len(before)
    squares, out, mixed = np.zeros((blocks + 2, N)), np.zeros((blocks, N)), np.empty(N)
    for p in range(blocks + 1):
        for i in range(N):
            if unseen and p == blocks:
                squares[p, i] = squares[p - 1, i] + (squares[p - 2, i] if p > 1 else 0.0)
            else:
                squares[p, i] = (x[np.uintp((p - 1) * N + i)] if p else before[i]) ** 2
    for p in range(blocks):
        for i in range(N):  # the least value keeps the tails from becoming slow subnormals
            mixed[i] = squares[p + 1, i] + across * (squares[p, i] + squares[p + 2, i]) + 1e-290
        up = down = 0.0
        for i in range(N):
            j = np.uintp(N - 1 - i)
            up = along * up + mixed[i]
            out[p, i] += up
            out[p, j] += along * down
            down = along * down + mixed[j]
    return out


@kernel
def weights_for(expected: Array, levels: Array, threshold: float, knee: float) -> Array:
    """``tau / (1 + size / (knee tau))`` for each block's rows of `expected` squared sizes."""
    N, out = expected.shape[1], np.empty(expected.size)
    for b in range(len(expected)):
        tau, gain = threshold * np.sqrt(levels[0, b]), levels[1, b] / knee
        for i in range(N):
            out[np.uintp(b * N + i)] = tau * (
                tau / max(tau + np.sqrt(expected[b, i]) * gain, 1e-300)
            )
    return out


@kernel
def drop_under(x: Array, norms: Array, weights: Array) -> None:
    """Zero the coefficients that their weights would not let in."""
    for i in range(len(x)):
        x[i] = 0.0 if abs(x[i]) * norms[i] ** 2 < weights[i] else x[i]


@kernel
def drop_small(x: Array, least: float) -> None:
    for i in range(len(x)):
        x[i] = 0.0 if abs(x[i]) < least else x[i]


@kernel
def published_weights(x: Array, tau: float, rows: float, power: int) -> Array:
    """``tau / (beta |x| + 1)``, with ``beta = rows (||x||_2 / ||x||_1)^power``."""
    out, total, energy = np.empty(len(x)), 0.0, 0.0
    for i in range(len(x)):
        total, energy = total + abs(x[i]), energy + x[i] * x[i]
    beta = rows * (np.sqrt(energy) / total) ** power if total else 0.0
    for i in range(len(x)):
        out[i] = tau / (beta * abs(x[i]) + 1.0)
    return out
