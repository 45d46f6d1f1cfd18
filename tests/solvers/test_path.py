"""`solve_path`, against a published path, the optimality conditions and cold solves."""

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
from scipy.sparse.linalg import aslinearoperator
from sklearn.datasets import load_diabetes
from sklearn.linear_model import lars_path

import sparsestream as ss
from benchmarks.clock import peak_megabytes
from benchmarks.operators import partial_dct
from hard_paths import traced
from hard_problems import MATRICES, violation
from sparsestream.solvers.matrices import operator

FORMS = [np.array, scipy.sparse.csr_array, aslinearoperator]


@pytest.fixture(autouse=True)
def operators_are_only_applied(monkeypatch):
    monkeypatch.setattr(operator, "_SMALL", 0)


def middles(path):
    return (path.knots[:-1] + path.knots[1:]) / 2


@pytest.mark.parametrize("form", FORMS)
def test_the_thirteen_knots_of_the_diabetes_data(form):
    """Efron, Hastie, Johnstone and Tibshirani, "Least Angle Regression" (2004), Fig. 1.

    The variables enter in the order 3, 9, 4, 7, 2, 10, 5, 8, 6, 1. Then 7 leaves, and comes back.
    """
    A, y = load_diabetes(return_X_y=True)
    path = ss.solve_path(form(A), y - y.mean())
    supports = np.column_stack([np.zeros(10, bool), path.at(middles(path)) != 0])
    changes = [1 + np.flatnonzero(own).item() for own in (supports[:, 1:] != supports[:, :-1]).T]
    assert len(path.knots) == 13 and changes == [3, 9, 4, 7, 2, 10, 5, 8, 6, 1, 7, 7]
    assert np.abs(path.solution.x).sum() == pytest.approx(3460.0, abs=0.05)
    alphas, _, coefficients = lars_path(A, y - y.mean(), method="lasso")
    np.testing.assert_allclose(path.knots, len(y) * alphas, atol=1e-8)
    np.testing.assert_allclose(path.at(path.knots), coefficients, atol=1e-7)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("kind", MATRICES)
def test_the_paths_of_hard_problems(kind, form):
    for seed in range(60 if form is np.array else 15):
        path, worst = traced(seed, kind, seed % 5 == 0, form)
        assert path.solution.converged and worst <= 1e-9, seed
        assert (np.diff(path.knots) < 0).all() and path.knots[-1] == 0, seed


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("positive", [False, True])
@pytest.mark.parametrize("shape", [(60, 300), (400, 70)])
def test_each_knot_changes_the_support_and_cold_solves_lie_between(shape, positive, form):
    rng = np.random.default_rng(0)
    A, w = (
        rng.standard_normal(shape) + rng.standard_normal((shape[0], 1)),
        rng.uniform(1, 2, shape[1]),
    )
    y, w[0] = A[:, :8] @ rng.uniform(-1, 3, 8) + rng.standard_normal(shape[0]), 0
    path = ss.solve_path(form(A), y, w, positive, smallest=0.05)
    scales = np.append(1.01 * path.knots[0], middles(path))
    cold = np.column_stack([ss.solve(A, y, scale * w, positive=positive).x for scale in scales])
    np.testing.assert_allclose(path.at(scales), cold, atol=1e-8)
    assert (np.sum((cold[:, 1:] != 0) != (cold[:, :-1] != 0), axis=0) == 1).all()
    assert len(scales) > 10 and not cold[1:, 0].any() and path.knots[-1] == 0.05


def test_columns_that_tie_share_a_knot_and_a_copy_adds_none():
    y = np.repeat([3.0, -2.0, 1.0], 100)
    path = ss.solve_path(np.hstack([np.eye(300), -np.eye(300)[:, ::2]]), y)
    np.testing.assert_allclose(path.knots, [3, 2, 1, 0], atol=1e-9)
    assert np.abs(path.at(1.5)).sum() == pytest.approx(200)


def test_the_end_is_basis_pursuit(lasso):
    A, y, w = lasso
    program = scipy.optimize.linprog(np.tile(w, 2), A_eq=np.hstack([A, -A]), b_eq=y)
    x = ss.solve_path(A, y, w).solution.x
    np.testing.assert_allclose(x, program.x[:100] - program.x[100:], atol=1e-7)
    exact = ss.solve_path(A, A[:, :4] @ [1, -2, 3, 1])
    assert exact.solution.support.tolist() == [0, 1, 2, 3] and exact.knots[-2] > 1e-3


