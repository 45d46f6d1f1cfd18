import numpy as np
import pytest
import scipy.linalg
import scipy.signal
from sparsestream.experiments.trials.signals import eeg, membrane

import sparsestream as ss
from helpers import ser
from sparsestream._kernels.prediction import burg
from sparsestream.data.gaps import autoregression, candidates

T = np.arange(6000)
NOTE = sum(np.sin(0.07 * k * T + k * k) / k for k in range(1, 9))
NOTE += 0.01 * np.random.default_rng(0).standard_normal(len(T))
PATTERNS = {
    "scattered": lambda n, rng: rng.random(n) < 0.3,
    "short": lambda n, rng: np.arange(n) % 170 > 157,
    "close": lambda n, rng: (np.arange(n) // 200 == 2) & (np.arange(n) % 50 > 10),
    "ends": lambda n, rng: (np.arange(n) < 30) | (np.arange(n) >= n - 30),
}


def filled_and_lines(x, missing):
    filled = ss.fill_gaps(np.where(missing, np.nan, x))
    np.testing.assert_array_equal(filled[~missing], x[~missing])
    lines = np.interp(np.arange(len(x)), np.flatnonzero(~missing), x[~missing])
    return [ser((x - x.mean())[missing], (one - x.mean())[missing]) for one in (filled, lines)]


@pytest.mark.parametrize("lost", [np.r_[0:3, 9, 500:520, 995:1000], np.r_[200:850]])
def test_a_round_is_the_gaussian_conditional_mean(lost):
    """Under the covariance of the fitted model, from its impulse response."""
    x = scipy.signal.lfilter([1], [1, -1.2, 0.7], np.random.default_rng(0).standard_normal(1000))
    x -= x.mean()
    a = burg(x, 6, 0.0)[0]
    np.testing.assert_allclose(a, [1, -1.2, 0.7, 0, 0, 0, 0], atol=0.12)
    response = scipy.signal.lfilter([1], a, np.eye(1, 1000)[0])
    C = scipy.linalg.toeplitz(np.correlate(response, response, "full")[999:])
    known = np.setdiff1d(np.arange(1000), lost)
    expected = C[np.ix_(lost, known)] @ np.linalg.solve(C[np.ix_(known, known)], x[known])
    np.testing.assert_allclose(autoregression.janssen(x, lost, 6, 1), expected, atol=1e-8)


@pytest.mark.parametrize("pattern", PATTERNS.values(), ids=PATTERNS)
def test_a_note_is_restored_and_nothing_is_clearly_worse_than_lines(pattern):
    rng = np.random.default_rng(1)
    assert filled_and_lines(NOTE, pattern(len(NOTE), rng))[0] > 28
    for x in (membrane()[2000:6000], eeg()[:, 0], rng.standard_normal(3000).cumsum()):
        ours, lines = filled_and_lines(x, pattern(len(x), rng))
        assert ours > lines - 1.5


def test_a_long_dropout_and_a_lost_spike():
    assert filled_and_lines(NOTE, (T >= 2500) & (T < 3382))[0] > 25
    x = membrane()[2000:6000]
    peak = 2000 + x[2000:2200].argmax()
    assert filled_and_lines(x, np.abs(np.arange(4000) - peak) < 20)[0] > 10


def test_the_work_follows_the_gaps(monkeypatch):
    sizes, fit = [], candidates.janssen
    monkeypatch.setattr(
        candidates, "janssen", lambda x, *rest: sizes.append(len(x)) or fit(x, *rest)
    )
    work = []
    for length in (40_000, 2_000_000):
        x = np.resize(NOTE, length)
        x[20_000:20_005] = np.nan
        assert np.isfinite(ss.fill_gaps(x)).all()
        work.append(sum(sizes))
    assert work[1] == 2 * work[0] > 0


def test_channels_complex_samples_masks_and_any_scale():
    x, lost = np.column_stack([NOTE[:900], 1e200 * NOTE[7:907], 1e9 + NOTE[3:903]]), np.r_[400:410]
    damaged = x.copy()
    damaged[lost, :2], damaged[lost + 50, 2] = np.nan, np.nan
    kept = damaged.copy()
    np.testing.assert_allclose((ss.fill_gaps(damaged) - x) / [1, 1e200, 1], 0, atol=0.1)
    np.testing.assert_array_equal(damaged, kept)
    z = np.exp(0.3j * T[:900])
    masked = np.ma.array(z, mask=np.isin(T[:900], lost))
    np.testing.assert_allclose(ss.fill_gaps(masked), z, atol=1e-3)


def test_tiny_constant_and_mostly_missing_recordings():
    nan = np.nan
    assert ss.fill_gaps([nan, 2, nan]).tolist() == pytest.approx([2, 2, 2])
    assert ss.fill_gaps([]).shape == (0,) and ss.fill_gaps([1, 2]).tolist() == [1, 2]
    assert not ss.fill_gaps(np.r_[np.zeros(500), nan, nan, np.zeros(9)]).any()
    np.testing.assert_allclose(ss.fill_gaps(np.r_[0, [nan] * 9999, 1e4]), np.arange(10_001))
    for seed in range(60):
        rng = np.random.default_rng(seed)
        x = rng.standard_normal(rng.integers(2, 200)).round(seed % 3)
        missing = np.repeat(rng.random(len(x)) < rng.random(), rng.integers(1, 30))[: len(x)]
        missing[rng.integers(len(x))] = False
        assert np.abs(ss.fill_gaps(np.where(missing, np.nan, x))).max() < 10, seed


HOUR = np.arange(24 * 60)
DAYS_LOST = (HOUR % 240 >= 200) & (HOUR % 240 < 224)


def weather(seed=0):
    rng, day = np.random.default_rng(seed), np.sin((HOUR % 24 - 6) * np.pi / 12).clip(0)
    sun = np.round(800 * day * np.repeat(rng.uniform(0.2, 1, 60), 24))
    rain = np.round(rng.exponential(3, len(HOUR)) * np.repeat(rng.random(240) < 0.06, 6), 1)
    humidity = np.round(95 - 40 * day + np.repeat(rng.normal(0, 10, 60), 24)).clip(0, 100)
    steps = np.cumsum((rng.random(len(HOUR)) < 0.02) * rng.normal(size=len(HOUR)))
    return sun, rain, humidity, steps


def test_fills_keep_to_a_floor_a_ceiling_and_a_steady_rise_or_fall():
    sun, rain, humidity, _ = weather()
    x = np.column_stack([sun, rain, humidity, sun.cumsum(), -sun.cumsum()])
    filled = ss.fill_gaps(np.where(DAYS_LOST[:, None], np.nan, x))
    assert filled[:, :2].min() == 0 and filled[:, 2].max() == 100
    assert np.diff(filled[:, 3]).min() >= 0 >= np.diff(filled[:, 4]).max()
    ours, lines = filled_and_lines(sun, DAYS_LOST)
    assert ours > lines + 3


def test_a_total_that_resets_each_day_may_reset_within_a_gap():
    """The ends of these gaps rise, as if nothing had happened in between."""
    total, lost = 1.0 * (HOUR % 24), (HOUR % 240 >= 200) & (HOUR % 240 < 228)
    filled = ss.fill_gaps(np.where(lost, np.nan, total))
    np.testing.assert_allclose(filled, total, atol=1)


def test_a_counter_keeps_rising_up_to_a_reset_that_the_ends_of_a_gap_show():
    counter = 1.0 * (HOUR % 1000)
    filled = ss.fill_gaps(np.where(abs(HOUR - 1000) < 5, np.nan, counter))
    assert filled[996] > 500 > filled[1004]


def test_pulses_fall_as_often_as_they_rise_and_so_are_no_counter():
    pulses = 1.0 * (HOUR % 100 == 50) + 1.0 * (HOUR % 100 == 51) / 2
    assert ss.fill_gaps(np.where(HOUR == 750, np.nan, pulses))[750] > 0.75


@pytest.mark.parametrize("seed", range(3))
def test_flat_series_do_not_lose_to_lines(seed):
    for x in weather(seed)[1::2]:
        ours, lines = filled_and_lines(x, DAYS_LOST)
        assert ours > lines - 0.01


@pytest.mark.parametrize("offset", [0, 100])
def test_clipped_peaks_rise_above_the_known_samples(offset):
    x = np.round(60 * NOTE[:2000])
    clipped = np.abs(x) > 80
    filled = ss.fill_gaps(np.where(clipped, np.nan, x + offset)) - offset
    assert np.abs(filled - x).max() < 5 < np.abs(x).max() - 80


@pytest.mark.filterwarnings("ignore:.*outside the bounds")
def test_bounds_longest_and_none():
    x = np.sin(0.2 * T[:400])
    x[[*range(4, 12), *range(200, 230)]] = np.nan
    filled = ss.fill_gaps(x, bounds=(None, 0.5), longest=8)
    assert filled[4:12].tolist() == [0.5] * 8 and np.isnan(filled[200:230]).all()
    np.testing.assert_array_equal(filled[12:200], x[12:200])
    both = ss.fill_gaps(np.c_[x, x], bounds=([0, -0.5], np.inf))[200:230]
    assert both.min(axis=0).tolist() == [0, -0.5]
    assert ss.fill_gaps([1, None, 3]).tolist() == pytest.approx([1, 2, 3])
    for options in ({"bounds": (1, 0)}, {"bounds": 3}, {"longest": -1}):
        with pytest.raises(ValueError, match=next(iter(options))):
            ss.fill_gaps(x, **options)


def test_a_mostly_missing_decay_comes_back_as_from_recover():
    rng, n = np.random.default_rng(1), T[:256]
    z = sum(
        a * np.exp((2j * np.pi * f - 0.012) * n) for a, f in ((1, 0.13), (0.5, -0.3), (0.2, 0.4))
    )
    kept = np.sort(rng.permutation(256)[:64])
    filled = ss.fill_gaps(np.where(np.isin(n, kept), z, np.nan))
    recovered = ss.recover([(np.eye(256)[kept], z[kept])])
    assert np.linalg.norm(z - filled) < 1.4 * np.linalg.norm(z - recovered) < np.linalg.norm(z) / 5


def test_channels_along_the_first_axis_get_a_warning():
    with pytest.warns(UserWarning, match="transpose"):
        ss.fill_gaps(np.ones((3, 50)))


@pytest.mark.parametrize(
    "samples, cause",
    [
        ([np.nan] * 3, "all samples are missing"),
        ([[1, np.nan]] * 3, "all samples of channel 1 are missing"),
        ([1, np.nan, np.inf], "sample 2 is infinite"),
        (np.ones((2, 2, 2)), "shape"),
        (["a"], "must hold numbers"),
    ],
)
def test_bad_input_names_the_cause(samples, cause):
    with pytest.raises(ValueError, match=cause):
        ss.fill_gaps(samples)


WAVE = np.where(np.arange(300) // 3 == 33, np.nan, np.sin(np.arange(300) / 5))


def test_bounds_that_many_known_samples_lie_outside_get_a_warning(recwarn):
    ss.fill_gaps(WAVE, bounds=(-1, 0.999))
    assert not recwarn
    with pytest.warns(UserWarning, match="297 of the 297 .* channel 1 lie outside"):
        ss.fill_gaps(np.c_[50 + WAVE, 1010 + WAVE], bounds=(0, 100))


def test_progress_counts_each_missing_sample_once():
    x, done = np.tile(WAVE, 30), []
    x[4000:4100] = np.nan
    ss.fill_gaps(np.c_[x, 1j * x], longest=50, progress=done.append)
    assert len(done) > 4 and sum(done) == 2 * np.isnan(x).sum()


@pytest.mark.parametrize(
    "first, size, least_db", [(15_000, 8193, 30), (9000, 20_000, 30), (0, 9000, 5)]
)
def test_a_long_gap_in_tones_is_restored(first, size, least_db):
    n = np.arange(40_000)
    x = np.sin(0.23 * n) + 0.5 * np.sin(0.71 * n)
    x += 0.01 * np.random.default_rng(1).standard_normal(len(n))
    lost = (first <= n) & (n < first + size) | (n == 35_000)
    error = ss.fill_gaps(np.where(lost, np.nan, x)) - x
    assert not error[~lost].any() and 20 * np.log10(x.std() / error[lost].std()) > least_db


def test_a_long_gap_in_tones_with_no_noise_is_solved_to_the_end():
    n = np.arange(40_000)
    x = np.sin(0.12989837 * n) + 0.5 * np.sin(0.08222889 * n)
    np.testing.assert_allclose(ss.fill_gaps(np.where(n // 12_000 == 1, np.nan, x)), x, atol=0.01)


def test_a_long_gap_in_a_ramp_or_between_few_samples_gets_a_line():
    for known in (1, 9000):
        x = np.arange(10_000.0 + 2 * known)
        with_gap = np.where((known <= x) & (x < len(x) - known), np.nan, x)
        np.testing.assert_allclose(ss.fill_gaps(with_gap), x, rtol=1e-3)
