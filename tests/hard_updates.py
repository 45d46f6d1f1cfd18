"""Seeded sequences of changes to a `Solver`, mirrored on plain arrays and checked after each solve.

`python tests/hard_updates.py 3000` runs that many sequences.
"""

import pickle
import sys

import numpy as np

import sparsestream as ss
from hard_problems import MATRICES, matrix, problem, violation


class Mirror:
    """A solver, and the problem that it should have. Each change below makes itself on both."""

    def __init__(self, seed, kind=None, form=np.array, tall=False):
        self.rng = np.random.default_rng((seed, 1))
        self.kind = kind or self.rng.choice(MATRICES)
        given = problem(seed, self.kind, tall)
        self.A, self.y, self.weights = given["A"], given["y"], given["weights"]
        self.positive, peaks = given["positive"], np.abs(self.A).max(axis=0)
        self.units = np.where(peaks > 0, peaks, peaks.max() or 1.0)
        self.gains = np.ones(len(self.y))  # by which forgetting has scaled each row
        self.solver = ss.Solver(**{**given, "A": form(self.A)})

    def new_y(self):
        rng, y = self.rng, self.y
        noise = np.abs(y).max(initial=0) * rng.standard_normal(len(y))
        spikes = self.A @ (rng.random(self.A.shape[1]) < 0.2)
        self.y = [y + 1e-3 * noise, y + 0.1 * noise, noise, -y, 0 * y, spikes][rng.integers(6)]
        self.solver.update(y=self.y)

    def new_weights(self):
        rng, n = self.rng, self.A.shape[1]
        peak = np.abs(self.A.T @ self.y).max() * rng.choice([1e-4, 0.01, 0.1, 0.5, 2])
        self.weights = peak * rng.choice([np.ones(n), rng.uniform(0.1, 2, n)])
        special = rng.random(n) < rng.choice([0, 0, 0.1, 0.6])
        self.weights[special] = rng.choice([0, np.inf], special.sum())
        self.solver.update(weights=self.weights)

    def new_scale(self):
        peak = np.abs(self.y).max(initial=0) or 1.0
        factor = 10 ** self.rng.uniform(-30, 30) / peak
        self.y, self.weights = factor * self.y, factor * self.weights
        self.solver.update(self.y, self.weights)

    def add_rows(self):
        rng, (m, n) = self.rng, self.A.shape
        count, size = rng.choice([0, 1, 1, 1, 3, 12]), rng.choice([1, 1, 1, 1e-6, 1e6])
        kind = "gaussian" if self.kind == "scaled" else self.kind  # it keeps its columns' scales
        rows = self.units * matrix(rng, kind, 12, n)[:count]
        if m and rng.random() < 0.2:
            rows, size = self.A[rng.integers(m, size=count)], 1
        y = (np.abs(self.y).mean() if m else 1.0) * rng.standard_normal(count)
        if size != 1:  # far too loud or too quiet, so it is taken back at once
            self.solver.add_rows(size * rows, y)
            self.solver.remove_rows(np.arange(m, m + count))
            return
        self.A, self.y = np.vstack([self.A, rows]), np.append(self.y, y)
        self.gains = np.append(self.gains, np.ones(len(y)))
        self.solver.add_rows(rows, y)

    def forget(self):
        factor = self.rng.choice([1, 0.99, 0.5, 1e-3])
        self.gains = self.gains * np.sqrt(factor)
        self.solver.forget(factor)

    def remove_rows(self):
        m = len(self.y)
        gone = self.rng.permutation(m)[
            : self.rng.choice([1, 1, 2, 3 * m // 4, m], p=[0.24] * 4 + [0.04])
        ]
        self.A, self.y = np.delete(self.A, gone, axis=0), np.delete(self.y, gone)
        self.gains = np.delete(self.gains, gone)
        self.solver.remove_rows(gone)

    def set_columns(self):
        rng, (m, n) = self.rng, self.A.shape
        places = rng.permutation(n)[: rng.choice([1, 1, 3, n])]
        fresh = self.units[places] * rng.standard_normal((m, len(places)))
        sources = rng.integers(n, size=len(places))
        ratios = self.units[places] / self.units[sources] if self.kind == "scaled" else 1
        copies = ratios * self.A[:, sources]
        columns = [fresh, copies, 0 * fresh, 1.01 * self.A[:, places]][rng.integers(4)]
        self.A = self.A.copy()
        self.A[:, places] = columns
        self.solver.set_columns(places, columns)

    def pickle(self):
        self.solver = pickle.loads(pickle.dumps(self.solver))

    def change(self):
        changes = [self.new_y, self.new_weights, self.add_rows, self.remove_rows, self.set_columns]
        for _ in range(self.rng.choice([1, 1, 1, 2, 6])):
            self.rng.choice(3 * changes + [self.new_scale, self.pickle, self.forget])()

    def problem(self):
        return self.gains[:, None] * self.A, self.gains * self.y, self.weights

    def solve(self):
        """The solution, and its violation by the independent check."""
        solution = self.solver.solve()
        return solution, violation(*self.problem(), solution.x, self.positive)


if __name__ == "__main__":
    found, warned = [], 0
    for seed in range(int(sys.argv[1])):
        mirror = Mirror(seed, tall=seed % 3 == 0)
        for number in range(40):
            solution, worst = mirror.solve()
            warned += not solution.converged
            found.append(worst * solution.converged)
            if worst > 1e-9 or not solution.converged:
                print(f"seed {seed}, solve {number}: {worst:.1e}, converged={solution.converged}")
            mirror.change()
    missed = sum(value > 1e-9 for value in found)
    print(f"{len(found)} solves, {warned} warned, {missed} missed silently; worst {max(found):.0e}")
    sys.exit(int(missed > 0))
