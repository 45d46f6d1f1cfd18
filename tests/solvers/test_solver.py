"""`Solver`, against the optimality conditions and against cold solves of the same problem."""

import copy
import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import scipy.sparse

import sparsestream as ss
from hard_problems import MATRICES, objective, violation
from hard_updates import Mirror
from helpers import interrupted_at
from sparsestream.solvers import homotopy


def check_changes(mirror, count):
    """Gives how many answers were not zero. Only where `solve` warns too may the solver warn."""
    nonzero = 0
    for _ in range(count):
        solution, worst = mirror.solve()
        problem = mirror.problem()
        cold = ss.solve(*problem, positive=mirror.positive)
        if cold.converged:
            assert solution.converged and worst <= 1e-9
            found, least = (objective(*problem, one.x) for one in (solution, cold))
            assert found <= least + 1e-6 * (problem[1] @ problem[1])
        nonzero += solution.x.any()
        mirror.change()
    return nonzero


@pytest.mark.filterwarnings("ignore::sparsestream.ConvergenceWarning")
@pytest.mark.parametrize("kind", MATRICES)
def test_random_changes_stay_exact(kind):
    assert sum(check_changes(Mirror(seed, kind), 40) for seed in range(25)) > 300


@pytest.mark.filterwarnings("ignore::sparsestream.ConvergenceWarning")
@pytest.mark.parametrize("kind", MATRICES)
def test_random_changes_to_a_tall_array_stay_exact(kind):
    assert sum(check_changes(Mirror(seed, kind, tall=True), 25) for seed in range(15)) > 100


@pytest.mark.filterwarnings("ignore::sparsestream.ConvergenceWarning")
def test_random_changes_to_a_sparse_matrix_stay_exact():
    mirrors = [Mirror(seed, "integers", scipy.sparse.csr_array) for seed in range(8)]
    assert sum(check_changes(mirror, 30) for mirror in mirrors) > 60


def test_a_large_support_that_removed_rows_leave_dependent():
    rng = np.random.default_rng(0)
    A, y = 10 + rng.standard_normal((400, 600)), rng.standard_normal(400)
    solver = ss.Solver(A, y, 1.0)
    assert len(solver.solve().support) > 350
    solver.remove_rows(range(195))
    assert violation(A[195:], y[195:], 1.0, solver.solve().x) <= 1e-9


@pytest.mark.parametrize("size", [1e-200, 1e200])
def test_rows_and_columns_whose_squares_leave_the_range(lasso, size):
    A, y, w = lasso
    A[:, 0], w[0] = 0, 0
    solver, row = ss.Solver(A, y, w), size * np.eye(1, 100)
    solver.solve()
    solver.add_rows(row, [5.0])
    assert solver.solve().x[0] * size == pytest.approx(5)
    solver.remove_rows([-1])
    solver.set_columns([1], size * A[:, [1]])
    solver.update(weights=w * np.r_[1, size, np.ones(98)])
    x = solver.solve().x * np.r_[1, size, np.ones(98)]
    np.testing.assert_allclose(x, ss.solve(A, y, w).x, atol=1e-9)


def test_an_update_reuses_the_working_set(lasso):
    A, y, w = lasso[0], lasso[1], 4 * lasso[2]  # so that the support is well short of the rows
    solver = ss.Solver(A, y, w)
    cold = solver.solve()
    assert solver.solve().steps == 0
    solver.update(y=y * (1 + 1e-7))
    small = solver.solve()
    assert (small.steps, small.products) == (1, 2)  # and so one check of all columns
    for change in (
        lambda: solver.add_rows(A[:1], y[:1]),
        lambda: solver.remove_rows([0]),
        lambda: solver.update(weights=1.05 * w),
        lambda: solver.set_columns([3], 1.01 * A[:, [3]]),
    ):
        change()
        assert 0 < solver.solve().steps < cold.steps / 2


@pytest.fixture
def wide():
    """A, a y of a few spikes, and a weight that leaves most columns far from their bound."""
    rng = np.random.default_rng(0)
    A = rng.standard_normal((60, 900)) * rng.uniform(0.5, 1, 900)
    return A, A[:, :4] @ [3, -2, 2, 4] + 0.05 * rng.standard_normal(60), 8.0


def test_a_check_skips_only_columns_that_cannot_reach_their_bound(wide):
    A, y, w = wide
    rng, solver, skipped = np.random.default_rng(1), ss.Solver(A, y, w), 0
    x, matrix = solver.solve().x, solver._own.form
    for column in rng.integers(900, size=200):
        moved = y + rng.normal(0, 0.1) * A[:, column]  # which moves its own entry the most
        true, bounds = A.T @ (A @ x - moved), np.full(900, rng.choice([w, 1e3, 1e3]))
        bounds[column] = abs(true[column]) * rng.uniform(0.9, 1.1)
        found = matrix._replace(y=solver._own.placed(moved)).gradient(x, bounds)
        inexact = np.abs(found - true) > 1e-10
        assert not x[inexact].any() and (np.maximum(abs(found), abs(true)) < bounds)[inexact].all()
        skipped += inexact.any()
    assert 100 < skipped < 200


