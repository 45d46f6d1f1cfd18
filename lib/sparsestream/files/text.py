"""Tables of numbers in text files. The first lines give the layout, and NumPy reads the body."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from .._checks import Array
from .cells import NO_DELIMITER, decode, kind_of, number, split
from .dates import seconds_of
from .layout import Layout, content, find_layout, usual_kind
from .reading import Source, Table, warn

TEXT = (".csv", ".tsv", ".tab", ".txt", ".text", ".dat", ".asc", ".lvm", "")
_DRESSED = re.compile(r"[($€<>]?[-+]?\d*[.,]?\d+ ?(\)|-|[^\d.,]{1,5})?")  # (0.5), 0.5-, 70%
_LABELS = "totals?|sum|summe|gesamt|mean|average|avg|median|min(imum)?|max(imum)?|std|count"
_SUMMARY = re.compile(rf'(^|[\t,;|"])(grand |sub)?({_LABELS}):?([\s,;|"]|$)', re.IGNORECASE)
_HEAD, _CHUNK = 2**15, 2**19  # characters


def read_table(raw: bytes, decimal: str | None, header: bool | None, missing: list[str]) -> Table:
    """The numeric columns of a text file, with NaN for empty cells and for `missing` words."""
    text = decode(raw)
    for word in missing:
        text = re.sub(rf'(?<![^\s,;|"]){re.escape(word)}(?![^\s,;|"])', "NaN", text)
    digits = re.search(r"^[ \t\"'+.,-]*\d", text, re.MULTILINE)
    head = _lines_from(text, 0, (digits.start() if digits else 0) + _HEAD)
    # A column may start with whole numbers, so look also where the next comma is.
    comma = text.find(",", len(head))
    later = _lines_from(text, text.rfind("\n", 0, comma) + 1, 2000) if comma >= 0 else ""
    lines = head.split("\n")
    layout = find_layout(lines, later.split("\n"), decimal, header)
    start = sum(len(line) + 1 for line in lines[: layout.start - 1])

    stop, width = len(text), len(layout.kinds)
    while stop > start:  # a spreadsheet's empty rows and totals at the end are not samples
        last = text.rfind("\n", 0, stop)
        line = text[last + 1 : stop].strip(" \t" + (layout.delimiter + '"') * (width > 1))
        if line and not (last >= start and _is_summary(line, text[start : start + _HEAD])):
            break
        stop = last
    if "\n" not in text[start:stop] and (len(layout.names) != width or width > 2):
        return _one_row(split(text[start:stop], layout.delimiter), layout)
    pieces = [_columns(chunk, line, layout) for chunk, line in _chunks(text, start, stop, layout)]
    return _table([np.concatenate(column) for column in zip(*pieces, strict=True)], layout, raw)


def _is_summary(line: str, body: str) -> bool:
    """Whether a line has a label such as "Total", which the first line of the body has not."""
    return bool(_SUMMARY.search(line) and not _SUMMARY.search(body.partition("\n")[0]))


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


def _table(columns: list[Any], layout: Layout, raw: bytes) -> Table:
    """The columns of numbers, and those of dates as clocks."""
    kept: dict[int, Array] = {}
    stamps: dict[int, list[str]] = {}
    names = layout.names or [""] * len(columns)
    for c, (name, kind, column) in enumerate(zip(names, layout.kinds, columns, strict=False)):
        cells = [] if kind in ("number", "text") else [c.strip(" \t'[]") for c in column.tolist()]
        if kind == "empty":  # in the first lines
            kind = usual_kind(cells)
            if kind == "number" or (kind == "empty" and name):
                kept[c] = np.array([number(cell, layout.mark) for cell in cells])
        elif kind == "number":
            kept[c] = column
        if kind == "stamp":
            stamps[c] = cells
        elif kind == "text" and (
            odd := [cell for cell in column[:20] if _is_dressed(cell.strip())]
        ):
            which = f"the column {name or c!r}"
            warn(f"{which} was left out, as cells such as {odd[0]!r} are not numbers")
    if not kept:
        raise ValueError("it holds no column of numbers")
    source = Source(raw, layout.delimiter, layout.mark, layout.start, list(kept), list(stamps))
    clocks = _clocks([(names[c], cells) for c, cells in stamps.items()])
    kept_names = [names[c] for c in kept] if layout.names else None
    return Table(np.column_stack(list(kept.values())), kept_names, layout.rate, clocks, source)


def _is_dressed(cell: str) -> bool:
    return bool(_DRESSED.fullmatch(cell)) and kind_of(cell) == "text"


def _clocks(stamps: list[tuple[str, list[str]]]) -> dict[str, Array]:
    """Columns of stamps in seconds. One of dates and one of times of day make one clock."""
    dates = [one for one in stamps if ":" not in max(one[1], key=len)]
    times = [one for one in stamps if re.match(r"\d+:", max(one[1], key=len))]
    if dates and times:
        joined = [
            f"{d} {t}" if d and t else "" for d, t in zip(dates[0][1], times[0][1], strict=True)
        ]
        stamps = [("time", joined)]
    clocks = {}
    for name, cells in stamps:
        if (seconds := seconds_of(cells, name)) is None:
            warn(f"times such as {cells[0]!r} are unclear, so they give no rate; pass rate=")
        elif np.nanmax(seconds) > np.nanmin(seconds):
            clocks[f"{re.sub(r'[^a-zA-Z]', '', name) or 'time'} (s)"] = seconds
    return clocks
