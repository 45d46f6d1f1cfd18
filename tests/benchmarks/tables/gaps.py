"""`fill_gaps` against straight lines and Janssen's method at its best order: docs/gaps.md."""

from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from sparsestream.experiments.places import project_folder
from sparsestream.experiments.trials.sensing import Random, ser_db

from sparsestream import fill_gaps
from sparsestream._checks import Array, Indices
from sparsestream.data.gaps.autoregression import janssen

from . import LENGTH, Cell, Read, Rows

_ORDERS, _ROUNDS = (32, 512), 5
_LONG_GAPS, _LONG_ORDER = {"882": 882, "3,528": 3528}, 2048  # 20 and 80 ms at 44.1 kHz


def _scattered(rng: Random, count: int, length: int) -> Indices:
    """A gap at a random place in each of so many equal parts."""
    part = LENGTH // count
    starts = part * np.arange(count) + rng.integers(1, part - length, count)
    return (starts[:, None] + np.arange(length)).ravel()


PATTERNS = {
    "10% at random": lambda rng: np.flatnonzero(rng.random(LENGTH) < 0.1),
    "50% at random": lambda rng: np.flatnonzero(rng.random(LENGTH) < 0.5),
    "8 single samples": lambda rng: _scattered(rng, 8, 1),
    "8 gaps of 30": lambda rng: _scattered(rng, 8, 30),
    "4 gaps of 200": lambda rng: _scattered(rng, 4, 200),
    "8 gaps of 50, 20 apart": lambda _: LENGTH // 2 + np.flatnonzero(np.arange(8 * 70) % 70 < 50),
    "100 at each end": lambda _: np.r_[:100, LENGTH - 100 : LENGTH],
    **{name: lambda _, n=n: LENGTH // 2 + np.arange(n) for name, n in _LONG_GAPS.items()},
}


def cells(read: Read) -> list[Cell]:
    listed = pd.read_csv(project_folder() / "sweeps" / "recordings.csv").to_numpy()
    signals = {name: read(name)[first:, channel] for name, channel, first, _ in listed}
    return [
        partial(compare, x[: LENGTH + _LONG_GAPS.get(pattern, 0)], name, pattern, seed)
        for pattern, (seed, (name, x)) in product(PATTERNS, enumerate(signals.items()))
    ]


def compare(x: Array, name: str, pattern: str, seed: int) -> Rows:
    """Each method's SER inside the gaps, about the signal's mean."""
    missing, holed = PATTERNS[pattern](np.random.default_rng(seed)), x.copy()
    holed[missing] = np.nan
    known = np.flatnonzero(~np.isnan(holed))
    lines = np.interp(np.arange(len(x)), known, x[known])

    def score(fills: Array) -> float:
        return float(ser_db(x[missing] - x.mean(), fills - x.mean()))

    orders = [*_ORDERS, _LONG_ORDER] if pattern in _LONG_GAPS else _ORDERS
    scores = {
        "lines": score(lines[missing]),
        "Janssen": max(score(janssen(lines, missing, order, _ROUNDS)) for order in orders),
        "fill_gaps": score(fill_gaps(holed)[missing]),
    }
    return [{"signal": name, "missing": pattern} | scores]


def summary(rows: pd.DataFrame) -> pd.DataFrame:
    table = rows.groupby("missing", sort=False).mean(numeric_only=True)
    table["least lead on lines"] = (rows.fill_gaps - rows.lines).groupby(rows.missing).min()
    return table
