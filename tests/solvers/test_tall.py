"""Tall arrays and forgetting, against the rows themselves and against recursive least squares."""

import copy
import pickle

import numpy as np
import pytest
import scipy.sparse
from scipy.sparse.linalg import aslinearoperator

import sparsestream as ss
from benchmarks.clock import peak_megabytes
from hard_problems import MATRICES, problem, violation
from helpers import interrupted_at


def regression(m, n=12, seed=0):
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((m, n))
    return A, A[:, :3] @ [2.0, -1.0, 0.5] + 0.1 * rng.standard_normal(m)


def assert_honest(solution, A, y, w):
    """The true violation is taken in the widest floats that there are."""
    true = violation(*(np.asarray(one, np.longdouble) for one in (A, y, w, solution.x)))
    assert solution.converged and true <= solution.kkt + 1e-15 and solution.kkt <= 1e-9


@pytest.mark.parametrize("kind", MATRICES)
def test_hard_tall_problems_reach_the_optimum(kind):
    for seed in range(60):
        arguments = problem(seed, kind, tall=True)
        solution = ss.solve(**arguments)
        assert solution.converged and violation(x=solution.x, **arguments) <= 1e-9, seed


@pytest.mark.parametrize("w", [20.0, 1e-9])
def test_an_update_reads_no_other_rows(w):
    """They are spoilt here, which no result shows."""
    A, y = regression(20_300)
    solver, rng = ss.Solver(A[:20_000], y[:20_000], w), np.random.default_rng(1)
    solver.solve()
    present, going = list(range(20_000)), rng.choice(20_000, 300, replace=False)
    solver._own.A[np.setdiff1d(present, going)] = np.nan
    for new, old in enumerate(going, 20_000):
        solver.remove_rows(present.index(old))
        solver.add_rows(A[new], y[new])
        present.remove(old)
        present.append(new)
        solution = solver.solve()
    assert_honest(solution, A[present], y[present], w)


def test_an_update_takes_no_memory_for_the_other_rows():
    A, y = regression(300_000, 4)
    solver = ss.Solver(A, y, 20.0)

    def update():
        solver.remove_rows([0, 150_000, -1])
        solver.add_rows(A[:3], y[:3])
        solver.solve()

    update()
    assert peak_megabytes(update) < 0.1


@pytest.mark.parametrize("size", [1e2, 1e6, 1e12, 1e200])
@pytest.mark.parametrize("where", ["row", "y", "entry"])
@pytest.mark.parametrize("is_first", [True, False])
def test_a_loud_row_leaves_no_trace(size, where, is_first):
    A, y = regression(1000, 40)
    row = {"row": size * A[0], "y": A[0], "entry": A[0] + size * np.eye(40)[1]}[where]
    value = size if where == "y" else 1.0
    if is_first:
        solver = ss.Solver(np.vstack([A, row]), np.append(y, value), 5.0)
    else:
        solver = ss.Solver(A, y, 5.0)
        solver.solve()
        solver.add_rows(row, value)
    if size < 1e12:
        solver.solve()
    solver.remove_rows([-1])
    assert_honest(solution := solver.solve(), A, y, 5.0)
    np.testing.assert_allclose(solution.x, ss.solve(A, y, 5.0).x, atol=1e-10)


def test_a_window_that_slides_from_loud_into_silence_and_back():
    A, y = regression(2400)
    level = np.repeat([1e4, 1.0, 0.0, 1e-3], 600)
    A, y = level[:, None] * A, level * y
    solver = ss.Solver(A[:300], y[:300], 1e-6)
    for t in range(300, 2400):
        solver.add_rows(A[t], y[t])
        solver.remove_rows([0])
        solver.update(weights=(w := 0.01 * np.sum(level[t - 299 : t + 1] ** 2)))
        assert_honest(solver.solve(), A[t - 299 : t + 1], y[t - 299 : t + 1], w)


def test_a_problem_grows_from_nothing_to_tall_and_shrinks_again():
    A, y = regression(700, 30)
    solver = ss.Solver(np.empty((0, 30)), [], 0.5)
    for m in range(1, 701):
        solver.add_rows(A[m - 1], y[m - 1])
        assert_honest(solver.solve(), A[:m], y[:m], 0.5)
    for first in range(1, 700):
        solver.remove_rows([0])
        assert_honest(solver.solve(), A[first:], y[first:], 0.5)


def test_faint_weights_still_choose_among_exact_fits():
    """The last column is the sum of the first two, and so the cheapest way to make that sum."""
    A = regression(2000)[0]
    A[:, -1] = A[:, 0] + A[:, 1]
    start = np.r_[1.0, 1.0, np.zeros(10)]
    for solution in (
        ss.solve(A, A[:, -1], 1e-11, start),
        ss.Solver(A, A[:, -1], 1e-11, start).solve(),
    ):
        np.testing.assert_allclose(solution.x, np.eye(12)[-1], atol=1e-9)


@pytest.mark.parametrize("mean", [1e6, 1e9, 1e12])
def test_an_intercept_hides_no_weight(mean):
    A, y = regression(2000)
    B, w = np.column_stack([np.ones(2000), A]), np.r_[0, np.full(12, 100.0)]
    expected = ss.solve(B, y, w).x[1:]
    for solution in (ss.solve(B, y + mean, w), ss.Solver(B, y + mean, w).solve()):
        np.testing.assert_allclose(solution.x[1:], expected, atol=1e-15 * mean)
        assert solution.support.tolist() == [0, 1, 2, 3]


