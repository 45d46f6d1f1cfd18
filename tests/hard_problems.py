"""Seeded lasso problems of the kinds that break homotopy solvers, and an independent check.

`python tests/hard_problems.py 100000` runs that many of them.
"""

import sys

import numpy as np

import sparsestream as ss

MATRICES = [
    "gaussian",
    "signs",
    "integers",
    "repeated",
    "dependent",
    "correlated",
    "low_rank",
    "blur",
    "scaled",
]


def matrix(rng, kind, m, n):
    A = rng.standard_normal((m, n))
    if kind == "signs":
        return np.sign(A)
    if kind == "integers":
        return rng.integers(-1, 2, (m, n)).astype(float)
    if kind == "repeated":  # also negated and zero
        A = np.sign(A) if rng.random() < 0.5 else A
        return A[:, rng.integers(0, max(n // 3, 1), n)] * rng.choice([-1, 0, 1, 1], n)
    if kind == "dependent":
        for j in range(2, n, 2):
            A[:, j] = A[:, rng.choice(j, 2)] @ rng.choice([-1, 0.5, 0.5, 1], 2)
    if kind == "correlated":
        return A[:, rng.integers(0, min(n, 3), n)] + 10 ** rng.uniform(-5, -1) * A
    if kind == "low_rank":
        rank = rng.integers(1, min(m, n) + 1)
        return A[:, :rank] @ rng.standard_normal((rank, n))
    if kind == "blur":
        distance = np.linspace(0, 1, m)[:, None] - np.linspace(0, 1, n)
        return np.exp(-((distance * min(m, n) / 1.5) ** 2))
    if kind == "scaled":
        return A * 10 ** rng.uniform(-8, 8, n)
    return A


def problem(seed, kind=None, tall=False):
    """Arguments for `solve`."""
    rng = np.random.default_rng(seed)
    most = rng.choice([4, 12, 40, 100], p=[0.2, 0.4, 0.35, 0.05])
    m, n = rng.integers(1, most + 1), rng.integers(1, 2 * most + 1)
    m = m + 256 + 2 * n if tall else m
    A = matrix(rng, kind or rng.choice(MATRICES), m, n)
    spikes = rng.choice([-1.0, 1.0], n) * (rng.random(n) < rng.choice([0.1, 0.3, 1]))
    y = A @ spikes + rng.choice([0, 0, 0.01, 1]) * rng.standard_normal(m)
    weights = np.full(n, np.abs(A.T @ y).max() * rng.choice([0, 1e-8, 1e-4, 0.01, 0.1, 0.5, 1, 2]))
    if rng.random() < 0.4:
        weights *= rng.choice([0.5, 1, 2], n) if rng.random() < 0.5 else 10 ** rng.uniform(-3, 1, n)
    if rng.random() < 0.3:
        special = rng.random(n) < rng.choice([0.1, 0.6])
        weights[special] = rng.choice([0, np.inf], special.sum())
    starts = [None, spikes, -spikes, np.ones(n), rng.normal(size=n) * 10 ** rng.uniform(-9, 9)]
    x0 = starts[rng.integers(len(starts))]
    a, b = 10 ** rng.uniform(-30, 30, 2) if rng.random() < 0.3 else (1, 1)
    x0 = None if x0 is None else x0 * b / a
    return dict(A=A * a, y=y * b, weights=weights * a * b, x0=x0, positive=rng.random() < 0.3)


def violation(A, y, weights, x, positive=False, **_):
    """The optimality conditions written out, relative to ||column|| ||y||."""
    if not np.isfinite(x).all() or (positive and (x < 0).any()):
        return np.inf
    c = A.T @ (y - A @ x)
    w = np.broadcast_to(weights, x.shape)
    off = (c if positive else np.abs(c)) - w
    excess = np.where(x == 0, np.maximum(off, 0), np.abs(c - np.copysign(w, x)))
    peaks = np.maximum(np.abs(A).max(axis=0, initial=0), 1e-300)  # or squares might underflow
    scale = peaks * np.linalg.norm(A / peaks, axis=0) * np.linalg.norm(y)
    return np.max(excess / np.maximum(scale, 1e-300), initial=0)


def objective(A, y, weights, x):
    used = x != 0
    return np.broadcast_to(weights, x.shape)[used] @ np.abs(x[used]) + np.sum((A @ x - y) ** 2) / 2


if __name__ == "__main__":
    found = []
    for seed in range(int(sys.argv[1])):
        arguments = problem(seed, tall=seed % 10 == 0)
        solution = ss.solve(**arguments)
        found.append(violation(x=solution.x, **arguments))
        if found[-1] > 1e-9 or not solution.converged:
            print(f"seed {seed}: violation {found[-1]:.1e}, converged={solution.converged}")
    missed = sum(value > 1e-9 for value in found)
    print(f"{len(found)} problems, {missed} missed; violation: median {np.median(found):.0e},")
    print(f"99.9th percentile {np.quantile(found, 0.999):.0e}, worst {max(found):.0e}")
    sys.exit(int(missed > 0))
