"""`fill_gaps`: missing samples, from a mix of fillers that is tested on the known ones."""

from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, Indices, Mask, Samples, numeric_array
from .._threads import one_thread
from .candidates import REACH, candidates, groups

LONGEST = 8192  # samples; a longer gap gets a straight line
_GROUP = 8192  # gaps within this many samples share their trials
_TRIALS, _TRIALS_IF_LONG, _LONG = 4, 2, 400
_HIDDEN, _MOST_HIDDEN = 0.1, 48  # a trial hides this share of the samples, in so many gaps
_RESAMPLINGS = 16


def fill_gaps(samples: ArrayLike) -> Samples:
    """Fill the missing samples of a recording. It needs no settings.

    Straight lines, autoregressive models of several orders and copies of similar stretches each
    fill the gaps. Known samples nearby are then hidden in gaps of the same lengths, and the fills
    are mixed as does best there.

    Parameters
    ----------
    samples : array of shape (n,) or (n, channels)
        Real or complex. NaN, or a masked entry, is missing. Channels are filled one by one.

    Returns
    -------
    ndarray
        A copy with the same known samples. A gap of over 8,192 samples gets a straight line.
    """
    if np.ma.isMaskedArray(samples):
        masked = np.ma.asarray(samples)
        samples = np.where(
            np.ma.getmaskarray(masked), np.nan, numeric_array("samples", masked.data)
        )
    x = np.array(numeric_array("samples", samples), order="C")
    if x.ndim not in (1, 2):
        raise ValueError(f"samples must have shape (n,) or (n, channels), not {x.shape}")
    if np.isinf(x).any():
        raise ValueError(f"sample {np.nonzero(np.isinf(x))[0][0]} is infinite; only NaN is missing")
    if not x.size:
        return x
    columns = x.reshape(len(x), -1)
    missing = np.isnan(columns)
    if (empty := np.flatnonzero(missing.all(axis=0))).size:
        where = f" of channel {empty[0]}" if x.ndim == 2 else ""
        raise ValueError(f"all samples{where} are missing, so there is nothing to fill them from")
    with one_thread():
        for column, lost in zip(columns.T, missing.T, strict=True):
            for part in (column.real, column.imag) if np.iscomplexobj(x) else (column,):
                part[lost] = np.nan
                _fill(part, runs(lost))
    return x


def runs(missing: Mask) -> Indices:
    """The first sample of each gap and the one after its last, as rows."""
    return np.flatnonzero(np.diff(missing, prepend=False, append=False)).reshape(-1, 2)


def _fill(x: Array, gaps: Indices) -> None:
    """Fill one real channel in place. The very long gaps cut it into separate recordings."""
    cuts = np.flatnonzero(gaps[:, 1] - gaps[:, 0] > LONGEST).tolist()
    fills = [(first, _line(x, first, stop)) for first, stop in gaps[cuts]]
    for before, after in pairwise([-1, *cuts, len(gaps)]):
        low = gaps[before, 1] if before >= 0 else 0
        high = gaps[after, 0] if after < len(gaps) else len(x)
        for group in groups(gaps[before + 1 : after], _GROUP):
            margin = REACH + _neighbourhood(group)
            first, stop = max(group[0, 0] - margin, low), min(group[-1, 1] + margin, high)
            mixed = _mixed(x[first:stop], group - first)
            fills.append((group[0, 0], mixed[group[0, 0] - first : group[-1, 1] - first]))
    for first, values in fills:
        own = x[first : first + len(values)]
        np.copyto(own, values, where=np.isnan(own))


def _line(x: Array, first: int, stop: int) -> Array:
    ends = [end for end in (first - 1, stop) if 0 <= end < len(x)]
    return np.interp(np.arange(first, stop), ends, x[ends])


def _neighbourhood(gaps: Indices) -> int:
    """How far from some gaps their trials may lie."""
    return max(2048, 3 * int(np.diff(gaps).max()))


def _mixed(x: Array, gaps: Indices) -> Array:
    """A stretch of a recording, with some of its gaps filled."""
    unit = np.ldexp(1.0, np.frexp(np.nanmax(np.abs(x)))[1] - 1)
    x, longest, rng = x / unit, int(np.diff(gaps).max()), np.random.default_rng(0)
    errors, traits = [], []  # for each hidden gap; the first has the fillers' errors' products
    for trial in range(_TRIALS if longest < _LONG else _TRIALS_IF_LONG):
        hidden, tried = x.copy(), _trial_gaps(gaps, len(x), rng, ends=trial == 0)
        hidden[_samples_in(tried)] = np.nan
        if not np.isnan(hidden).all():
            fills = candidates(hidden, tried, longest)
            misses = np.nan_to_num(fills - x)
            errors += [misses[:, first:stop] @ misses[:, first:stop].T for first, stop in tried]
            traits += [_traits(fills, tried, hidden)]
    fills = candidates(x, gaps, longest)
    if not errors:
        return fills[0] * unit
    mixed, kinds = fills[0].copy(), np.round(_traits(fills, gaps, x))
    products, tried_traits = np.array(errors), np.vstack(traits)
    sizes = np.sqrt(np.einsum("gii->g", products) + 1e-99)
    for kind in np.unique(kinds, axis=0):  # each learns most from its like
        distance = ((tried_traits - kind) ** 2).sum(axis=1)
        say = np.exp(distance.min() - distance) / sizes
        own = _samples_in(gaps[(kinds == kind).all(axis=1)])
        mixed[own] = _best_mix(products * say[:, None, None], rng) @ fills[:, own]
    return mixed * unit


def _samples_in(gaps: Indices) -> Indices:
    return np.concatenate([np.arange(first, stop) for first, stop in gaps.tolist()])


def _traits(fills: Array, gaps: Indices, x: Array) -> Array:
    """What makes gaps alike: their length, how far the fillers disagree, and being at an end."""
    total, lengths = np.append(0, np.cumsum(fills.var(axis=0))), np.diff(gaps)[:, 0]
    spread = ((total[gaps[:, 1]] - total[gaps[:, 0]]) / lengths).clip(1e-30)
    known = np.flatnonzero(~np.isnan(x))
    open_ended = (gaps[:, 0] < known[0]) | (gaps[:, 1] > known[-1])
    return np.column_stack([np.log2(lengths) / 2, np.log10(spread), 2 * open_ended])


def _trial_gaps(gaps: Indices, size: int, rng: np.random.Generator, ends: bool) -> Indices:
    """Gaps like the given ones, spread around them; and if `ends`, next to any at an end."""
    lengths, reach = np.diff(gaps)[:, 0], _neighbourhood(gaps)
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
    """Weights that add up to 1 and have the least error, averaged over resamplings of the gaps."""
    from scipy.optimize import nnls  # slow to import, and only needed here

    weights = np.zeros(errors.shape[1])
    for counts in rng.exponential(size=(_RESAMPLINGS, len(errors))):
        products = np.tensordot(counts, errors, 1)
        if not (least := products.diagonal().min()) > 0:
            return np.eye(len(weights))[products.diagonal().argmin()]
        root = np.linalg.cholesky(products + 1e-6 * np.diag(products.diagonal())).T / least**0.5
        one = nnls(np.vstack([root, np.ones(len(root))]), np.eye(len(root) + 1)[-1])[0]
        weights += one / one.sum()
    return weights / _RESAMPLINGS
