"""The shared mechanism against dense formulas, and against SciPy's truncated Gaussian."""

import numpy as np
import pytest
from scipy.stats import norm, truncnorm

from sparsestream.beyond.faults.outliers import Evidence, held_out_residuals
from sparsestream.beyond.faults.repair import Repair
from sparsestream.beyond.faults.saturation import excess_over_rails, rails_of


def gaussian(m, seed=0):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(m, m // 3))
    K = root @ root.T + 0.1 * np.eye(m)
    return rng.choice([-1.0, 1.0], (m, 128)), K, rng.multivariate_normal(np.zeros(m), K)


def predicted(K, y, i, given):
    gain = np.linalg.solve(K[np.ix_(given, given)], K[given, i])
    return gain @ y[given], K[i, i] - gain @ K[given, i]


def test_held_out_residuals_are_those_of_a_fit_without_the_row():
    (_, K, y), aside = gaussian(12), np.isin(np.arange(12), [2, 7])
    residual, variance = held_out_residuals(np.linalg.inv(K), np.linalg.solve(K, y), aside)
    for i in range(12):
        mean, expected = predicted(K, y, i, np.setdiff1d(np.flatnonzero(~aside), i))
        assert (residual[i], variance[i]) == pytest.approx((y[i] - mean, expected))


def test_an_outlier_becomes_its_prediction_and_is_released_if_it_fits():
    phi, K, y = gaussian(48)
    bad, P = y + 5 * np.isin(np.arange(48), [4, 30]), np.linalg.inv(K)
    repair = Repair.none(np.zeros(48)).revised(phi, P, P @ bad, Evidence())
    assert np.flatnonzero(repair.outliers).tolist() == [4, 30]
    mean, _ = predicted(K, bad, 4, np.flatnonzero(~repair.outliers))
    assert (bad + repair.correction)[4] == pytest.approx(mean, abs=1e-3)
    assert not repair.revised(phi, P, P @ (y + repair.correction), Evidence()).rows.any()


@pytest.mark.parametrize("mean", [-3.0, 0.0, 2.0])
@pytest.mark.parametrize("rail", [-1.0, 1.0])
def test_one_saturated_row_is_a_truncated_gaussian(mean, rail):
    excess, worth = excess_over_rails(np.array([[0.25]]), np.array([mean / 4]), np.array([rail]))
    exact = truncnorm(-rail * mean / 2, np.inf, rail * mean, 2)
    assert (rail * excess[0], 1 / (0.25 + worth[0])) == pytest.approx(exact.stats("mv"))


def test_correlated_saturated_rows_agree_with_sampling():
    C, mean, rails = np.array([[1, 0.6], [0.6, 1]]), np.array([0.3, 0.2]), np.array([1.0, -1.0])
    drawn = np.random.default_rng(0).multivariate_normal(mean, C, 200_000)
    excess, _ = excess_over_rails(np.linalg.inv(C), np.linalg.solve(C, mean), rails)
    np.testing.assert_allclose(excess, drawn[(drawn * rails > 0).all(1)].mean(0), atol=0.02)


def test_a_model_that_is_too_sure_is_widened_to_fit_the_good_rows():
    """It claims a deviation of 0.1, and the rows have 1. The last is at a rail, at 2."""
    y = np.append(norm.ppf(np.linspace(0.001, 0.999, 399)), 2.0)
    rails, P = 1.0 * (np.arange(400) == 399), 100 * np.eye(400)
    repair = Repair.none(rails).revised(np.eye(400), P, P @ y, None)
    assert repair.correction[-1] == pytest.approx(truncnorm(2, np.inf).mean() - 2, rel=0.1)


def test_rails_are_found_in_single_precision_and_in_each_part():
    y = np.float32([0.1, -0.3, 0.05]).astype(float)
    assert rails_of(y, (-0.3, 0.1)).tolist() == [1, -1, 0]
    assert rails_of(y * 1j + 2, (-np.inf, 0.1)).tolist() == [1 + 1j, 1, 1]
