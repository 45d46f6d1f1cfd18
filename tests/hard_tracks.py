"""Seeded streams of moving targets, on which a learnt lambda must keep up with the best fixed one.

`python tests/hard_tracks.py 160` runs that many kinds, and lists the worst.
"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import sparsestream as ss
from hard_streams import SIZES, converted, matrix

BLOCKS, TRIALS = 40, 3
# They have to end somewhere: with an exact model and first frame, a larger lambda is always better.
FIXED = [0, 0.001, 0.01, 0.1, 0.5, 2, 10]
MOST_BEHIND, MOST_APART = 3.0, 1.0  # dB: "auto" on the best of those, and 1e-6 from 0
TRACKED = 15.0  # dB; if no fixed lambda gives so much, no comparison is made

MOTIONS = {  # the share of moves that the model misses, and how much the sizes wander in a frame
    "follows": (0.0, 0.0),
    "flickers": (0.0, 0.01),
    "seldom strays": (0.02, 0.0),
    "strays": (0.1, 0.0),
    "ignores": (1.0, 0.0),
}


class Track(NamedTuple):
    motion: str
    sizes: str
    targets: int
    speed: int
    is_known: bool  # whether the first frame is
    matrix: str
    noise: str
    N: int
    m: int
    window: int


def track(seed):
    rng = np.random.default_rng(seed)

    def pick(options):
        return list(options)[rng.integers(len(options))]

    N = pick([64, 100, 128, 256])
    m = N // pick([2, 3, 4])
    targets = pick(MOTIONS), pick(SIZES), max(m // pick([7, 12]), 1), pick([0, 1, -3])
    sensing = pick(["signs", "gaussian", "circulant"]), pick(["25 dB", "35 dB", "60 dB"])
    return Track(*targets, pick([True, False]), *sensing, N, m, pick([2, 3, 5]))


def stream(one, trial):
    """The frames, the first of which is not measured; and their pairs (phi, y)."""
    rng = np.random.default_rng([trial, *repr(tuple(one)).encode()])
    (strays, flicker), k = MOTIONS[one.motion], one.targets
    places, sizes = rng.choice(one.N, k, replace=False), SIZES[one.sizes](rng, k)
    frames = np.zeros((BLOCKS + 1, one.N))
    for frame in frames:
        places = (places + one.speed + (rng.random(k) < strays) * rng.choice([-1, 1], k)) % one.N
        sizes = sizes + flicker * rng.standard_normal(k)
        np.add.at(frame, places, sizes)
    phis = [matrix(rng, one.matrix, one.m, one.N) for _ in range(BLOCKS)]
    ys = converted(rng, one.noise, np.einsum("tmn,tn->tm", phis, frames[1:]))
    return frames, list(zip(phis, ys, strict=True))


def mean_ser(one, weight):
    F, basis, sers = np.roll(np.eye(one.N), one.speed, axis=0), ss.Dictionary(np.eye(one.N)), []
    for trial in range(TRIALS):
        frames, pairs = stream(one, trial)
        dynamics = ss.Dynamics(F, weight, frames[0] if one.is_known else None)
        with threadpool_limits(1), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "the estimate cannot")  # under far too large a lambda
            error = frames[1:].ravel() - ss.recover(pairs, basis, one.window, dynamics=dynamics)
        sers.append(10 * np.log10(np.sum(frames[1:] ** 2) / np.sum(error**2)))
    return np.mean(sers)


def leads(one):
    ser = {weight: mean_ser(one, weight) for weight in [*FIXED, 1e-6, "auto"]}
    best = max(ser[weight] for weight in FIXED)
    return {
        "best": best,
        "auto on best": ser["auto"] - best,
        "auto on default": ser["auto"] - ser[0.5],
        "1e-6 from 0": abs(ser[1e-6] - ser[0]),
    }


if __name__ == "__main__":
    kinds = [track(seed) for seed in range(int(sys.argv[1]))]
    with ProcessPoolExecutor() as pool:
        table = pd.DataFrame(kinds).join(pd.DataFrame(pool.map(leads, kinds)))
    table = table[~(table.best < TRACKED)]
    misses = ~((table["auto on best"] > -MOST_BEHIND) & (table["1e-6 from 0"] < MOST_APART))
    columns = {"auto on best": ["size", "mean", "min"], "auto on default": "mean"}
    print(table.groupby("motion").agg(columns | {"1e-6 from 0": "max"}).round(1).to_string())
    print(f"\n{misses.sum()} of {len(table)} kinds miss")
    print(table.nsmallest(10, "auto on best").round(1).to_string())
    sys.exit(int(misses.any()))
