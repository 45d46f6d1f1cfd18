import numpy as np
import pytest

import sparsestream as ss
from benchmarks.dense import dense
from hard_problems import violation
from helpers import BASES, N, frames, measure, run, ser, synthesis_matrix, tones
from sparsestream.streams.channel import Channel
from sparsestream.streams.estimator import engine_of

LOT = ss.LOT(N)


def before_each_solve(monkeypatch, look):
    minimise = Channel.minimise

    def watched(channel, weights, *rest):
        look(channel, weights)
        minimise(channel, weights, *rest)

    monkeypatch.setattr(Channel, "minimise", watched)


@pytest.mark.parametrize("name", BASES)
@pytest.mark.parametrize("k", [1, 2])
@pytest.mark.parametrize("model", [None, "fixed", "changing"])
def test_each_window_solves_the_papers_dense_problem(name, k, model, monkeypatch):
    """Build the whole stream's equations densely, fix the committed part, and check optimality."""
    basis, T, P = BASES[name], 7, 4
    x, F, first = frames(T)
    Fs = [F * (1 + 0.01 * t * (model == "changing")) for t in range(T)]
    dynamics = model and ss.Dynamics(F if model == "fixed" else Fs, 0.5, first)
    pairs, reports, weights = measure(x, k=k), [], {}

    def note(report):  # a start tries rivals, so ask the channel that was kept
        reports.append(report)
        weights[report.block] = engine_of(stream).inner.channels[0].last_weights

    stream = ss.Stream(basis, P, 0.01, dynamics, on_window=note, robust=False)
    before_each_solve(monkeypatch, lambda channel, w: setattr(channel, "last_weights", w))
    estimate = run(stream, pairs)

    Psi, A, y = synthesis_matrix(basis, T), [], []
    for t, (phi, measured) in enumerate(pairs):
        A.append(phi @ Psi[(t + 1) * N - phi.shape[1] : (t + 1) * N])
        y.append(measured)
        if model:
            before = Fs[t] @ Psi[(t - 1) * N : t * N] if t else 0
            A[-1] = np.vstack([A[-1], np.sqrt(0.5) * (Psi[t * N : (t + 1) * N] - before)])
            y[-1] = np.r_[measured, np.sqrt(0.5) * (Fs[0] @ first) * (t == 0)]
    alpha = np.zeros(Psi.shape[1])
    assert [report.block for report in reports] == list(range(P - 1, T))
    for report in reports:
        t, found = report.block, report.coefficients.ravel()
        stop = (basis.reach + t + 1) * N
        start, rows, right = stop - len(found), np.vstack(A[: t + 1]), np.concatenate(y[: t + 1])
        right = right - rows[:, :start] @ alpha[:start]
        seen = np.linalg.norm(rows[:, start:stop], axis=0) > 1e-10
        free = (report.coefficients - report.centre).ravel()
        right = right - rows[:, start:stop] @ (found - free)
        assert violation(rows[:, start:stop][:, seen], right, weights[t][seen], free[seen]) < 1e-9
        assert report.converged and report.support_size == np.count_nonzero(free) > 0
        alpha[start:stop] = found
    np.testing.assert_allclose(estimate, Psi @ alpha, atol=1e-12)


@pytest.mark.parametrize("recipe", ["auto", "paper", "authors"])
@pytest.mark.parametrize("noise_std", [0.01, None])
def test_every_block_is_recovered_with_no_leading_zeros(recipe, noise_std):
    x = tones(12)
    estimate = ss.recover(measure(x), LOT, noise_std=noise_std, recipe=recipe)
    assert min(ser(x, estimate, t, t + 1) for t in range(12)) > 20


@pytest.mark.parametrize("blocks", [0, 1, 3, 4, 7])
@pytest.mark.parametrize("refine", [False, True])
def test_delay_is_fixed_and_short_streams_come_back_whole(blocks, refine):
    model = ss.Dynamics(np.eye(N)) if refine else None
    x, stream = tones(blocks), ss.Stream(LOT, 4, dynamics=model, refine=refine)
    pieces = [stream.push(*pair) for pair in measure(x, m=48)]
    assert [piece.shape for piece in pieces] == [(N * (t >= stream.delay),) for t in range(blocks)]
    estimate = np.concatenate([*pieces, stream.flush()])
    assert stream.delay == 3 and len(estimate) == len(x) and len(stream.flush()) == 0
    assert blocks == 0 or ser(x, estimate) > 20


def test_the_first_push_may_reach_before_the_stream():
    x = tones(11)
    assert ser(x[N:], ss.recover(measure(x, k=2)[1:], LOT)) > 25


@pytest.mark.parametrize("recipe, power", [("paper", 2), ("authors", 1)])
def test_published_weights_follow_their_formulas(recipe, power, monkeypatch):
    stream, taus = ss.Stream(LOT, 3, 1e-4, recipe=recipe), []

    def check(channel, weights):
        block, window, a = channel.block, channel.window, np.abs(channel.window.x)
        taus.append(1e-2 * np.abs(dense(window).T @ window.y).max())
        exponent = 2 if block == 2 else power
        beta = 32 * (np.linalg.norm(a) / a.sum()) ** exponent if a.any() else 0
        np.testing.assert_allclose(weights, taus[-(recipe == "paper")] / (beta * a + 1))

    before_each_solve(monkeypatch, check)
    run(stream, measure(tones(6)))
    assert len(taus) == 6 + 3


