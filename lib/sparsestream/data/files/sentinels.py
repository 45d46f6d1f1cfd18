"""Numbers that are no samples: sentinel values such as -9999, and settings above the samples."""

import numbers
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._checks import Samples
from .reading import Table, warn

Sentinels = dict[Any, list[Any]]  # numbers and words, by column; None stands for any column
Words = list[str]

# Runs of nines or eights; loggers' -6999 and -7999; the ends of 16 bits; huge ones, as netCDF's.
_USUAL = re.compile(r"-?(99+(\.9+)?|888+|[67]999|3276[78]|65535|[\d.]+e\+([2-9]\d|\d{3}))")
_NUMBERS = re.compile(r"( *[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|nan|inf) *(,|$))+", re.IGNORECASE)
_BY_COLUMN = "if it is one of them, give each column its own sentinels, as missing={name: values}"
_SINGLE_PRECISION = 2e-7
_MOST_SENTINELS = 3  # at either end of a channel's values
_NEAREST = 10  # so many distinct values, at least, show how far apart a channel's readings lie
_FEWEST_LEVELS = 5  # a channel with fewer is a switch, whose states recur and lie far apart
_LEADING = 4  # rows in which a start time or a rate may stand
_FAR = 100  # times the range of a channel's other values; a first transient stays well within it


def checked_sentinels(missing: Any) -> tuple[Sentinels, Words]:
    """The sentinels by column, and those of them that are words."""
    given = missing if isinstance(missing, Mapping) else {None: missing}
    lists = list | tuple | set | np.ndarray
    sentinels = {c: list(own) if isinstance(own, lists) else [own] for c, own in given.items()}
    every = [] if missing is None else [value for own in sentinels.values() for value in own]
    if any(isinstance(value, bool) or not isinstance(value, str | numbers.Real) for value in every):
        raise ValueError(f"missing must be numbers or words, by column or not, not {missing!r}")
    words = {text for text in map(str, every) if not _NUMBERS.fullmatch(text)}
    return {} if missing is None else sentinels, sorted(words, key=len, reverse=True)


def without_sentinels(table: Table, sentinels: Sentinels) -> Samples:
    """The values, with NaN for each sentinel. "99,9" is two, unless commas are decimal marks."""
    values = table.values
    mark = table.source.mark if table.source else "."
    for column, own in sentinels.items():
        where = slice(None) if column is None else table.column(column, "column", "missing")
        listed = [text for text in map(str, own) if _NUMBERS.fullmatch(text)]
        listed = [text.replace(mark, ".") if text.count(",") == 1 else text for text in listed]
        for value in map(float, re.findall("[^,]+", ",".join(listed))):
            hits = np.zeros(values.shape, bool)
            hits[:, where] = np.isclose(table.values[:, where], value, _SINGLE_PRECISION, 0, True)
            if not hits.any():
                warn(f"the sentinel value {value:.7g} matches nothing in {column or 'it'}")
            values = np.where(hits, np.nan, values)
    return values


def warn_of_sentinels(table: Table, chosen: list[int], sentinels: Sentinels) -> None:
    """Advise sentinels by column, as one column's sentinel can be another's reading."""
    names, advice = table.labels, dict(sentinels)
    named = {table.column(column, "column") for column in sentinels if column is not None}
    for c in sorted(set(chosen) - named):
        x, key = table.values[:, c], names[c] if names[c] and names.count(names[c]) == 1 else c
        if None not in sentinels:
            if found := [sentinel for sign in (1, -1) for sentinel in _lowest_sentinels(x, sign)]:
                advice[key] = found
        elif table.source:
            erased = table.source.values[np.isnan(x), c]
            if len(among := erased[(np.fmin.reduce(x) < erased) & (erased < np.fmax.reduce(x))]):
                warn(f"the sentinel {among[0]:g} lies among the readings of {key!r}; {_BY_COLUMN}")
    if advice != sentinels:
        warn(f"values far from the rest may mean a missing sample; if so, pass missing={advice}")


def warn_of_settings(table: Table, chosen: list[int]) -> None:
    """A text table may start with numbers that have no label, such as a start time or a count."""
    if not table.source or len(table.values) < _LEADING + _NEAREST:
        return
    first, rest = np.split(table.values[:, chosen], [_LEADING])
    low, high = np.fmin.reduce(rest), np.fmax.reduce(rest)
    with np.errstate(all="ignore"):  # of constant or huge values, which are not judged
        beyond = np.maximum(low - first, first - high) / (high - low)
    is_count = first == len(table.values) - 1 - np.arange(_LEADING)[:, None]
    for row, c in np.argwhere((high > low) & (beyond > np.where(is_count, 1, _FAR)))[:1]:
        line = table.source.plain.count("\n", 0, table.source.starts[row]) + 1
        warn(
            f"line {line} was read as a sample, but {first[row, c]:.12g} lies far from the rest; "
            "if it is a setting such as a start time, put a # before each such line"
        )


def _lowest_sentinels(column: Samples, sign: int) -> list[float]:
    """The lowest values of sign * column, if they recur or look like sentinels, and stand apart.

    Apart is further from the rest than the nearest tenth of its distinct values span. Several
    values that look like no sentinel are another level of the readings.
    """
    values, counts = np.unique(sign * column[~np.isnan(column)], return_counts=True)
    near = values[: _MOST_SENTINELS + max(_NEAREST, len(values) // 10)]
    usual = np.array([bool(_USUAL.fullmatch(f"{sign * value:.7g}")) for value in near], bool)
    recurs = (counts[: len(near)] > 1) & (near != 0) & (len(values) > _FEWEST_LEVELS)
    for count in range(min(_MOST_SENTINELS, len(near)), 0, -1):
        rest = near[count:][~usual[count:]]
        if len(rest):
            is_apart = near[count] - near[count - 1] > np.ptp(rest)
        else:  # all look like sentinels, but positive ones are plausible readings
            is_apart = sign > 0 and near[-1] < 0
        if is_apart and np.all((usual | recurs)[:count]) and np.sum(~usual[:count]) <= 1:
            return [float(f"{sign * value:.7g}") for value in near[:count]]
    return []
