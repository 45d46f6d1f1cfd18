"""A pytest plugin: nbval lets a printed number differ by one unit of its last digit.

Rounding differs between processors, so 36.499 dB may print as 36 on one and as 37 on another.
"""

import re
from decimal import Decimal

from nbval.plugin import IPyNbCell

# Digits within a word (yall1), a version (0.3.0) or a date (2024-03-01) are text.
NUMBER = re.compile(
    r"""(?<![\w.-]) (
        [-+]?
        (?: \d{1,3} (?:,\d{3})+ | \d+ )  # with or without commas for thousands
        (?: \.\d+ )?
        (?: e[-+]?\d+ )?
    ) (?! [\w-] | \.\d )""",
    re.VERBOSE,
)


def within_last_digit(first, second):
    """By the finer of the two, as pandas drops a column's final zeros."""
    a, b = (Decimal(number.replace(",", "")) for number in (first, second))
    return abs(a - b) <= Decimal(10) ** min(a.as_tuple().exponent, b.as_tuple().exponent)


def agree(stored, fresh):
    """Whether the numbers are close, and all other text is the same."""
    old, new = NUMBER.split(stored), NUMBER.split(fresh)
    if len(old) != len(new):
        return False
    numbers = list(zip(old[1::2], new[1::2], strict=True))
    texts = [old[::2], new[::2]]
    if any(len(a) != len(b) for a, b in numbers):  # 9.9 has become 10.0, and moves a table's blanks
        texts = [[re.sub(" +", " ", part).strip(" ") for part in text] for text in texts]
    return texts[0] == texts[1] and all(within_last_digit(*pair) for pair in numbers)


class Printed(str):
    """An output, which nbval compares with another by `!=`."""

    def __ne__(self, other):
        return not agree(self, other)


class TolerantCell(IPyNbCell):
    def sanitize(self, output):
        output = super().sanitize(output)
        return Printed(output) if isinstance(output, str) else output


def pytest_itemcollected(item):
    if isinstance(item, IPyNbCell):
        item.__class__ = TolerantCell  # nbval has no hook for its comparison