@pytest.mark.parametrize("change", ["y", "a weight", "a column", "a row"])
def test_a_far_column_enters_after_checks_that_skipped_it(wide, change):
    A, y, weight = wide
    solver, w = ss.Solver(A, y, weight), np.full(900, weight)
    x = solver.solve().x
    far = np.abs(A.T @ (y - A @ x)).argmin()
    for _ in range(100):
        if change == "y":
            solver.update(y := y + 0.005 * A[:, far])
        elif change == "a weight":
            w[far] *= 0.8
            solver.update(weights=w)
        elif change == "a column" and not x[far]:
            A[:, far] += 0.2 * (y - A @ x)
            solver.set_columns([far], A[:, [far]])
        elif change == "a row" and not x[far]:
            A, y = np.vstack([A, 1e4 * np.eye(1, 900, far)]), np.append(y, 1e-3)
            solver.add_rows(A[-1], y[-1])
        x = solver.solve().x
        assert violation(A, y, w, x) <= 1e-9
    assert x[far]


def test_a_hundred_thousand_updates_do_not_drift():
    rng = np.random.default_rng(0)
    m, n, period = 24, 60, 10_000
    rows = rng.standard_normal((period, n)) * 10 ** rng.uniform(-1, 1, (period, 1))
    signal = np.sin(2 * np.pi * np.outer(np.arange(period) / period, [3, 5, 7, 11]))
    ys = np.sum(rows[:, :4] * signal, axis=1) + 0.05 * rng.standard_normal(period)
    solver, laps = ss.Solver(rows[-m:], ys[-m:], 2.0), []
    for lap in range(10):
        if lap in (1, 9):
            tracemalloc.start()
        work = 0.0
        for t in range(period):
            solver.add_rows(rows[t], ys[t])
            solver.remove_rows([0])
            work += (solution := solver.solve()).products
        assert violation(rows[-m:], ys[-m:], 2.0, solution.x) < 1e-12
        laps.append((work, len(pickle.dumps(solver)), tracemalloc.get_traced_memory()[0]))
        tracemalloc.stop()
    assert laps[9][0] == pytest.approx(laps[1][0], rel=0.02)
    assert laps[9][1] < 1.1 * laps[1][1] and 0 < laps[9][2] < 1.1 * laps[1][2]


def test_masked_rows_are_refused_in_a_list_too():
    solver, row = ss.Solver(np.eye(2), [1, 1], 0.1), np.ma.masked_equal([1.0, -999.0], -999.0)
    for rows in (row, [row], (np.ones(2), row)):
        with pytest.raises(ValueError, match="rows has masked entries"):
            solver.add_rows(rows, np.ones(len(np.atleast_2d(rows))))
    solver.add_rows([np.ma.masked_equal([1.0, 0.0], -999.0)], [1.0])
    np.testing.assert_allclose(solver.solve().x, [0.95, 0.9])


@pytest.mark.parametrize("names", [["a", "b"], [0, 1]])
def test_the_columns_of_a_table_must_keep_their_order(names):
    table = pd.DataFrame(np.eye(2), columns=names)
    solver, swapped = ss.Solver(table, [1, 5], 0.0), table[names[::-1]]
    for call in (
        lambda: solver.add_rows(swapped, [1, 5]),
        lambda: solver.add_rows(swapped.iloc[0], 1),
        lambda: solver.set_columns([0, 1], swapped),
        lambda: solver.update(weights=swapped.iloc[0]),
        lambda: ss.solve(table, [1, 5], 0.0, x0=swapped.iloc[0]),
    ):
        with pytest.raises(ValueError, match="A's columns in another order"):
            call()
    solver.add_rows(table, [1, 5])
    solver.add_rows(pd.Series([1.0, 0.0]), 1)
    np.testing.assert_allclose(solver.solve().x, [1, 5])


def test_it_owns_its_data(lasso):
    A, y, w = (value.copy() for value in lasso)
    row, column, x0 = A[:1].copy(), A[:, :1].copy(), np.ones(100)
    solver = ss.Solver(A[1:], y[1:], w, x0)
    solver.add_rows(row, y[:1])
    solver.set_columns([0], np.roll(column, -1))
    solver.update(y := np.roll(y, -1), w)
    for array in (A, y, w, row, column, x0, solver.solve().x):
        array[...] = 7
    again = solver.solve()
    assert again.steps == 0 and violation(*lasso, again.x) <= 1e-9


