"""A recording that is mostly missing, here and there, is a case of compressed sensing.

An autoregressive model cannot be fitted to so few samples, but `AdaptiveStream` can learn spectra.
"""

from collections.abc import Callable, Iterator

import numpy as np

from ..._checks import Samples
from ...beyond.adaptive.stream import AdaptiveStream
from ...streams.estimator import push_all
from .candidates import runs

_SHORT = 64  # samples; a longer gap is left to the other fillers
_MOSTLY = 0.6  # of all samples must lie in short gaps; below it, the other fillers do as well
_CLEARLY = 0.8  # of their error: the stream must do better than that, as it can miss a spike
_FEWEST_KNOWN = 16
_ONE_BLOCK, _BLOCK = 1024, 256  # samples: up to the first, a recording is solved at once
_HIDDEN, _ENOUGH_HIDDEN, _MOST_FOLDS = 0.08, 100, 4  # of the known samples in a fold; and in all


def better_by_spectra(x: Samples, filled: Samples, fill: Callable[[Samples], Samples]) -> Samples:
    """`filled`, with short gaps from the adaptive stream if it beats `fill` on hidden samples."""
    missing, short = np.isnan(x), np.zeros(len(x), bool)
    for first, stop in runs(missing).tolist():
        short[first:stop] = stop - first <= _SHORT
    known = np.random.default_rng(0).permutation(np.flatnonzero(~missing))
    if short.mean() < _MOSTLY or len(known) < _FEWEST_KNOWN:
        return filled

    level = x[known].mean()
    unit = np.abs(x[known] - level).max() or 1.0
    x, size, advantage = (x - level) / unit, int(np.ceil(_HIDDEN * len(known))), 0.0
    for fold in range(min(-(-_ENOUGH_HIDDEN // size), _MOST_FOLDS)):
        tried, hidden = known[fold * size :][:size], x.copy()
        hidden[tried] = np.nan
        usual, own = (np.sum(np.abs(f(hidden) - x)[tried] ** 2) for f in (fill, _recovered))
        advantage += _CLEARLY * usual - own
    return np.where(short, level + unit * _recovered(x), filled) if advantage > 0 else filled


def _recovered(x: Samples) -> Samples:
    N = len(x) if len(x) <= _ONE_BLOCK else _BLOCK

    def pairs() -> Iterator[tuple[Samples, Samples]]:
        identity = np.eye(N)
        for start in range(0, len(x), N):
            known = np.flatnonzero(~np.isnan(x[start : start + N]))
            yield identity[known], x[start + known]

    return push_all(AdaptiveStream(N, robust=False), pairs())[: len(x)]
