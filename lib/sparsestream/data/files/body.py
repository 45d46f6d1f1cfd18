"""The body of a text table: which of its lines are rows, and their cells, as pandas reads them."""

import io
import re
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from ..._checks import Array, Indices, Mask, counted
from .cells import MISSING, NO_DELIMITER, bare, number, split
from .layout import COMMENT, Layout
from .reading import warn

_END = "\x01"  # a last cell for each row, as pandas would pad a short one without a word
_SPELLINGS = {spell(word) for word in MISSING for spell in (str.lower, str.upper)} | {"NaN"}
_COMPARED = 200  # so many numbers above the last show how their column is written
_FEWEST_COMPARED = 4  # fewer can be alike by chance


def rows_among(lines: list[str], layout: Layout, follow_a_blank: bool) -> Mask:
    """Which lines are rows. In one column a blank line is, unless all are spaced out like that."""
    is_row, width = np.ones(len(lines), bool), len(layout.kinds)
    is_blank = np.fromiter(map(str.isspace, lines), bool) | ~np.fromiter(map(bool, lines), bool)
    if re.search(r"\n[^\S\n]*[#%/]", "\n".join(lines)):
        is_row = ~np.fromiter(map(COMMENT.match, lines), bool)
    if width == 1:
        spacing = np.gcd.reduce(np.flatnonzero(~is_blank)) or 1
        if follow_a_blank and spacing == 1 and is_blank.any():
            warn(f"line {layout.start - 1} is blank, and was skipped; write NaN if it is a sample")
        return is_row & (np.arange(len(lines)) % spacing == 0)
    for i in np.flatnonzero(is_blank):
        is_row[i] = layout.delimiter == "\t" and lines[i].count("\t") >= width - 1
    return is_row


def columns_of(rows: list[str], places: Indices, layout: Layout) -> list[Any]:
    """Floats where the layout has numbers, and else text. `places` are the lines' numbers."""
    width, delimiter = len(layout.kinds), None if layout.delimiter == " " else layout.delimiter
    if width > len(rows) and set(layout.kinds) == {"number"}:  # pandas is slow on many columns
        cells = [row.split(delimiter) for row in rows]
        if set(map(len, cells)) == {width}:
            values = numbers_of([*chain(*cells)], places.repeat(width), layout)
            return list(values.reshape(-1, width).T)
    return _parsed(rows, places, layout)


def numbers_of(cells: list[str], places: Indices, layout: Layout) -> Array:
    """Some cells, read as one column."""
    column = replace(layout, kinds=["number"], names=[], delimiter=NO_DELIMITER)
    return _parsed(cells, places, column)[0]


def _parsed(rows: list[str], places: Indices, layout: Layout) -> list[Any]:
    import pandas as pd

    width = len(layout.kinds)
    end = f"{layout.delimiter}{_END}\n"
    body = (end.join(rows) + end).replace(f" {end}", end)
    numeric = {c for c, kind in enumerate(layout.kinds) if kind == "number"}
    is_inexact = np.lib.NumpyVersion(pd.__version__) < "3.1.0"  # in the last bit, unless told
    exactly = {"float_precision": "round_trip"} if is_inexact else {}
    frame = pd.read_csv(
        io.BytesIO(body.encode()),
        sep=r"\s+" if layout.delimiter == " " else layout.delimiter,
        names=range(width + 1),
        usecols=range(width + 1),
        dtype=dict.fromkeys(set(range(width + 1)) - numeric, object),
        decimal=layout.mark,
        na_values=dict.fromkeys(numeric, _SPELLINGS),
        keep_default_na=False,
        skipinitialspace=True,
        low_memory=False,
        **exactly,
    )
    *columns, ends = (column.to_numpy() for _, column in frame.items())
    if len(ends) != len(rows):
        raise ValueError("a cell opens a quote, and does not close it")
    for i in np.flatnonzero(ends != _END):
        _check_width(split(rows[i], layout.delimiter), places[i], layout)
    return [_floats(x, places, layout.mark) if c in numeric else x for c, x in enumerate(columns)]


def _check_width(row: list[str], line: int, layout: Layout) -> None:
    """A row may run on in empty cells, or in those that the header names."""
    width = len(layout.kinds)
    if len(row) < width or any(row[max(width, len(layout.names)) :]):
        hint = "; the file may be cut off" if len(row) < width else ""
        cells = counted(len(row), "cell")
        raise ValueError(f"line {line} has {cells} where others have {width}{hint}")


def _floats(column: Any, places: Indices, mark: str) -> Array:
    """pandas leaves a column as text if its digits are grouped, or if a cell is no number."""
    if column.dtype.kind in "fiu":
        return column.astype(float)
    values = np.empty(len(column))
    for i, cell in enumerate(column.tolist()):
        try:
            values[i] = number(bare(str(cell).strip()), mark)
        except ValueError as error:
            raise ValueError(f"line {places[i]}: {error}") from None
    return values


def check_last_number(lines: list[str], delimiter: str, mark: str) -> None:
    """For a file with no final line break: refuse a last number that is shorter than it must be.

    Only a column that is padded with zeros, in its decimals or in its exponents, says how short.
    """
    *above, last = (split(line, delimiter) or [""] for line in lines[-_COMPARED:])
    form = re.compile(rf"[-+]?(\d+)(?:[{mark}](\d*))?(?:e[-+]?(\d+))?", re.IGNORECASE)
    matches = [form.fullmatch(row[-1]) for row in above if len(row) == len(last)]
    others, own = [match.groups("") for match in matches if match], form.fullmatch(last[-1])
    if not own or len(others) < _FEWEST_COMPARED:
        return
    whole, decimals, exponent = own.groups("")
    _, all_decimals, all_exponents = zip(*others, strict=True)
    is_padded = any(one.endswith("0") for one in all_decimals)
    lacks_decimals = is_padded and not exponent and len(decimals) < min(map(len, all_decimals))
    is_mantissa = len(whole) == 1 and whole != "0"
    lacks_exponent = is_mantissa and len(exponent) < min(map(len, all_exponents))
    if lacks_decimals or lacks_exponent:
        raise ValueError(
            f"it is cut off in its last number, {last[-1]!r}, which is shorter than those above "
            "it; delete that line, or end it with a line break if it is whole"
        )
