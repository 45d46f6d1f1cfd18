"""`coefficients` and `baseline`: their synthesis is the signal, in the user's own units."""

import pickle

import numpy as np
import pytest

import sparsestream as ss
from helpers import BASES, N, frames, measure, ser, tones

RNG = np.random.default_rng(0)
UNEVEN = RNG.standard_normal((N, 80)) * 10 ** RNG.uniform(-2, 2, 80)
ALL_BASES = BASES | {
    "uneven atoms": ss.Dictionary(UNEVEN),
    "atoms that make no constant": ss.Dictionary(ss.BlockDCT(N).atoms()[:, 1:]),
    "long convolution": ss.Dictionary.convolution(np.cos(0.3 * np.arange(100)), N),
}
RECIPES = {name: name for name in ("auto", "paper", "authors", "unweighted")}
RECIPES["rule"] = lambda window: 0.05


def outputs(stream, pairs):
    """The samples, coefficients and baseline of a whole stream."""
    calls = [lambda pair=pair: stream.push(*pair) for pair in pairs] + [stream.flush]
    pieces = [(call(), stream.coefficients, stream.baseline) for call in calls]
    assert all(len(x) == len(baseline) == N * len(alpha) for x, alpha, baseline in pieces)
    return [np.concatenate(part) for part in zip(*pieces, strict=True)]


def assert_synthesis_is_the_signal(basis, stream, pairs):
    """By the dense matrix of the atoms, from block `reach` on."""
    x, alpha, baseline = outputs(stream, pairs)
    made = np.zeros((len(x) + basis.reach * N, *x.shape[1:]), x.dtype)
    for t, own in enumerate(alpha):
        made[t * N : (t + 1 + basis.reach) * N] += basis.atoms() @ own
    assert len(alpha) == len(pairs) and np.count_nonzero(alpha) > len(pairs)
    part = slice(basis.reach * N, len(x))
    np.testing.assert_allclose(made[part] + baseline[part], x[part], atol=1e-9)


@pytest.mark.parametrize("recipe", RECIPES.values(), ids=RECIPES)
@pytest.mark.parametrize("basis", ALL_BASES.values(), ids=ALL_BASES)
def test_under_every_recipe_and_basis_with_an_offset_and_a_lost_packet(basis, recipe):
    pairs = measure(tones(10) + 2, lambda t: 0 if t == 6 else 48)
    assert_synthesis_is_the_signal(basis, ss.Stream(basis, recipe=recipe), pairs)


@pytest.mark.parametrize("name", ["lot", "long convolution"])
@pytest.mark.parametrize("factors", [[1, -3], 1 + 2j, [1j, 2, 1 - 1j]], ids=str)
def test_with_channels_and_complex_samples(name, factors):
    pairs = [(phi, np.multiply.outer(y, factors)) for phi, y in measure(tones(8) + 2, 48)]
    assert_synthesis_is_the_signal(ALL_BASES[name], ss.Stream(ALL_BASES[name]), pairs)


@pytest.mark.parametrize("name", ["wavelet", "lapped"])
@pytest.mark.parametrize("recipe", ["auto", "authors"])
@pytest.mark.parametrize("weight", [0, 0.5, "auto"])
def test_under_a_model(name, recipe, weight):
    x, F, first = frames(10)
    stream = ss.Stream(BASES[name], 3, 0.01, ss.Dynamics(F, weight, first + 3), recipe)
    assert_synthesis_is_the_signal(BASES[name], stream, measure(x + 3))


@pytest.mark.parametrize("options", [{"window": 12}, {"method": "sparsa"}])
def test_when_never_full_or_by_another_method(options):
    basis = BASES["lot"]
    assert_synthesis_is_the_signal(basis, ss.Stream(basis, **options), measure(tones(8), k=2))


