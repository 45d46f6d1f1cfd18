"""Dates and times of day in text, as seconds."""

import re
from contextlib import suppress
from datetime import datetime, timedelta

import numpy as np

from .._checks import Array
from .reading import quietly

_STAMP = re.compile(
    r"(?P<date>.*?)[ T_,]*(?:(?P<a>\d{1,4}):(?P<b>\d\d)(?::(?P<c>\d\d))?(?P<part>[.,:]\d+)?"
    r" ?(?P<half>[AP]M)? ?(?:Z|UTC|GMT)?(?:(?P<zone>[-+]\d\d):?(?P<minutes>\d\d)?)?)?",
    re.IGNORECASE,
)
_FIELD = re.compile(
    r"([-+]\d\d:\d\d\W*$|UTC|GMT)|\d+|[A-Za-z]{3,}"
)  # the first is a zone, and stays
_ORDERS = ["%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%Y%m%d"]
_ORDERS += ["%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y"]


def seconds_of(stamps: list[str], name: str) -> Array | None:
    """Seconds since the first stamp, NaN for an empty one; None if they are unclear."""
    if re.match(r"\d{4}-\d\d-\d\d", next(filter(None, stamps), "")):
        with suppress(ValueError, OverflowError), quietly():
            times = np.array(stamps, "datetime64[ns]")
            return (times - times[~np.isnat(times)][0]) / np.timedelta64(1, "s")
    rows = [row for row, stamp in enumerate(stamps) if stamp]
    try:
        dates, within = zip(*(_split(stamps[row], name) for row in rows), strict=True)
    except ValueError:
        return None
    if any(dates):
        readings = [days for order in _ORDERS if (days := _days(dates, order)) is not None]
        # Times of day show which number is the day. Without them, 01/02 may be a month on.
        if not readings or (len({d[-1] for d in readings}) > 1 and len(set(within)) == 1):
            return None
        days = min(readings, key=np.ptp)
    else:
        days = np.cumsum(np.diff(within, prepend=within[0]) < -43200)  # past midnight
    seconds = np.full(len(stamps), np.nan)
    seconds[rows] = 86400.0 * days + np.array(within)
    return seconds


def stamps_between(first: str, last: str, count: int) -> list[str]:
    """So many stamps, evenly between two and written like them; none if their format is unclear."""
    readings = []
    for order in [*_ORDERS, ""]:
        fields = iter([*order.split(), "%H", "%M", "%S", "%f"])
        form = _FIELD.sub(lambda match, fields=fields: match[1] or next(fields, match[0]), first)  # type: ignore[misc]
        with suppress(ValueError, re.error):
            start, stop = (datetime.strptime(stamp, form) for stamp in (first, last))
            span = stop - start if order else (stop - start) % timedelta(days=1)
            readings += [(span, start, form)] if span > timedelta(0) else []
    if not readings:
        return []
    span, start, form = min(readings)
    digits = len(re.findall(r"[.,](\d+)", first)[-1]) if re.search("[.,]%f", form) else 6
    times = [start + span * i / (count + 1) for i in range(1, count + 1)]
    return [time.strftime(form.replace("%f", f"{time:%f}"[:digits])) for time in times]


def _split(stamp: str, name: str) -> tuple[str, float]:
    """The text of the date, and the seconds into that day."""
    if not (match := _STAMP.fullmatch(stamp[:80])):
        raise ValueError(stamp)
    date, a, b, c, part, half, zone, minutes = match.groups()
    if a is None:
        return date, 0.0
    if c is None and not (date or half or "hh" in name.lower()):
        if not (part or "ss" in name.lower()):
            raise ValueError(f"{stamp} may be in hours or in minutes")
        a, b, c = "0", a, b
    hours = int(a) % 12 + 12 * (half.upper() == "PM") if half else int(a)
    ahead = 3600 * int(zone or 0) + 60 * int((zone or "+")[0] + (minutes or "0"))
    return date, 3600 * hours + 60 * int(b) + float(f"{c or 0}.{(part or '.0')[1:]}") - ahead


def _days(dates: tuple[str, ...], order: str) -> Array | None:
    try:
        day = {
            date: datetime.strptime(" ".join(re.findall(r"\w+", date)), order).toordinal()
            for date in set(dates)
        }
    except ValueError:
        return None
    return np.array([day[date] for date in dates], float) - day[dates[0]]
