import numpy as np
import pandas as pd
import pytest
import scipy.optimize
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.sparse.linalg import aslinearoperator

import sparsestream as ss
from hard_problems import MATRICES, objective, problem, violation
from sparsestream.solvers import baselines, homotopy


@pytest.mark.parametrize("kind", MATRICES)
def test_hard_problems_reach_the_optimum(kind):
    nonzero = 0
    for seed in range(400):
        arguments = problem(seed, kind)
        solution = ss.solve(**arguments)
        found = violation(x=solution.x, **arguments)
        assert solution.converged and found <= 1e-9, seed
        nonzero += solution.x.any()
    assert nonzero > 200


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(st.data(), st.integers(1, 6), st.integers(1, 10), st.booleans())
def test_small_integer_problems_full_of_ties(data, m, n, positive):
    A, y, x0 = (data.draw(arrays(int, s, elements=st.integers(-2, 2))) for s in ((m, n), m, n))
    weights = data.draw(arrays(float, n, elements=st.sampled_from([0, 0.5, 1, 2, np.inf])))
    assert violation(A, y, weights, ss.solve(A, y, weights, x0, positive).x, positive) <= 1e-9


def test_orthogonal_columns_give_soft_thresholding():
    rng = np.random.default_rng(1)
    Q, y = np.linalg.qr(rng.standard_normal((30, 30)))[0], rng.standard_normal(30)
    expected = np.sign(Q.T @ y) * np.maximum(np.abs(Q.T @ y) - 0.7, 0)
    solution = ss.solve(Q, y, 0.7)
    np.testing.assert_allclose(solution.x, expected, atol=1e-12)
    assert solution.support.tolist() == np.flatnonzero(expected).tolist() != []


def test_zero_weights_give_least_squares_and_nnls(lasso):
    A, y = lasso[0][:, :25], lasso[1]
    np.testing.assert_allclose(ss.solve(A, y, 0).x, np.linalg.lstsq(A, y)[0], atol=1e-10)
    expected = scipy.optimize.nnls(A, y)[0]
    np.testing.assert_allclose(ss.solve(A, y, 0, positive=True).x, expected, atol=1e-10)


def test_weights_equal_column_scaling(lasso):
    A, y, w = lasso
    np.testing.assert_allclose(ss.solve(A, y, w).x, ss.solve(A / w, y, 1).x / w, atol=1e-10)


def test_warm_starts_save_steps(lasso):
    A, y, w = lasso
    cold = ss.solve(A, y, w)
    assert ss.solve(A, y, w, cold.x).steps == 0
    assert 0 < ss.solve(A, 1.01 * y, w, cold.x).steps < cold.steps / 3


@pytest.mark.parametrize("a, b", [(1e200, 1e100), (1e-200, 1e-100), (1e-120, 1e150)])
@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csr_array])
def test_scales_whose_squares_overflow(lasso, a, b, form):
    A, y, w = lasso
    x = ss.solve(form(a * A), b * y, a * b * w, x0=np.full(100, 1e300)).x
    np.testing.assert_allclose(x * a / b, ss.solve(A, y, w).x, atol=1e-10)


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


@pytest.mark.parametrize(
    "form",
    [np.int8, np.float32, read_only, np.asfortranarray, np.ndarray.tolist]
    + [lambda a: np.repeat(a, 2, axis=-1)[..., ::2]],
)
def test_array_forms_agree_and_stay_untouched(lasso, form):
    plain = [np.round(value) for value in (*lasso, np.ones(100))]
    arguments = [form(value.copy()) for value in plain]
    np.testing.assert_allclose(ss.solve(*arguments).x, ss.solve(*plain).x, atol=1e-10)
    for after, before in zip(arguments, plain, strict=True):
        np.testing.assert_array_equal(after, before)


@pytest.mark.parametrize("form", [scipy.sparse.csr_matrix, scipy.sparse.coo_array])
def test_sparse_matrices(form):
    for seed in range(60):
        arguments = problem(seed, "integers")
        x = ss.solve(**{**arguments, "A": form(arguments["A"])}).x
        assert violation(x=x, **arguments) <= 1e-9


