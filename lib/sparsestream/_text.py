"""Tables of numbers in text files, as people and spreadsheets save them."""

import codecs
import csv
import re
import unicodedata
import warnings
from collections import Counter

import numpy as np

from ._checks import Array

_MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "<na>", "null", "none"}
_NUMBER = re.compile(r"[-+]?((\d[\d.,' ]*|[.,]\d+)(e[-+]?\d+)?|inf(inity)?)", re.IGNORECASE)
_STAMP = re.compile(r"\d+[-/:]\d|\d+\.\d+\.\d{4}|\w{3,9} \d+,? \d{4}|\d+[- ]\w{3,9}[- ]\d")
_COMMENT = re.compile(r"(#(?![A-Z/0]+[!?]|N/A)|%|//)\s*")  # but not a spreadsheet's error value
_GARBLED = re.compile(r"#[A-Z/0]+[!?]|\(?[-+]?\d*[.,]\d+\S?\d*")  # #DIV/0!, (0.5), 0.5x
_ANNOTATED = re.compile(r"([a-z]+ |[<>~] ?)[-+]?\d*[.,]\d+|[-+]?\d*[.,]\d+ \w+")  # about 0.5, 0.5 V
_UNIT = re.compile(r"-?|[(\[].*[)\]]|[mμunk]?(s|V|Hz|Pa)")
_TYPOGRAPHY = str.maketrans({"\u2212": "-", "\ufeff": "", "\x1a": ""})

_NO_DELIMITER = "\x1f"  # for a file of one column

_Row = tuple[int, list[str]]  # a line's number, and its cells


def read_table(raw: bytes, decimal: str | None) -> tuple[Array, list[str] | None]:
    """The numeric columns of a text file, with NaN for missing cells, and their names if any."""
    text = unicodedata.normalize("NFKC", _decode(raw)).translate(_TYPOGRAPHY)
    lines = [(n, line) for n, line in enumerate(re.split(r"\r*\n|\r", text), 1) if line.strip()]
    remarks = {n for n, line in lines if _COMMENT.match(line.lstrip())}
    content = [(n, line) for n, line in lines if n not in remarks]
    delimiter = _delimiter([line for _, line in content], decimal)
    rows = [(n, _split(line, delimiter)) for n, line in content]
    numeric_rows = [cells for _, cells in rows if any(map(_NUMBER.fullmatch, cells))]
    if not numeric_rows:
        raise ValueError("it holds no numbers")
    width = max(Counter(map(len, numeric_rows)).items(), key=lambda item: item[::-1])[0]
    kinds = _column_kinds([cells for cells in numeric_rows if len(cells) == width])
    start = _first_data_row(rows, kinds)
    above = [line.lstrip() for n, line in lines if n < rows[start][0] and line.strip(' \t,;"')]
    header = _header([_split(_COMMENT.sub("", line, 1), delimiter) for line in above[-2:]])
    header += [""] * (len(header) == width - 1 and kinds[-1] == "empty")
    rows = _full_rows(rows[start:], width)
    if len(rows) == 1 and (len(header) != width or width > 2):  # one long row, perhaps labelled
        (line, cells), header = rows[0], []
        cells = cells[kinds[0] == "text" : width - (kinds[-1] == "empty")]
        rows, kinds = [(line, [cell]) for cell in cells], ["number"]
    kept = [c for c, kind in enumerate(kinds) if kind == "number"]
    if "stamp" in kinds:  # a row without its time is a blank line
        rows = [row for row in rows if any(row[1])]
    if len(header) == len(kinds):  # a named column of missing values is still a choice
        kept = [c for c, kind in enumerate(kinds) if c in kept or (kind == "empty" and header[c])]
    mark = decimal or _decimal_mark([cells[c] for _, cells in rows for c in kept], delimiter)
    values = np.array([[_value(cells[c], mark, line) for c in kept] for line, cells in rows])
    return values, [header[c] for c in kept] if len(header) == len(kinds) else None


def _decode(raw: bytes) -> str:
    """Go by the byte-order mark. Without one any code page will do: digits are the same in all."""
    head = raw[:400]
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    else:
        encoding = "utf-8"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise ValueError(f"it is cut off, or is not the {encoding} text it seems") from None
        text = raw.decode("cp1252", errors="replace")
    if re.search(r"[\x00-\x08]", text):
        raise ValueError("it holds binary data, not text")
    return text


def _delimiter(lines: list[str], decimal: str | None) -> str:
    """The character between cells, judged from the lines of numbers; a space means any blanks."""
    bare = [re.sub(r'"[^"]*"', "0", line).strip(" ") for line in lines if re.search(r"\d", line)]
    plain = [line for line in bare if re.fullmatch(r"[-+\d.,;|\seEnNaA]*", line)]
    sample = plain if 2 * len(plain) >= len(bare) else bare

    def usual(pattern: str) -> bool:
        return 2 * sum(bool(re.search(pattern, line)) for line in sample) > len(sample)

    for mark in ";\t|":
        if usual(re.escape(mark)):
            return mark
    if usual(r"^[-+\d.,eE]*\d +[-+]?[\d.nN][^:]*$") or usual(r"^[^,]* [-+\d.eE]+$"):
        return " "
    if decimal == "," or not any("," in line for line in sample):
        return _NO_DELIMITER
    return _NO_DELIMITER if decimal is None and _commas_are_decimal(lines) else ","


