"""Writing a table back as it came, but for the samples that have changed."""

import re
from collections.abc import Iterator
from fractions import Fraction
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from ..._checks import Array, Indices
from .cells import WRAPPING, cell_pattern, number, written_like
from .clocks import keeps_to
from .dates import joined, stamps_at
from .reading import Source, Table, held_warnings

Cells = Iterator[tuple[int, int, str]]  # a row of the new table, a place in its line, and a text

_SHOWN = 200  # so many cells show how a column is written
_NEIGHBOURS = 3  # readings on each side of a fill; one alone may end in zeros
_QUOTES = re.compile(r"""^(["']?\[?).*?(\]?["']?)\Z""", re.DOTALL)


class Original(NamedTuple):
    """The table that a signal came from."""

    table: Table
    source: Source
    channels: list[int]  # the columns that hold the samples
    places: Indices  # of each row among the samples; any others were restored


def edited(original: Original, samples: Array) -> bytes:
    """The file with these samples, if it reads back so. A restored row gets a line of its own."""
    (table, source, _, places), rows = original, np.arange(len(samples))
    lost = np.setdiff1d(rows, places)
    timed = [name for name in table.clocks if len(lost) and keeps_to(table.clocks[name], places)]
    expected = np.full((len(rows), len(source.numbers)), np.nan)
    expected[places] = source.values
    new: dict[int, dict[int, str]] = {}
    times = (_times(original, name, lost) for name in timed)
    for row, cell, text in chain(_samples(original, samples), *times):
        new.setdefault(row, {})[cell] = text
        if cell in source.numbers:
            expected[row, source.numbers.index(cell)] = number(text, source.mark)
    raw = _with_cells(source, places, new)

    with held_warnings():
        back = source.read(raw)
    if not np.array_equal(back.values, expected, equal_nan=True) or np.isinf(samples).any():
        raise ValueError("it would not read back as these samples")
    columns = dict(zip(source.numbers, back.values.T, strict=True))
    for name in timed:
        if not keeps_to(columns.get(source.clocks[name][0], back.clocks.get(name, 0 * rows)), rows):
            raise ValueError(f"the times in {name!r} would not read back as even")
    return raw


def _samples(original: Original, samples: Array) -> Cells:
    """Fills are rounded as their column is, unless most of its readings change as well."""
    table, source, channels, places = original
    for channel, new in zip(channels, samples.T, strict=True):
        cell, readings = source.numbers[channel], table.values[:, channel]
        old, kept = np.full(len(new), np.nan), np.flatnonzero(readings == new[places])
        old[places] = readings
        known = np.flatnonzero(~np.isnan(old))
        distinct = kept[np.unique(readings[kept], return_index=True)[1]]
        shown = _cells(source, cell, _some(distinct)) if 2 * len(kept) > len(known) else []
        exact, rounded = written_like([], source.mark), written_like(shown, source.mark, True)
        for row in np.flatnonzero((new != old) & ~(np.isnan(old) & np.isnan(new))).tolist():
            after = np.searchsorted(known, row)
            near = old[known[max(after - _NEIGHBOURS, 0) : after + _NEIGHBOURS]].tolist()
            yield row, cell, rounded(new[row], near) if np.isnan(old[row]) else exact(new[row])


def _times(original: Original, name: str, lost: Indices) -> Cells:
    """A clock's cells in the lost rows, evenly between those on either side."""
    source, times = original.source, original.table.clocks[name]
    cells, rows = source.clocks[name], np.flatnonzero(np.isfinite(times))
    places, stamps = original.places[rows], joined([_cells(source, cell, rows) for cell in cells])
    if cells[0] not in source.numbers:
        for row, stamp in zip(lost.tolist(), stamps_at(lost, places, stamps, name), strict=True):
            yield from zip([row] * len(cells), cells, stamp.split("\t"), strict=True)
        return
    write, is_whole = written_like(_some(stamps), source.mark), "".join(stamps).isdigit()
    for row, after in zip(lost.tolist(), np.searchsorted(places, lost), strict=True):
        ends = after - 1, after  # floats would round nanoseconds since 1970
        start, stop = (Fraction(stamps[i] if stamps[i].isdigit() else times[rows[i]]) for i in ends)
        first, last = places[after - 1 : after + 1].tolist()
        time = start + (stop - start) * (row - first) / (last - first)
        text = str(round(time)).zfill(len(stamps[0])) if is_whole else write(float(time))
        yield row, cells[0], text


def _some(items: Any) -> Any:
    return items[:: len(items) // _SHOWN | 1]  # an odd stride, as every other time may be whole


def _spans(source: Source, row: int) -> list[tuple[int, int]]:
    """Where each cell of a row starts and stops in the text."""
    start = int(source.starts[row])
    size = len(source.text[start : source.plain.index("\n", start)].rstrip("\r\x1a"))
    cells = cell_pattern(source.delimiter).finditer(source.plain[start : start + size])
    return [(start + cell.start(1), start + cell.end(1)) for cell in cells]


def _cells(source: Source, cell: int, rows: Any) -> list[str]:
    return [source.plain[slice(*_spans(source, row)[cell])].strip(WRAPPING) for row in rows]


def _with_cells(source: Source, places: Indices, new: dict[int, dict[int, str]]) -> bytes:
    """New cells take the quotes of the old. A restored row is a copy of the next one, emptied."""
    text, pieces, done = source.text, [], 0
    for place, cells in sorted(new.items()):
        row = int(np.searchsorted(places, place))
        spans, line = _spans(source, row), int(source.starts[row])
        if is_restored := places[row] != place:
            cells = dict.fromkeys(range(len(spans)), "NaN" * (source.delimiter == " ")) | cells
        for cell, value in sorted(cells.items()):
            start, stop = spans[cell]
            quotes = _QUOTES.findall(text[start:stop])[0] if value else ("", "")
            quotes = quotes if all(quotes) else ['"' * (source.delimiter in value)] * 2
            pieces += [text[done:start], value.join(quotes)]
            done = stop
        if is_restored:
            pieces += re.findall(r"(?:\r*\n|\r)\Z", text[max(line - 3, 0) : line])
            done = line
    return "".join([*pieces, text[done:]]).encode(source.encoding, "surrogateescape")
