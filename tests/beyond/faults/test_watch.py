"""Stuck runs, garbage and dropouts, beside leaving out exactly those rows."""

import numpy as np
import pytest
from test_sensors import M, N, T, X, both, sensed, ser

import sparsestream as ss
from helpers import run


@both
@pytest.mark.parametrize("value", [0.0, 0.7, 1000.0])
@pytest.mark.parametrize("length", [12, M // 2, M, 5 * M // 2])
def test_a_stuck_run_of_any_length_is_left_out(make, length, value):
    phis, ys, _ = sensed()
    bad = np.zeros(ys.shape, bool)
    bad.flat[9 * M - length % M : 9 * M + length // M * M] = True
    stream = make()
    stuck = ser(stream, phis, np.where(bad, value, ys))
    assert stuck > ser(make(), phis, ys, without=bad) - 3
    assert stream.outliers >= length


@both
@pytest.mark.parametrize("size", [1, 10, 1e6])
def test_a_packet_of_garbage_is_left_out(make, size):
    phis, ys, rng = sensed()
    bad, stream = np.zeros(ys.shape, bool), make()
    bad[9] = True
    garbage = ser(stream, phis, np.where(bad, size * ys.std() * rng.standard_normal(ys.shape), ys))
    assert garbage > ser(make(), phis, ys, without=bad) - 3
    assert stream.outliers >= M


@both
@pytest.mark.parametrize("event", ["click", "onset", "one loud block"])
def test_a_sudden_signal_is_no_garbage(make, event):
    n = np.arange(T * N)
    note = 30 * np.sin(0.9 * n) * (n >= 9 * N)
    x = X + {"click": 300.0 * (n == 9 * N + 40), "onset": note}.get(event, note * (n < 10 * N))
    phis, ys, _ = sensed(x)
    stream = make()
    assert ser(stream, phis, ys, x) > ser(make(robust=False), phis, ys, x) - 1
    assert stream.outliers < M / 4


@pytest.mark.parametrize("size", [0, 100])
def test_std_does_not_vouch_for_a_lost_block(size):
    phis, ys, rng = sensed()
    ys[9] = size * rng.standard_normal(M)
    estimate, std = ss.recover(zip(phis, ys, strict=True), return_std=True)
    errors, expected = (np.linalg.norm(one.reshape(T, N), axis=1) for one in (estimate - X, std))
    assert expected[9] > errors[9] / 2 and expected[9] > 2 * np.median(expected)


@both
def test_a_late_dark_level_is_found_within_two_windows(make):
    rng, blocks, window, begins = np.random.default_rng(0), 90, 5, 70
    x = np.sin(0.3 * np.arange(blocks * N)).reshape(blocks, N)
    phis = rng.choice([-1, 1], (blocks, M, N)) / 7
    ys = np.einsum("tmn,tn->tm", phis, x) + 0.02 * rng.standard_normal((blocks, M))
    dark = 0.7 * (np.arange(blocks) >= begins)[:, None]
    errors = [
        (run(make(), zip(phis, one, strict=True)).reshape(x.shape) - x)[begins + window :]
        for one in (ys + dark, ys)
    ]
    assert np.linalg.norm(errors[0]) < 1.2 * np.linalg.norm(errors[1])


@both
@pytest.mark.parametrize("blocks", [[0], [0, 1], [7, 8, 9], [5, 6, 7, 8, 9], [T - 1]], ids=str)
def test_garbage_may_come_first_or_last_or_in_a_run(make, blocks):
    phis, ys, rng = sensed()
    bad = np.zeros(ys.shape, bool)
    bad[blocks] = True
    garbage = np.where(bad, 50 * rng.standard_normal(ys.shape), ys)
    assert ser(make(), phis, garbage) > ser(make(), phis, ys, without=bad) - 1


@both
def test_garbage_in_one_channel_costs_the_other_nothing(make):
    x = np.column_stack([X, X[::-1]])
    phis, ys, rng = sensed(x)
    ys[8, :, 1] = 50 * rng.standard_normal(M)
    together = run(make(), zip(phis, ys, strict=True))
    for c in 0, 1:
        alone = run(make(), zip(phis, ys[..., c], strict=True))
        assert np.linalg.norm(x[:, c] - together[:, c]) < 1.3 * np.linalg.norm(x[:, c] - alone)


def test_loud_garbage_never_reaches_a_window():
    phis, ys, rng = sensed()
    ys[9], reports = 1000 * rng.standard_normal(M), []
    run(ss.Stream(ss.LOT(N), on_window=reports.append), zip(phis, ys, strict=True))
    assert max(np.abs(report.coefficients).max() for report in reports) < np.linalg.norm(X)
