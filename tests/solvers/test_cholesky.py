import numba
import numpy as np
import pytest

from benchmarks.dense import dense
from hard_problems import violation
from sparsestream._kernels import cholesky
from sparsestream._kernels.arrays import padded_rows, zeros
from sparsestream.solvers.homotopy import RIDGE
from sparsestream.solvers.matrices.dense import DenseMatrix
from sparsestream.solvers.path import follow_path
from sparsestream.streams.panel import Panel
from sparsestream.streams.window import Rows, Window


@numba.njit
def solve_after(toggled, gram, start, stop, z, u):
    """Factor the support of z, let each toggled column enter or leave, and solve."""
    factor, dx = cholesky.factor_in(cholesky.factor_memory(len(z)), len(z)), zeros(len(z) + 1)
    size, room = cholesky.factorise(factor, gram, start, z, u, 0.0)
    for i in toggled[:room]:
        if z[i]:
            cholesky.delete(factor, size, i)
        else:
            cholesky.append(factor, size, gram, start, stop, i, u[i], 0.0)
            size += 1
        z[i] = 1 - z[i]
    cholesky.back_substitute(factor, size, dx)
    return dx[: len(start)]


@pytest.mark.parametrize("N", [1, 3, 8, 21])
def test_an_updated_factor_solves_the_support(N):
    rng = np.random.default_rng(N)
    for _ in range(40):
        blocks = rng.integers(1, 9)
        rows = [
            Rows(Panel(rng.normal(size=(2 * N, 3 * N))), end, np.zeros(3 * N), True, N * (end == N))
            for end in range(N, (blocks + 1) * N, N)
        ]
        window, n = Window(0, np.zeros(blocks * N), rows), blocks * N
        z, u = padded_rows(np.array([rng.random(n) < rng.random(), rng.normal(size=n)]))
        dx = solve_after(rng.integers(n, size=rng.integers(30)), *window.gram(np.arange(n)), z, u)
        support = np.flatnonzero(z)
        A = dense(window)[:, support]
        np.testing.assert_allclose(A.T @ (A @ dx[support]), u[support], atol=1e-9)


def test_a_path_takes_up_the_last_factor(lasso):
    """With the Gram entries of the support spoilt, only the kept factor can give the optimum."""
    A, y, w = lasso
    matrix, x = DenseMatrix(A), np.zeros(100)
    (working_set,) = matrix.working_sets(np.arange(100), [])

    def follow(y):
        follow_path(working_set, (A @ x - y) @ A, w, x, matrix.norms, 5e-13, False, RIDGE, 0)
        return violation(A, y, w, x)

    assert follow(y) < 1e-11
    support = np.flatnonzero(x)
    working_set.gram[support, support] *= 2
    assert follow((1 + 1e-5) * y) < 1e-11
    cholesky.forget(working_set.factor)
    assert follow(y) > 1e-7
