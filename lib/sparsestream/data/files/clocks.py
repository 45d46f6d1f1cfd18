"""Columns of times: finding them, the rate that they give, and the rows that they show as lost."""

import math
import re
from datetime import datetime, timedelta

import numpy as np

from ..._checks import Array, Indices, Samples, counted
from .dates import is_skipped_somewhere
from .reading import TRY_PANDAS, Rate, Table, ask_for_rate, warn
from .units import agreed, may_be_temperature, names_calendar, names_time, time_unit, words

_COUNT = re.compile(
    r"n|i|id|index|idx|row|record|sample( #| index| number)?|unnamed: 0", re.IGNORECASE
)
_EPOCH = (6e8, 4.2e9)  # seconds since 1970, from 1989 to 2103
_SERIAL = (32_000, 60_000)  # days since 1900, from 1987 to 2064
# The ends of HH.MM, HHMM, YYYYMMDD, YYYYDDD and the like: their base, and what they stay under.
_DIGITS = [(1, 0.6), (100, 60), (1000, 367), (1e4, 6e3), (1e6, 6e5)]
_FEWEST_ODD = 4  # as the minutes 60, 70, 80 and 90; fewer can be lost by chance
_FEW_ROWS = 20
_STRAY = (0.1, 0.3)  # of a step, around a grid with lost rows: for few rows, and for more
_FEWEST_SKIPS = 4  # fewer can be evenly spread by chance
_MANY_REPEATS = 0.25  # of the steps; half are zero if two stations take turns
_HOUR, _JITTER = 3600, 30  # seconds; a logger's stamps stray by less than the latter
_IF_UNEVEN = f"{TRY_PANDAS}, or take the rows as even with rate= and restore_rows=False"
_MOST_RESTORED = 100  # rows for each one that is there; beyond that the clock was reset


def rises(values: Samples) -> bool:
    """Whether the known values never fall, and end above their start."""
    if values.dtype.kind not in "fiu":
        return False
    values = values[np.isfinite(values)]
    return len(values) > 1 and values[-1] > values[0] and bool(np.all(values[1:] >= values[:-1]))


def is_clock(column: Samples, name: str, leftmost: bool) -> bool:
    """Whether a column holds times or counts rows: by its name, or on the left by even steps."""
    is_temperature = not leftmost and may_be_temperature(name)
    if (names_time(name) and not is_temperature) or _COUNT.fullmatch(name):
        if rises(column) or column.dtype.kind != "f" or len(column) < 20:
            return rises(column)
        return bool(np.mean(column[1:] > column[:-1]) > 0.9)  # it was reset, or it wraps around
    if not leftmost or len(column) < 3 or not rises(column):
        return False
    ticks = _ticks(column)
    return ticks is not None and ticks[-1] + 1 - len(column) <= len(column) // 8


