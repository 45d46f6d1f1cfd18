"""A warning when the settings keep a stream from explaining y, and none when it is only noisy."""

import warnings

import numpy as np
import pytest

import sparsestream as ss
from helpers import N, measure, tones

ROWS = np.random.default_rng(0).standard_normal((2 * N, N))  # as scikit-learn's components_
SPIKES = ss.Dictionary(np.eye(N))


def sparse_in(atoms, k=3, blocks=12, seed=1):
    rng, K = np.random.default_rng(seed), atoms.shape[1]
    alpha = rng.uniform(1, 2, (blocks, K)) * (rng.random((blocks, K)).argsort() < k)
    return (alpha @ atoms.T).ravel()


def advice(*arguments, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        ss.recover(*arguments, **options)
    return [str(one.message) for one in caught]


@pytest.mark.parametrize("recipe", ["auto", "authors"])
@pytest.mark.parametrize("noise_std", [None, 0.01])
def test_positive_where_both_signs_are_needed(recipe, noise_std):
    (text,) = advice(measure(tones(12), 40), ss.LOT(N), 5, noise_std, recipe=recipe, positive=True)
    assert "Drop positive=True" in text


def test_positive_on_a_negative_baseline():
    kernel = np.exp(-np.arange(40) / 8)
    x = np.convolve(sparse_in(np.eye(N), 2), kernel)[: 12 * N] - 1
    basis = ss.Dictionary.convolution(kernel, N, baseline=False)
    (text,) = advice(measure(x, 48), basis, positive=True)
    assert "baseline=True" in text


@pytest.mark.parametrize("blocks", [2, 12])
def test_a_rule_that_leaves_every_weight_infinite(blocks):
    def rule(window):
        with np.errstate(divide="ignore"):
            return 0.01 / np.abs(window.estimate)

    (text,) = advice(measure(tones(blocks)), ss.LOT(N), recipe=rule)
    assert "every weight infinite" in text


@pytest.mark.parametrize("count", [N, 2 * N])
def test_atoms_that_were_given_as_rows(count):
    pairs = measure(sparse_in(ROWS[:count].T), 40)
    if count == N:
        (text,) = advice(pairs, ss.Dictionary(ROWS[:count]))
        assert "Dictionary(atoms.T)" in text
    else:
        with pytest.raises(ValueError, match=r"Dictionary\(atoms.T\)"):
            ss.recover(pairs, ss.Dictionary(ROWS[:count]))


def test_the_warning_points_at_the_users_line_and_changes_nothing():
    stream = ss.Stream(ss.LOT(N), 3, positive=True)
    with pytest.warns(UserWarning, match="positive") as caught:
        for pair in measure(tones(12), 40):
            stream.push(*pair)
    assert [one.filename for one in caught] == [__file__]


@pytest.mark.parametrize("noise", [0, 0.01, 0.3, 3])
@pytest.mark.parametrize("m", [8, 24, N])
@pytest.mark.parametrize(
    "atoms, options",
    [
        (np.eye(N), {"positive": True}),
        (ROWS[:N].T / 8, {"positive": True, "recipe": "authors"}),
        (ROWS.T / 8, {}),
        (np.eye(N), {"recipe": lambda window: np.where(np.arange(N) % 8, 0.1, np.inf)}),
    ],
    ids=["positive", "authors", "overcomplete", "some weights infinite"],
)
def test_a_healthy_stream_is_silent_however_noisy_or_starved(atoms, options, m, noise):
    x = sparse_in(atoms) * (np.arange(12 * N) > 2 * N)
    pairs = measure(x, lambda t: 0 if t == 7 else m, noise)
    assert advice(pairs, ss.Dictionary(atoms), **options) == []


def test_no_advice_is_to_set_what_is_set_or_to_transpose_a_convolution():
    kernel, rng = np.exp(-np.arange(40) / 8), np.random.default_rng(0)
    x = np.convolve(sparse_in(np.eye(N), 2, 20), kernel)[: 20 * N] + 20
    x[[300, 700, 701, 1000]] = 0  # blank frames
    pairs = [(np.eye(N), block + 0.05 * rng.standard_normal(N)) for block in x.reshape(-1, N)]
    said = " ".join(advice(pairs, ss.Dictionary.convolution(kernel, N), positive=True))
    assert "baseline=True" not in said and "transpose" not in said
