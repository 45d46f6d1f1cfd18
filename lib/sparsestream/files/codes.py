"""Codes that stand for a missing sample, such as -9999."""

import numbers
import re
from typing import Any

import numpy as np

from .._checks import Samples
from .reading import warn

# Runs of nines or eights; loggers' -6999 and -7999; the ends of 16 bits; huge ones, as netCDF's.
_USUAL = re.compile(r"-?(99+(\.9+)?|888+|[67]999|3276[78]|65535|[\d.]+e\+([2-9]\d|\d{3}))")
_SINGLE_PRECISION = 2e-7
_MOST_CODES = 3  # at either end of a channel's values


def checked_codes(missing: Any) -> tuple[list[float], list[str]]:
    """The codes that are numbers, and those that are words."""
    codes = missing if isinstance(missing, list | tuple | set | np.ndarray) else [missing]
    values, words = [], []
    for code in [] if missing is None else codes:
        if isinstance(code, bool) or not isinstance(code, str | numbers.Real):
            raise ValueError(f"missing must be a number or a word, or a list, not {missing!r}")
        try:
            values.append(float(code))
        except ValueError:
            words.append(str(code))
    return values, words


def without_codes(values: Samples, codes: list[float]) -> Samples:
    for code in codes:
        values = np.where(np.isclose(values, code, _SINGLE_PRECISION, 0), np.nan, values)
    return values


def warn_of_codes(samples: Samples, names: list[str] | None) -> None:
    for c, column in enumerate(() if np.iscomplexobj(samples) else samples.T):
        if codes := ", ".join(f"{code:.7g}" for code in _likely_codes(column)):
            warn(
                f"channel {names[c] if names else c!r} has {codes}, which may mean a missing "
                f"sample; if so, pass missing=[{codes}]"
            )


def _likely_codes(column: Samples) -> list[float]:
    """The extreme values that look like codes, and lie further out than the rest span."""
    rest, found = column[~np.isnan(column)], list[float]()
    for extreme in [np.min] * _MOST_CODES + [np.max] * _MOST_CODES:
        if len(rest) and _USUAL.fullmatch(f"{(value := extreme(rest)):.7g}"):
            rest, found = rest[rest != value], [*found, value]
    if not len(rest):  # all of it is codes, unless those are plausible readings
        return [value for value in found if value < 0]
    low, high = rest.min(), rest.max()
    return [value for value in found if max(low - value, value - high) > high - low]