def timing(table: Table, restore: bool) -> tuple[Rate | None, Indices | None]:
    """The rate that a file's clocks and header give, and each row's place if some are put back."""
    stated, outcome = table.rate, "no rows were restored" if restore else "they give no rate"
    clocks = {name: t for name, t in table.clocks.items() if len(t) == len(table.values)}
    if table.unclear_time:
        unclear = f"times such as {table.unclear_time!r} are unclear"
        if clocks or not restore:
            ask_for_rate(f"{unclear}, so they give no rate")
        else:
            warn(f"{unclear}: no column is known to hold times, so {outcome}; {_IF_UNEVEN}")
    if not clocks:
        return stated, None
    # The best clock has a known unit, and the finest steps.
    units = {name: 1.0 if name in table.origins else _unit(name, clocks[name]) for name in clocks}
    steps = {name: np.count_nonzero(times[1:] > times[:-1]) for name, times in clocks.items()}
    name = max(clocks, key=lambda c: ((units[c] or 0) > 0, names_time(c), steps[c]))
    times, unit, ticks = clocks[name], units[name], _ticks(clocks[name])
    where = f"the times in {name!r}" if name else "the times in the first column"
    lost = 0 if ticks is None else int(ticks[-1]) + 1 - len(times)
    if ticks is None or (lost and not (time_unit(name) or 0) > 0 and _carries(times, ticks)):
        cause = _cause(times, unit) if ticks is None else ", as digits such as HHMM would be"
        warn(f"{where} are uneven{cause}, so {outcome}; {_IF_UNEVEN}", of_rate=not restore)
        return stated, None
    if lost and not restore:
        advice = f"restore_rows=True would put back {counted(lost, 'lost row')}"
        warn(f"{where} are uneven{'' if stated else ', so there is no rate'}; {advice}")
        return stated, None
    places, per_unit = ticks if lost else None, _frequency(times, ticks, 1.0)
    if lost and _may_be_rounded(ticks):
        advice = "if the times are only rounded, pass rate= and restore_rows=False"
        warn(f"{counted(lost, 'row')} were restored, at even intervals; {advice}")
    if lost and (start := table.origins.get(name)):
        _warn_of_daylight_saving(start, times, 1 / per_unit)
    counts = math.isclose(1 / per_unit, round(1 / per_unit)) or _COUNT.fullmatch(name)
    if counts and not (names_time(name) or names_calendar(name) or (unit or 0) > 0):
        return stated, places  # a count of rows
    if unit is None:  # seconds, unless the header knows better
        decades = math.log10(stated.hertz / per_unit) if stated else 0.0
        if stated and (per_unit == 1 or abs(math.remainder(decades, 3)) < 0.01):
            return stated, places
        unit, where = 1.0, f"{where}, taken to be seconds"
    if math.isnan(unit):
        if not stated:
            ask_for_rate(f"{where} are in an unknown unit, so there is no rate")
        return stated, places
    own = Rate(_frequency(times, ticks, unit), where)
    return agreed([stated, own] if stated else [own]), places


def _warn_of_daylight_saving(start: datetime, times: Array, step: float) -> None:
    """Where just an hour is lost, and local time may have skipped it. All times are in seconds."""
    for seconds in times[:-1][np.abs(np.diff(times) - step - _HOUR) < _JITTER].tolist():
        last = start + timedelta(seconds=seconds)
        if is_skipped_somewhere(last + timedelta(seconds=step + _JITTER)):
            warn(
                f"the hour after {last:%Y-%m-%d %H:%M} was restored as missing samples, but the "
                "clock may have skipped it for daylight saving; if so, pass restore_rows=False"
            )
            return


def _cause(times: Array, unit: float | None) -> str:
    """Why times are uneven, if they do not all rise."""
    rows = np.flatnonzero(np.isfinite(times))
    steps = times[rows[1:]] / 2 - times[rows[:-1]] / 2  # halves, which cannot overflow
    if np.all(steps > 0):
        return ""
    if np.sum(steps < 0) > np.sum(steps > 0):
        return ", as they run backwards"
    if np.mean(steps == 0) > _MANY_REPEATS:
        return ", as they repeat, like rounded times or those of several stations"
    first, usual = np.argmax(steps <= 0), np.median(steps)
    if unit and abs(usual - steps[first] - _HOUR / 2 / unit) < usual / 2:
        return f", as they repeat an hour at row {rows[first + 1]}, like a clock that is put back"
    again = "start again, like those of another station," if steps[first] else "repeat"
    return f", as they {again} at row {rows[first + 1]}"


def _carries(times: Array, ticks: Indices) -> bool:
    """Whether the rows that seem lost would have digits that no clock or calendar shows."""
    known = np.isfinite(times)
    whole = np.interp(np.arange(ticks[-1]), ticks[known], times[known]).round(6)
    odd = [
        np.sum(whole % base >= most) for base, most in _DIGITS if all(times[known] % base < most)
    ]
    return int(max(odd, default=0)) >= _FEWEST_ODD and float(whole[-1]) < 2**53


