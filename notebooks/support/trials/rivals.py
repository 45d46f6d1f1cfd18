"""The textbook estimator that any other has to beat."""

from collections.abc import Iterable

import numpy as np

from sparsestream import LOT
from sparsestream._checks import Array


def wiener(
    measurements: Iterable[tuple[Array, Array]], noise_std: float, updates: int = 12
) -> Array:
    """The Wiener filter under one LOT spectrum v for all blocks, learnt from the measurements.

    With A = Phi Psi and K = A diag(v) A^T + sigma^2 I, the coefficients are ``v A^T K^-1 y``. The
    spectrum takes MacKay's fixed-point updates. Every block has as many measurements.
    """
    phis, ys = map(np.array, zip(*measurements, strict=True))
    basis = LOT(phis.shape[2])
    late, early = (phis @ half for half in np.vsplit(basis.atoms(), 2))  # on block t; on t - 1
    v = np.full(basis.block_length, np.sum(ys**2) / np.sum(phis**2))
    for update in range(updates + 1):
        diagonal = (
            (early * v) @ early.mT + (late * v) @ late.mT + noise_std**2 * np.eye(ys.shape[1])
        )
        score, own, beside = _solve_tridiagonal(diagonal, (late[:-1] * v) @ early[1:].mT, ys)
        correlation = np.zeros((len(ys) + 1, len(v)))
        correlation[:-1] += np.einsum("tmn,tm->tn", early, score)
        correlation[1:] += np.einsum("tmn,tm->tn", late, score)
        if update < updates:
            expected = np.sum(early * (own @ early) + late * (own @ late), axis=(0, 1))
            expected += 2 * np.sum(late[:-1] * (beside @ early[1:]), axis=(0, 1))
            v *= np.sum(correlation**2, axis=0) / expected
    return basis.synthesize(v * correlation)


def _solve_tridiagonal(diagonal: Array, upper: Array, y: Array) -> tuple[Array, Array, Array]:
    """K^-1 y, and the blocks of K^-1 on and above its diagonal, for a block tridiagonal K."""
    own, x, beside = np.empty_like(diagonal), y.copy(), np.empty_like(upper)
    for t in range(len(y)):  # eliminate downwards
        if t:
            diagonal[t] -= upper[t - 1].T @ own[t - 1] @ upper[t - 1]
            x[t] -= upper[t - 1].T @ x[t - 1]
        own[t] = np.linalg.inv(diagonal[t])
        x[t] = own[t] @ x[t]
    for t in reversed(range(len(y) - 1)):  # and substitute upwards (Takahashi's recursion)
        gain = own[t] @ upper[t]
        x[t] -= gain @ x[t + 1]
        beside[t] = -gain @ own[t + 1]
        own[t] -= beside[t] @ gain.T
    return x, own, beside
