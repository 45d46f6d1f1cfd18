"""One warning if y is not what phi measured, and none on a healthy stream."""

import warnings

import numpy as np
import pytest
from test_sensors import M, N

import sparsestream as ss
from sparsestream.beyond.faults import mismatch

both = pytest.mark.parametrize("basis", [ss.LOT(N), None], ids=["l1", "adaptive"])


def sensed(blocks=20, noise=0.02, level=lambda t: 1):
    rng, n = np.random.default_rng(0), np.arange(blocks * N)
    x = (np.sin(0.082 * n) + 0.5 * np.sin(0.446 * n + 1)) * level(n // N)
    phis = rng.choice([-1, 1], (blocks, M, N)) / 7
    ys = np.einsum("tmn,tn->tm", phis, x.reshape(blocks, N))
    return phis, ys + noise * rng.standard_normal(ys.shape), rng


def advice(phis, ys, basis, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        ss.recover(zip(phis, ys, strict=True), basis, **options)
    return [str(one.message) for one in caught]


MISTAKES = {
    "out of step": lambda phis, rng: np.roll(phis, 1, axis=0),
    "another seed": lambda phis, rng: rng.choice([-1, 1], phis.shape) / 7,
    "rows shuffled": lambda phis, rng: rng.permutation(phis, axis=1),
}


@both
@pytest.mark.parametrize("mistake", MISTAKES)
def test_a_wrong_phi_gets_one_warning(basis, mistake):
    phis, ys, rng = sensed()
    assert advice(MISTAKES[mistake](phis, rng), ys, basis) == [mismatch.MISMATCH]


@pytest.mark.parametrize(
    "options", [{"window": 1}, {"window": 12}, {"robust": False}, {"noise_std": 0.02}], ids=str
)
def test_under_any_settings(options):
    phis, ys, _ = sensed()
    assert advice(phis[1:], ys[:-1], ss.BlockDCT(N), **options) == [mismatch.MISMATCH]


def test_a_live_stream_is_warned_once_if_y_slips_in_mid_run():
    (phis, ys, _), stream, warned = sensed(130), ss.Stream(ss.LOT(N)), []
    for t in range(130):
        with warnings.catch_warnings(record=True, action="always") as caught:
            stream.push(phis[t], ys[t - (t >= 70)])
        warned += [t] * len(caught)
    assert len(warned) == 1 and 70 < warned[0] < 110


def test_so_is_a_recording_that_is_cut_into_stretches():
    phis, ys, _ = sensed(301)
    assert advice(phis[1:, :16], ys[:-1, :16], None, workers=map) == [mismatch.MISMATCH]


@both
@pytest.mark.parametrize("noise", [0.02, 0.5, 1.5])
def test_a_healthy_stream_is_silent_even_at_an_snr_of_0_db(basis, noise):
    assert advice(*sensed(noise=noise)[:2], basis) == []


@both
@pytest.mark.parametrize("level", [lambda t: t >= 20, lambda t: t < 10], ids=["begins", "ends"])
def test_so_is_one_whose_sensor_idles(basis, level):
    assert advice(*sensed(40, level=level)[:2], basis) == []


@both
def test_and_a_noisy_one_with_huge_glitches(basis):
    phis, ys, rng = sensed(noise=0.5)
    assert advice(phis, ys + 1000 * (rng.random(ys.shape) < 0.05), basis) == []


def test_a_long_noisy_stream_is_tested_on_few_of_its_packets(monkeypatch):
    tested, test = [], mismatch.predict_each_other
    monkeypatch.setattr(
        mismatch, "predict_each_other", lambda *args: tested.extend(args[1]) or test(*args)
    )
    assert advice(*sensed(2000, noise=0.5)[:2], ss.LOT(N)) == []
    assert 0 < len(tested) < 0.02 * 2000