def test_trivial_problems(lasso):
    A, y, _ = lasso
    empty = [(A[:0], y[:0], 1), (A[:, :0], y, 1)]
    for arguments in [(A, 0 * y, 1), (A, y, 1e9), (A, y, np.inf), (0 * A, y, 0), *empty]:
        solution = ss.solve(*arguments, x0=np.ones(arguments[0].shape[1]))
        assert solution.converged and solution.kkt == 0 and not solution.x.any()


@pytest.mark.parametrize("name", ["A", "y", "weights", "x0"])
@pytest.mark.parametrize("bad", [np.nan, -np.inf, 1j, "shape", "text"])
def test_bad_input_names_the_argument(lasso, name, bad):
    arguments = dict(zip(["A", "y", "weights", "x0"], [*lasso, np.ones(100)], strict=True))
    if isinstance(bad, str):
        arguments[name] = arguments[name][1:] if bad == "shape" else arguments[name].astype(str)
    else:
        arguments[name] = arguments[name].astype(type(bad))
        arguments[name].flat[3] = bad
    with pytest.raises(ValueError, match=rf"\b{name}\b"):
        ss.solve(**arguments)


def test_bad_options(lasso):
    with pytest.raises(ValueError, match="method must be one of 'homotopy'"):
        ss.solve(*lasso, method="lars")
    with pytest.raises(ValueError, match="positive must be True or False"):
        ss.solve(*lasso, positive="false")


@pytest.mark.filterwarnings("ignore::sparsestream.ConvergenceWarning")
def test_numerically_singular_problems_are_right_or_say_so():
    for seed in range(200):
        rng = np.random.default_rng(seed)
        A = np.vander(np.linspace(0, 1, rng.integers(2, 50)), rng.integers(2, 90))
        y, weight = A @ rng.normal(size=A.shape[1]) + 1e-3 * rng.normal(size=len(A)), seed % 2 / 1e4
        solution = ss.solve(A, y, weight)
        assert solution.converged or weight == 0
        assert violation(A, y, weight, solution.x) <= (1e-9 if solution.converged else 1e-7)


def test_a_path_that_drifts_is_mended(lasso, monkeypatch):
    monkeypatch.setattr("sparsestream.solvers.arrays.SMALL", 0)  # the rounds run as Python
    monkeypatch.setattr(homotopy, "RIDGE", 1e-3)  # an error far beyond any rounding
    assert violation(*lasso, ss.solve(*lasso).x) <= 1e-9


def test_falling_short_warns_and_reports_the_violation(lasso, monkeypatch):
    monkeypatch.setattr("sparsestream.solvers.arrays.SMALL", 0)
    monkeypatch.setattr(homotopy, "_MAX_ROUNDS", 2)
    monkeypatch.setattr(homotopy, "RIDGE", 1e-3)
    with pytest.warns(ss.ConvergenceWarning):
        solution = ss.solve(*lasso)
    assert not solution.converged
    assert solution.kkt == pytest.approx(violation(*lasso, solution.x))


@pytest.mark.parametrize("method", ["sparsa", "yall1"])
@pytest.mark.parametrize("positive", [False, True])
@pytest.mark.parametrize("special", [1, 0, np.inf])
def test_baselines_near_the_same_optimum(lasso, method, positive, special):
    A, y, w = lasso
    w[::20] = special
    exact, cold = ss.solve(A, y, w, positive=positive), ss.solve(A, y, w, None, positive, method)
    assert cold.converged and cold.kkt == pytest.approx(violation(A, y, w, cold.x, positive))
    assert np.linalg.norm(cold.x - exact.x) < 0.02 * np.linalg.norm(exact.x)
    assert ss.solve(A, y, w, exact.x, positive, method).steps < cold.steps / 3


def test_a_faint_weight_gives_basis_pursuit():
    for seed in range(40):
        rng = np.random.default_rng(seed)
        A, y = rng.standard_normal((12, 30)), rng.standard_normal(12)
        least = scipy.optimize.linprog(np.ones(60), A_eq=np.hstack([A, -A]), b_eq=y).fun
        assert np.abs(ss.solve(A, y, 1e-11).x).sum() == pytest.approx(least, rel=1e-6)


