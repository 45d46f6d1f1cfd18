"""Every filler's answer for some gaps. A gap is its first sample, and the one after its last."""

from collections.abc import Iterator

import numpy as np

from ..._checks import Array, Indices, Mask
from .autoregression import janssen
from .copies import copied

REACH = 4096  # the most samples that a filler sees on either side
# Each model's order, its reach, its rounds, and the shortest gap that is worth its time.
_MODELS = (
    (16, 256, 3, 1),
    (32, REACH, 3, 1),
    (128, 1024, 3, 1),
    (512, REACH, 4, 1),
    (2048, REACH, 4, 24),
)
_KNOWN_PER_ORDER = 3  # samples, as Janssen advises
_SHORTEST_COPY = 8
_SCATTERED = 8  # gaps; with no more, a solve is never too slow
_WIDEST = 2e9  # operations for one banded solve; the order is halved until it needs fewer


def runs(missing: Mask) -> Indices:
    """The gaps, as rows."""
    return np.flatnonzero(np.diff(missing, prepend=False, append=False)).reshape(-1, 2)


def groups(gaps: Indices, span: int) -> Iterator[Indices]:
    """Runs of gaps that start within `span` samples of their first."""
    first, starts = 0, np.ascontiguousarray(gaps[:, 0])
    while first < len(gaps):
        stop = int(np.searchsorted(starts, starts[first] + span))
        yield gaps[first:stop]
        first = stop


def candidates(x: Array, wanted: Indices, longest: int) -> Array:
    """A row for each filler: straight lines, each autoregressive model, and copies."""
    missing = np.isnan(x)
    known = np.flatnonzero(~missing)
    rows = [np.interp(np.arange(len(x)), known, x[known])]
    for order, reach, rounds, shortest in _MODELS:
        if longest < shortest:
            break
        row = rows[0].copy()
        for group in groups(wanted, 2 * reach):
            first, stop = group[0, 0], group[:, 1].max()
            low, high = max(first - reach, 0), min(stop + reach, len(x))
            unknown = np.flatnonzero(missing[low:high])
            if usable := _usable_order(order, unknown, high - low):
                density = len(runs(missing[low:high])) / (high - low - len(unknown))  # of gaps
                caution = round(density * len(unknown) / (high - low), 2)  # none for long gaps
                values = janssen(rows[0][low:high], unknown, usable, rounds, caution)
                own = (unknown >= first - low) & (unknown < stop - low)
                row[low + unknown[own]] = values[own]
        rows.append(row)
    if longest >= _SHORTEST_COPY:
        rows.append(rows[2].copy())
        for first, stop in wanted[np.diff(wanted)[:, 0] >= _SHORTEST_COPY]:
            rows[-1][first:stop] = copied(rows[0], missing, first, stop)
    return np.where(missing, rows, x)


def _usable_order(order: int, unknown: Indices, size: int) -> int:
    """As much of an order as the known samples support, and as scattered gaps leave time for."""
    order, count = min(order, (size - len(unknown)) // _KNOWN_PER_ORDER), len(unknown)
    scattered = np.count_nonzero(np.diff(unknown) > 1) > _SCATTERED
    while scattered and count * min(count, order * count / size) ** 2 > _WIDEST:
        order //= 2
    return order
