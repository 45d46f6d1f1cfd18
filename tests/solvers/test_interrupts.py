"""Ctrl-C, as a real signal that arrives while compiled code runs."""

import gc
import signal

import numpy as np
import pytest

import sparsestream as ss
from helpers import N, measure, run, tones
from sparsestream.solvers import baselines

pytestmark = pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="it needs a timer")


def is_interrupted(call, seconds):
    """Any error but a KeyboardInterrupt goes through."""
    before = signal.signal(signal.SIGALRM, signal.default_int_handler)
    gc.disable()  # Hypothesis gives the collector a callback, and Python drops what that raises
    try:
        try:
            signal.setitimer(signal.ITIMER_REAL, seconds)
            call()
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)
    except KeyboardInterrupt:
        return True
    finally:
        gc.enable()
        signal.signal(signal.SIGALRM, before)
    return False


@pytest.mark.parametrize("method", ["sparsa", "yall1"])
def test_a_baseline_that_would_not_end_is_interrupted(method, monkeypatch):
    rng = np.random.default_rng(0)
    A, y = np.vander(np.linspace(0, 1, 60), 90), rng.standard_normal(60)
    ss.solve(A, y, 1.0, method=method)  # compiles
    monkeypatch.setattr(baselines, "TOLERANCE", 0.0)
    monkeypatch.setattr(baselines, "_MAX_ITERATIONS", 10**8)  # minutes
    assert is_interrupted(lambda: ss.solve(A, y, 1e-9, method=method), 0.05)


def test_a_long_update_is_interrupted_and_can_be_made_again():
    rng = np.random.default_rng(0)
    A, y = rng.standard_normal((700, 900)), rng.standard_normal(700)
    solver = ss.Solver(A, y, 0.1)
    x = solver.solve().x
    solver.update(-y)
    assert is_interrupted(solver.solve, 0.02)
    np.testing.assert_allclose(solver.solve().x, -x, atol=1e-8)


def test_a_signal_at_any_time_is_a_keyboard_interrupt():
    rng, pairs = np.random.default_rng(0), measure(tones(12))
    A, Y = rng.standard_normal((40, 100)), rng.standard_normal((40, 30))
    calls = [
        lambda: run(ss.Stream(ss.LOT(N), 3), pairs),
        lambda: ss.solve(A, Y[:, 0], 0.1),
        lambda: ss.solve(A, Y[:, 0], 1.0, method="sparsa"),
        lambda: ss.solve(A, Y, 0.1),
        lambda: ss.solve(A, np.tile(Y, 20), 5.0, workers=2),
        lambda: ss.solve_path(A, Y[:, 0]),
        lambda: ss.solve(A.T.repeat(4, axis=0), A[:4].ravel(), 0.1),
        lambda: ss.Solver(A, Y[:, 0], 0.1).solve(),
        lambda: ss.LOT(N).synthesize(ss.LOT(N).analyze(tones(400))),
    ]
    for call in calls:
        call()  # compiles

        def again_and_again(call=call):
            for _ in range(100_000):
                call()

        assert all([is_interrupted(again_and_again, t) for t in rng.uniform(1e-4, 4e-3, 100)])
