"""Tables of numbers in text files. The first lines give the layout, by which the body is read."""

import re
from functools import partial
from itertools import compress
from typing import Any

import numpy as np

from ..._checks import Array
from . import cells
from .body import check_last_number, columns_of, numbers_of, rows_among
from .cells import WRAPPING, kind_of, number, split
from .dates import joined, seconds_of
from .layout import Layout, content, find_layout, usual_kind
from .reading import Source, Table, warn
from .units import may_be_temperature, names_calendar, names_time

TEXT = (".csv", ".tsv", ".tab", ".txt", ".text", ".dat", ".asc", ".lvm", "")
_DRESSED = re.compile(r"[($€<>]?[-+]?\d*[.,]?\d+ ?(\)|-|[^\d.,]{1,5})?")  # (0.5), 0.5-, 70%
_LABELS = "totals?|sum|summe|gesamt|mean|average|avg|median|min(imum)?|max(imum)?|std|count"
_SUMMARY = re.compile(rf'(^|[\t,;|"])(grand |sub)?({_LABELS}):?([\s,;|"]|$)', re.IGNORECASE)
_HEAD = 2**15  # characters that show the layout


def read_table(raw: bytes, decimal: str | None, header: bool | None, missing: list[str]) -> Table:
    """The numeric columns of a text file, with NaN for empty cells and for `missing` words."""
    decoded = cells.decode(raw)
    text = unmasked = cells.plain(decoded[0]) + "\n"
    for word in map(cells.plain, missing):
        cell = rf"""(?<![^\s,;|"']){re.escape(word)}(?![^\s,;|"'])"""
        text, count = re.subn(cell, "?" * len(word), text)
        if not count:
            warn(f"the sentinel value {word!r} matches nothing")
    sample = [line for lines in _samples(text) for _, line in content(lines)]
    delimiter = cells.find_delimiter(sample, decimal)
    text = cells.with_plain_quotes(text, delimiter)
    masked, later = _samples(text)
    lines = cells.with_plain_quotes(unmasked[: len("\n".join(masked))], delimiter).split("\n")
    layout = find_layout(lines, masked, later, delimiter, decimal, header)
    start = sum(len(line) + 1 for line in masked[: layout.start - 1])

    stop, width = len(text), len(layout.kinds)
    while stop > start:  # a spreadsheet's empty rows and totals at the end are not samples
        last = text.rfind("\n", 0, stop)
        line = text[last + 1 : stop].strip(" \t" + (delimiter + '"') * (width > 1))
        if line and not (last >= start and _is_summary(line, text[start : start + _HEAD])):
            break
        stop = last
    lines, is_open = text[start:stop].split("\n"), stop == len(text) - 1
    if len(lines) == 1 and (len(layout.names) != width or width > 2):
        return _one_row(split(lines[0], delimiter), layout, is_open)
    if is_open:
        check_last_number(lines, delimiter, layout.mark)
    is_row = rows_among(lines, layout, start > 0 and not masked[layout.start - 2].strip())
    sizes = np.fromiter(map(len, lines), np.intp) + 1
    starts = (start + sizes.cumsum() - sizes)[is_row]
    columns = columns_of(
        list(compress(lines, is_row)), layout.start + np.flatnonzero(is_row), layout
    )
    table, places = _table(columns, layout)
    read = partial(read_table, decimal=decimal, header=header, missing=missing)
    table.source = Source(
        *decoded, text, read, delimiter, layout.mark, starts, table.values, *places
    )
    return table


def _samples(text: str) -> tuple[list[str], list[str]]:
    """The first lines; and those at the next comma, as a column may start with whole numbers."""
    digits = re.search(r"^[ \t\"'+.,-]*\d", text, re.MULTILINE)
    head = _lines_from(text, 0, (digits.start() if digits else 0) + _HEAD)
    comma = text.find(",", len(head))
    later = _lines_from(text, text.rfind("\n", 0, comma) + 1, 2000) if comma >= 0 else ""
    return head.split("\n"), later.split("\n")


def _is_summary(line: str, body: str) -> bool:
    """Whether a line has a label such as "Total", which the first line of the body has not."""
    return bool(_SUMMARY.search(line) and not _SUMMARY.search(body.partition("\n")[0]))


def _lines_from(text: str, start: int, size: int) -> str:
    """Whole lines, of at least `size` characters if there are so many."""
    end = text.find("\n", start + size)
    return text[start : end if end >= 0 else len(text)]


def _one_row(row: list[str], layout: Layout, is_open: bool) -> Table:
    """A signal on one line, which may start with a label."""
    row = row[layout.kinds[0] == "text" : len(row) - (not row[-1])]
    if is_open:
        check_last_number(row, cells.NO_DELIMITER, layout.mark)
    values = numbers_of(row, np.full(len(row), layout.start), layout)
    return Table(values[:, None], rate=layout.rate)


def _table(columns: list[Any], layout: Layout) -> tuple[Table, tuple[list[int], Any]]:
    """The columns of numbers, with those of dates as clocks; and the places of both."""
    kept: dict[int, Array] = {}
    stamps: dict[int, list[str]] = {}
    names, unclear = layout.names or [""] * len(columns), None
    for c, (name, kind, column) in enumerate(zip(names, layout.kinds, columns, strict=False)):
        texts = [] if kind in ("number", "text") else [c.strip(WRAPPING) for c in column.tolist()]
        if kind == "empty":  # in the first lines
            kind = usual_kind(texts)
            if kind == "number" or (kind == "empty" and name):
                kept[c] = np.array([number(cell, layout.mark) for cell in texts])
        elif kind == "number":
            kept[c] = column
        if kind == "stamp":
            stamps[c] = texts
        elif kind == "text" and _may_be_times(name, column[0]):
            unclear = column[0].strip()
        elif kind == "text" and (odd := next(filter(_is_dressed, column[:20]), "").strip()):
            warn(f"the column {name or c!r} was left out, as cells such as {odd!r} are not numbers")
    if not kept:
        raise ValueError("it holds no column of numbers")
    table, places = Table(np.column_stack(list(kept.values())), rate=layout.rate), {}
    table.unclear_time = unclear
    if layout.names:
        table.names = [names[c] for c in kept]
        table.upper_names = [layout.upper_names[c] for c in kept]
    # A column of dates and one of times of day make one clock.
    dates = [c for c in stamps if ":" not in max(stamps[c], key=len)]
    times = [c for c in stamps if re.match(r"\d+:", max(stamps[c], key=len))]
    for clock in [[dates[0], times[0]]] if dates and times else [[c] for c in stamps]:
        name = re.sub(r"[^a-zA-Z]", "", names[clock[0]]) if len(clock) == 1 else ""
        name, whole = f"{name or 'time'} (s)", joined([stamps[c] for c in clock])
        seconds, origin = seconds_of(whole, name)
        if seconds is None:
            table.unclear_time = whole[0]
        elif np.nanmax(seconds) > np.nanmin(seconds):
            table.clocks[name], table.origins[name], places[name] = seconds, origin, clock
    return table, (list(kept), places)


def _may_be_times(name: str, cell: str) -> bool:
    is_named = (names_time(name) and not may_be_temperature(name)) or names_calendar(name)
    return is_named and bool(re.search(r"\d", cell)) and not _is_dressed(cell)


def _is_dressed(cell: str) -> bool:
    return bool(_DRESSED.fullmatch(cell.strip())) and kind_of(cell.strip()) == "text"
