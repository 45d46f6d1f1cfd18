"""The signal, the basis and the methods of sweeps/phase_transition.yaml. Copy both files.

A parameter after the * takes its value from the grid.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

import sparsestream as ss

Array = NDArray[np.float64]
Pairs = list[tuple[Array, Array]]
TINY_WEIGHT = 1e-6  # of the largest correlation; the lasso then is basis pursuit, to six digits


def sparse(rng: np.random.Generator, length: int, *, block_length: int, nonzeros: int) -> Array:
    """Gaussian values at random places: `nonzeros` of them in each block."""
    blocks = np.zeros((length // block_length, block_length))
    blocks[:, :nonzeros] = rng.standard_normal((len(blocks), nonzeros))
    return rng.permuted(blocks, axis=1).ravel()


def identity(block_length: int) -> ss.Dictionary:
    return ss.Dictionary(np.eye(block_length))


def basis_pursuit(measurements: Pairs, basis: Any, *_: Any) -> Array:
    """The least l1 norm that fits each block's measurements (Chen, Donoho and Saunders, 1998)."""
    Psi, blocks = basis.atoms(), []
    for phi, y in measurements:
        A = phi @ Psi
        blocks.append(Psi @ ss.solve(A, y, TINY_WEIGHT * np.abs(A.T @ y).max()).x)
    return np.concatenate(blocks)


def omp(measurements: Pairs, basis: Any, *_: Any, stop: float = 1e-6) -> Array:
    """Orthogonal matching pursuit (Pati et al., 1993), until the residual is `stop` times y."""
    Psi, blocks = basis.atoms(), []
    for phi, y in measurements:
        A, support, residual, fit = phi @ Psi, list[int](), y, np.empty(0)
        lengths = np.linalg.norm(A, axis=0)
        while np.linalg.norm(residual) > stop * np.linalg.norm(y) and len(support) < len(y):
            support.append(int(np.argmax(np.abs(A.T @ residual) / lengths)))
            fit = np.linalg.lstsq(A[:, support], y)[0]
            residual = y - A[:, support] @ fit
        blocks.append(Psi[:, support] @ fit)
    return np.concatenate(blocks)
