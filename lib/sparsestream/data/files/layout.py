"""How a text table is laid out, judged from its first lines."""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass

import numpy as np

from .cells import find_decimal_mark, kind_of, number, split
from .reading import Rate, warn
from .units import is_unit, names_time, stated_rate

COMMENT = re.compile(r"\s*(#(?![A-Z/0]+[!?]|N/A)|%|//)\s*")  # but not a spreadsheet's error value
_GARBLED = re.compile(r"#[A-Z/0]+[!?]|\(?[-+]?\d*[.,]\d+\S?\d*")  # #DIV/0!, (0.5), 0.5x
_ANNOTATED = re.compile(r"([a-z]+ |[<>~] ?)[-+]?\d*[.,]\d+|[-+]?\d*[.,]\d+ \w+")  # about 0.5, 0.5 V

_SMALL_TABLE = 30  # lines, at the most

Row = tuple[int, list[str]]  # a line's number from 1, and its cells


@dataclass(frozen=True)
class Layout:
    """What the body of a table looks like, and what the lines above it say."""

    delimiter: str
    mark: str  # the decimal mark
    start: int  # the number of the first line of data
    kinds: list[str]  # of each column: "number", "stamp", "text" or "empty"
    names: list[str]  # none, or at least one for each column
    upper_names: list[str]  # as many, from a header row above those; or else empty ones
    rate: Rate | None


def find_layout(
    lines: list[str],
    masked: list[str],
    later: list[str],
    delimiter: str,
    decimal: str | None,
    header: bool | None,
) -> Layout:
    """The layout of a table that starts with `lines`. Some `later` ones show its decimal mark.

    `masked` are the same lines, with question marks for the user's words for a missing sample.
    """
    rows = [(n, split(line, delimiter)) for n, line in content(masked)]
    rows = rows[_after_small_table(rows) :]
    beside = _take_settings(rows)
    numeric = [cells for _, cells in rows if "number" in map(kind_of, cells)]
    if not numeric:
        raise ValueError("it holds no numbers")
    # Settings above the data may hold numbers too, so judge by the rows that start like the last.
    leading = [kind_of(cells[0]) == "text" for cells in numeric]
    numeric = [c for c, text in zip(numeric, leading, strict=True) if all(leading[-2:]) or not text]
    width = max(Counter(map(len, numeric)).items(), key=lambda item: item[::-1])[0]
    kinds = [usual_kind(c) for c in zip(*(r for r in numeric if len(r) == width), strict=True)]
    first = _first_data_row(rows, kinds)
    body = [cells for _, cells in rows[first:]] + [split(line, delimiter) for line in later]
    pairs = (pair for row in body for pair in zip(row, kinds, strict=False))
    values = [cell for cell, kind in pairs if kind in ("number", "empty")]
    mark = decimal or find_decimal_mark(values, delimiter)
    if not first and (_is_numbered_header(body) if header is None else header):
        first = 1
    if first == len(rows):
        raise ValueError("it has a header, but no samples")

    titles = [line for line in lines[: rows[first][0] - 1] if line.strip(' \t,;"')]
    bare = (COMMENT.sub("", line, 1) if COMMENT.match(line) else line for line in titles)
    above = [split(line, delimiter) for line in bare]
    uncommented = [cells for line, cells in zip(titles, above, strict=True) if content([line])]
    names = _names(above, kinds, rows[first][1]) or _names(uncommented, kinds, rows[first][1])
    upper = above[-2] if len(above) > 1 and len(above[-2]) == len(names) else [""] * len(names)
    # A setting is a line of prose, a name and its value in two cells, or a name above its value.
    notes = [
        "\t".join(cells) if cells and not re.search(r"\d", cells[0]) else line
        for line, cells in zip(titles, above, strict=True)
    ]
    notes += beside + [name.replace(" (", "\t").rstrip(")") for name in names[width - 1 :]]
    rate = stated_rate(notes, lambda text: _setting(text, mark))
    return Layout(delimiter, mark, rows[first][0], kinds, _told_apart(names, upper), upper, rate)