def test_operators_and_nullable_columns(lasso):
    A, y, w = lasso
    found = ss.solve(aslinearoperator(A), pd.Series(y, dtype="Float64"), w).x
    np.testing.assert_allclose(found, ss.solve(pd.DataFrame(A, dtype="Float64"), y, w).x)
    assert violation(A, y, w, found) < 1e-9
    with pytest.raises(ValueError, match="y contains NaN"):
        ss.solve(A, pd.Series([None, *y[1:]], dtype="Float64"), w)


@pytest.mark.parametrize(
    "method, least, most", [("sparsa", 0.5, 1.5), ("yall1", 0.9, 1.5), ("homotopy", 1, 1.3)]
)
def test_products_follow_the_steps(lasso, method, least, most):
    """An iteration of SpaRSA has one product or two, and one of YALL1 two or three."""
    solution = ss.solve(*lasso, method=method)
    assert least * solution.steps < solution.products <= most * solution.steps


def test_the_baselines_stop_at_the_papers_tolerance(lasso, monkeypatch):
    A, y, w = lasso
    x = ss.solve(A, y, w, method="sparsa").x
    r = y - A @ x
    v = r / max(1, np.max(np.abs(A.T @ r) / w))
    primal = w @ np.abs(x) + r @ r / 2
    assert 1e-6 < 1 - (v @ y - v @ v / 2) / primal <= 1e-4  # the relative duality gap

    last = ss.solve(A, y, w, method="yall1")
    monkeypatch.setattr(baselines, "_MAX_ITERATIONS", last.steps - 1)
    with pytest.warns(ss.ConvergenceWarning):
        before = ss.solve(A, y, w, method="yall1")
    assert 1e-5 < np.linalg.norm(last.x - before.x) / np.linalg.norm(last.x) < 1e-4


def far_along_an_intercept(mean, level, intercept_weight, positive=False):
    """A problem that differs from an easy one by multiples of the intercept, and its optimum."""
    rng = np.random.default_rng(0)
    Z, weights = rng.standard_normal((60, 150)), np.r_[intercept_weight, np.ones(150)]
    y = 1 + Z[:, :6].sum(axis=1) + 0.05 * rng.standard_normal(60)
    best = ss.solve(np.c_[np.ones(60), Z], y, weights, positive=positive).x
    best[0] += level
    problem = np.c_[np.ones(60), Z + mean], y + mean * best[1:].sum() + level, weights
    return problem, objective(*problem, best)


FAR = [(1e3, 0), (1e7, 0), (0, 1e4), (0, 1e11)]


@pytest.mark.parametrize("mean, level", FAR)
@pytest.mark.parametrize("form", [np.array, scipy.sparse.csr_array])
@pytest.mark.parametrize("method", ["homotopy", "sparsa", "yall1"])
def test_y_far_along_an_unpenalised_column(method, form, mean, level):
    (A, y, weights), least = far_along_an_intercept(mean, level, 0)
    solution = ss.solve(form(A), y, weights, method=method)
    assert solution.converged
    assert objective(A, y, weights, solution.x) == pytest.approx(least, rel=1e-3)


@pytest.mark.parametrize("mean, level", FAR)
def test_the_same_under_positive_and_in_a_solver(mean, level):
    problem, least = far_along_an_intercept(mean, level, 0, positive=True)
    found = ss.Solver(*problem, positive=True).solve()
    assert found.x.min() == 0 and objective(*problem, found.x) == pytest.approx(least, rel=1e-5)


@pytest.mark.filterwarnings("ignore::sparsestream.ConvergenceWarning")
@pytest.mark.parametrize("mean, level", FAR)
@pytest.mark.parametrize("method", ["homotopy", "sparsa", "yall1"])
def test_y_far_along_a_barely_penalised_column_is_right_or_says_so(method, mean, level):
    problem, least = far_along_an_intercept(mean, level, 1e-12)
    solution = ss.solve(*problem, method=method)
    assert objective(*problem, solution.x) < 1.05 * least or not solution.converged


def test_numbers_in_an_array_of_objects():
    A = np.array([[1.5, True], [0.5, False]], object)
    assert violation(A.astype(float), np.array([1, 2]), 0.1, ss.solve(A, [1, 2], 0.1).x) < 1e-9
