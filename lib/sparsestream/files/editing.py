"""Writing a table back as it came, but for the samples that have changed."""

import re
from dataclasses import dataclass

import numpy as np

from .._checks import Array, Indices
from .cells import decode, encoding_of, number, split
from .dates import stamps_between
from .layout import content
from .reading import Source, warn

_LINE_END = re.compile(r"(\r\r\n|\r\n|\r|\n)")
_HIDE, _SHOW = str.maketrans("\r\n", "\x10\x11"), str.maketrans("\x10\x11", "\r\n")  # within a cell


@dataclass(frozen=True, eq=False)
class Original:
    """Where a signal's samples stand in a text file."""

    source: Source
    cells: list[int]  # the place in a line of each channel
    clocks: list[int]  # and of each column of numbers that is a clock
    samples: Array  # as they were read, with a column for each channel
    places: Indices  # of each line's sample; any others are rows that were restored


def edited(original: Original, samples: Array) -> bytes:
    """The file with these samples. Each other byte stays, and a restored row gets a line."""
    source, old = original.source, original.samples
    # Latin-1 passes any bytes through, and digits are the same in all but the wide encodings.
    encoding = encoding_of(source.raw).replace("utf-8", "latin-1")
    quoted = rf'(?<![^\r\n{re.escape(source.delimiter)}])"(?:[^"]|"")*"'
    text = re.sub(quoted, lambda cell: cell[0].translate(_HIDE), source.raw.decode(encoding))
    parts, numbered = _LINE_END.split(text), content(decode(text.encode(encoding)).split("\n"))
    lines = [2 * (line - 1) for line, _ in numbered if line >= source.start]
    rows = [row for line, row in numbered if line >= source.start]
    row, channel = np.argwhere(~np.isnan(old[original.places]))[-1]  # a slip would show by then
    last = split(rows[row], source.delimiter)[original.cells[channel]] if row < len(rows) else ""
    if number(last, source.mark) != old[original.places[row], channel]:
        raise ValueError("this table's lines cannot be matched to its rows; leave out like=")
    changed = (samples != old) & ~(np.isnan(samples) & np.isnan(old))

    def with_samples(cells: list[str], place: int) -> str:
        for channel in np.flatnonzero(changed[place]):
            cells[2 * original.cells[channel] + 1] = _text(samples[place, channel], source)
        return "".join(cells)

    for row in np.flatnonzero(changed[original.places].any(axis=1)):
        parts[lines[row]] = with_samples(_cells(parts[lines[row]], source), original.places[row])
    for row in np.flatnonzero(np.diff(original.places) > 1):
        before, after = (_cells(parts[line], source) for line in lines[row : row + 2])
        lost = range(original.places[row] + 1, original.places[row + 1])
        new = map(with_samples, _rows_between(before, after, len(lost), original), lost)
        line_end = parts[lines[row] + 1]
        parts[lines[row] + 1] += "".join(line + line_end for line in new)
    return "".join(parts).translate(_SHOW).encode(encoding)


def _cells(line: str, source: Source) -> list[str]:
    """A line in pieces: cell i is number 2 i + 1, and around it are the delimiters and blanks."""
    if source.delimiter == " ":
        return re.split(r"""("[^"]*"|'[^']*'|[^ \t]+)""", line)
    mark = re.escape(source.delimiter)
    cell = rf"""( *"(?:[^"]|"")*" *(?={mark}|$)|[^{mark}]*)"""
    return re.split(rf"(?:^|(?<={mark})){cell}", line)


def _text(value: float, source: Source) -> str:
    text = "NaN" if np.isnan(value) else repr(float(value)).replace(".", source.mark)
    return f'"{text}"' if source.delimiter in text else text


def _rows_between(
    before: list[str], after: list[str], count: int, original: Original
) -> list[list[str]]:
    """Empty rows, as `_cells` gives them, with their times evenly between those of two others."""
    source, rows = original.source, [list(before) for _ in range(count)]
    for row in rows:
        row[1::2] = ["NaN" if source.delimiter == " " else ""] * len(row[1::2])
    for place in [2 * cell + 1 for cell in original.clocks]:
        ends = [cells[place].strip(' "').replace(source.mark, ".") for cells in (before, after)]
        decimals = max(len(end.partition(".")[2]) for end in ends) + 9 * ("e" in ends[0].lower())
        times = np.linspace(float(ends[0] or "nan"), float(ends[1] or "nan"), count + 2)[1:-1]
        for row, time in zip(rows, times, strict=True):
            row[place] = f"{time:.{decimals}f}".replace(".", source.mark)
    places = [2 * cell + 1 for cell in source.stamps]
    ends = ["\x1f".join(cells[place] for place in places) for cells in (before, after)]
    if places and not (stamps := stamps_between(ends[0], ends[1], count)):
        warn(f"times like {ends[0]!r} cannot be written, so the restored rows have none")
    for row, stamp in zip(rows, stamps if places else [], strict=False):
        for place, cell in zip(places, stamp.split("\x1f"), strict=True):
            row[place] = cell
    return rows
