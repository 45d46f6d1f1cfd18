import numpy as np
import pytest
import scipy.sparse

import sparsestream as ss
from helpers import BASES, N, frames, measure, ser, tones

LOT, MODEL = ss.LOT(N), {"dynamics": ss.Dynamics(frames(1)[1])}


@pytest.mark.parametrize("options", [{}, MODEL, MODEL | {"refine": True}], ids=" ".join)
@pytest.mark.parametrize("unit, scale", [(32768.0, 1.0), (1e-9, 1.0), (1.0, 1e6)])
def test_the_default_does_not_depend_on_units(options, unit, scale):
    x, basis = (frames(10)[0], BASES["wavelet"]) if options else (tones(10), LOT)
    pairs = measure(x)
    scaled = ss.recover([(scale * phi, scale * unit * y) for phi, y in pairs], basis, **options)
    np.testing.assert_allclose(scaled / unit, ss.recover(pairs, basis, **options), atol=1e-7)


def test_the_noise_level_is_estimated():
    x, reports = tones(30), []
    pairs = measure(x, noise=0.1)
    blind = ss.recover(pairs, LOT, on_window=reports.append)
    assert np.median([report.noise_std for report in reports]) == pytest.approx(0.1, rel=0.3)
    assert ser(x, blind) > ser(x, ss.recover(pairs, LOT, noise_std=0.1)) - 1


def level(factor, first=10, stop=99):
    return lambda t: factor if first <= t < stop else 1.0


DISTURBANCES = {  # the signal's level and the number of measurements, by block; all end by 16
    "silence": (level(0, 8, 16), 32),
    "silent start": (level(0, 0, 16), 32),
    "60 dB up": (level(1e3, 16), 32),
    "60 dB down": (level(1e-3, 16), 32),
    "lost packets": (level(1), lambda t: 0 if t == 0 or 8 <= t < 16 else 32),
    "changing m": (level(1), lambda t: (1, 90, 7)[t % 3] if t < 16 else 32),
}


@pytest.mark.parametrize("name", DISTURBANCES)
@pytest.mark.parametrize("modelled, refine", [(False, False), (True, False), (True, True)])
def test_quality_returns_within_two_windows(name, modelled, refine):
    factor, m = DISTURBANCES[name]
    x, F, _ = frames(40) if modelled else (tones(40), None, None)
    basis, dynamics = (BASES["wavelet"], ss.Dynamics(F)) if modelled else (LOT, None)
    options = dict(window=4, dynamics=dynamics, refine=refine)
    normal = ser(x, ss.recover(measure(x), basis, **options), 24)
    x = x * np.repeat([factor(t) for t in range(40)], N)
    estimate = ss.recover(measure(x, m, lambda t: 0.01 * factor(t)), basis, **options)
    assert np.isfinite(estimate).all() and ser(x, estimate, 24) > normal - 2.5 > 25


@pytest.mark.parametrize("noise_std", [0, None])
def test_noise_free_data(noise_std):
    x = tones(12)
    assert ser(x, ss.recover(measure(x, noise=0), LOT, noise_std=noise_std)) > 40


def test_plain_subsampling_from_sparse_matrices():
    x, rng = tones(12), np.random.default_rng(0)
    phis = [scipy.sparse.eye_array(N, format="csr")[rng.permutation(N)[:32]] for _ in range(12)]
    pairs = [(phi, phi @ block) for phi, block in zip(phis, x.reshape(-1, N), strict=True)]
    assert ser(x, ss.recover(pairs, LOT)) > 30


@pytest.mark.parametrize(
    "m, noise, noise_std, least", [(32, 0.01, None, -1), (64, 0, 0, 60), (96, 0.01, None, 30)]
)
def test_a_signal_that_is_not_sparse(m, noise, noise_std, least):
    x = np.random.default_rng(1).standard_normal(8 * N)
    assert ser(x, ss.recover(measure(x, m, noise), LOT, noise_std=noise_std)) > least


@pytest.mark.parametrize("basis", [LOT, BASES["lapped"]], ids=["lot", "lapped"])
@pytest.mark.parametrize("rise", [30, 100])
def test_a_loud_onset_does_not_spill_into_the_blocks_before_it(basis, rise):
    x = np.sin(0.1 * np.arange(14 * N)) * np.where(np.arange(14 * N) < 9 * N + 20, 1, rise)
    pairs, quiet = measure(x, 40), x[: 9 * N]
    with_onset, before_it = (ss.recover(some, basis)[: 9 * N] for some in (pairs, pairs[:9]))
    assert ser(quiet, with_onset, 7) > ser(quiet, before_it, 7) - 3


def test_a_spike_that_only_the_next_packet_sees_is_kept():
    x = 0.01 * (np.arange(12 * N) % 29 == 0)
    x[7 * N - 5] = 1.0
    rng, pairs = np.random.default_rng(0), []
    for t in range(1, 12):
        lagging = np.pad(rng.standard_normal((32, N)), [(0, 0), (N - 10, 10)])
        y = lagging @ x[(t - 1) * N : (t + 1) * N] + 0.005 * rng.standard_normal(32)
        pairs.append((lagging, y))
    assert ss.recover(pairs, ss.Dictionary(np.eye(N)))[6 * N - 5] == pytest.approx(1, abs=0.01)


NOT_SPARSE = {
    "clicks on a tone": lambda rng, n: np.cos(0.7 * n) + 5.0 * (rng.random(len(n)) < 0.01),
    "a random walk": lambda rng, n: 0.3 * rng.standard_normal(len(n)).cumsum(),
    "steps": lambda rng, n: np.repeat(rng.standard_normal(len(n) // 40), 40),
}


@pytest.mark.parametrize("basis", [LOT, BASES["wavelet"], None], ids=["lot", "wavelet", "adaptive"])
@pytest.mark.parametrize("name", NOT_SPARSE)
def test_denoising_is_no_worse_than_y_itself(name, basis):
    rng = np.random.default_rng(0)
    x = NOT_SPARSE[name](rng, np.arange(20 * N))
    y = x + 0.03 * rng.standard_normal(len(x))
    estimate = ss.recover([(np.eye(N), block) for block in y.reshape(-1, N)], basis)
    assert ser(x, estimate) > ser(x, y) - 1.5


@pytest.mark.parametrize("basis", [LOT, None], ids=["lot", "adaptive"])
def test_and_it_does_remove_noise(basis):
    x = tones(20)
    y = x + 0.1 * np.random.default_rng(0).standard_normal(len(x))
    estimate = ss.recover([(np.eye(N), block) for block in y.reshape(-1, N)], basis)
    assert ser(x, estimate) > ser(x, y) + 4
