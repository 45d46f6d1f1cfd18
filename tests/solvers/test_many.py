"""Many signals in one call."""

import numpy as np
import pytest
import scipy.sparse
from scipy.sparse.linalg import aslinearoperator

import sparsestream as ss
from benchmarks.clock import peak_megabytes
from hard_problems import MATRICES, problem, violation
from sparsestream.solvers import homotopy


@pytest.mark.parametrize("kind", MATRICES)
def test_each_signal_of_a_hard_problem_reaches_its_optimum(kind):
    for seed in range(60):
        given, rng = problem(seed, kind), np.random.default_rng(seed)
        A, y, w, positive = given["A"], given["y"], given["weights"], given["positive"]
        sizes = np.array([1, -1, 0, 1e-30, 1e30, 3, 0.3])
        Y = np.outer(y, sizes)
        W = np.outer(w, np.where(sizes, np.abs(sizes), 1) * rng.uniform(0.5, 2, 7))
        solution = ss.solve(A, Y, W, given["x0"], positive)
        worst = [violation(A, *one, positive) for one in zip(Y.T, W.T, solution.x.T, strict=True)]
        assert solution.converged and max(worst) <= 1e-9, seed


@pytest.mark.parametrize("form", [np.array, scipy.sparse.csr_array, aslinearoperator])
@pytest.mark.parametrize("method", ["homotopy", "sparsa"])
def test_it_agrees_with_one_solve_for_each(lasso, form, method):
    A, y, w = lasso
    Y = np.column_stack([y, -2 * y, A[:, 0]])
    Y.flags.writeable = False
    many = ss.solve(form(A), Y, w, method=method)
    each = [ss.solve(form(A), one, w, method=method) for one in Y.T]
    np.testing.assert_allclose(many.x, np.column_stack([one.x for one in each]), atol=1e-10)
    np.testing.assert_array_equal(many.support, np.nonzero(many.x))
    assert len(many.support[0]) <= many.steps and many.kkt < 1e-4
    if method == "sparsa":
        assert many.steps == sum(one.steps for one in each)
        assert many.products == sum(one.products for one in each)
        assert many.kkt == max(one.kkt for one in each)


def test_one_axis_runs_over_the_columns_even_if_there_are_as_many_signals():
    rng = np.random.default_rng(0)
    Y, w = rng.standard_normal((5, 5)), np.linspace(0.1, 1, 5)
    solution = ss.solve(np.eye(5), Y, w, x0=w)
    np.testing.assert_allclose(solution.x, Y - np.clip(Y, -w[:, None], w[:, None]), atol=1e-12)
    assert ss.solve(np.eye(5), Y, w, x0=solution.x).steps == 0


@pytest.mark.parametrize("count", [0, 1])
def test_few_signals_keep_their_axis(lasso, count):
    A, y, w = lasso
    solution = ss.solve(A, np.tile(y[:, None], count), w)
    assert solution.x.shape == (100, count) and solution.converged


@pytest.mark.parametrize(
    "name, shape",
    [("y", (39, 3)), ("y", (40, 3, 1)), ("weights", 3), ("weights", (3, 100))]
    + [("x0", 3), ("x0", (100, 2))],
)
def test_a_wrong_shape_is_named(lasso, name, shape):
    with pytest.raises(ValueError, match=rf"^{name} "):
        ss.solve(lasso[0], **{"y": np.ones((40, 3)), "weights": 1, name: np.ones(shape)})


def test_one_signal_that_falls_short_gives_one_warning(lasso, monkeypatch):
    A, y, w = lasso
    monkeypatch.setattr(homotopy, "_MAX_ROUNDS", 1)
    with pytest.warns(ss.ConvergenceWarning) as warned:
        solution = ss.solve(scipy.sparse.csr_array(A[:9, :20]), np.outer(y[:9], [0, 1, 1, 0]), 0.1)
    assert len(warned) == 1 and not solution.converged and solution.kkt > 1e-9


@pytest.mark.parametrize("n, count", [(8000, 20), (100, 5000), (1000, 480)])
def test_memory_follows_the_input_and_the_result(n, count):
    rng = np.random.default_rng(0)
    A = rng.standard_normal((24, n))
    Y = A[:, :3] @ rng.standard_normal((3, count))
    ss.solve(A[:, :9], Y[:, :9], 1.0)  # compiles
    given_and_made = (A.nbytes + Y.nbytes + 8 * n * count) / 1e6
    assert peak_megabytes(lambda: ss.solve(A, Y, 1.0)) < 7 * given_and_made


@pytest.mark.parametrize("form", [np.array, scipy.sparse.csr_array, aslinearoperator])
@pytest.mark.parametrize("n, count", [(100, 1500), (700, 400), (9000, 12)])
def test_threads_give_the_same_answers(form, n, count):
    rng = np.random.default_rng(0)
    A, count = rng.standard_normal((40, n)), count if form is np.array else 12
    Y, W = A[:, :3] @ rng.standard_normal((3, count)), rng.uniform(1, 2, (n, count))
    Y[:, 1], Y[:, 2], W[:, 2] = 0, 1e-200 * Y[:, 2], 1e-200 * W[:, 2]
    one, several = (ss.solve(form(A), Y, W, workers=workers) for workers in (1, 3))
    assert np.array_equal(one.x, several.x) and one.steps == several.steps and several.converged
    assert max(violation(A, Y[:, j], W[:, j], several.x[:, j]) for j in (0, 3, -1)) <= 1e-9
    assert several.x[:, 2].any()


@pytest.mark.parametrize("workers", [0, -2, 1.5, "2"])
def test_a_bad_number_of_workers_is_named(lasso, workers):
    with pytest.raises(ValueError, match="^workers"):
        ss.solve(*lasso, workers=workers)
    assert ss.solve(lasso[0], lasso[0], 1.0, workers=-1).converged


def test_a_gram_matrix_is_formed_only_if_it_pays_and_fits(monkeypatch):
    A, found = np.random.default_rng(0).standard_normal((600, 1200)), []
    ss.solve(A, A[:, :700], 300.0), ss.solve(A, A[:, :1], 300.0)  # compiles
    square = 8 * 1200**2 / 1e6
    assert peak_megabytes(lambda: ss.solve(A, A[:, :1], 300.0)) < square / 10
    monkeypatch.setattr("sparsestream.solvers.api.MEMORY_LIMIT", 1e6 * square)
    assert peak_megabytes(lambda: found.append(ss.solve(A, A[:, :100], 300.0))) < square / 2
    assert found[0].x.argmax(axis=0).tolist() == list(range(100))
