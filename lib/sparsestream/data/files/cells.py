"""Text as people and spreadsheets save it: its encoding, its delimiter and its cells.

A file is read from a plain copy of its text, in which each character keeps its place. So a cell's
place in the copy is its place in the file, and a writer can replace just that.
"""

import math
import re
import unicodedata
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from .reading import warn

NO_DELIMITER = "\x1f"  # for a file of one column
WRAPPING = " \t\"'[]"  # what may stand around a time

MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "<na>", "null", "none", "."}
MISSING |= {"-", "--", "---", "\u2013", "\u2014"}
_NUMBER = re.compile(r"[-+]?((\d[\d.,' ]*|[.,]\d+)(e[-+]?\d+)?|inf(inity)?)", re.IGNORECASE)
_MONTH = r"(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)\w*[- ]\d{4}$"
_STAMP = re.compile(
    r"\d+[-/:]\d|\d+\.\d+\.(\d\d){1,2}\b|\w{3,9} \d+,? \d{4}|\d+[- ]\w{3,9}[- ]\d|" + _MONTH
)
_QUOTED = r'"[^"]*+(?:""[^"]*+)*+"'
# With no such list, the detector mistakes Windows-1252. Latin-1 takes any other code page's digits.
_ENCODINGS = ["utf_8", "utf_16_le", "utf_16_be", "utf_32_le", "utf_32_be", "cp1252", "latin_1"]
_LEAST_ASCII = 0.25  # of a text in UTF-16, as which nearly any binary data can be read
_OTHER_QUOTE = str.maketrans({"'": '"', '"': "\u201c"})  # for single ones, and one left open
_LOOKALIKES = {"\ufeff": " ", "\x1a": " ", "\u2212": "-"}  # a byte-order mark; DOS's end of file


def decode(raw: bytes) -> tuple[str, str]:
    """The text, with any byte-order mark; and the encoding that gives the same bytes back."""
    import charset_normalizer

    matches = charset_normalizer.from_bytes(raw, threshold=math.inf, cp_isolation=_ENCODINGS)
    encoding = max(matches, key=lambda match: _likeness(str(match))).encoding
    text = raw.decode(encoding)
    if _likeness(text) <= (_LEAST_ASCII if encoding.endswith(("_le", "_be")) else 0):
        raise ValueError("it is cut off, or holds binary data, which numpy.fromfile reads")
    return text, encoding


def _likeness(text: str) -> float:
    """To a table, which is mostly ASCII. The library's own ranking is made for prose."""
    if any(chr(control) in text for control in range(9)):
        return 0.0
    return len(text.encode("ascii", "ignore")) / len(text)


def plain(text: str) -> str:
    """A copy of the same length, with ordinary characters and line ends."""
    for odd in {"\x1a", *(() if text.isascii() else re.findall(r"[^\0-\x7f]", text))}:
        usual = _LOOKALIKES.get(odd) or unicodedata.normalize("NFKC", odd)
        if len(usual) == 1:
            text = text.replace(odd, usual.encode(errors="replace").decode())
    return text.replace("\r\r\n", "  \n").replace("\r\n", " \n").replace("\r", "\n")


def with_plain_quotes(text: str, delimiter: str) -> str:
    """With double quotes around just the cells that are quoted, and no line break within one."""
    edge = r"\s" if delimiter == " " else rf"\n{re.escape(delimiter)}"
    before, after = rf"(?<![^{edge}]) *+", rf"(?= *(?![^{edge}]))"
    double, single, unclosed = _QUOTED + after, r"""'[^'"\n]*+'""" + after, r'"(?=[^"\n]*\n)'

    def simplified(found: re.Match[str]) -> str:
        return found[0].replace("\n", " ") if found[1] else found[0].translate(_OTHER_QUOTE)

    cell = f"{before}(?:({double})|{single}|{unclosed})"
    return re.sub(cell, simplified, text) if '"' in text or "'" in text else text