def content(lines: list[str]) -> list[tuple[int, str]]:
    """The lines that are neither comments nor blank, with their numbers."""
    numbered = enumerate(lines, 1)
    return [(n, line) for n, line in numbered if line.strip() and not COMMENT.match(line)]


def usual_kind(cells: tuple[str, ...] | list[str]) -> str:
    """What most of a column's cells are, leaving out the missing ones."""
    count = Counter(kind_of(cell) for cell in cells if cell)
    filled = ("number", "stamp", "text")
    return max(filled, key=count.__getitem__) if count.keys() - {"empty"} else "empty"


def _setting(text: str, mark: str) -> float:
    """A number in a header. Its decimal mark need not be the table's, unless that is unclear."""
    if re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", text):
        if mark not in text and not text.endswith("0"):
            raise ValueError("ambiguous")
        return number(text, mark)
    return number(text, find_decimal_mark([text], ""))


def _take_settings(rows: list[Row]) -> list[str]:
    """Cut out the labels and values that an oscilloscope writes to the left of its first rows."""
    last = next((cells for _, cells in reversed(rows) if any(cells)), [])
    count = next((c for c, cell in enumerate(last) if cell), 0)
    if count < 2 or set(map(kind_of, rows[0][1][: count + 1 : count])) != {"text", "number"}:
        return []
    settings = ["\t".join(cells[:count]) for _, cells in rows]
    for _, cells in rows:
        cells[:count] = ["setting"] * count
    return settings


