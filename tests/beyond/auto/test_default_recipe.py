import numpy as np
import pytest
import scipy.sparse

import sparsestream as ss
from helpers import BASES, N, frames, measure, ser, tones

LOT = ss.LOT(N)


@pytest.mark.parametrize("refine", [False, True])
@pytest.mark.parametrize("unit, scale", [(32768.0, 1.0), (1e-9, 1.0), (1.0, 1e6)])
def test_the_default_does_not_depend_on_units(refine, unit, scale):
    pairs = measure(tones(10))
    scaled = ss.recover([(scale * phi, scale * unit * y) for phi, y in pairs], LOT, refine=refine)
    np.testing.assert_allclose(scaled / unit, ss.recover(pairs, LOT, refine=refine), atol=1e-7)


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
@pytest.mark.parametrize("modelled", [False, True])
@pytest.mark.parametrize("refine", [False, True])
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