def find_delimiter(lines: list[str], decimal: str | None) -> str:
    """The character between cells, judged from the lines of numbers; a space means any blanks."""
    with_digits = (line[:999] for line in lines if re.search(r"\d", line))
    short = [re.sub(rf"{_QUOTED}|\?+", "0", line).strip(" ") for line in with_digits]
    numeric = [line for line in short if re.fullmatch(r"[-+\d.,;|\seEnNaA]*", line)]
    sample = numeric if 2 * len(numeric) >= len(short) else short

    def usual(pattern: str) -> bool:
        return 2 * sum(bool(re.search(pattern, line)) for line in sample) > len(sample)

    for mark in ";\t|":
        if usual(re.escape(mark)):
            return mark
    if usual(r"^[-+\d.,eE]*\d +[-+]?[\d.nN][^:]*$") or usual(r"^[^,]* [-+\d.eE]+$"):
        return " "
    if decimal == "," or not any("," in line for line in sample):
        return NO_DELIMITER
    return NO_DELIMITER if decimal is None and _commas_are_decimal(lines) else ","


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
    steps = np.diff([float(match[1][:99]) for match in body if match[1]])
    if len(steps) > 1 and steps[0] > 0 and np.all(steps == steps[0]):
        return False  # the first number counts the rows
    if start == 0 and all(match[2] for match in body):
        raise ValueError(
            f"{lines[0].strip()!r} may be one number or two; pass decimal=',' or decimal='.'"
        )
    warn("commas were read as decimal marks; if not, pass decimal='.'")
    return True


@cache
def cell_pattern(delimiter: str) -> re.Pattern[str]:
    """Matches each cell of a line. Its group is the cell, with its quotes but not its blanks."""
    if delimiter == " ":
        return re.compile(rf"({_QUOTED}\S*|\S+)")
    mark = re.escape(delimiter)
    blanks = rf"[^\S{mark}]*+"
    end = rf"(?={blanks}(?:{mark}|$))"
    return re.compile(rf"(?:^|{mark}){blanks}((?:{_QUOTED})?[^{mark}]*?){end}")


def split(line: str, delimiter: str) -> list[str]:
    return [bare(cell) for cell in cell_pattern(delimiter).findall(line)]


def bare(cell: str) -> str:
    """A cell without its quotes, a spreadsheet's apostrophe, or the brackets around a time."""
    if cell[:1] == '"' == cell[-1]:
        cell = cell[1:-1].replace('""', '"').strip()
    return cell.strip("[]" if _STAMP.match(cell[1:]) and cell[0] == "[" else "'")


def kind_of(cell: str) -> str:
    if cell.lower().strip("?") in MISSING:
        return "empty"
    if _STAMP.match(cell.lstrip("[")):
        return "stamp"
    return "number" if _NUMBER.fullmatch(cell) else "text"


def find_decimal_mark(cells: list[str], delimiter: str) -> str:
    commas = [cell for cell in cells if "," in cell]
    if not commas or any("." in cell[cell.rindex(",") :] or cell.count(",") > 1 for cell in commas):
        return "."
    if delimiter == ";" or not all(re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", c) for c in commas):
        return ","
    if any("." in cell for cell in cells):
        return "."
    raise ValueError(f"the comma in {commas[0]!r} is ambiguous; pass decimal=',' or decimal='.'")


def number(cell: str, mark: str) -> float:
    """A cell's value under a decimal mark, with any grouping of thousands; NaN if missing."""
    if cell.lower().strip("?") in MISSING:
        return math.nan
    group = "[,' ]" if mark == "." else "[.' ]"
    digits = cell
    if re.search(group, cell):
        grouped = re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}({group}\d{{3}})+([{mark}]\d*)?", cell)
        digits = re.sub(group, "", cell) if grouped else "?"
    try:
        return float(digits.replace(mark, ".").replace("_", "?"))
    except ValueError:
        raise ValueError(f"{cell[:40]!r} is not a number") from None


def written_like(cells: list[str], mark: str, is_fill: bool = False) -> Callable[..., str]:
    """A way to write numbers with the decimals of some cells; or with no cells, exactly.

    A fill gets one more than three in four of them have, or two if it is then exact. It also keeps
    as many significant digits as any of its neighbours.
    """
    counts = sorted(len(re.findall(rf"(?<=[{mark}])\d*|$", cell)[0]) for cell in cells) or [0]
    most = counts[3 * len(counts) // 4] + 1 if is_fill else counts[-1]
    has_exponents = 2 * "".join(cells).lower().count("e") > len(cells)
    form: Any = np.format_float_scientific if has_exponents else np.format_float_positional

    def write(value: float, neighbours: Any = ()) -> str:
        digits = most + (is_fill and float(form(value, most + 1)) == value)
        rounded = float(form(value, digits))
        text = form(rounded, digits, min_digits=counts[0]) if cells else repr(float(value))
        if significant := max(map(_significant_digits, neighbours), default=0):
            text = min(text, f"{value:.{significant}g}", key=lambda one: abs(float(one) - value))
        return re.sub(r"\.(?!\d)|^-(?=[0.]*$)", "", text).replace(".", mark).replace("nan", "NaN")

    return write


def _significant_digits(value: float) -> int:
    return len(repr(value).partition("e")[0].replace(".", "").strip("-0"))