@pytest.mark.parametrize("method", ["sparsa", "yall1"])
def test_baselines_give_the_same_quality(method):
    x = tones(10)
    options = dict(basis=LOT, noise_std=0.01, recipe="authors")
    exact = ser(x, ss.recover(measure(x), **options))
    assert ser(x, ss.recover(measure(x), method=method, **options)) == pytest.approx(exact, abs=0.3)


@pytest.mark.parametrize("recipe", ["auto", "paper", "authors"])
@pytest.mark.parametrize("m", [0, 32])
@pytest.mark.parametrize("model", [None, ss.Dynamics(np.eye(N))], ids=["alone", "refined"])
def test_silence_gives_silence(recipe, m, model):
    pairs = measure(np.zeros(8 * N), m, noise=0)
    estimate = ss.recover(pairs, LOT, dynamics=model, recipe=recipe, refine=True)
    assert estimate.tolist() == [0] * 8 * N


def test_random_set_ups_run_and_stay_optimal():
    for seed in range(150):
        rng = np.random.default_rng(seed)
        n = int(rng.choice([2, 8, 16]))
        bases = [
            ss.LOT(n),
            ss.BlockDCT(n),
            ss.BlockWavelet(n, levels=1),
            ss.LappedWavelet(n, levels=1),
        ]
        basis, reports = bases[rng.integers(4)], []
        window, T = basis.reach + int(rng.integers(1, 4)), int(rng.integers(1, 14))
        covariance = [None, None, np.eye(n), lambda v: np.outer(v, v)][rng.integers(4)]
        dynamics = ss.Dynamics(
            np.eye(n), rng.choice([0, 1]), [None, np.ones(n)][seed % 2], covariance
        )
        x = rng.standard_normal(T * n) * np.repeat(rng.choice([0, 1, 1, 1e3], T), n)
        ms, ks = rng.integers(0, 2 * n, T), rng.integers(1, window + 1 - max(basis.reach - 1, 0), T)
        estimate = ss.recover(
            measure(x, ms.__getitem__, rng.choice([0, 0.1]), ks.__getitem__, seed, n),
            basis,
            window,
            noise_std=[None, 0, 0.1][rng.integers(3)] if covariance is None else 0.1,
            dynamics=dynamics if seed % 3 else None,
            recipe=str(rng.choice(["auto", "auto", "paper", "authors", "unweighted"])),
            refine=bool(rng.integers(2)),
            on_window=reports.append,
        )
        assert estimate.shape == x.shape and np.isfinite(estimate).all(), seed
        assert max(report.kkt for report in reports) <= 1e-9, seed


BAD_PUSHES = [
    (np.ones((3, N + 1)), np.ones(3), "65 columns"),
    (np.ones((3, N)), np.ones(4), "3 rows, but y has 4"),
    (np.ones(N), np.ones(1), "phi must be 2-D"),
    (np.full((3, N), np.inf), np.ones(3), "phi contains infinity"),
    (np.ones((1, N)), [np.nan], "y contains NaN"),
    (np.ones((1, N)) * 1j, [1j], "phi is complex.*AdaptiveStream"),
    (np.ones((1, N)), [1e200], "y has a norm beyond"),
    (np.ones((3, 9 * N)), np.ones(3), "window of 9"),
]


@pytest.mark.parametrize("kind", ["stream", "kalman"])
def test_refused_pushes_reused_buffers_and_a_second_stream_change_nothing(kind):
    x, F, first = frames(9)
    dynamics, pairs = ss.Dynamics(F, initial=first), measure(x)

    def make():
        if kind == "kalman":
            return ss.KalmanSmoother(dynamics)
        return ss.Stream(LOT, dynamics=dynamics, refine=True)

    expected, stream, other, pieces = run(make(), pairs), make(), make(), []
    phi, y, F[:], first[:] = np.empty((32, N)), np.empty(32), np.nan, np.nan
    for t, pair in enumerate(pairs):
        for *bad, cause in BAD_PUSHES:
            with pytest.raises(ValueError, match=f"block {t}: .*{cause}"):
                stream.push(*bad)
        phi[:], y[:] = pair
        piece = stream.push(phi, y)
        pieces.append(piece.copy())
        phi[:], y[:], piece[:] = np.nan, np.nan, np.nan
        other.push(pair[0], -3 * pair[1])
    np.testing.assert_array_equal(np.concatenate([*pieces, stream.flush()]), expected)
    with pytest.raises(RuntimeError, match="after flush"):
        stream.push(*pairs[0])


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"window": 1}, "window must be at least 2"),
        ({"window": 2.5}, "window"),
        ({"noise_std": -1}, "noise_std"),
        ({"recipe": "best"}, "recipe"),
        ({"method": "lars"}, "method"),
        ({"refine": "false"}, "refine"),
        ({"basis": "lot"}, "basis"),
        ({"dynamics": ss.Dynamics(np.eye(5))}, r"F has shape \(5, 5\)"),
        ({"dynamics": ss.Dynamics(np.eye(N), covariance=np.eye(N))}, "noise_std"),
        ({"basis": ss.LOT(2**30)}, "limit is 8 GiB"),
        ({"window": 10**7}, "limit is 8 GiB"),
    ],
)
def test_impossible_streams_are_refused_when_made(options, cause):
    with pytest.raises(ValueError, match=cause):
        ss.Stream(**{"basis": LOT, **options})
