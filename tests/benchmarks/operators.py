"""Fast operators for the benchmark and the tests. None of them has a matrix."""

from collections.abc import Callable

import numpy as np
import scipy.fft
import scipy.linalg
from scipy.sparse.linalg import LinearOperator

from sparsestream._checks import Array

Transform = Callable[[Array], Array]


def _some_rows(
    m: int, n: int, rng: np.random.Generator, apply: Transform, undo: Transform
) -> LinearOperator:
    """m random rows of an orthonormal transform."""
    rows = rng.choice(n, m, replace=False)

    def adjoint(residual: Array) -> Array:
        whole = np.zeros(n)
        whole[rows] = residual
        return undo(whole)

    return LinearOperator((m, n), lambda x: apply(x)[rows], adjoint, dtype=float)


def partial_dct(m: int, n: int, rng: np.random.Generator) -> LinearOperator:
    return _some_rows(
        m,
        n,
        rng,
        lambda x: scipy.fft.dct(x, norm="ortho"),
        lambda x: scipy.fft.idct(x, norm="ortho"),
    )


def partial_hadamard(m: int, n: int, rng: np.random.Generator) -> LinearOperator:
    """n is a power of two. The transform is a Kronecker product of three small ones."""
    bits = n.bit_length() - 1
    factors = [scipy.linalg.hadamard(2 ** ((bits + k) // 3), float) for k in range(3)]

    def transform(x: Array) -> Array:
        for factor in factors:
            x = x.reshape(len(factor), -1).T @ factor
        return x.ravel() / np.sqrt(n)

    return _some_rows(m, n, rng, transform, transform)


def convolution(kernel: Array, n: int) -> LinearOperator:
    """The first n samples of a causal convolution."""
    return LinearOperator(
        (n, n),
        lambda x: np.convolve(x, kernel)[:n],
        lambda residual: np.convolve(residual, kernel[::-1])[len(kernel) - 1 :],
        dtype=float,
    )
