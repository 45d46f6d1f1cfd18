"""The compiled kernels against dense formulas, at sizes that do and do not fill their lanes."""

import os
import subprocess
import sys

import numba
import numpy as np
import pytest
import scipy.fft

import sparsestream as ss
from sparsestream._lanes._kernels import padded_rows, zeros
from sparsestream.solvers import _factor_kernels as cholesky
from sparsestream.streams.paper.panel import Panel, RecurringPanel
from sparsestream.streams.paper.rows import Rows
from sparsestream.streams.paper.window import Window


def random_window(rng, N, blocks):
    """Dense rows of any height and span, and a recurring panel that may be sparse."""
    fill = rng.choice([0.01, 1])
    recurring = RecurringPanel(rng.normal(size=(2 * N, N)) * (rng.random((2 * N, N)) < fill))
    rows = []
    for end in range(N, (blocks + 1) * N, N):
        m, span = rng.integers(1, 20), rng.integers(1, 4) * N
        rows.append(
            Rows(recurring, end, rng.normal(size=N) * rng.integers(2), False, max(2 * N - end, 0))
        )
        rows.append(
            Rows(
                Panel(rng.normal(size=(span, m))), end, rng.normal(size=m), True, max(span - end, 0)
            )
        )
    return Window(0, rng.normal(size=blocks * N) * (rng.random(blocks * N) < 0.3), rows)


def unpacked(band):
    size = len(band.start)
    full = np.zeros((size, size + 8))
    for i, (start, stop) in enumerate(zip(8 * band.start, 8 * band.stop, strict=True)):
        full[i, start:stop] = band.values[i, : stop - start]
    assert not full[:, size:].any()
    return full[:, :size]


@pytest.mark.parametrize("N", [1, 5, 8, 27, 96])
def test_a_window_is_its_dense_matrix(N):
    rng = np.random.default_rng(N)
    for blocks in range(1, 8):
        window = random_window(rng, N, blocks)
        A, x = window.dense(), window.x
        residual = A @ x - window.y
        np.testing.assert_allclose(window.norms, np.linalg.norm(A, axis=0), atol=1e-12)
        np.testing.assert_allclose(window.gradient(x), A.T @ residual, atol=1e-10)
        assert sum(rows.misfit(x, 0) for rows in window.rows) == pytest.approx(residual @ residual)
        for share in (0.05, 0.3, 0.3, 1):  # the panels' caches grow
            columns = np.union1d(
                np.flatnonzero(rng.random(len(x)) < share), rng.integers(len(x), size=1)
            )
            expected = A[:, columns].T @ A[:, columns]
            np.testing.assert_allclose(unpacked(window.gram(columns)), expected, atol=1e-10)


@numba.njit
def solve_after(toggled, gram, start, stop, z, u):
    """Factor the support of z, let each toggled column enter or leave, and solve."""
    factor, dx = cholesky.empty_factor(len(z)), zeros(len(z) + 1)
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
        A = window.dense()[:, support]
        np.testing.assert_allclose(A.T @ (A @ dx[support]), u[support], atol=1e-9)


@pytest.mark.parametrize("N", [2, 4, 8, 16, 128, 1024])
@pytest.mark.parametrize("width", [1, 3, 8, 24])
def test_the_cosine_kernel_is_the_dct_4(N, width):
    phi = np.random.default_rng(N).normal(size=(width, 2 * N))
    expected = scipy.fft.dct(phi.reshape(width, 2, N), type=4, norm="ortho").reshape(phi.shape)
    np.testing.assert_allclose(ss.LOT(N, 0)._analyze(phi.T).T, expected, atol=1e-13)


@pytest.mark.parametrize(
    "basis",
    [ss.LOT(64, 13), ss.LOT(21), ss.BlockWavelet(20, "db7", 2), ss.LappedWavelet(32, "haar", 3)],
)
def test_eight_signals_at_once_are_transformed_as_each_alone(basis):
    phi = np.random.default_rng(0).normal(size=(16, 2 * basis.block_length))
    expected = [basis.analyze(row).ravel() for row in phi]
    np.testing.assert_allclose(basis._analyze(phi.T).T, expected, atol=1e-13)


SCRIPT = """
import sys, numpy as np, sparsestream as ss
rng = np.random.default_rng(0)
pairs = [(rng.normal(size=(6, 16)), rng.normal(size=6)) for _ in range(5)]
still = ss.Dynamics(np.eye(16))
np.save(sys.argv[1], [
    ss.recover(pairs, ss.LOT(16), 3, 0.1),
    ss.recover(pairs, ss.BlockWavelet(16, "db2", 2), 2, 0.1, still),
])
"""


def test_plain_numpy_gives_the_same_stream(tmp_path):
    """With Numba switched off, as in a debugger, lanes are rows of NumPy arrays."""
    for off in "01":
        command = [sys.executable, "-c", SCRIPT, tmp_path / off]
        subprocess.run(command, check=True, env=os.environ | {"NUMBA_DISABLE_JIT": off})
    compiled, plain = (np.load(tmp_path / f"{off}.npy") for off in "01")
    assert compiled.any(axis=1).all()
    np.testing.assert_allclose(plain, compiled, atol=1e-8)
