import numpy as np
import pytest
import scipy.sparse

import sparsestream as ss
from helpers import BASES, N, frames, measure, run, ser
from sparsestream.streams.normal_equations import NormalEquations
from sparsestream.streams.panel import Panel
from sparsestream.streams.window import Rows


@pytest.mark.parametrize(
    "window, k",
    [(1, 1), (3, 1), (3, 3), (9, 2), (2, lambda t: 1 + (t == 8)), (9, lambda t: t // 6 + 1)],
)
@pytest.mark.parametrize("known", [True, False])
@pytest.mark.parametrize("coloured", [True, False])
def test_kalman_equals_dense_least_squares(window, k, known, coloured):
    rng, n, T, sigma = np.random.default_rng(0), 6, 12, 0.3
    Fs, first, root = rng.normal(size=(T, n, n)) / 2, rng.normal(size=n), rng.normal(size=(n, n))
    Q = root @ root.T + np.eye(n) if coloured else None
    W = sigma * np.linalg.inv(np.linalg.cholesky(Q)) if coloured else np.sqrt(0.7) * np.eye(n)
    pairs = measure(rng.normal(size=T * n), lambda t: [9, 3, 0, 2][t % 4], k=k, n=n)
    dynamics = ss.Dynamics(Fs, 0.7, first if known else None, Q)
    estimate = run(ss.KalmanSmoother(dynamics, window, sigma), pairs).reshape(T, n)

    pick, A, b = np.eye(T * n), [], []
    for t, (phi, y) in enumerate(pairs):
        A.append(phi @ pick[(t + 1) * n - phi.shape[1] : (t + 1) * n])
        b.append(y)
        if t or known:
            A.append(
                W @ (pick[t * n : (t + 1) * n] - (Fs[t] @ pick[(t - 1) * n : t * n] if t else 0))
            )
            b.append(W @ Fs[0] @ first * (t == 0))
        dense = np.linalg.lstsq(np.vstack(A), np.concatenate(b))[0].reshape(T, n)
        final = slice(max(t + 1 - window, 0), T if t == T - 1 else max(t + 2 - window, 0))
        np.testing.assert_allclose(estimate[final], dense[final], atol=1e-6)


def test_the_normal_equations_give_the_dense_posterior_mean():
    rng, n, T = np.random.default_rng(0), 4, 6
    window, precision = NormalEquations(n, 0), rng.uniform(0.5, 2, T * n)
    H, b = np.diag(precision), np.zeros(T * n)
    for t in range(T):
        columns, y, span = (
            rng.normal(size=(min(t + 1, 3) * n, 3)),
            rng.normal(size=3),
            slice(max(t - 2, 0) * n, (t + 1) * n),
        )
        H[span, span] += 2 * columns @ columns.T
        b[span] += 2 * columns @ y
        window.extend()
        window.add(Rows(Panel(columns), span.stop, y), 2)
        window.marginalise(span.start, (precision[window.first :], np.zeros(T * n)))
    x = window.solve((precision[window.first :], np.zeros(T * n)))
    np.testing.assert_allclose(x, np.linalg.solve(H, b)[window.first :])


def test_every_form_of_F_gives_the_same_stream():
    x, F, first = frames(8)
    sparse = scipy.sparse.csr_matrix(F)
    results = [
        ss.recover(measure(x, 16), BASES["lapped"], 3, 0.01, ss.Dynamics(form, initial=first))
        for form in (F, F.tolist(), sparse, [sparse] * 8, np.array([F] * 8), lambda t: F)
    ]
    np.testing.assert_allclose(results, [results[0]] * 6, atol=1e-8)


@pytest.mark.parametrize("name", ["wavelet", "lapped"])
@pytest.mark.parametrize("known", [True, False])
def test_the_model_helps_and_so_does_refining(name, known):
    x, F, first = frames(40)
    pairs, model = measure(x, 12), ss.Dynamics(F, initial=first if known else None)
    alone, modelled, refined = (
        ser(x, ss.recover(pairs, BASES[name], 3, 0.01, **options), 15)
        for options in ({}, {"dynamics": model}, {"dynamics": model, "refine": True})
    )
    assert alone + 10 < modelled < refined


def test_a_covariance_of_the_predicted_frame_helps_both_estimators():
    def covariance(predicted):
        steps = np.array([np.roll(predicted, shift) - predicted for shift in (1, -1)])
        return steps.T @ steps / 150

    x, F, first = frames(20)
    pairs = measure(x, 16)
    white, informed = (ss.Dynamics(F, 0.5, first, Q) for Q in (None, covariance))
    for make in (
        lambda model: ss.KalmanSmoother(model, 3, 0.01),
        lambda model: ss.Stream(BASES["wavelet"], 3, 0.01, model),
    ):
        assert ser(x, run(make(informed), pairs)) > max(ser(x, run(make(white), pairs)) + 5, 45)


def test_running_out_of_F_is_a_refused_push():
    stream = ss.Stream(BASES["dct"], dynamics=ss.Dynamics([np.eye(N)] * 2))
    with pytest.raises(ValueError, match="block 2: F has matrices for only 2 blocks"):
        run(stream, measure(np.ones(3 * N)))
    assert len(stream.flush()) == 2 * N


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"F": np.ones((3, 4))}, "F must be square"),
        ({"F": [np.eye(3), np.eye(4)]}, r"F\[1\] must have shape"),
        ({"F": np.full((3, 3), np.nan)}, "F contains NaN"),
        ({"weight": -1}, "weight"),
        ({"initial": np.ones(4)}, "initial"),
        ({"covariance": -np.eye(3)}, "semi-definite"),
        ({"covariance": np.tri(3)}, "symmetric"),
    ],
)
def test_impossible_dynamics_are_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        ss.Dynamics(**{"F": np.eye(3), **options})