def _commas_are_decimal(lines: list[str]) -> bool:
    """Whether lines such as 3,25 are one number each, and not two whole numbers."""
    shape = re.compile(r'([-+]?\d+)(?:,(\d+)(?:e[-+]?\d+)?)?|nan?|""', re.IGNORECASE)
    matches = [shape.fullmatch(line.strip()) for line in lines]
    start = next((i for i, match in enumerate(matches) if match), len(lines))
    body = [match for match in matches[start:] if match]
    if not body or start + len(body) < len(lines) or start > max(len(body), 3):
        return False
    if any(re.match(r"-0,|.*,0\d", match[0]) for match in body):
        return True
    if (start and "," in lines[start - 1]) or len(body) < 2:
        return False
    steps = np.diff([int(match[1]) for match in body if match[1]])
    if len(steps) > 1 and steps[0] > 0 and np.all(steps == steps[0]):
        return False  # the first number counts the rows
    if start == 0 and all(match[2] for match in body):
        raise ValueError(
            f"{lines[0].strip()!r} may be one number or two; pass decimal=',' or decimal='.'"
        )
    warnings.warn("commas were read as decimal marks; if not, pass decimal='.'", stacklevel=6)
    return True


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = " ".join(line.split())
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    return [
        cell.strip()
        for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    ]


def _kind(cell: str) -> str:
    if cell.lower() in _MISSING:
        return "empty"
    if _STAMP.match(cell):
        return "stamp"
    return "number" if _NUMBER.fullmatch(cell) else "text"


def _column_kinds(rows: list[list[str]]) -> list[str]:
    """What most of each column's cells are."""
    counts = [Counter(map(_kind, column)) for column in zip(*rows, strict=True)]
    filled = ("number", "stamp", "text")
    return [
        max(filled, key=count.__getitem__) if count.keys() - {"empty"} else "empty"
        for count in counts
    ]


def _first_data_row(rows: list[_Row], kinds: list[str]) -> int:
    """Where titles and headers end. A damaged first row of data must not pass for one of them."""
    for start, (line, cells) in enumerate(rows):
        found = [_kind(cell) for cell in cells]
        if len(cells) != len(kinds):
            if "number" in found and set(found) <= {"number", "empty"}:
                break  # a ragged row, to be refused
        elif start or cells not in (["", "0"], ["", "0", "1"]):  # pandas' header without names
            columns = list(zip(cells, found, kinds, strict=True))
            for cell, got, kind in columns:
                damaged = _GARBLED.fullmatch(cell) or (start and _ANNOTATED.fullmatch(cell))
                if damaged and (got, kind) == ("text", "number"):
                    raise ValueError(f"line {line}: {cell!r} is not a number")
            fits = all(got in (kind, "empty") or kind == "text" for _, got, kind in columns)
            if fits and {"number", "stamp"} & set(found):
                break
    else:
        raise ValueError("no line holds a full row of numbers")
    while start and all(_kind(cell) == "empty" for cell in rows[start - 1][1]):
        if len(kinds) > 1 and not any(rows[start - 1][1]):
            break  # a spreadsheet's empty row, not missing samples
        start -= 1
    return start


def _header(above: list[list[str]]) -> list[str]:
    """The columns' names from the last two lines above the data, of which one may hold units."""
    if len(above) == 2 and len(above[0]) == len(above[1]) and all(map(_UNIT.fullmatch, above[1])):
        units = (unit.strip("-()[]") for unit in above[1])
        return [
            f"{name} ({unit})" if unit else name for name, unit in zip(above[0], units, strict=True)
        ]
    return above[-1] if above else []


def _full_rows(rows: list[_Row], width: int) -> list[_Row]:
    """The rows of data, all of one width. A spreadsheet's empty rows at the end are dropped."""
    while width > 1 and not any(rows[-1][1]):
        rows = rows[:-1]
    for line, cells in rows:
        if len(cells) < width or any(cells[width:]):
            hint = "; the file may be cut off" if line == rows[-1][0] else ""
            raise ValueError(f"line {line} has {len(cells)} cells where others have {width}{hint}")
    return rows


def _decimal_mark(cells: list[str], delimiter: str) -> str:
    commas = [cell for cell in cells if "," in cell]
    if not commas or any("." in cell[cell.rindex(",") :] or cell.count(",") > 1 for cell in commas):
        return "."
    if delimiter == ";" or not all(re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", c) for c in commas):
        return ","
    if any("." in cell for cell in cells):
        return "."
    raise ValueError(f"the comma in {commas[0]!r} is ambiguous; pass decimal=',' or decimal='.'")


def _value(cell: str, mark: str, line: int) -> float:
    if cell.lower() in _MISSING:
        return np.nan
    group = "[,' ]" if mark == "." else "[.' ]"
    plain = cell
    if re.search(group, cell):
        grouped = re.fullmatch(
            rf"[-+]?[1-9]\d{{0,2}}({group}\d{{3}})+({re.escape(mark)}\d*)?", cell
        )
        plain = re.sub(group, "", cell) if grouped else "?"
    try:
        return float(plain.replace(mark, ".").replace("_", "?"))
    except ValueError:
        raise ValueError(f"line {line}: {cell!r} is not a number") from None
