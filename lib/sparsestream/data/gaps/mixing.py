"""The mix of the fillers, by stacking (Breiman, 1996): weights that do best on hidden samples."""

import numpy as np

from ..._checks import Array, Indices, power_of_two_below
from .candidates import candidates

_TRIALS, _TRIALS_IF_LONG, _LONG = 4, 2, 400  # a long gap's trials are slow
_MOST_TRIALS, _WORK = 16, 8192  # a short recording gets more, up to so many samples in all
_HIDDEN, _MOST_HIDDEN = 0.1, 48  # a trial hides this share of the samples, in so many gaps
_NEAR, _NEAR_LENGTHS = 2048, 3  # trials lie within so many samples of the gaps, or their lengths
_RESAMPLINGS = 16
_RIDGE = 1e-6  # of each filler's error, as two fillers may agree
_TINY = 1e-30  # of the peak's square

# A series is flat if this share of its samples repeat the one before. Its errors then come from a
# few events, which trials sample poorly. So lines stand, unless the mix has clearly less error.
_FLAT, _CLEARLY = 0.3, 0.6


def neighbourhood(gaps: Indices) -> int:
    """How far from some gaps their trials may lie."""
    return max(_NEAR, _NEAR_LENGTHS * int(np.diff(gaps).max()))


def is_flat(x: Array) -> bool:
    steps = np.diff(x)
    return bool(np.count_nonzero(steps == 0) > _FLAT * np.count_nonzero(~np.isnan(steps)))


def mixed(x: Array, gaps: Indices) -> Array:
    """A part of a recording, with some of its gaps filled."""
    unit = power_of_two_below(np.nanmax(np.abs(x)))
    x, longest, rng = x / unit, int(np.diff(gaps).max()), np.random.default_rng(0)
    errors, features = [], []  # for each hidden gap; the first has the fillers' errors' products
    fewest = _TRIALS if longest < _LONG else _TRIALS_IF_LONG
    for trial in range(np.clip(_WORK // len(x), fewest, _MOST_TRIALS)):
        hidden, tried = x.copy(), _trial_gaps(gaps, len(x), rng, ends=trial == 0)
        hidden[_samples_in(tried)] = np.nan
        if not np.isnan(hidden).all():
            fills = candidates(hidden, tried, longest)
            misses = np.nan_to_num(fills - x)
            errors += [misses[:, first:stop] @ misses[:, first:stop].T for first, stop in tried]
            features += [_features(fills, tried, hidden)]
    fills = candidates(x, gaps, longest)
    if not errors:
        return fills[0] * unit

    out, kinds = fills[0].copy(), np.round(_features(fills, gaps, x))
    products, tried_features = np.array(errors), np.vstack(features)
    sizes = np.sqrt(np.einsum("gii->g", products) + _TINY**3)
    flat = is_flat(x)
    for kind in np.unique(kinds, axis=0):  # each learns most from its like
        distance = ((tried_features - kind) ** 2).sum(axis=1)
        alike = products * (np.exp(distance.min() - distance) / sizes)[:, None, None]
        weights = _best_mix(alike, rng)
        if not flat or (_beats_lines(weights, products) and _beats_lines(weights, alike)):
            own = _samples_in(gaps[(kinds == kind).all(axis=1)])
            out[own] = weights @ fills[:, own]
    return out * unit


def _beats_lines(weights: Array, products: Array) -> bool:
    total = products.sum(axis=0)
    return bool(weights @ total @ weights < _CLEARLY * total[0, 0])


def _samples_in(gaps: Indices) -> Indices:
    return np.concatenate([np.arange(first, stop) for first, stop in gaps.tolist()])


def _features(fills: Array, gaps: Indices, x: Array) -> Array:
    """What makes gaps alike: their length, how far the fillers disagree, and being at an end.

    One unit is a factor of 4 in length, or of 10 in disagreement. An end counts as two.
    """
    total, lengths = np.append(0, np.cumsum(fills.var(axis=0))), np.diff(gaps)[:, 0]
    spread = ((total[gaps[:, 1]] - total[gaps[:, 0]]) / lengths).clip(_TINY)
    known = np.flatnonzero(~np.isnan(x))
    open_ended = (gaps[:, 0] < known[0]) | (gaps[:, 1] > known[-1])
    return np.column_stack([np.log2(lengths) / 2, np.log10(spread), 2 * open_ended])


def _trial_gaps(gaps: Indices, size: int, rng: np.random.Generator, ends: bool) -> Indices:
    """Gaps like the given ones, spread around them; and if `ends`, next to any at an end."""
    lengths, reach = np.diff(gaps)[:, 0], neighbourhood(gaps)
    low, high = max(gaps[0, 0] - reach, 0), min(gaps[-1, 1] + reach, size)
    free = np.setdiff1d(np.arange(low, high), _samples_in(gaps), assume_unique=True)
    count = int(np.clip(_HIDDEN * len(free) / lengths.mean(), 2, max(_MOST_HIDDEN, len(gaps))))
    drawn = rng.permutation([lengths.max(), *rng.choice(lengths, count - 1)])
    room = len(free) / count
    drawn = np.minimum(drawn, max(len(free) // 4, 1))
    places = np.arange(count) * room + rng.random(count) * np.maximum(room - drawn, 0)
    starts = free[places.astype(int)]
    if ends and gaps[0, 0] == 0:
        starts[0], drawn[0] = gaps[0, 1], min(lengths[0], len(free))
    if ends and gaps[-1, 1] == size:
        starts[-1], drawn[-1] = max(gaps[-1, 0] - lengths[-1], 0), lengths[-1]
    return np.column_stack([starts, np.minimum(starts + drawn, size)])[np.argsort(starts)]


def _best_mix(errors: Array, rng: np.random.Generator) -> Array:
    """Weights w >= 0 that add up to 1 and minimise ``w^T errors w``, by a Bayesian bootstrap."""
    from scipy.optimize import nnls  # slow to import, and only needed here

    weights = np.zeros(errors.shape[1])
    for counts in rng.exponential(size=(_RESAMPLINGS, len(errors))):
        products = np.tensordot(counts, errors, 1)
        if not (least := products.diagonal().min()) > 0:
            return np.eye(len(weights))[products.diagonal().argmin()]
        root = np.linalg.cholesky(products + _RIDGE * np.diag(products.diagonal())).T / least**0.5
        one = nnls(np.vstack([root, np.ones(len(root))]), np.eye(len(root) + 1)[-1])[0]
        weights += one / one.sum()
    return weights / _RESAMPLINGS
