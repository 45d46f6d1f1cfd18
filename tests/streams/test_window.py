"""A window's compiled products against its dense matrix, at sizes that fill lanes or do not."""

import numpy as np
import pytest

from benchmarks.dense import dense
from sparsestream._kernels.band import Band
from sparsestream.streams.panel import Panel
from sparsestream.streams.window import RecurringPanel, RecurringRows, Rows, Window


def random_window(rng, N, blocks):
    """Dense rows of any height and span, and a recurring panel that may be sparse."""
    fill = rng.choice([0.01, 1])
    recurring = RecurringPanel(rng.normal(size=(2 * N, N)) * (rng.random((2 * N, N)) < fill))
    rows = []
    for end in range(N, (blocks + 1) * N, N):
        m, span = rng.integers(1, 20), rng.integers(1, 4) * N
        y, scale = rng.normal(size=N) * rng.integers(2), rng.choice([1, 0.3, 2])
        rows.append(RecurringRows(recurring, end, y, False, max(2 * N - end, 0), scale))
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
        A, x = dense(window), window.x
        residual = A @ x - window.y
        np.testing.assert_allclose(window.norms, np.linalg.norm(A, axis=0), atol=1e-12)
        np.testing.assert_allclose(window.gradient(x), A.T @ residual, atol=1e-10)
        parts = [rows.residual(x, 0) for rows in window.rows]
        np.testing.assert_allclose(np.concatenate(parts), residual, atol=1e-10)
        for share in (0.05, 0.3, 0.3, 1):  # the panels' caches grow
            columns = np.union1d(
                np.flatnonzero(rng.random(len(x)) < share), rng.integers(len(x), size=1)
            )
            expected = A[:, columns].T @ A[:, columns]
            np.testing.assert_allclose(unpacked(window.gram(columns)), expected, atol=1e-10)


@pytest.mark.parametrize("N", [1, 5, 8, 27, 96])
def test_a_band_with_borders_is_the_gram_matrix(N):
    rng, extended = np.random.default_rng(N), 0
    for blocks in range(1, 8):
        window, sets = random_window(rng, N, blocks), []
        A, wanted = dense(window), np.flatnonzero(rng.random(blocks * N) < 0.3)
        for _ in range(6):
            wanted, last = np.union1d(wanted, rng.integers(blocks * N, size=9)), list(sets)
            (one,) = sets = window.matrix().working_sets(wanted, sets)
            extended += bool(last) and np.shares_memory(last[0].gram, one.gram)
            assert sorted(one.columns) == wanted.tolist()
            expected = A[:, one.columns].T @ A[:, one.columns]
            np.testing.assert_allclose(unpacked(Band(*one[:3])), expected, atol=1e-10)
    assert extended > 10


def test_the_residual_follows_the_estimate_and_the_slides():
    rng, N = np.random.default_rng(0), 27
    window = random_window(rng, N, 5)
    for _ in range(20):
        window.matrix().gradient(window.x, window.x)  # as the last check of a solve does
        end = window.first + len(window.x) + N
        new = Rows(Panel(rng.normal(size=(2 * N, 9))), end, rng.normal(size=9))
        moved, slid = window.fork(), window.slide(window.first + N, N, [new])
        moved.x, slid.x[-N::4] = 2 * window.x, 1
        for one in window, moved, slid:
            np.testing.assert_allclose(one.residual(), dense(one) @ one.x - one.y, atol=1e-10)
        window = slid
