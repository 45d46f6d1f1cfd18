"""Text as people and spreadsheets save it: its encoding, its delimiter and its cells."""

import csv
import math
import re
import unicodedata

import numpy as np

from .reading import warn

NO_DELIMITER = "\x1f"  # for a file of one column

_MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "<na>", "null", "none", "?", "."}
_MISSING |= {"-", "--", "---", "\u2013", "\u2014"}
_NUMBER = re.compile(r"[-+]?((\d[\d.,' ]*|[.,]\d+)(e[-+]?\d+)?|inf(inity)?)", re.IGNORECASE)
_STAMP = re.compile(r"\d+[-/:]\d|\d+\.\d+\.\d{4}|\w{3,9} \d+,? \d{4}|\d+[- ]\w{3,9}[- ]\d")
_SNIFFED = 400  # bytes
_CONTROLS = [chr(code) for code in range(9)]


def encoding_of(raw: bytes) -> str:
    """Go by the byte-order mark, or else by where the zero bytes are."""
    for encoding in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        if raw.startswith("\ufeff".encode(encoding)):
            return encoding
    head = raw[:_SNIFFED]
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return "utf-8"


def decode(raw: bytes) -> str:
    """If it is not Unicode, any code page will do: digits are the same in all."""
    encoding = encoding_of(raw)
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise ValueError(f"it is cut off, or is not the {encoding} text it seems") from None
        text = raw.decode("cp1252", errors="replace")
    if any(control in text for control in _CONTROLS):
        raise ValueError("it holds binary data, not text")
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text.replace("\ufeff", "")).replace("\u2212", "-")
    return (
        text.replace("\x1a", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    )


def find_delimiter(lines: list[str], decimal: str | None) -> str:
    """The character between cells, judged from the lines of numbers; a space means any blanks."""
    bare = [
        re.sub(r'"[^"]*"', "0", line[:999]).strip(" ") for line in lines if re.search(r"\d", line)
    ]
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


def split(line: str, delimiter: str) -> list[str]:
    """A line's cells, without their blanks and their single or double quotes."""
    if delimiter == " ":
        line = " ".join(line.split())
    if '"' not in line and "'" not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    quote = '"' if '"' in line else "'"
    try:
        cells = next(
            csv.reader([line], delimiter=delimiter, quotechar=quote, skipinitialspace=True)
        )
    except csv.Error as error:
        raise ValueError(f"a line cannot be split into cells ({error})") from None
    return [cell.strip().strip("'[]" if cell[:2] == "'[" else "'") for cell in cells]


def kind_of(cell: str) -> str:
    if cell.lower() in _MISSING:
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
    if cell.lower() in _MISSING:
        return math.nan
    group = "[,' ]" if mark == "." else "[.' ]"
    plain = cell
    if re.search(group, cell):
        grouped = re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}({group}\d{{3}})+([{mark}]\d*)?", cell)
        plain = re.sub(group, "", cell) if grouped else "?"
    try:
        return float(plain.replace(mark, ".").replace("_", "?"))
    except ValueError:
        raise ValueError(f"{cell[:40]!r} is not a number") from None
