"""A user's rule for the weights, and the constraint to positive coefficients."""

import numpy as np
import pytest
import scipy.optimize

import sparsestream as ss
from helpers import N, frames, measure, run, ser, tones

LOT, SPIKES = ss.LOT(N), ss.Dictionary(np.eye(N))


def equation_16(window, P=5):
    a = np.abs(window.estimate)
    tau = max(0.01 * np.abs(window.correlation).max(), window.noise_std * np.log(P * N) ** 0.5)
    beta = window.measurements * np.sum(a**2) / (a.sum() ** 2 or 1)
    return tau / (beta * a + 1)


@pytest.mark.parametrize("options", [{"noise_std": 0.01}, {}])
def test_equation_16_as_a_rule_is_the_papers_recipe(options):
    pairs = measure(tones(12))
    own, paper = (ss.recover(pairs, LOT, recipe=one, **options) for one in (equation_16, "paper"))
    np.testing.assert_allclose(own, paper, atol=1e-8)


def test_under_a_model_it_gives_the_papers_ser():
    x, F, first = frames(20)
    given = measure(x, 24), ss.BlockWavelet(N, levels=3), 5, 0.01, ss.Dynamics(F, initial=first)
    own, paper = (ser(x, ss.recover(*given, recipe=one)) for one in (equation_16, "paper"))
    assert own == pytest.approx(paper, abs=0.3)


def test_under_a_model_it_takes_about_the_papers_steps():
    x, F, first = frames(20)
    given = measure(x, 24), ss.BlockWavelet(N, levels=3), 5, 0.01, ss.Dynamics(F, initial=first)
    own, paper = [], []
    for recipe, reports in ((equation_16, own), ("paper", paper)):
        ss.recover(*given, recipe=recipe, on_window=reports.append)
    assert sum(one.steps for one in own[1:]) < 2 * sum(one.steps for one in paper[1:])


def test_a_rule_sees_the_last_solution_and_y_as_it_came():
    pairs, seen, reports = measure(tones(8) + 3), {}, []
    pairs[7][1][5] += 1000

    def rule(window):
        seen[window.block] = window.estimate.copy(), window.correlation, window.measurements
        window.estimate[:] = np.nan  # its own copy
        return 0.1

    run(ss.Stream(SPIKES, 3, 0.01, recipe=rule, on_window=reports.append), pairs)
    estimate, correlation, M = seen[7]
    assert list(seen) == list(range(2, 8)) and M == 32
    np.testing.assert_array_equal(estimate[:-1], reports[-2].coefficients[1:])
    np.testing.assert_allclose(correlation, [phi.T @ y for phi, y in pairs[5:]])


@pytest.mark.parametrize("method", ["homotopy", "sparsa", "yall1"])
def test_zero_and_infinite_weights_give_least_squares_on_a_support(method):
    pairs, known = measure(tones(6)), np.arange(N) % 8 == 0
    estimate = ss.recover(
        pairs, SPIKES, 2, recipe=lambda _: np.where(known, 0, np.inf), method=method
    )
    expected = np.zeros((6, N))
    expected[:, known] = [np.linalg.lstsq(phi[:, known], y)[0] for phi, y in pairs]
    np.testing.assert_allclose(
        estimate, expected.ravel(), atol=1e-8 if method == "homotopy" else 0.1
    )


@pytest.mark.parametrize(
    "result, cause",
    [(None, "None"), (-1, "negative"), (np.nan, "NaN"), (np.ones(7), "shape"), (1j, "complex"),
     ("big", "numbers"), (np.ones((2, 3, N)), "shape")],
)  # fmt: skip
def test_a_bad_result_names_the_rule_and_the_block_and_is_undone(result, cause):
    pairs, results = measure(tones(8)), [0.1]

    def moody(window):
        return results[-1]

    stream = ss.Stream(LOT, 3, recipe=moody)
    early = [stream.push(*pair) for pair in pairs[:5]]
    results.append(result)
    with pytest.raises(ValueError, match=f"block 5: .*moody.*{cause}"):
        stream.push(*pairs[5])
    with pytest.raises(ValueError, match="block 1: .*moody"):  # at the flush
        ss.recover(pairs[:2], LOT, recipe=moody)
    results.pop()
    estimate = np.concatenate([*early, run(stream, pairs[5:])])
    np.testing.assert_array_equal(estimate, ss.recover(pairs, LOT, 3, recipe=moody))


def test_a_rules_own_error_keeps_its_type():
    with pytest.raises(ZeroDivisionError, match="rule <lambda>, at block 4"):
        ss.recover(measure(tones(6)), LOT, recipe=lambda window: 1 / 0)


def spikes(blocks, k, seed=0):
    rng = np.random.default_rng(seed)
    return (rng.uniform(1, 2, (blocks, N)) * (rng.random((blocks, N)).argsort() < k)).ravel()


def test_a_positive_window_with_no_weights_is_nonnegative_least_squares():
    pairs = measure(tones(4), m=80)
    estimate = ss.recover(pairs, SPIKES, 2, 0.01, recipe=lambda _: 0, positive=True)
    expected = np.concatenate([scipy.optimize.nnls(phi, y)[0] for phi, y in pairs])
    np.testing.assert_allclose(estimate, expected, atol=1e-8)


@pytest.mark.filterwarnings("ignore:with positive=True")
@pytest.mark.parametrize("modelled", [False, True])
@pytest.mark.parametrize(
    "options", [{}, {"recipe": "authors"}, {"recipe": equation_16}, {"method": "sparsa"},
                {"recipe": "paper", "method": "yall1"}],
)  # fmt: skip
def test_no_coefficient_is_negative_whatever_the_signal(options, modelled):
    x, reports = np.tile(tones(1), 10) - 0.5, []
    dynamics = ss.Dynamics(np.eye(N), initial=x[:N]) if modelled else None
    given = measure(x), SPIKES, 3, 0.01, dynamics
    estimate = ss.recover(*given, positive=True, on_window=reports.append, **options)
    assert estimate.min() == 0 < estimate.max()
    assert min(report.coefficients.min() for report in reports) == 0


def test_positive_spikes_need_fewer_measurements():
    x = spikes(20, 10)
    free, positive = (ss.recover(measure(x), SPIKES, positive=one) for one in (False, True))
    assert ser(x, positive) > max(ser(x, free) + 6, 25)


def test_what_cannot_stay_positive_is_refused():
    pairs = measure(spikes(2, 3))
    with pytest.raises(ValueError, match="refine"):
        ss.Stream(SPIKES, refine=True, positive=True)
    with pytest.raises(ValueError, match="block 0: y is complex"):
        ss.recover([(phi, 1j * y) for phi, y in pairs], SPIKES, positive=True)
    with pytest.raises(ValueError, match="needs a basis"):
        ss.recover(pairs, positive=True)