def _unit(name: str, times: Array) -> float | None:
    """Seconds for each unit of a clock: None if nothing says, and NaN if it is unknown."""
    unit, known = time_unit(name), times[np.isfinite(times)]
    bracketed = re.search(r"[(\[]", name)
    if len(known) < 2 or (unit is not None and (unit > 0 or bracketed)):
        return unit
    step = float(np.median(np.diff(known[:1000])))
    for size in (1.0, 1e-3, 1e-6, 1e-9):
        # Nanoseconds since start-up can pass for milliseconds since 1970, but not their steps.
        if _EPOCH[0] < known[0] * size < _EPOCH[1] and (step * size < 900 or step * size % 60 == 0):
            return size
    if abs(known[0]) > 1e8 or (step >= 2 and {"timestamp", "stamp", "ts"} & set(words(name))):
        return math.nan
    # A spreadsheet's days since 1900 could also be seconds since midnight, but for their steps.
    if unit is None and _SERIAL[0] < known[0] < _SERIAL[1] and _whole(step * 86400):
        return None if _whole(step * 1e4) else math.nan
    return unit if names_time(name) or names_calendar(name) else None


def _whole(value: float) -> bool:
    return 0.5 < value < 1e15 and abs(value - round(value)) < 0.01


def _ticks(times: Array) -> Indices | None:
    """The tick of an even clock on which each row falls, or None if there is no such clock."""
    rows = np.flatnonzero(np.isfinite(times))
    if not rises(times) or not 1e-100 < times[rows[-1]] / 2 - times[rows[0]] / 2 < 1e100:
        return None
    known, steps = times[rows], np.diff(times[rows]) / np.diff(rows)
    ticks = np.arange(len(times))
    # Rounded times have unequal steps too, but a few rows cannot show that they keep to a grid.
    are_many = len(rows) > _FEW_ROWS
    if keeps_to(times, ticks) and (are_many or steps.max() < 1.75 * steps.min()):
        return ticks
    usual = np.quantile(steps, 0.25, method="lower")
    if not usual > 0 or steps.mean() > _MOST_RESTORED * usual:
        return None
    lost = np.zeros(len(times), np.intp)
    lost[rows[1:]] = np.round(np.diff(known) / steps[steps < 1.6 * usual].mean()) - np.diff(rows)
    places = ticks + lost.cumsum()
    if lost.min() < 0 or _jitter(known, places[rows]) >= _STRAY[are_many]:
        return None
    is_periodic = len(set(np.diff(np.flatnonzero(lost)))) == 1  # as a loss could be too
    return ticks if _may_be_rounded(places) and not is_periodic else places


def _may_be_rounded(ticks: Indices) -> bool:
    """Whether ticks are skipped as evenly as when times are rounded to nearly their own step."""
    line = np.linspace(0, ticks[-1], len(ticks))
    skips = np.flatnonzero(np.diff(ticks) > 1)
    is_even = len(skips) >= _FEWEST_SKIPS and np.ptp(np.diff(skips)) <= 1
    return bool(is_even and np.diff(ticks).max() == 2 and np.ptp(ticks - line) < 2)


def keeps_to(times: Array, places: Indices) -> bool:
    """Whether a clock is even, with its rows at these places."""
    known = np.isfinite(times)
    return rises(times) and _jitter(times[known], places[known]) < 0.4


def _jitter(times: Array, ticks: Indices) -> float:
    """How many steps the times stray from the line through the first and the last."""
    step = (times[-1] - times[0]) / (ticks[-1] - ticks[0])
    return float(np.abs((times - times[0]) / step - (ticks - ticks[0])).max())


def _frequency(times: Array, ticks: Indices, unit: float) -> float:
    """Ticks per second, with no more digits than the times' rounding supports."""
    times, ticks = times[np.isfinite(times)], ticks[np.isfinite(times)]
    span, count = times[-1] - times[0], ticks[-1] - ticks[0]
    rate = float(count / span / unit)
    error = max(2.5 * _jitter(times, ticks) / count, 2 * np.spacing(abs(times[-1])) / span, 1e-12)
    for digits in range(1, 13):
        rounded = float(f"{rate:.{digits}g}")
        if abs(rounded - rate) <= min(error * rate, max(5e-4 * rate, min(0.5, 0.01 * rate))):
            return rounded
    return rate
