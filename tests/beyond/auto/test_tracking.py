"""A model's weight that varies, vanishes or is learnt."""

import pickle

import numpy as np
import pytest

import sparsestream as ss
from hard_tracks import FIXED
from helpers import BASES, N, frames, measure, run, ser

SPIKES, SHIFT = ss.Dictionary(np.eye(N)), np.roll(np.eye(N), 1, axis=1)


def targets(strays, blocks=30, seed=0):
    """Four targets that move left, but for a share of their moves. Gives x, and the first frame."""
    rng, all_frames = np.random.default_rng(seed), np.zeros((blocks + 1, N))
    places, sizes = rng.choice(N, 4, replace=False), rng.uniform(1, 2, 4)
    for frame in all_frames:
        places = (places - 1 + (rng.random(4) < strays) * rng.choice([-1, 1], 4)) % N
        np.add.at(frame, places, sizes)
    return all_frames[1:].ravel(), all_frames[0]


def tracked(x, first, weight, basis=SPIKES, **options):
    dynamics = ss.Dynamics(SHIFT, weight, first)
    return ss.recover(measure(x, 28, 0.02), basis, 3, dynamics=dynamics, **options)


@pytest.mark.parametrize("recipe", ["auto", "authors"])
def test_a_sequence_and_a_function_give_what_their_constant_does(recipe):
    x, first = targets(0.1, 10)
    results = [
        tracked(x, first, weight, recipe=recipe)
        for weight in (0.3, [0.3] * 10, np.full(12, 0.3), lambda t: 0.3)
    ]
    np.testing.assert_allclose(results, [results[0]] * 4, atol=1e-7)


@pytest.mark.parametrize("known", [True, False])
def test_entry_t_weighs_block_t_as_in_dense_least_squares(known):
    rng, n, T = np.random.default_rng(0), 5, 9
    F, first, pick = (
        rng.normal(size=(n, n)) / 2,
        rng.normal(size=n),
        np.eye(T * n).reshape(T, n, -1),
    )
    weights, pairs = [2, 0.1, 0, 5, 1e-3, 0, 0, 1, 30], measure(rng.normal(size=T * n), 14, n=n)
    A = [phi @ pick[t] for t, (phi, _) in enumerate(pairs)]
    A += [np.sqrt(weights[t]) * (pick[t] - F @ pick[t - 1]) for t in range(1, T)]
    b = [y for _, y in pairs] + [np.zeros(n)] * (T - 1)
    if known:
        A, b = [*A, np.sqrt(weights[0]) * pick[0]], [*b, np.sqrt(weights[0]) * F @ first]
    dense = np.linalg.lstsq(np.vstack(A), np.concatenate(b))[0]

    dynamics = ss.Dynamics(F, weights, first if known else None)
    np.testing.assert_allclose(run(ss.KalmanSmoother(dynamics, T), pairs), dense, atol=1e-8)
    late = run(ss.KalmanSmoother(dynamics, 2), pairs)
    np.testing.assert_allclose(late[-2 * n :], dense[-2 * n :], atol=1e-8)
    unpenalised = ss.recover(pairs, ss.Dictionary(np.eye(n)), T, 0.01, dynamics, lambda _: 0)
    np.testing.assert_allclose(unpenalised, dense, atol=1e-8)


def test_a_weight_of_zero_lets_a_known_cut_through():
    (before, first), (after, _) = targets(0, 10), targets(0, 10, seed=1)
    x = np.concatenate([before, after])
    fixed, varying = (ser(x, tracked(x, first, w)) for w in (5, lambda t: 0 if t == 10 else 5))
    assert varying > max(fixed + 10, 35)


def test_the_weight_reads_back_as_given():
    for weight in 0.25, [1, 2], abs, "auto":
        assert ss.Dynamics(SHIFT, weight).weight == weight
    assert ss.Dynamics(SHIFT).weight is None


def test_no_weight_is_a_learnt_one_under_the_default_recipe_and_else_the_papers():
    x, first = targets(0.1, 10)
    for recipe, same in ("auto", "auto"), ("authors", 0.5), (lambda window: 0.03, 0.5):
        np.testing.assert_array_equal(*(tracked(x, first, w, recipe=recipe) for w in (None, same)))
    smoothers = (ss.KalmanSmoother(ss.Dynamics(SHIFT, w, first)) for w in (None, 0.5))
    np.testing.assert_array_equal(*(run(one, measure(x)) for one in smoothers))


@pytest.mark.parametrize(
    "weight, cause",
    [("Auto", "'auto'"), ([], "an entry for each block"), ([1, -1], "negative"), ([np.nan], "NaN"),
     ([[1]], "weight"), (lambda t: None, r"weight\(0\)")],
)  # fmt: skip
def test_an_impossible_weight_is_refused(weight, cause):
    with pytest.raises(ValueError, match=cause):
        ss.Dynamics(SHIFT, weight)


@pytest.mark.parametrize(
    "weight, cause", [([1, 1], "only 2 blocks"), (lambda t: 1 - t, r"weight\(2\)")]
)
def test_a_weight_that_fails_later_is_a_refused_push(weight, cause):
    stream = ss.Stream(SPIKES, dynamics=ss.Dynamics(SHIFT, weight))
    with pytest.raises(ValueError, match=f"block 2: .*{cause}"):
        run(stream, measure(targets(0, 3)[0]))
    assert len(stream.flush()) == 2 * N