def test_the_reported_violation_covers_the_rounding_of_long_sums():
    """Equal terms round the same way every time."""
    A = np.column_stack([np.full(400_000, 0.1), np.tile([0.3, 0.7], 200_000)])
    y = A @ [7.0, -3.0] + 0.01
    for solution in (ss.solve(A, y, 1.0), ss.Solver(A, y, 1.0).solve()):
        assert_honest(solution, A, y, 1.0)


def test_forgetting_with_no_weights_is_recursive_least_squares():
    (A, y), factor = regression(1500, 6), 0.98
    solver, P = ss.Solver(A[:10], y[:10], 0.0), np.linalg.inv(A[:10].T @ A[:10])
    x = P @ A[:10].T @ y[:10]
    for row, value in zip(A[10:], y[10:], strict=True):
        gain = P @ row / (factor + row @ P @ row)
        x, P = x + gain * (value - row @ x), (P - np.outer(gain, row @ P)) / factor
        P = (P + P.T) / 2
        solver.forget(factor)
        solver.add_rows(row, value)
        np.testing.assert_allclose(solver.solve().x, x, atol=1e-9)


@pytest.mark.parametrize("form", [np.array, scipy.sparse.csr_array])
def test_rows_keep_their_numbers_and_their_scale_once_they_have_faded(form):
    (A, y), solver = regression(600), ss.Solver(form(np.empty((0, 12))), [], 0.1)
    for t in range(0, 600, 3):
        solver.forget(0.5)
        solver.add_rows(A[t : t + 3], y[t : t + 3])
    gains, gone = np.repeat(0.5 ** (np.arange(200)[::-1] / 2), 3), [0, 0, 5, 598, -7]
    solver.remove_rows(gone)
    A, y, gains = (np.delete(one, gone, axis=0) for one in (A, y, gains))
    A[:, 1], y = np.cos(np.arange(596)), y + A[:, 7]
    solver.update(y)
    solver.set_columns([1], A[:, [1]])
    assert violation(gains[:, None] * A, gains * y, 0.1, solver.solve().x) <= 1e-9


def test_forgetting_without_new_rows_raises_the_weights(monkeypatch):
    monkeypatch.setattr("sparsestream.solvers.matrices.operator._SMALL", 0)
    A, y = regression(20)
    for form in (A, aslinearoperator(A)):
        solver = ss.Solver(form, y, np.r_[0, np.ones(11)])
        solver.forget(0.25)
        expected = ss.solve(A, y, np.r_[0, np.full(11, 4.0)]).x
        np.testing.assert_allclose(solver.solve().x, expected, atol=1e-10)
        for _ in range(5):
            solver.forget(1e-300)
        assert solver.solve().support.tolist() == [0]


def test_a_million_rows_with_forgetting_do_not_drift():
    """Each lap has the same rows, and in its middle one input is silent."""
    (A, y), factor, laps = regression(100_000, 8), 0.99, []
    A[30_000:70_000, 1] = 0
    solver, gains = ss.Solver(np.empty((0, 8)), [], 1.0), factor ** (np.arange(10_000)[::-1] / 2)
    for _ in range(10):
        work, sizes = 0.0, []
        for t in range(0, 100_000, 10):
            for k in range(t, t + 10):
                solver.forget(factor)
                solver.add_rows(A[k], y[k])
            work += (solution := solver.solve()).products
            if t % 2500 == 0:
                sizes.append(len(pickle.dumps(solver)))
        assert_honest(solution, gains[:, None] * A[-10_000:], gains * y[-10_000:], 1.0)
        laps.append((work, max(sizes)))
    assert laps[9] == pytest.approx(laps[1], rel=0.05) and laps[9][1] < A.nbytes / 3


CALLS = {
    "update": lambda s, A, y: s.update(-y, 3.0),
    "add_rows": lambda s, A, y: s.add_rows(A[:2], -y[:2]),
    "add many rows": lambda s, A, y: s.add_rows(A, -y),
    "remove_rows": lambda s, A, y: s.remove_rows([0, 5]),
    "remove most rows": lambda s, A, y: s.remove_rows(slice(1900)),
    "set_columns": lambda s, A, y: s.set_columns([0], A[:, 2]),
    "forget": lambda s, A, y: s.forget(0.1),
    "solve": lambda s, A, y: s.solve(),
}


@pytest.mark.parametrize("name", CALLS)
def test_an_interrupt_at_any_line_changes_nothing(name):
    """The solve has more recent rows than it can hold, and a column and a y to renew."""
    A, y = regression(2000, 20)
    original = ss.Solver(np.vstack([A[:50], A[:1950]]), np.zeros(2000), 30.0)
    original.update(np.ones(2000))
    original.solve()
    original.remove_rows(slice(50))
    original.add_rows(A[1950:], y[1950:])
    original.set_columns([3], A[:, 3])
    original.update(y)
    CALLS[name](copy.copy(original), A, y)  # compiles
    line, solver = 1, copy.copy(original)
    while interrupted_at(line, lambda solver=solver: CALLS[name](solver, A, y)):
        assert violation(A, y, 30.0, solver.solve().x) <= 1e-9, line
        line, solver = line + 1, copy.copy(original)
    assert line > 4
