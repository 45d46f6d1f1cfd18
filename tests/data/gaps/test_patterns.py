"""Whatever the pattern of gaps, the fills are never much worse than straight lines."""

import numpy as np
import pandas as pd
import pytest
import scipy.signal

import sparsestream as ss

MUCH_WORSE = 3  # dB


def tones(n, rng):
    frequencies, phases = 10 ** rng.uniform(-2, -0.3, 3), rng.uniform(0, 7, 3)
    return np.cos(np.outer(np.arange(n), frequencies) + phases) @ rng.random(3)


SIGNALS = {
    "daily": lambda n, rng: 20 + 5 * np.sin(2 * np.pi * np.arange(n) / rng.uniform(50, 200)),
    "tones": tones,
    "noisy tones": lambda n, rng: tones(n, rng) + 0.1 * rng.standard_normal(n),
    "chirp": lambda n, rng: np.cos(rng.uniform(0.1, 0.3) * np.arange(n) ** 2 / n),
    "walk": lambda n, rng: rng.standard_normal(n).cumsum(),
    "resonance": lambda n, rng: scipy.signal.lfilter([1], [1, -1.9, 0.95], rng.standard_normal(n)),
    "steps": lambda n, rng: (rng.standard_normal(n) * (rng.random(n) < 0.03)).cumsum(),
    "noise": lambda n, rng: rng.standard_normal(n),
}


def every(t, rng):
    step = rng.integers(2, 13)
    return t % step == rng.integers(step)


PATTERNS = {  # which samples are known
    "upsampled": every,
    "upsampled, with losses": lambda t, rng: every(t, rng) & (rng.random(len(t)) < 0.8),
    "upsampled, with strays": lambda t, rng: every(t, rng) | (rng.random(len(t)) < 0.005),
    "two rates": lambda t, rng: np.where(t < len(t) // 2, every(t, rng), every(t, rng)),
    "by a fraction": lambda t, rng: t % rng.uniform(2, 8) < 1,
    "bursts": lambda t, rng: t % rng.integers(8, 30) < rng.integers(2, 5),
    "a repeated mask": lambda t, rng: np.resize(rng.permutation(12) < rng.integers(2, 9), len(t)),
    "one in k lost": lambda t, rng: ~every(t, rng),
    "at random": lambda t, rng: rng.random(len(t)) < rng.uniform(0.1, 0.9),
}


def lead_on_lines(signal, pattern, seed):
    """In dB. An error under a thousandth of the signal's spread counts as none."""
    rng = np.random.default_rng([seed, *(signal + pattern).encode()])
    t = np.arange(rng.integers(300, 1500))
    x, known = SIGNALS[signal](len(t), rng), PATTERNS[pattern](t, rng)
    lines, filled = np.interp(t, t[known], x[known]), ss.fill_gaps(np.where(known, x, np.nan))
    theirs, ours = (np.mean((one - x) ** 2) + 1e-6 * x.var() for one in (lines, filled))
    return 10 * np.log10(theirs / ours)


@pytest.mark.parametrize("pattern", PATTERNS)
@pytest.mark.parametrize("signal", SIGNALS)
def test_no_pattern_is_much_worse_than_lines(signal, pattern):
    assert lead_on_lines(signal, pattern, seed=0) > -MUCH_WORSE


def test_an_upsampled_series_follows_its_samples():
    """Straight lines would be off by 0.04."""
    true = 20 + 5 * np.sin(2 * np.pi * np.arange(957) / 96)
    hourly = pd.Series(true[::4], pd.date_range("2024-01-01", periods=240, freq="h"))
    np.testing.assert_allclose(ss.fill_gaps(hourly.resample("15min").asfreq()), true, atol=0.01)


def test_upsampled_steps_do_not_ring():
    t, steps = np.arange(397), np.repeat([3.0, 9, 4, 7, -2], 20)
    filled = ss.fill_gaps(np.where(t % 4, np.nan, steps[t // 4]))
    np.testing.assert_allclose(filled, np.interp(t, t[::4], steps))


@pytest.mark.parametrize("count", [1, 2, 3, 40])
@pytest.mark.parametrize("first", [0, 3, 11])
def test_a_coarse_grid_of_any_length_and_offset(count, first):
    x, counts = np.full(first + 5 * count + 7, np.nan, complex), []
    x[first::5][:count] = 2 - 1j
    np.testing.assert_allclose(ss.fill_gaps(x, progress=counts.append), 2 - 1j)
    assert sum(counts) == len(x) - count


def test_a_long_gap_in_an_upsampled_series_is_filled_at_the_coarse_rate():
    t = np.arange(4000)
    x = np.sin(t / 30)
    filled = ss.fill_gaps(np.where((t % 4 == 0) & (t // 400 != 5), x, np.nan))
    np.testing.assert_allclose(filled, x, atol=0.02)
