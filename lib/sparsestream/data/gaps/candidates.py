"""Every filler's answer for some gaps. A gap is its first sample, and the one after its last."""

from collections.abc import Iterator

import numpy as np

from ..._checks import Array, Indices, Mask
from .autoregression import KNOWN_PER_ORDER, LONG_GAP, extrapolated, janssen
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
_LEAST_ORDER_IF_LONG = 512  # a lower one slips by whole cycles, which shorter trials do not show
_BRIDGED = 16  # times its reach; across a longer gap, a model ties nothing of one side to the other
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
        if longest <= LONG_GAP:
            rows.append(_in_groups(rows[0], missing, wanted, order, reach, rounds))
        elif order >= _LEAST_ORDER_IF_LONG:
            rows.append(_one_by_one(rows[0], missing, wanted, order, reach, rounds))
    if longest >= _SHORTEST_COPY:
        rows.append(rows[2].copy())
        for first, stop in wanted[np.diff(wanted)[:, 0] >= _SHORTEST_COPY]:
            rows[-1][first:stop] = copied(rows[0], missing, first, stop)
    return np.where(missing, rows, x)


def _in_groups(
    lines: Array, missing: Mask, wanted: Indices, order: int, reach: int, rounds: int
) -> Array:
    row = lines.copy()
    for group in groups(wanted, 2 * reach):
        first, stop = group[0, 0], group[:, 1].max()
        low, high = max(first - reach, 0), min(stop + reach, len(lines))
        unknown = np.flatnonzero(missing[low:high])
        if usable := _usable_order(order, unknown, high - low):
            density = len(runs(missing[low:high])) / (high - low - len(unknown))  # of gaps
            caution = round(density * len(unknown) / (high - low), 2)  # none for long gaps
            values = janssen(lines[low:high], unknown, usable, rounds, caution)
            own = (unknown >= first - low) & (unknown < stop - low)
            row[low + unknown[own]] = values[own]
    return row


def _one_by_one(
    lines: Array, missing: Mask, wanted: Indices, order: int, reach: int, rounds: int
) -> Array:
    """Long gaps, each from the known samples up to its neighbours. Adjoining ones count as one."""
    row, gaps = lines.copy(), runs(missing)
    edges = np.r_[0, gaps.ravel(), len(lines)]
    for gap in np.unique(np.searchsorted(gaps[:, 0], wanted[:, 0], "right") - 1):
        low, first, stop, high = edges[2 * gap : 2 * gap + 4]
        before, after = lines[low:first][-reach:], lines[stop:high][:reach]
        row[first:stop] = extrapolated(before, after, stop - first, order)
        if (usable := min(order, len(before), len(after))) and stop - first <= _BRIDGED * reach:
            part, unknown = np.r_[before, row[first:stop], after], np.arange(stop - first)
            row[first:stop] = janssen(part, len(before) + unknown, usable, rounds)
    return row


def _usable_order(order: int, unknown: Indices, size: int) -> int:
    """As much of an order as the known samples support, and as scattered gaps leave time for."""
    order, count = min(order, (size - len(unknown)) // KNOWN_PER_ORDER), len(unknown)
    scattered = np.count_nonzero(np.diff(unknown) > 1) > _SCATTERED
    while scattered and count * min(count, order * count / size) ** 2 > _WIDEST:
        order //= 2
    return order
