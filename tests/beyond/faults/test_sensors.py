"""Both estimators under the faults of real sensors, beside leaving out exactly the bad rows."""

import warnings
from functools import partial

import numpy as np
import pytest
import pywt.data
import scipy.fft
import scipy.linalg
from sparsestream.experiments.trials.sensing import SENSING

import sparsestream as ss
from helpers import run

N, M, T = 128, 48, 16
n = np.arange(T * N)
X = np.sin(0.082 * n) + 0.5 * np.sin(0.446 * n + 1) + 0.3 * np.sin(1.26 * n + 2e-5 * n**2)
MAKERS = {
    "l1": lambda **options: ss.Stream(ss.LOT(N), **options),
    "adaptive": lambda **options: ss.AdaptiveStream(N, **options),
}
both = pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)


def sensed(x=X, phis=None, noise=0.02, seed=0):
    rng = np.random.default_rng(seed)
    phis = rng.choice([-1, 1], (T, M, N)) / 7 if phis is None else phis
    ys = np.einsum("tmn,tn...->tm...", phis, x.reshape(T, N, *x.shape[1:]))
    return phis, ys + noise * rng.standard_normal(ys.shape), rng


def ser(stream, phis, ys, x=X, without=None):
    kept = np.ones(ys.shape[:2], bool) if without is None else ~without
    estimate = run(stream, [(phi[k], y[k]) for phi, y, k in zip(phis, ys, kept, strict=True)])
    return 20 * np.log10(np.linalg.norm(x) / np.linalg.norm(x - estimate))


@both
@pytest.mark.parametrize("size", [2, 1000, 1e30])
@pytest.mark.parametrize("burst", [False, True])
def test_corrupt_measurements_are_set_aside_and_counted(make, size, burst):
    phis, ys, rng = sensed()
    bad = rng.random(ys.shape) < 0.02
    if burst:
        bad[:], bad[9, 20:34] = False, True
    corrupted = ys + bad * size * ys.std() * rng.choice([-1, 1], ys.shape)
    stream, fragile = make(), make(robust=False)
    assert ser(stream, phis, corrupted) > ser(make(), phis, ys, without=bad) - 1.5
    assert bad.sum() <= stream.outliers <= bad.sum() + 0.01 * bad.size
    assert ser(fragile, phis, corrupted) < 20 and fragile.outliers == 0


@both
@pytest.mark.parametrize("block", [0, 9])
def test_a_stuck_burst_may_cover_most_of_a_packet(make, block):
    phis, ys, _ = sensed()
    ys[block, 5:33], stream = ys[block, 5:33] + 1000, make()
    assert ser(stream, phis, ys) > 20 and stream.outliers >= 28


def test_l1_spends_no_steps_on_fitting_a_burst():
    """Rows filled in from y alone are far off. Solving on those takes 2.5 times as many."""
    phis, ys, _ = sensed(np.sin(2e-4 * n**2))
    bad = np.zeros(ys.shape, bool)
    bad[7::3, 10:26] = True
    repaired, left_out = [], []
    ser(MAKERS["l1"](on_window=repaired.append), phis, ys + 1000 * bad)
    ser(MAKERS["l1"](on_window=left_out.append), phis, ys, without=bad)
    assert sum(one.steps for one in repaired[7:]) < 1.6 * sum(one.steps for one in left_out[7:])


def test_the_refiner_gets_the_repaired_measurements():
    x = np.tile(X[:N], T)
    phis, ys, rng = sensed(x)
    bad = rng.random(ys.shape) < 0.02
    options = {"refine": True, "window": 3, "dynamics": ss.Dynamics(np.eye(N))}
    corrupted = ser(MAKERS["l1"](**options), phis, ys + 3 * bad + 1, x)
    assert corrupted > ser(MAKERS["l1"](**options), phis, ys, x, bad) - 2