@pytest.mark.parametrize("window", [2, 3, 5])
@pytest.mark.parametrize("event", ["onset", "garbage", "dropout"])
def test_what_has_been_read_holds_whatever_comes_later(event, window):
    x, basis = tones(14) * (np.arange(14 * N) >= 7 * N if event == "onset" else 1), BASES["lot"]
    pairs = measure(x, 48)
    if event != "onset":
        pairs[7] = pairs[7][0], (event == "garbage") * 20 * RNG.standard_normal(48)
    assert_synthesis_is_the_signal(basis, ss.Stream(basis, window), pairs)


def test_they_stay_close_to_a_signal_that_a_learnt_covariance_has_refined():
    x, F, first = frames(20)
    basis, model = BASES["wavelet"], ss.Dynamics(F, initial=first)
    _, alpha, baseline = outputs(ss.Stream(basis, 3, dynamics=model, refine=True), measure(x))
    assert ser(x, basis.synthesize(alpha) + baseline) > 30


@pytest.mark.parametrize("units", [1e-6, 1, 1e6])
def test_they_are_those_of_the_atoms_as_given(units):
    rng, lengths = np.random.default_rng(1), np.linalg.norm(UNEVEN, axis=0)
    sizes = rng.uniform(1, 2, (12, 80)) * (rng.random((12, 80)).argsort() < 3)
    pairs = measure(units * (sizes / lengths @ UNEVEN.T).ravel(), noise=1e-4 * units)
    _, alpha = ss.recover(pairs, ALL_BASES["uneven atoms"], return_coefficients=True)
    np.testing.assert_allclose(alpha * lengths / units, sizes, atol=0.01)


def test_an_offset_is_the_baseline_and_leaves_the_coefficients_sparse():
    basis, found = BASES["wavelet"], []
    alpha = np.random.default_rng(1).random((12, N)).argsort() < 3
    for offset in (0, 100):
        pairs = measure(basis.synthesize(1.0 * alpha) + offset, noise=1e-3)
        _, found, baseline = outputs(ss.Stream(basis), pairs)
        np.testing.assert_allclose(found, alpha, atol=0.02)
        np.testing.assert_allclose(baseline, offset, atol=0.01)


def test_recover_gives_what_the_stream_does():
    pairs = [(phi, np.outer(y, [1, 2])) for phi, y in measure(tones(7))]
    x, alpha = ss.recover(pairs, BASES["lot"], return_coefficients=True)
    assert x.shape == (7 * N, 2) and alpha.shape == (7, N, 2)
    for ours, expected in zip((x, alpha), outputs(ss.Stream(BASES["lot"]), pairs), strict=False):
        np.testing.assert_array_equal(ours, expected)


def test_they_are_empty_at_first_and_survive_a_refusal_a_pickle_and_the_users_changes():
    stream, pairs = ss.Stream(ALL_BASES["long convolution"], 3), measure(tones(5) + 1)
    assert stream.coefficients.shape == (0, N) and stream.baseline.shape == (0,)
    for pair in pairs:
        stream.push(*pair)
    alpha, baseline = stream.coefficients.copy(), stream.baseline.copy()
    stream.coefficients[:], stream.baseline[:] = np.nan, np.nan
    with pytest.raises(ValueError, match="NaN"):
        stream.push(pairs[0][0], np.nan * pairs[0][1])
    for one in stream, pickle.loads(pickle.dumps(stream)):
        np.testing.assert_array_equal(one.coefficients, alpha)
        np.testing.assert_array_equal(one.baseline, baseline)


def test_an_estimator_with_no_basis_says_so():
    for estimator in ss.AdaptiveStream(N), ss.KalmanSmoother(ss.Dynamics(np.eye(N))):
        for name in "coefficients", "baseline":
            with pytest.raises(AttributeError, match="has no basis"):
                getattr(estimator, name)
            assert name not in dir(estimator)
    with pytest.raises(ValueError, match="return_coefficients needs a basis"):
        ss.recover(measure(tones(3)), return_coefficients=True)
