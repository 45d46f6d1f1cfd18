"""A look inside the homotopy: its path, and what a warm start saves."""

import numpy as np
import pandas as pd

from sparsestream import solve
from sparsestream._checks import Array
from sparsestream.solvers.homotopy import RIDGE
from sparsestream.solvers.matrices.dense import DenseMatrix
from sparsestream.solvers.path import follow_path


def sparse_problem(
    rows: int, columns: int, spikes: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """A Gaussian matrix, and its slightly noisy measurements of a few spikes."""
    A, x = rng.standard_normal((rows, columns)) / np.sqrt(rows), np.zeros(columns)
    x[rng.choice(columns, spikes, replace=False)] = rng.standard_normal(spikes)
    return A, A @ x + 0.01 * rng.standard_normal(rows)


def trace(A: Array, y: Array, weight: float, start: Array) -> pd.DataFrame:
    """The solution at each critical value of epsilon, from the solver's own compiled loop."""
    matrix, n = DenseMatrix(A), A.shape[1]
    (working_set,), weights = matrix.working_sets(np.arange(n), []), np.full(n, float(weight))
    problem, points = (A.T @ (A @ start - y), weights, start.copy()), np.empty((20 * n, 1 + n))
    steps = follow_path(working_set, *problem, matrix.norms, 1e-12, False, RIDGE, 0, points)
    epsilon = pd.Index([0.0, *(1 - points[:steps, 0])], name="epsilon")
    return pd.DataFrame([start, *points[:steps, 1:]], epsilon)


def warm_and_cold(rows: int, columns: int, spikes: int, trials: int, seed: int) -> pd.DataFrame:
    """Steps to solve a changed problem from the old solution and from zero, as the change grows."""
    records = []
    for trial in range(trials):
        rng = np.random.default_rng((seed, trial))
        more_A, more_y = sparse_problem(rows + rows // 4, columns, spikes, rng)
        A, y = more_A[:rows], more_y[:rows]
        weights = np.full(columns, 0.02 * np.abs(A.T @ y).max())
        old = solve(A, y, weights).x
        for percent in (1, 2, 5, 10, 25):
            size, count = percent / 100, max(rows * percent // 100, 1)
            changes = {
                "measurements added": (more_A[: rows + count], more_y[: rows + count], weights),
                "measurements removed": (A[count:], y[count:], weights),
                "y perturbed": (A, y + size * y.std() * rng.standard_normal(rows), weights),
                "weights perturbed": (A, y, weights * np.exp(size * rng.standard_normal(columns))),
                "matrix perturbed": (A + size * A.std() * rng.standard_normal(A.shape), y, weights),
            }
            for change, problem in changes.items():
                for start, x0 in (("warm", old), ("cold", None)):
                    records.append((change, percent, trial, start, solve(*problem, x0).steps))
    return pd.DataFrame(records, columns=["change", "percent", "trial", "start", "steps"])
