"""Convolutions, baselines, and atoms that are nearly alike."""

import numpy as np
import pytest

import sparsestream as ss
from helpers import N, measure, ser

DECAY = np.exp(-np.arange(60) / 10)
SQUARES = (0.19 * np.arange(-25, 26)) ** 2
RICKER = (1 - 2 * SQUARES) * np.exp(-SQUARES)
BLOCKS = 20


def spikes(seed=0, rate=0.02):
    rng = np.random.default_rng(seed)
    return (rng.random(BLOCKS * N) < rate) * rng.uniform(1, 2, BLOCKS * N)


def convolved(train, kernel):
    return np.convolve(train, kernel)[: len(train)]


def sampled(x, noise, n=N, seed=1):
    noisy = x + noise * np.random.default_rng(seed).standard_normal(len(x))
    return [(np.eye(n), block) for block in noisy.reshape(-1, n)]


def spikes_and_baseline(pairs, basis, **options):
    stream, pieces = ss.Stream(basis, **options), []
    for call in [lambda pair=pair: stream.push(*pair) for pair in pairs] + [stream.flush]:
        call()
        pieces.append((stream.coefficients.ravel(), stream.baseline))
    return [np.concatenate(part) for part in zip(*pieces, strict=True)]


@pytest.mark.parametrize("length", [1, 2, 7, 8, 9, 10, 17, 18, 40])
def test_a_convolution_is_numpys(length):
    rng = np.random.default_rng(length)
    kernel, alpha = rng.standard_normal(length), rng.standard_normal((9, 8))
    basis = ss.Dictionary.convolution(kernel, 8)
    expected = np.convolve(alpha.ravel(), kernel)[8 * basis.reach : 72]
    np.testing.assert_allclose(basis.synthesize(alpha), expected, atol=1e-12)
    assert basis.reach == -(-(length - 1) // 8)


def test_too_short_a_window_is_told_the_length_that_it_needs():
    basis = ss.Dictionary.convolution(np.exp(-np.arange(6 * N) / 100), N)
    with pytest.raises(ValueError, match="window.* at least 7"):
        ss.Stream(basis)
    assert ss.Stream(basis, 7).delay == 6


@pytest.mark.parametrize(
    "arguments, cause",
    [(([], 8), "kernel"), (([0, 0], 8), "kernel"), (([1, np.nan], 8), "kernel contains NaN"),
     (([[1, 2]], 8), "kernel"), (([1j], 8), "kernel"), (([1], 0), "block_length"),
     (([1], 10**6), "GiB"), (([1], 8, "no"), "baseline")],
)  # fmt: skip
def test_an_impossible_convolution_is_refused(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        ss.Dictionary.convolution(*arguments)


@pytest.mark.parametrize("level", [-1, 0, 0.3, 1000])
@pytest.mark.parametrize("kernel", [DECAY, np.exp(-np.arange(200) / 40)], ids=["short", "long"])
@pytest.mark.parametrize("compressed", [False, True])
def test_positive_spikes_on_a_baseline_of_either_sign(level, kernel, compressed):
    train = spikes()
    x = convolved(train, kernel) + level
    pairs = measure(x, 32, 0.02) if compressed else sampled(x, 0.02)
    found, baseline = spikes_and_baseline(
        pairs, ss.Dictionary.convolution(kernel, N), window=7, positive=True
    )
    assert found.min() == 0 and ser(train, found) > 25
    assert np.abs(baseline - level).mean() < 0.05


@pytest.mark.parametrize("recipe", ["auto", "paper", "authors", lambda window: 0.2])
@pytest.mark.parametrize("method", ["homotopy", "sparsa", "yall1"])
def test_every_recipe_and_method_fits_a_baseline(recipe, method):
    train, basis = spikes(), ss.Dictionary.convolution(DECAY, N)
    pairs = sampled(convolved(train, DECAY) - 2, 0.02)
    found, baseline = spikes_and_baseline(pairs, basis, recipe=recipe, method=method, positive=True)
    assert ser(train, found) > 15 and np.abs(baseline + 2).mean() < 0.1


def test_a_baseline_that_phi_hardly_sees_is_not_scaled_away():
    x, rng = convolved(spikes(), DECAY) + 10, np.random.default_rng(0)
    phis = [rng.standard_normal((32, N)) / 6 for _ in range(BLOCKS)]
    phis = [phi - 0.9 * phi.mean(axis=1, keepdims=True) for phi in phis]
    ys = np.einsum("tmn,tn->tm", phis, x.reshape(-1, N)) + 0.5 * rng.standard_normal((BLOCKS, 32))
    assert ser(x, ss.recover(zip(phis, ys, strict=True), ss.Dictionary.convolution(DECAY, N))) > 20


def test_a_drifting_baseline_is_followed():
    train, drift = spikes(), np.sin(np.arange(BLOCKS * N) / 600)
    pairs = sampled(convolved(train, DECAY) + drift, 0.05)
    found, baseline = spikes_and_baseline(pairs, ss.Dictionary.convolution(DECAY, N), positive=True)
    assert ser(train, found) > 20 and ser(drift, baseline) > 20


@pytest.mark.parametrize("positive", [True, False])
def test_a_raw_trace_a_standardised_one_and_counts_give_the_same_spikes(positive):
    basis = ss.Dictionary.convolution(DECAY, N)
    raw = np.ravel([y for _, y in sampled(convolved(spikes(), DECAY) + 0.2, 0.2)])

    def found_in(scale, origin):
        pairs = sampled(scale * (raw - origin), 0)
        return spikes_and_baseline(pairs, basis, positive=positive)[0] / scale

    for scale, origin in (1 / raw.std(), raw.mean()), (300, -7), (1e-9, 1e3):
        np.testing.assert_allclose(found_in(scale, origin), found_in(1, 0), atol=1e-6)


def test_without_being_asked_a_positive_stream_fits_no_baseline():
    basis = ss.Dictionary.convolution(DECAY, N, baseline=False)
    pairs = sampled(convolved(spikes(), DECAY) + 0.1, 0.02)
    assert not spikes_and_baseline(pairs, basis, positive=True)[1].any()


def test_an_offset_that_no_atom_can_make_is_found():
    train = spikes() * np.random.default_rng(2).choice([-1, 1], BLOCKS * N)
    x, basis = convolved(train, RICKER), ss.Dictionary.convolution(RICKER, N, baseline=False)
    plain = ser(x, ss.recover(measure(x), basis))
    assert ser(x, ss.recover(measure(x + 1), basis) - 1) > max(plain - 3, 35)
    np.testing.assert_allclose(spikes_and_baseline(measure(x + 1), basis)[1], 1, atol=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_faint_tails_change_nothing(seed):
    pulses = np.exp(-0.5 * ((np.arange(2 * N)[:, None] - np.arange(N) - N / 2) / 1.5) ** 2)
    whole, cut = ss.Dictionary(pulses, N), ss.Dictionary(pulses * (pulses > 1e-12), N)
    x = whole.synthesize(spikes(seed).reshape(-1, N))
    with_tails, without = (ser(x, ss.recover(measure(x), basis)) for basis in (whole, cut))
    assert with_tails > max(without - 1, 30)


@pytest.mark.parametrize("seed", range(3))
def test_on_steps_the_default_matches_the_authors_recipe_that_is_told_the_noise(seed):
    steps = ss.Dictionary(np.tril(np.ones((N, N))))
    jumps = spikes(seed, 0.04) * np.random.default_rng(seed).choice([-1, 1], BLOCKS * N)
    x = steps.synthesize(jumps.reshape(-1, N))
    pairs = measure(x, 24, 0.05)
    authors = ser(x, ss.recover(pairs, steps, 5, 0.05, recipe="authors"))
    assert ser(x, ss.recover(pairs, steps)) > authors > 10


@pytest.mark.parametrize("noise", [0.05, 0.25, 0.7])
def test_so_it_does_in_plain_denoising(noise):
    n = np.arange(20 * 128)
    x = np.sin(0.42 * n) + 0.5 * np.sin(2.3 * n)
    pairs, basis = sampled(x, noise, 128), ss.LOT(128)
    authors = ser(x, ss.recover(pairs, basis, 5, noise, recipe="authors"))
    assert ser(x, ss.recover(pairs, basis)) > authors > ser(x, np.ravel([y for _, y in pairs]))


@pytest.mark.parametrize("recipe", ["paper", "authors", lambda window: 3 * window.noise_std])
@pytest.mark.parametrize("start", ["silent", "lost", "noise alone"])
def test_an_estimated_noise_level_recovers_from_an_empty_start(recipe, start):
    n = np.arange(24 * 128)
    x = np.sin(2e-4 * n**2) * (n >= 6 * 128)
    pairs = measure(
        x,
        m=lambda t: 0 if t < 6 and start == "lost" else 48,
        noise=lambda t: 0 if t < 6 and start == "silent" else 0.02,
        n=128,
    )
    whole, without_start = (
        ser(x[-1536:], ss.recover(given, ss.LOT(128), recipe=recipe)[-1536:])
        for given in (pairs, pairs[6:])
    )
    assert whole > max(without_start - 2, 20)


def test_clean_rows_are_not_taken_for_outliers():
    """About one such stream in 300 has a packet that a wrong support fits but for a few rows."""
    rng = np.random.default_rng(0)
    for K in (8, 40):
        atoms = rng.standard_normal((N, K))
        atoms -= atoms.mean(axis=0)
        x = (rng.uniform(1, 2, (20, K)) * (rng.random((20, K)).argsort() < 3) @ atoms.T).ravel()
        pairs = []
        for block in x.reshape(-1, N):
            phi = rng.standard_normal((28, N)) / 5
            pairs.append((phi, phi @ block + 0.02 * rng.standard_normal(28)))
        assert ser(x, ss.recover(pairs, ss.Dictionary(atoms), positive=True)) > 45


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("positive", [False, True])
def test_the_atoms_of_a_lost_block_do_not_grow_huge(seed, positive):
    x = convolved(spikes(seed, 0.04), DECAY)
    pairs = sampled(x, 0.02, seed=seed)
    pairs[9] = np.empty((0, N)), np.empty(0)
    estimate = ss.recover(pairs, ss.Dictionary.convolution(DECAY, N), positive=positive)
    assert np.abs(estimate).max() < 1.5 * x.max()


def test_sustained_firing_is_not_taken_for_a_baseline():
    rng, kernel, n = np.random.default_rng(0), np.exp(-np.arange(150) / 30), np.arange(40 * N)
    is_busy = n // (5 * N) % 2 == 1
    train = 0.3 * (rng.random(len(n)) < np.where(is_busy, 0.2, 0.004))
    pairs, basis = sampled(convolved(train, kernel), 0.15), ss.Dictionary.convolution(kernel, N)
    found, _ = spikes_and_baseline(pairs, basis, positive=True)
    assert found[is_busy].sum() == pytest.approx(train[is_busy].sum(), rel=0.2)
