"""A recording that is mostly missing: on a coarser grid, or here and there.

Known samples on a coarser grid say nothing of higher frequencies, so a spline joins them.
Scattered ones are a case of compressed sensing, and `AdaptiveStream` can learn their spectra.
Under a regular pattern it may take a frequency for an alias. Hidden samples do not show that, as
all aliases agree on the pattern. So each filler also makes a round trip: from its own fills, under
the pattern moved on by one sample, back to the known samples.
"""

from collections.abc import Callable

import numpy as np

from ..._checks import Mask, Samples
from ...beyond.adaptive.stream import AdaptiveStream
from ...streams.estimator import push_all, quiet
from .candidates import runs
from .mixing import is_flat

_SHORT = 64  # samples; a longer gap is left to the other fillers
_MOSTLY = 0.6  # of all samples must lie in short gaps; below it, the other fillers do as well
_CLEARLY = 0.8  # of their error: the stream must do better than that, as it can miss a spike
_ALIASED = 2.0  # times their error on the round trip, which favours a filler that is smooth
_FEWEST_KNOWN = 16
_ONE_BLOCK, _BLOCK = 1024, 256  # samples: up to the first, a recording is solved at once
_HIDDEN, _ENOUGH_HIDDEN, _MOST_FOLDS = 0.08, 100, 4  # of the known samples in a fold; and in all


def upsampled(coarse: Samples, places: Samples) -> Samples:
    """A natural cubic spline, which overshoots less than others; or lines, as steps would ring."""
    from scipy.interpolate import CubicSpline  # slow to import, and only needed here

    if is_flat(coarse):
        return np.interp(places, np.arange(len(coarse)), coarse)
    return CubicSpline(np.arange(len(coarse)), coarse, bc_type="natural")(places)


def better_by_spectra(x: Samples, filled: Samples, fill: Callable[..., Samples]) -> Samples:
    """`filled`, with short gaps from the adaptive stream if it beats `fill` in both tests."""
    missing, short = np.isnan(x), np.zeros(len(x), bool)
    for first, stop in runs(missing).tolist():
        short[first:stop] = stop - first <= _SHORT
    known = np.random.default_rng(0).permutation(np.flatnonzero(~missing))
    if short.mean() < _MOSTLY or len(known) < _FEWEST_KNOWN:
        return filled

    level = x[known].mean()
    unit = np.abs(x[known] - level).max() or 1.0
    x, usual = (x - level) / unit, (filled - level) / unit
    size = int(np.ceil(_HIDDEN * len(known)))
    folds = known[: size * min(-(-_ENOUGH_HIDDEN // size), _MOST_FOLDS)].reshape(-1, size)

    def error(filler: Callable[..., Samples], whole: Samples, hidden: Mask) -> float:
        misses = filler(np.where(hidden, np.nan, whole)) - x
        return float(np.mean(np.abs(misses[hidden & ~missing]) ** 2))

    trials, moved = [np.isin(np.arange(len(x)), fold) for fold in folds], np.roll(missing, 1)
    if sum(_CLEARLY * error(fill, x, one) - error(_recovered, x, one) for one in trials) <= 0:
        return filled
    own = np.where(short, _recovered(x), usual)
    is_aliased = error(_recovered, own, moved) > _ALIASED * error(fill, usual, moved)
    return np.where(short & (not is_aliased), level + unit * own, filled)


def _recovered(x: Samples) -> Samples:
    N = len(x) if len(x) <= _ONE_BLOCK else _BLOCK
    identity, blocks = np.eye(N), np.split(x, range(N, len(x), N))
    pairs = ((identity[: len(b)][~np.isnan(b)], b[~np.isnan(b)]) for b in blocks)
    return push_all(quiet(AdaptiveStream(N, robust=False)), pairs)[: len(x)]