@pytest.mark.parametrize("m", [40, 400])
@pytest.mark.parametrize("intercept", [False, True])
def test_it_stops_at_the_first_of_its_ends(m, intercept):
    rng = np.random.default_rng(0)
    A, w = rng.standard_normal((m, 60)), np.r_[1 - intercept, np.ones(59)]
    y = A[:, :20].sum(axis=1) + 0.01 * rng.standard_normal(m)
    whole, length = ss.solve_path(A, y, w), np.linalg.norm(y)
    sizes = np.count_nonzero(whole.at(middles(whole)), axis=0)
    for count in (1, 7, 25):
        path = ss.solve_path(A, y, w, nonzeros=count, residual=1e-9)
        np.testing.assert_allclose(path.knots, whole.knots[: np.argmax(sizes > count) + 1])
    for share in (0.5, 0.01):
        path = ss.solve_path(A, y, w, residual=share * length, nonzeros=60)
        assert np.linalg.norm(A @ path.solution.x - y) == pytest.approx(share * length, rel=1e-9)
        np.testing.assert_allclose(path.solution.x, whole.at(path.knots[-1]), atol=1e-9)
    for end in ({"residual": 2 * length}, {"nonzeros": 0}):
        np.testing.assert_allclose(ss.solve_path(A, y, w, **end).knots, whole.knots[:1])
    assert ss.solve_path(A, y, w, smallest=1e9).knots.tolist() == [1e9]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("positive", [False, True])
def test_an_intercept_hides_no_knot(lasso, form, positive):
    A, y, w = lasso
    centred = ss.solve_path(A - A.mean(axis=0), y - y.mean(), w, positive, smallest=1)
    B, free = np.column_stack([np.ones(40), A + 1e3]), np.r_[0, w]
    path = ss.solve_path(form(B), y + 1e8, free, positive, smallest=1)
    np.testing.assert_allclose(path.knots, centred.knots, rtol=1e-5)
    assert violation(B, y + 1e8, 2 * free, path.at(2), positive) <= 1e-9


@pytest.mark.parametrize("a, b", [(1e200, 1e100), (1e-200, 1e-100)])
def test_it_has_no_units(lasso, a, b):
    A, y, w = lasso
    plain, path = ss.solve_path(A, y, w, residual=1), ss.solve_path(a * A, b * y, w, residual=b)
    np.testing.assert_allclose(path.knots / a / b, plain.knots)
    np.testing.assert_allclose(path.solution.x * a / b, plain.solution.x, atol=1e-9)


def test_memory_follows_the_supports():
    rng, n, found = np.random.default_rng(0), 2**17, []
    A, x = partial_dct(n // 8, n, rng), np.zeros(n)
    x[rng.choice(n, 120, replace=False)] = rng.uniform(1, 2, 120)
    y = A @ x
    ss.solve_path(A, y, nonzeros=2)  # compiles
    peak = peak_megabytes(lambda: found.append(ss.solve_path(A, y)))
    assert len(found[0].knots) > 120 and peak < 50 * 8 * n / 1e6
    np.testing.assert_allclose(found[0].solution.x, x, atol=1e-9)


def test_shapes_and_refusals(lasso):
    A, y, w = lasso
    path = ss.solve_path(A, y, w, smallest=2)
    assert path.at(3).shape == (100,) and path.at([3, np.inf]).shape == (100, 2)
    assert path.at([]).shape == (100, 0) and not path.at(np.inf).any()
    np.testing.assert_array_equal(path.at(2), path.solution.x)
    for scale in (1.9, np.nan, [[3]]):
        with pytest.raises(ValueError, match="^scale must"):
            path.at(scale)
    for name, bad in [("smallest", -1), ("residual", np.nan), ("nonzeros", 2.5), ("positive", 1)]:
        with pytest.raises(ValueError, match=f"^{name} must"):
            ss.solve_path(A, y, **{name: bad})
    with pytest.raises(ValueError, match="^y must be 1-D"):
        ss.solve_path(A, np.ones((40, 2)))
    for empty in (np.empty((0, 3)), np.zeros((2, 3)), np.empty((2, 0))):
        assert ss.solve_path(empty, np.ones(len(empty))).knots.tolist() == [0]