def out_of_band(solver):
    buffers = []
    data = pickle.dumps(solver, 5, buffer_callback=buffers.append)
    return pickle.loads(data, buffers=[bytes(one.raw()) for one in buffers])


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, out_of_band])
def test_a_copy_goes_on_by_itself(lasso, duplicate):
    A, y, w = lasso
    solver = ss.Solver(A, y, w)
    solver.solve()
    solver.remove_rows([0, 1])
    twin = duplicate(solver)
    solver.add_rows(A[:1], y[:1])
    twin.add_rows(A[1:2], y[1:2])
    twin.set_columns([0], np.zeros((39, 1)))
    assert violation(np.delete(A, 1, 0), np.delete(y, 1), w, solver.solve().x) <= 1e-9
    assert violation(A[1:] * (np.arange(100) > 0), y[1:], w, twin.solve().x) <= 1e-9


REFUSED = {
    "y has 39 entries, but A has 40": lambda s: s.update(np.ones(39)),
    "y must be 1-D": lambda s: s.update(np.ones((40, 2))),
    "weights must not be negative": lambda s: s.update(np.ones(40), -1),
    "y contains NaN": lambda s: s.add_rows(np.ones((1, 100)), [np.nan]),
    r"rows must have shape \(k, 100\)": lambda s: s.add_rows(np.ones((1, 99)), [1]),
    r"y must have shape \(2,\)": lambda s: s.add_rows(np.ones((2, 100)), [1]),
    "rows is complex": lambda s: s.add_rows(1j * np.ones((1, 100)), [1]),
    "among A's 40 rows": lambda s: s.remove_rows([0, 40]),
    "whole numbers": lambda s: s.remove_rows([1.5]),
    "among A's 100 columns": lambda s: s.set_columns([-101], np.ones((40, 1))),
    "a column twice": lambda s: s.set_columns([99, -1], np.ones((40, 2))),
    r"columns must have shape \(40, 2\)": lambda s: s.set_columns([0, 1], np.ones((2, 40))),
    "factor must be positive": lambda s: s.forget(0),
    "factor must be at most 1": lambda s: s.forget(1.01),
    "factor must be a finite number": lambda s: s.forget(np.nan),
    "columns contains infinity": lambda s: s.set_columns([0], np.full((40, 1), np.inf)),
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_refusal_names_its_cause_and_changes_nothing(lasso, message):
    solver = ss.Solver(*lasso)
    before = solver.solve()
    with pytest.raises(ValueError, match=message):
        REFUSED[message](solver)
    after = solver.solve()
    assert after.steps == 0 and np.array_equal(after.x, before.x)


@pytest.mark.parametrize("indices", [3, [3, 3, -1], slice(5, 9), np.arange(40) % 3 == 0, []])
def test_rows_are_removed_as_by_np_delete(lasso, indices):
    A, y, w = lasso
    solver = ss.Solver(A, y, w)
    solver.remove_rows(indices)
    solver.update(y=2 * np.delete(y, indices))
    assert (
        violation(np.delete(A, indices, 0), 2 * np.delete(y, indices), w, solver.solve().x) < 1e-9
    )


CALLS = {
    "update": lambda s, A, y: s.update(-y, 3.0),
    "add_rows": lambda s, A, y: s.add_rows(A[:2], -y[:2]),
    "add many rows": lambda s, A, y: s.add_rows(A, -y),
    "remove_rows": lambda s, A, y: s.remove_rows([0, 5]),
    "set_columns": lambda s, A, y: s.set_columns([0, 1], A[:, 2:4]),
    "solve": lambda s, A, y: s.solve(),
}


@pytest.mark.parametrize("form", [np.array, scipy.sparse.csr_array])
@pytest.mark.parametrize("name", CALLS)
def test_an_interrupt_at_any_line_changes_nothing(lasso, name, form):
    A, y, w = lasso
    original = ss.Solver(form(np.vstack([A, A[:3]])), np.zeros(43), w)
    original.remove_rows([40, 41, 42])
    original.update(y + A[:, 50])
    original.solve()
    original.update(y)
    CALLS[name](copy.copy(original), A, y)  # compiles
    line, solver = 1, copy.copy(original)
    while interrupted_at(line, lambda solver=solver: CALLS[name](solver, A, y)):
        assert violation(A, y, w, solver.solve().x) <= 1e-9, line
        line, solver = line + 1 + line // 100, copy.copy(original)
    assert line > 10


def test_falling_short_warns_in_the_callers_line(monkeypatch):
    rng = np.random.default_rng(0)
    monkeypatch.setattr(homotopy, "_MAX_ROUNDS", 1)
    solver = ss.Solver(scipy.sparse.csr_array(rng.standard_normal((9, 20))), np.ones(9), 0.1)
    with pytest.warns(ss.ConvergenceWarning) as warned:
        assert not solver.solve().converged
    assert warned[0].filename == __file__