@both
def test_each_channel_has_its_own_faults_and_a_complex_one_counts_once(make):
    z = np.column_stack([np.exp(0.4j * n), np.exp(0.4j * n + 1j) + 0.3 * np.exp(-1.1j * n)])
    phis, ys, rng = sensed(z)
    ys = ys + 0.02j * rng.standard_normal(ys.shape)
    bad, stream, rail = rng.random(ys.shape) < 0.02, make(), np.quantile(abs(ys.real), 0.95)
    clean = ser(make(), phis, ys, z)
    assert ser(stream, phis, ys + (20 - 20j) * bad + [3j, -8], z) > clean - 2
    assert bad.sum() <= stream.outliers <= bad.sum() + 6
    clipped = ys.view(float).clip(-rail, rail).view(complex)
    assert ser(make(saturation=(-rail, rail)), phis, clipped, z) > clean - 1.5


@both
def test_saturation_says_more_than_nothing(make):
    x = X * np.where(n // N == 8, 4, 1)
    phis, ys, _ = sensed(x)
    rail = np.quantile(np.abs(ys), 0.85)
    clipped, stream = ys.clip(-rail, rail), make(saturation=(-rail, rail))
    rivals = ser(make(robust=False), phis, clipped, x), ser(make(), phis, ys, x, np.abs(ys) >= rail)
    assert ser(stream, phis, clipped, x) > max(rivals) + 1 and stream.outliers < 5


@both
def test_a_glitch_that_ends_at_a_rail_is_not_taken_for_saturation(make):
    phis, ys, rng = sensed()
    bad, rail = rng.random(ys.shape) < 0.02, 2 * np.abs(ys).max()
    stream = make(saturation=(-rail, rail))
    assert ser(stream, phis, np.where(bad, rail, ys)) > ser(make(), phis, ys, without=bad) - 1.5
    assert stream.outliers >= bad.sum()


@both
def test_a_block_that_is_all_at_the_rails_stays_bounded(make):
    x = X * np.where(abs(n // N - 8) < 3, 1000, 1)
    phis, ys, _ = sensed(x)
    assert ser(make(saturation=(-4, 4)), phis, ys.clip(-4, 4), x) > -0.5


@both
@pytest.mark.parametrize("dark", [0.05, 1, -1e7])
@pytest.mark.parametrize("offset", [0, 30])
def test_a_dark_level_is_told_from_the_signals_offset(make, dark, offset):
    phis, ys, _ = sensed(X + offset)
    assert ser(make(), phis, ys + dark, X + offset) > ser(make(), phis, ys, X + offset) - 1


@both
def test_a_dark_level_that_appears_in_mid_run_is_found(make):
    rng, x = np.random.default_rng(0), np.sin(0.3 * np.arange(40 * N)).reshape(-1, N)
    phis = rng.choice([-1, 1], (len(x), M, N)) / 7
    ys = np.einsum("tmn,tn->tm", phis, x) + 0.02 * rng.standard_normal((len(x), M))
    dark = ys + 0.7 * (np.arange(len(x)) >= 10)[:, None]
    errors = [x - run(make(), zip(phis, y, strict=True)).reshape(x.shape) for y in (dark, ys)]
    with_dark, clean = (np.linalg.norm(error[-10:]) for error in errors)
    assert with_dark < 1.26 * clean  # 2 dB


@pytest.mark.parametrize("draw", [lambda u: 1.0 * (u < 0.9), lambda u: 1 + 0.3 * u])
def test_rows_that_share_a_large_mean(draw):
    phis, ys, _ = sensed(phis=draw(np.random.default_rng(1).random((T, M, N))))
    shrink, make = np.eye(M) - (1 - 1 / M) / M, MAKERS["l1"]
    best = ser(make(robust=False), shrink @ phis, ys @ shrink)
    assert ser(make(), phis, ys) > best - 1 > ser(make(robust=False), phis, ys) + 10


@pytest.mark.parametrize("adaptive", [False, True])
@pytest.mark.parametrize("sensing", ["sign", "subsample", "sparse"])
def test_a_click_is_not_a_glitch(adaptive, sensing):
    x, leads, outliers, sampled = 0.02 * X, [], 0, 0
    x[[300, 700, 720, 1500]] = [5, -5, 5, 8]
    make = partial(ss.AdaptiveStream, N) if adaptive else partial(ss.Stream, ss.LappedWavelet(N))
    for rng in map(np.random.default_rng, range(4)):
        ones = 1.0 * (rng.random((T, M, N)).argsort(axis=1) < 4)
        picks = np.eye(N)[rng.random((T, N)).argsort(axis=1)[:, :M]]
        phis, ys, _ = sensed(x, {"sign": None, "subsample": picks, "sparse": ones}[sensing], 0.002)
        robust, fragile = make(), make(robust=False)
        leads.append(ser(robust, phis, ys, x) - ser(fragile, phis, ys, x))
        outliers += robust.outliers
        sampled += picks.sum(axis=1).ravel()[[300, 700, 720, 1500]].sum()
    assert np.mean(leads) > -1
    # Of 3,072; a click has four rows or more. With one row and no atom to make it, it is a glitch.
    assert outliers <= (sampled if adaptive and sensing == "subsample" else 1)


def some_rows_of(matrix, m=M):
    rng = np.random.default_rng(0)
    return matrix[rng.random((T, N)).argsort(axis=1)[:, :m]]


@both
@pytest.mark.filterwarnings("ignore:phi does not measure")
@pytest.mark.parametrize(
    "matrix",
    [scipy.linalg.hadamard(N) / 11, scipy.fft.dct(np.eye(N), axis=0, norm="ortho")],
    ids=["hadamard", "fourier"],
)
def test_a_tone_that_shows_in_few_rows_is_not_a_glitch(make, matrix):
    phis, ys, _ = sensed(phis=some_rows_of(matrix))
    stream = make()
    assert ser(stream, phis, ys) > ser(make(robust=False), phis, ys) - 1 and stream.outliers < 5


def test_l1_sets_a_blatant_glitch_aside_under_hadamard_rows():
    phis, ys, _ = sensed(phis=some_rows_of(scipy.linalg.hadamard(N) / 11))
    clean = ser(MAKERS["l1"](), phis, ys)
    ys[9, 5] += 1000
    assert ser(MAKERS["l1"](), phis, ys) > clean - 1.5


def test_settings_are_checked_and_the_published_recipes_take_y_as_it_is():
    for make in MAKERS.values():
        for bad in [(1, -1), 3, (0, 1, 2), ("a", "b"), (np.nan, 1)]:
            with pytest.raises(ValueError, match="saturation must be"):
                make(saturation=bad)
        with pytest.raises(ValueError, match="robust must be"):
            make(robust="no")
    with pytest.raises(ValueError, match="needs the default recipe"):
        MAKERS["l1"](recipe="paper", saturation=(-1, 1))
    phis, ys, _ = sensed()
    ys[8, 0], stream = 1e3, MAKERS["l1"](recipe="authors")
    assert ser(stream, phis, ys) < 0 and stream.outliers == 0


def error_over_std(pairs, x):
    estimate, std = ss.recover(pairs, block_length=N, return_std=True)
    return 20 * np.log10(np.linalg.norm(x - estimate) / np.linalg.norm(std))


def test_an_unmeasured_level_gets_one_warning_and_a_measured_one_is_held():
    rng = np.random.default_rng(0)
    phis = scipy.linalg.hadamard(N)[[1 + rng.permutation(N - 1)[:M] for _ in range(T)]] / 11
    with pytest.warns(UserWarning, match="level") as caught:
        assert abs(error_over_std(zip(*sensed(X + 5, phis)[:2], strict=True), X - X.mean())) < 6
    assert len(caught) == 1
    phis[0, 0] = 1 / 11
    with warnings.catch_warnings(action="error"):
        estimate = ss.recover(zip(*sensed(X + 5, phis)[:2], strict=True))
    assert estimate[-N:].mean() == pytest.approx(5, abs=0.3)


@pytest.mark.parametrize("m", [N, N // 2])
def test_std_owns_up_to_noise_that_may_have_passed_for_signal(m):
    picks = some_rows_of(np.eye(N), m)
    tone = np.sin(0.3 * n)
    assert abs(error_over_std(zip(*sensed(tone, picks, 0.1)[:2], strict=True), tone)) < 4


@both
def test_bursts_under_a_sparse_phi_do_not_pass_for_spikes(make):
    ones = np.random.default_rng(0).random((T, M, N)).argsort(axis=1) < 4
    phis, ys, rng = sensed(phis=ones / 2)
    bad = np.zeros(ys.shape, bool)
    bad[6::3, 10:24] = True
    corrupted = ys + 100 * bad * rng.standard_normal(ys.shape)
    assert ser(make(), phis, corrupted) > ser(make(), phis, ys, without=bad) - 3


def subsampling(seed=0):
    return np.eye(N)[np.sort(np.random.default_rng(seed).random((T, N)).argsort()[:, :M])]


@both
@pytest.mark.parametrize("size", [15, 1000])
def test_glitches_under_subsampling(make, size):
    phis, ys, _ = sensed(phis=subsampling())
    bad, stream = np.zeros(ys.shape, bool), make()
    bad[[5, 8, 12], [3, 20, 41]] = True
    assert ser(stream, phis, ys + size * bad) > ser(make(), phis, ys, without=bad) - 1
    assert stream.outliers == 3


@pytest.mark.parametrize("seed", range(4))
def test_a_glitch_stays_out_where_the_basis_could_fit_it(seed):
    """Under overlap, the newest block has so few rows that some atoms fit any of their values."""
    rng, basis = np.random.default_rng(seed), ss.BlockDCT(64)
    x = np.tile(basis.atoms()[:, [5, 22, 41]].sum(axis=1), 17)
    phis = np.eye(128)[np.sort(rng.random((16, 128)).argsort()[:, :32])]
    ys = np.array([phi @ x[64 * t :][:128] for t, phi in enumerate(phis)])
    ys += 1e-3 * rng.standard_normal(ys.shape)
    ys[[3, 6, 9, 12], [4, 28, 20, 30]] += 100
    assert np.std(x[64:] - ss.recover(zip(phis, ys, strict=True), basis)) < 0.03 * x.std()


@both
@pytest.mark.parametrize("sensing", ["subsample", "demodulator"])
def test_a_heartbeat_that_few_rows_see_is_not_a_glitch(make, sensing):
    x = np.tile(pywt.data.ecg(), 2) / 100
    x, rng = x - x.mean(), np.random.default_rng(0)
    phis, ys, _ = sensed(x, np.array([SENSING[sensing](rng, N // 2, N) for _ in range(T)]), 0.01)
    assert ser(make(), phis, ys, x) > ser(make(robust=False), phis, ys, x) - 0.5


@both
@pytest.mark.parametrize("rails", [(-1.5, 1.5), (-np.inf, 1.0)], ids=str)
def test_rails_need_not_be_given(make, rails):
    phis, ys, _ = sensed()
    found, told, ignored = (
        ser(make(**options), phis, ys.clip(*rails))
        for options in ({}, {"saturation": rails}, {"robust": False})
    )
    assert found > told - 1 > ignored + 10


@both
@pytest.mark.parametrize("step", [0.1, 0.5, 1.5])
def test_a_coarse_converters_extremes_are_not_rails(make, step):
    phis, ys, _ = sensed()
    ys = step * np.round(ys / step)
    assert ser(make(), phis, ys) > ser(make(robust=False), phis, ys) - 1


@pytest.mark.parametrize("seed", range(8))
def test_few_spikes_under_a_sparse_phi_are_not_glitches(seed):
    rng, spikes = np.random.default_rng(seed), ss.Dictionary(np.eye(N))
    x = ((rng.random((T, N)).argsort() < 2) * rng.choice([-1.0, 1.0], (T, N))).ravel()
    phis, ys, _ = sensed(x, (rng.random((T, M, N)).argsort(axis=1) < 4) / 2, 0.004)
    default, trusting = (ser(ss.Stream(spikes, robust=one), phis, ys, x) for one in (True, False))
    assert default > trusting - 1


@pytest.mark.parametrize("seed", range(3))
def test_two_opposite_steps_are_not_a_glitch(seed):
    rng, steps = np.random.default_rng(seed), np.tril(np.ones((N, N)))
    alpha = (rng.random((T, N)) < 0.02) * rng.choice([-1.0, 1.0], (T, N))
    alpha[8, 50:52] = 1, -1
    x = (alpha @ steps.T).ravel()
    phis, ys, _ = sensed(x, np.array([np.eye(N)] * T), 1e-3)
    assert ser(ss.Stream(ss.Dictionary(steps, baseline=True)), phis, ys, x) > 55