def _after_small_table(rows: list[Row]) -> int:
    """Where the data's header is, if a smaller table stands above it; and else 0.

    A new header shows that, if it follows a blank line or a row of another width.
    """
    for place in range(min(len(rows) // 2, len(rows) - 2, _SMALL_TABLE), 0, -1):
        (line_above, above), (line, cells), (_, below) = rows[place - 1 : place + 2]
        named = {kind_of(b) for a, b in zip(cells, below, strict=False) if kind_of(a) == "text"}
        is_header = set(map(kind_of, cells)) <= {"empty", "text"} and named & {"number", "stamp"}
        is_new = all(cells != earlier for _, earlier in rows[:place])
        is_apart = line > line_above + 1 or not any(above) or len(above) != len(cells)
        has_numbers = any(kind_of(cell) == "number" for _, row in rows[:place] for cell in row)
        if is_header and is_new and is_apart and has_numbers and min(len(cells), len(below)) > 1:
            return place
    return 0


def _first_data_row(rows: list[Row], kinds: list[str]) -> int:
    """Where titles and headers end. A damaged first row of data must not pass for one of them."""
    for start, (line, cells) in enumerate(rows):
        found = [kind_of(cell) for cell in cells]
        columns = list(zip(cells, found, kinds, strict=False))
        if len(cells) != len(kinds) and "number" in found and set(found) <= {"number", "empty"}:
            break  # a ragged row, to be refused
        for cell, got, kind in columns if len(cells) == len(kinds) else ():
            damaged = _GARBLED.fullmatch(cell) or (start and _ANNOTATED.fullmatch(cell))
            if damaged and (got, kind) == ("text", "number"):
                raise ValueError(f"line {line}: {cell!r} is not a number")
        fits = all(got in (kind, "empty") or kind == "text" for _, got, kind in columns)
        has_value = any(got == kind and got in ("number", "stamp") for _, got, kind in columns)
        if fits and has_value and len(cells) >= len(kinds):
            break
    else:
        raise ValueError("no line holds a full row of numbers")
    # Rows just above belong to the data if they have its time, are missing, or repeat a mark.
    while start and len(cells := rows[start - 1][1]) == len(kinds):
        starts_with_time = kinds[0] in ("number", "stamp") and kind_of(cells[0]) == kinds[0]
        timed = start > 1 and len(kinds) > 1 and starts_with_time
        blank = not cells[0] and set(cells) <= {"", "-"}  # or a row of units, with none to give
        missing = all(kind_of(cell) == "empty" for cell in cells) and (len(kinds) == 1 or not blank)
        if not (timed or missing or (start > 2 and cells == rows[start - 2][1])):
            break
        start -= 1
    return start


def _is_numbered_header(rows: list[list[str]]) -> bool:
    """Whether the first row is the 0, 1, 2, ... that pandas writes for columns without names."""
    top, body = rows[0], [row for row in rows[1:] if len(row) == len(rows[0])]
    indexed = len(top) > 1 and not top[0]
    if top[indexed:] != [str(c) for c in range(len(top) - indexed)] or not body:
        return False
    cells = [cell for row in body for cell in row if kind_of(cell) == "number"]
    if indexed or not all(re.fullmatch(r"[-+\d.e]+", cell) for cell in cells):
        return indexed
    left = np.array([number(row[0], ".") for row in body[:50] if kind_of(row[0]) == "number"])
    if not len(left) or not np.isfinite(left).all():
        return False
    if len(left) > 1 and left[0] and np.allclose(np.diff(left), left[0], rtol=0.2):
        return False  # the 0 starts a clock
    # pandas writes each float in its shortest form, and 0.0 for zero.
    whole = [cell.lstrip("-").isdigit() for cell in cells]
    floats = [cell for cell, is_whole in zip(cells, whole, strict=True) if not is_whole]
    shortest = all(repr(number(cell, ".")) == cell for cell in floats)
    if len(top) > 2 and floats or (floats and shortest and len(top) == 2):
        return True
    if floats and (any(whole) or not shortest):
        return False
    formats = ("{:.15g}", "{:.17g}")  # in which other programs write that 0
    if all(any(form.format(float(cell)) != cell for cell in floats) for form in formats):
        return True
    if floats or len(top) > 1 or np.abs(left).min() > np.ptp(left) > 0:
        warn(
            f"the first line, {','.join(top)!r}, was read as samples, but may be the numbers of "
            "the columns; pass header=True or header=False"
        )
    return False


def _names(above: list[list[str]], kinds: list[str], first_row: list[str]) -> list[str]:
    """The columns' names from the last lines above the data, of which one may hold units."""
    if len(above) >= 3 and len(set(map(len, above[-3:]))) == 1 and is_unit(above[-2][0] or "?"):
        above = above[:-1]  # the third says how each column was processed
    above = above[-2:]
    names, width = above[-1] if above else [], len(kinds)
    if len(above) == 2 and len(above[0]) == len(names) and _are_units(names[:width], above[0]):
        pairs = zip(above[0], (unit.strip("-()[]") for unit in names), strict=True)
        names = [f"{name} ({unit})" if unit else name for name, unit in pairs]
    names = names + [""] * (len(names) == width - 1 and kinds[-1] == "empty")
    has_row_names = width > 2 and (kinds[0] == "text" or first_row[0].isdigit())
    names = [""] * (len(names) == width - 1 and has_row_names) + names  # as R writes them
    # A line of prose has more words than the table has columns; a header may name a few more.
    fits = width <= len(names) <= width + 2 * (width > 1)
    return [unicodedata.normalize("NFKC", name) for name in names] * fits


def _told_apart(names: list[str], upper: list[str]) -> list[str]:
    """A name that repeats, such as a status, is joined to the one above it."""
    count = Counter(names)
    return [
        f"{top} ({name})" if top and name and count[name] > 1 and top not in name else name
        for top, name in zip(upper, names, strict=True)
    ]


def _are_units(row: list[str], above: list[str]) -> bool:
    """Whether a row is all units; or is more like units, and less like names, than a full one."""

    def likeness(cells: list[str]) -> int:
        return sum(is_unit(c) or -(names_time(c) or "date" in c.lower()) for c in cells if c)

    is_full = len(row) > 1 and set(map(kind_of, above[: max(len(row) - 1, 2)])) == {"text"}
    return any(row) and (all(map(is_unit, row)) or (is_full and likeness(row) > likeness(above)))