def test_the_smoother_refuses_to_learn():
    with pytest.raises(ValueError, match="cannot learn"):
        ss.KalmanSmoother(ss.Dynamics(SHIFT, "auto"))


@pytest.mark.parametrize("options", [{}, {"refine": True}, {"recipe": "authors"}], ids=str)
@pytest.mark.parametrize("strays", [0, 0.1, 1])
def test_the_result_is_continuous_at_zero(strays, options):
    x, first = targets(strays)
    tiny, none = (ser(x, tracked(x, first, weight, **options)) for weight in (1e-6, 0))
    assert tiny == pytest.approx(none, abs=1) and none > 20


@pytest.mark.parametrize("known", [True, False])
@pytest.mark.parametrize("strays", [0, 0.1, 1])
def test_a_learnt_weight_is_near_the_best_fixed_one_on_targets(strays, known):
    x, first = targets(strays)
    *fixed, learnt = (ser(x, tracked(x, first if known else None, w)) for w in [*FIXED, "auto"])
    assert learnt > max(fixed) - 3 and max(fixed) > min(fixed) + 5


def test_and_on_drifting_frames():
    x, _, first = frames(30)
    *fixed, learnt = (ser(x, tracked(x, first, w, BASES["wavelet"])) for w in [*FIXED, "auto"])
    assert learnt > max(fixed) - 3 and max(fixed) > min(fixed) + 5


def test_a_learnt_weight_is_free_of_units():
    x, first = targets(0.1, 12)
    pairs = measure(x, 28, 0.02)

    def in_units(of_x, of_phi):
        scaled = [(of_phi * phi, of_phi * of_x * y) for phi, y in pairs]
        dynamics = ss.Dynamics(SHIFT, "auto", of_x * first)
        return ss.recover(scaled, SPIKES, 3, dynamics=dynamics) / of_x

    np.testing.assert_allclose(in_units(2.0**20, 2.0**-12), in_units(1, 1), atol=1e-6)


@pytest.mark.parametrize("pushes", [1, 6])
def test_a_learning_stream_with_lost_packets_goes_on_alike_from_a_pickle(pushes):
    x, first = targets(0.1, 12)
    pairs = measure(x, lambda t: 0 if t in (0, 7) else 28, 0.02)
    stream = ss.Stream(SPIKES, 3, dynamics=ss.Dynamics(SHIFT, "auto", first))
    for pair in pairs[:pushes]:
        stream.push(*pair)
    copy = pickle.loads(pickle.dumps(stream))
    rest = run(stream, pairs[pushes:])
    np.testing.assert_array_equal(rest, run(copy, pairs[pushes:]))
    assert ser(x[-3 * N :], rest[-3 * N :]) > 30


@pytest.mark.parametrize("strays", [0.02, 0.1, 1.0])
def test_a_model_that_is_wrong_does_no_harm_and_nor_does_refining_under_it(strays):
    x, _ = targets(strays)
    pairs, model = measure(x, 28, 0.001), ss.Dynamics(SHIFT)
    alone, modelled, refined = (
        ser(x, ss.recover(pairs, SPIKES, 3, **options))
        for options in ({}, {"dynamics": model}, {"dynamics": model, "refine": True})
    )
    assert modelled > alone - 1 and refined > modelled - 2


@pytest.mark.parametrize("rows", [1, 3])
@pytest.mark.parametrize("noise_std", [None, 0.005])
def test_a_channels_taps_are_learnt_from_a_row_or_three_a_push(rows, noise_std):
    blocks = 900 // rows
    x, model = np.tile(targets(0)[1], blocks), ss.Dynamics(np.eye(N))
    estimate = ss.recover(measure(x, rows, 0.005), SPIKES, 5, noise_std, model)
    assert ser(x, estimate, 2 * blocks // 3) > 30


@pytest.mark.parametrize("weight", [None, 0.5])
def test_a_target_may_leave_and_y_fall_to_zero(weight):
    x = np.tile(targets(0)[1], 24) * (np.arange(24 * N) < 8 * N)
    estimate = ss.recover(measure(x, noise=0), SPIKES, dynamics=ss.Dynamics(np.eye(N), weight))
    assert ser(x, estimate) > 20 and np.abs(estimate[-N:]).max() < 1e-3


def test_a_known_frame_guides_the_first_window_though_a_target_strays():
    """Eight targets are about the most that 40 rows can find with no guide."""
    F, sers = np.roll(np.eye(128), 1, axis=1), []
    for rng in map(np.random.default_rng, range(60)):
        first = np.zeros(128)
        first[rng.choice(64, 8, replace=False) * 2] = rng.uniform(1, 2, 8)
        strayed, place = F @ first, np.flatnonzero(F @ first)[0]
        strayed[[place - 1, place]] = strayed[place], 0
        x = np.ravel([np.roll(strayed, -t) for t in range(4)])
        phis = rng.standard_normal((4, 40, 128)) / 40**0.5
        ys = np.einsum("tmn,tn->tm", phis, x.reshape(4, 128)) + 0.02 * rng.standard_normal((4, 40))
        model, pairs = ss.Dynamics(F, initial=first), zip(phis, ys, strict=True)
        sers.append(ser(x, ss.recover(pairs, ss.Dictionary(np.eye(128)), 3, dynamics=model)))
    assert np.sum(np.less(sers, 25)) <= 1
