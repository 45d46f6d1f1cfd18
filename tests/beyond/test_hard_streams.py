"""The defaults do no harm: a share of the generators' streams, and the textbook signals."""

from itertools import islice

import numpy as np
import pytest
import scipy.signal

import hard_streams
import hard_tracks
import sparsestream as ss
from hard_streams import MOST_BEHIND_AUTHORS, Kind, kind, leads, mean_ser, misses, stream
from helpers import ser


def small_kinds(bases, count):
    kinds = (kind(seed, bases) for seed in range(100))
    return list(islice((one for one in kinds if one.m <= 43 and one.N <= 128), count))


TEXTBOOK = [
    Kind("new gaussian 8", "dct", "signs", "35 dB", 256, 64, 5),
    Kind("new equal 8", "lot", "gaussian", "35 dB", 256, 64, 5),
    Kind("slow gaussian 8", "wavelet", "fixed", "none", 256, 64, 3),
    Kind("new gaussian 3", "dct", "signs", "25 dB", 128, 32, 1),
    Kind("pulses", "haar", "signs", "35 dB", 256, 64, 5),
    Kind("new positive 8", "identity", "0/1", "35 dB", 256, 64, 5),
    Kind("slow gaussian 5", "union", "signs", "35 dB", 128, 64, 5),
]


@pytest.mark.parametrize(
    "one", small_kinds(hard_streams.BASES, 10) + small_kinds(hard_streams.DICTIONARIES, 6)
)
def test_no_default_falls_behind(one):
    """Some kinds have too few rows for any method. Even there, an estimate must fit its y."""
    found = leads(one)
    assert found["finite"] and not misses(found)
    assert found["explained"] > 0.8  # the strongest noise, at 15 dB, is 3% of y
    if found["authors"] > 10:
        assert found["l1"] > found["authors"] - MOST_BEHIND_AUTHORS


@pytest.mark.parametrize("family", ["convolutions", "denoising"])
@pytest.mark.parametrize("seed", range(6))
def test_nor_in_deconvolution_and_denoising(family, seed):
    found = leads(kind(seed, hard_streams.FAMILIES[family]))
    assert found["finite"] and not misses(found) and found["explained"] > 0.8


@pytest.mark.parametrize("seed", range(6))
def test_a_learnt_lambda_keeps_up_with_the_best_fixed_one(seed):
    found = hard_tracks.leads(hard_tracks.track(seed))
    assert found["auto on best"] > -hard_tracks.MOST_BEHIND
    assert found["1e-6 from 0"] < hard_tracks.MOST_APART


@pytest.mark.parametrize("one", TEXTBOOK, ids=lambda one: f"{one.signal} in {one.basis}")
def test_the_default_recipe_on_a_few_nonzeros_in_random_places(one):
    assert mean_ser(one, "l1") > max(mean_ser(one, "authors") - MOST_BEHIND_AUTHORS, 25)


def test_refining_a_scattered_support_does_no_harm():
    _, pairs, _ = stream(TEXTBOOK[0], 0)
    plain, refined = (ss.recover(pairs, ss.BlockDCT(256), refine=one) for one in (False, True))
    np.testing.assert_array_equal(refined, plain)  # as there is no model


@pytest.mark.parametrize("name, least", [("spikes", 30), ("clicks", 30), ("events", 12)])
def test_the_adaptive_stream_follows_what_is_sudden(name, least):
    rng, n = np.random.default_rng(1), np.arange(16 * 256)
    spikes = (rng.random(len(n)) < 0.02) * rng.uniform(0.5, 1.5, len(n))
    signed, some = spikes * rng.choice([-1, 1], len(n)), rng.random(len(n))
    x = {
        "spikes": signed,
        "clicks": np.sin(0.3 * n) + 0.5 * np.sin(1.9 * n) + 4 * signed * (some < 0.25),
        "events": scipy.signal.lfilter([1], [1, -0.8], spikes * (some < 0.4)),
    }[name]
    phis = rng.choice([-1, 1], (16, 64, 256)) / 8
    ys = hard_streams.converted(rng, "35 dB", np.einsum("tmn,tn->tm", phis, x.reshape(16, -1)))
    assert ser(x, ss.recover(zip(phis, ys, strict=True))) > least


@pytest.mark.parametrize("estimator", ["l1", "adaptive"])
@pytest.mark.parametrize(
    "one",
    [
        Kind("bumps", "wavelet", "filter", "35 dB", 256, 64, 5),
        Kind("tones", "lot", "signs", "counts", 128, 48, 5),
        Kind("bumps", "lapped", "signs", "4 bits", 128, 48, 5),
    ],
    ids=["a short filter", "an idle converter", "4 bits"],
)
def test_clean_data_is_not_repaired_into_something_worse(one, estimator):
    assert mean_ser(one, estimator, 2) > mean_ser(one, f"fragile {estimator}", 2) - 1


def test_a_spike_that_first_looks_like_a_wild_glitch_keeps_its_size():
    assert mean_ser(Kind("new positive 1 10", "decay", "filter", "none", 256, 43, 3), "l1") > 55


def test_silence_after_a_noise_free_note_is_not_matched_as_a_repeat():
    x, pairs, _ = stream(Kind("onsets", "lot", "0/1", "none", 512, 171, 2), 2)
    assert ser(x, ss.recover(pairs, window=2)) > 20
