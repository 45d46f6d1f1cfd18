"""Tables of numbers in text files. The first lines give the layout, and NumPy reads the body."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..._checks import Array, counted
from . import cells
from .cells import WRAPPING, kind_of, number, split
from .dates import joined, seconds_of
from .layout import Layout, content, find_layout, usual_kind
from .reading import Source, Table, ask_for_rate, warn

TEXT = (".csv", ".tsv", ".tab", ".txt", ".text", ".dat", ".asc", ".lvm", "")
_DRESSED = re.compile(r"[($€<>]?[-+]?\d*[.,]?\d+ ?(\)|-|[^\d.,]{1,5})?")  # (0.5), 0.5-, 70%
_LABELS = "totals?|sum|summe|gesamt|mean|average|avg|median|min(imum)?|max(imum)?|std|count"
_SUMMARY = re.compile(rf'(^|[\t,;|"])(grand |sub)?({_LABELS}):?([\s,;|"]|$)', re.IGNORECASE)
_HEAD, _CHUNK = 2**15, 2**19  # characters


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
    text = cells.one_line_to_a_row(text, delimiter)
    masked, later = _samples(text)
    lines = cells.one_line_to_a_row(unmasked[: len("\n".join(masked))], delimiter).split("\n")
    layout = find_layout(lines, masked, later, delimiter, decimal, header)
    start = sum(len(line) + 1 for line in masked[: layout.start - 1])

    stop, width = len(text), len(layout.kinds)
    while stop > start:  # a spreadsheet's empty rows and totals at the end are not samples
        last = text.rfind("\n", 0, stop)
        line = text[last + 1 : stop].strip(" \t" + (delimiter + '"') * (width > 1))
        if line and not (last >= start and _is_summary(line, text[start : start + _HEAD])):
            break
        stop = last
    if "\n" not in text[start:stop] and (len(layout.names) != width or width > 2):
        return _one_row(split(text[start:stop], delimiter), layout)
    pieces = zip(*_chunks(text, start, stop, layout), strict=True)
    starts, rows = map(np.concatenate, pieces)
    table, places = _table([rows[str(c)] for c in range(width)], layout)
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


def _chunks(text: str, start: int, stop: int, layout: Layout) -> Iterator[tuple[Any, Any]]:
    """Where some rows start in the text, and their cells: floats where the layout has numbers."""
    fields = [
        (str(c), float if kind == "number" else object) for c, kind in enumerate(layout.kinds)
    ]
    first, tabs = layout.start, layout.delimiter == "\t" and len(fields) - 1 or math.inf
    while start < stop:
        chunk = _lines_from(text, start, _CHUNK)[: stop - start]
        lines = chunk.split("\n")
        ends = start + np.cumsum(np.fromiter(map(len, lines), np.intp) + 1)
        starts, rows = np.append(start, ends[:-1]), _at_speed(chunk, fields, layout)
        if len(rows) != len(lines):
            numbered = content(lines, first, tabs)
            starts = starts[[line - first for line, _ in numbered]]
            rows = np.array([_row(*pair, layout) for pair in numbered], fields)
        yield starts, rows
        start, first = int(ends[-1]), first + len(lines)


def _at_speed(chunk: str, fields: list[Any], layout: Layout) -> Any:
    """What `_row` gives for each line, from NumPy's reader; or no rows, if any line is odd."""
    has_points = layout.mark == "," and (layout.delimiter == "," or "." in chunk)
    if has_points or re.search(r"\n\s*?(\n|#(?!N/A)|%|//)", f"\n{chunk}\n") or chunk.count('"') % 2:
        return []
    options: dict[str, Any] = {"comments": None, "quotechar": '"', "ndmin": 1}
    options["delimiter"] = None if layout.delimiter == " " else layout.delimiter
    lines = chunk.replace(layout.mark, ".").split("\n")
    ours: Any = {c: _number_or_gap for c, kind in enumerate(layout.kinds) if kind == "number"}
    for converters in (None, ours):  # NumPy's own is faster
        with suppress(ValueError):
            return np.loadtxt(lines, fields, converters=converters, **options)
    return []


def _number_or_gap(cell: str) -> float:
    try:
        return float(cell.replace("_", "?"))
    except ValueError:
        return number(cell.strip(), ".")


def _row(line: int, text: str, layout: Layout) -> tuple[float | str, ...]:
    row, width = split(text, layout.delimiter), len(layout.kinds)
    if len(row) < width or any(row[max(width, len(layout.names)) :]):
        hint = "; the file may be cut off" if len(row) < width else ""
        cells = counted(len(row), "cell")
        raise ValueError(f"line {line} has {cells} where others have {width}{hint}")
    try:
        pairs = zip(row, layout.kinds, strict=False)
        return tuple(number(v, layout.mark) if kind == "number" else v for v, kind in pairs)
    except ValueError as error:
        raise ValueError(f"line {line}: {error}") from None


def _one_row(row: list[str], layout: Layout) -> Table:
    """A signal on one line, which may start with a label."""
    row = row[layout.kinds[0] == "text" : len(row) - (not row[-1])]
    column = replace(layout, kinds=["number"], names=[], delimiter=cells.NO_DELIMITER)
    values = [_row(layout.start, cell, column) for cell in row]
    return Table(np.array(values, float).reshape(-1, 1), rate=layout.rate)


def _table(columns: list[Any], layout: Layout) -> tuple[Table, tuple[list[int], Any]]:
    """The columns of numbers, with those of dates as clocks; and the places of both."""
    kept: dict[int, Array] = {}
    stamps: dict[int, list[str]] = {}
    names = layout.names or [""] * len(columns)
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
        elif kind == "text" and (odd := next(filter(_is_dressed, column[:20]), "").strip()):
            warn(f"the column {name or c!r} was left out, as cells such as {odd!r} are not numbers")
    if not kept:
        raise ValueError("it holds no column of numbers")
    kept_names = [names[c] for c in kept] if layout.names else None
    table, places = Table(np.column_stack(list(kept.values())), kept_names, layout.rate), {}
    # A column of dates and one of times of day make one clock.
    dates = [c for c in stamps if ":" not in max(stamps[c], key=len)]
    times = [c for c in stamps if re.match(r"\d+:", max(stamps[c], key=len))]
    for clock in [[dates[0], times[0]]] if dates and times else [[c] for c in stamps]:
        name = re.sub(r"[^a-zA-Z]", "", names[clock[0]]) if len(clock) == 1 else ""
        name, whole = f"{name or 'time'} (s)", joined([stamps[c] for c in clock])
        if (seconds := seconds_of(whole, name)) is None:
            ask_for_rate(f"times such as {whole[0]!r} are unclear, so they give no rate")
        elif np.nanmax(seconds) > np.nanmin(seconds):
            table.clocks[name], places[name] = seconds, clock
    return table, (list(kept), places)


def _is_dressed(cell: str) -> bool:
    return bool(_DRESSED.fullmatch(cell.strip())) and kind_of(cell.strip()) == "text"
