"""Tables of numbers in text files. The first lines give the layout, and NumPy reads the body."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from .._checks import Array
from .cells import NO_DELIMITER, decode, number, split
from .dates import seconds_of
from .layout import Layout, content, find_layout, usual_kind
from .reading import Table, warn

TEXT = (".csv", ".tsv", ".tab", ".txt", ".text", ".dat", ".asc", ".lvm", "")
_DRESSED = re.compile(r"[($€<>]?[-+]?\d*[.,]\d+ ?(\)|-|[^\d.,]{1,5})?")  # (0.5), 0.5-, 0.5 V
_HEAD, _CHUNK = 2**15, 2**19  # characters


def read_table(raw: bytes, decimal: str | None, header: bool | None) -> Table:
    """The numeric columns of a text file, with NaN for missing cells."""
    text = decode(raw)
    digits = re.search(r"^[ \t\"'+.,-]*\d", text, re.MULTILINE)
    head = _lines_from(text, 0, (digits.start() if digits else 0) + _HEAD)
    # A column may start with whole numbers, so look also where the next comma is.
    comma = text.find(",", len(head))
    later = _lines_from(text, text.rfind("\n", 0, comma) + 1, 2000) if comma >= 0 else ""
    lines = head.split("\n")
    layout = find_layout(lines, later.split("\n"), decimal, header)
    start = sum(len(line) + 1 for line in lines[: layout.start - 1])

    stop, width = len(text), len(layout.kinds)
    while stop > start:  # a spreadsheet's empty rows at the end are not samples
        last = text.rfind("\n", 0, stop)
        if text[last + 1 : stop].strip(" \t" + (layout.delimiter + '"') * (width > 1)):
            break
        stop = last
    if "\n" not in text[start:stop] and (len(layout.names) != width or width > 2):
        return _one_row(split(text[start:stop], layout.delimiter), layout)
    pieces = [_columns(chunk, line, layout) for chunk, line in _chunks(text, start, stop, layout)]
    return _table([np.concatenate(column) for column in zip(*pieces, strict=True)], layout)


def _lines_from(text: str, start: int, size: int) -> str:
    """Whole lines, of at least `size` characters if there are so many."""
    end = text.find("\n", start + size)
    return text[start : end if end >= 0 else len(text)]


def _chunks(text: str, start: int, stop: int, layout: Layout) -> Iterator[tuple[str, int]]:
    line = layout.start
    while start < stop:
        chunk = _lines_from(text, start, _CHUNK)[: stop - start]
        yield chunk, line
        start, line = start + len(chunk) + 1, line + chunk.count("\n") + 1


def _columns(chunk: str, line: int, layout: Layout) -> list[Any]:
    """Some lines by columns: floats where the layout has numbers, and else strings."""
    kinds, delimiter = layout.kinds, layout.delimiter
    fields = [(str(c), float if kind == "number" else object) for c, kind in enumerate(kinds)]
    options: dict[str, Any] = {"comments": None, "quotechar": '"', "ndmin": 1}
    options["delimiter"] = None if delimiter == " " else delimiter
    plain = layout.mark == "." or (delimiter != "," and "." not in chunk)
    lines = (chunk.replace(",", ".") if plain and layout.mark == "," else chunk).split("\n")

    def lenient(cell: str) -> float:
        try:
            return float(cell) if "_" not in cell else number(cell, ".")
        except ValueError:
            return number(cell.strip(), layout.mark)

    # NumPy's own numbers are fastest, then its cells with our numbers. Odd lines take the last way.
    numbers = [c for c, kind in enumerate(kinds) if kind == "number"]
    convert = lenient if plain else lambda cell: number(cell.strip(), layout.mark)
    odd = "#" in chunk.replace("#N/A", "") or "%" in chunk or "//" in chunk or chunk.count('"') % 2
    ways: list[Any] = [None, dict.fromkeys(numbers, convert)]
    for converters in ways[not plain :]:
        try:
            if not odd and chunk.strip() and not re.search(r"\n[ \t]+(\n|$)", chunk):
                rows = np.loadtxt(lines, fields, converters=converters, **options)
                return [rows[name] for name, _ in fields]
        except ValueError:
            pass
    rows = np.array([_row(*pair, layout) for pair in content(chunk.split("\n"), line)], fields)
    return [rows[name] for name, _ in fields]


def _row(line: int, text: str, layout: Layout) -> tuple[float | str, ...]:
    cells, width = split(text, layout.delimiter), len(layout.kinds)
    extra = cells[width:] if len(layout.names) <= width else cells[len(layout.names) :]
    if len(cells) < width or any(extra):
        hint = "; the file may be cut off" if len(cells) < width else ""
        raise ValueError(f"line {line} has {len(cells)} cells where others have {width}{hint}")
    try:
        pairs = zip(cells, layout.kinds, strict=False)
        return tuple(number(v, layout.mark) if kind == "number" else v for v, kind in pairs)
    except ValueError as error:
        raise ValueError(f"line {line}: {error}") from None


def _one_row(cells: list[str], layout: Layout) -> Table:
    """A signal on one line, which may start with a label."""
    cells = cells[layout.kinds[0] == "text" : len(cells) - (not cells[-1])]
    column = replace(layout, kinds=["number"], names=[], delimiter=NO_DELIMITER)
    values = [_row(layout.start, cell, column) for cell in cells]
    return Table(np.array(values, float).reshape(-1, 1), rate=layout.rate)


def _table(columns: list[Any], layout: Layout) -> Table:
    """The columns of numbers, and those of dates as clocks."""
    kept: list[tuple[str, Array]] = []
    clocks: dict[str, Array] = {}
    names = layout.names or [""] * len(columns)
    for name, kind, column in zip(names, layout.kinds, columns, strict=False):
        cells = [] if kind in ("number", "text") else [c.strip(" \t'[]") for c in column.tolist()]
        if kind == "empty":  # in the first lines
            kind = usual_kind(cells)
            if kind == "number" or (kind == "empty" and name):
                column, kind = (
                    np.array([number(c, layout.mark) if c else np.nan for c in cells]),
                    "number",
                )
        if kind == "number":
            kept.append((name, column))
        elif kind == "text" and name and (odd := list(filter(_DRESSED.fullmatch, column[:20]))):
            warn(f"the column {name!r} was left out, as cells such as {odd[0]!r} are not numbers")
        elif kind == "stamp":
            if (seconds := seconds_of(cells, name)) is None:
                warn(f"times such as {cells[0]!r} are unclear, so they give no rate; pass rate=")
            elif np.nanmax(seconds) > np.nanmin(seconds):
                clocks[f"{re.sub(r'[^a-zA-Z]', '', name) or 'time'} (s)"] = seconds
    if not kept:
        raise ValueError("it holds no column of numbers")
    values = np.column_stack([column for _, column in kept])
    return Table(values, [name for name, _ in kept] if layout.names else None, layout.rate, clocks)
