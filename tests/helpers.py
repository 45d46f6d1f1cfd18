"""Signals and measurements for the tests, made without the package's own experiments."""

import shutil
import sys
from pathlib import Path

import numpy as np

import sparsestream as ss

N = 64


def tones(blocks, n=N):
    t = np.arange(blocks * n)
    return np.sin(0.3 * t + 2e-5 * t**2 + 1) + 0.5 * np.cos(1.9 * t)


def frames(blocks, seed=0):
    """A smooth bump and a step that drift left by about one sample a frame, and their model."""
    grid, rng = np.arange(N), np.random.default_rng(seed)
    all_frames = [np.sin(2 * np.pi * grid / N) + (grid > 40)]
    for shift in rng.uniform(0.8, 1.2, blocks):
        all_frames.append(np.interp(grid + shift, grid, all_frames[-1], period=N))
    return np.concatenate(all_frames[1:]), np.roll(np.eye(N), 1, axis=1), all_frames[0]


def measure(x, m=32, noise=0.01, k=1, seed=0, n=N):
    """Pairs (phi, y). `m`, `noise` and `k` may be functions of the block's number."""
    rng, pairs = np.random.default_rng(seed), []
    for t in range(len(x) // n):
        rows, sigma, span = (value(t) if callable(value) else value for value in (m, noise, k))
        seen = x[max(t + 1 - span, 0) * n : (t + 1) * n]
        phi = rng.choice([-1.0, 1.0], (rows, len(seen))) / np.sqrt(32)
        pairs.append((phi, phi @ seen + sigma * rng.standard_normal(rows)))
    return pairs


def ser(x, estimate, first=0, stop=None):
    part = slice(first * N, None if stop is None else stop * N)
    return 10 * np.log10(np.sum(x[part] ** 2) / np.sum((x - estimate)[part] ** 2))


def run(estimator, pairs):
    return np.concatenate([estimator.push(phi, y) for phi, y in pairs] + [estimator.flush()])


def synthesis_matrix(basis, blocks):
    """Psi for some blocks of samples, assembled from one block's atoms."""
    n, reach, atoms = basis.block_length, basis.reach, basis.atoms()
    Psi = np.zeros(((blocks + 2 * reach) * n, (blocks + reach) * n))
    for p in range(blocks + reach):
        Psi[p * n : p * n + len(atoms), p * n : (p + 1) * n] = atoms
    return Psi[reach * n : (reach + blocks) * n]


def copy_sources(target):
    """Put the project's sources and settings into a folder, without their caches."""
    root, skip = Path(__file__).parents[1], shutil.ignore_patterns("__pycache__")
    for folder in ("lib/sparsestream", "notebooks/support"):
        shutil.copytree(root / folder, target / folder, ignore=skip, dirs_exist_ok=True)
    shutil.copy(root / "pyproject.toml", target)


BASES = {
    "lot": ss.LOT(N),
    "narrow lot": ss.LOT(N, overlap=9, taper="vorbis"),
    "dct": ss.BlockDCT(N),
    "wavelet": ss.BlockWavelet(N, "db4", levels=3),
    "lapped": ss.LappedWavelet(N, "db4", levels=3),
    "long lapped": ss.LappedWavelet(N, "db4", levels=4),
}


def interrupted_at(line, call):
    """Whether the call reached so many lines of the library's Python, where it was interrupted."""
    count = 0

    def trace(frame, event, _):
        nonlocal count
        count += event == "line"
        if count == line and event == "line":
            raise KeyboardInterrupt
        return trace if "sparsestream" in frame.f_code.co_filename else None

    sys.settrace(trace)
    try:
        call()
    except KeyboardInterrupt:
        return True
    finally:
        sys.settrace(None)
    return False
