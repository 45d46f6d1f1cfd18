"""The whole path of each hard problem, checked at its knots and between them.

`python tests/hard_paths.py 10000` runs that many.
"""

import sys

import numpy as np

import sparsestream as ss
from hard_problems import problem, violation


def traced(seed, kind=None, tall=False, form=np.array):
    """The path, and its worst violation by the independent check."""
    given = problem(seed, kind, tall)
    A, y, w, positive = given["A"], given["y"], given["weights"], given["positive"]
    path = ss.solve_path(form(A), y, w, positive)
    knots = path.knots
    scales = np.concatenate([[2 * knots[0]], knots, 0.3 * knots[:-1] + 0.7 * knots[1:]])
    finite = np.where(w < np.inf, w, 0.0)
    worst = max(
        violation(A, y, np.where(w < np.inf, scale * finite, np.inf), x, positive)
        for scale, x in zip(scales, path.at(scales).T, strict=True)
    )
    return path, worst


if __name__ == "__main__":
    found, warned, level = [], 0, 0
    for seed in range(int(sys.argv[1])):
        path, worst = traced(seed, tall=seed % 5 == 0)
        converged = path.solution.converged
        warned, level = warned + (not converged), level + (np.diff(path.knots) >= 0).any()
        found.append(worst * converged)
        if worst > 1e-9 or not converged:
            print(f"seed {seed}: violation {worst:.1e}, converged={converged}")
    missed = sum(value > 1e-9 for value in found)
    print(f"{len(found)} paths, {warned} warned, {missed} missed silently; worst {max(found):.0e}")
    print(f"{level} have two knots at one scale")
    sys.exit(int(missed > 0))
