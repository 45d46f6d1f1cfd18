"""Dates and times of day in text: reading them as seconds, and writing more of the same form."""

import re
import zoneinfo
from contextlib import suppress
from datetime import datetime, timedelta
from functools import cache
from typing import Any

import numpy as np

from ..._checks import Array, Indices
from .reading import quietly

_STAMP = re.compile(
    r"(?P<date>.*?)[ T_,\t]*(?:(?P<a>\d{1,4}):(?P<b>\d\d)(?::(?P<c>\d\d))?(?P<part>[.,:]\d+)?"
    r"(?: ?(?P<half>[AP]M))?(?P<zone> ?(?:Z|UTC|GMT)?(?:([-+]\d\d):?(\d\d)?)?))?",
    re.IGNORECASE,
)
_FIELD = re.compile(r"(\d+|[A-Za-z]+)")
_ORDERS = ["%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%Y%m%d", "%Y %m", "%m %Y"]
_ORDERS += ["%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y", "%b %Y", "%B %Y"]
_DAY = 86400  # seconds
_EPOCH = datetime(1970, 1, 1)
_NIGHT = (22, 23, 0, 1, 2, 3)  # the hours at which clocks are put forward
_SHOWN = 500  # about so many stamps, with those beside the lost rows, show the form


def joined(columns: list[list[str]]) -> list[str]:
    """A clock's cells as one stamp for each row, with a tab between a date and its time."""
    return ["\t".join(cells) if all(cells) else "" for cells in zip(*columns, strict=True)]


def seconds_of(stamps: list[str], name: str) -> tuple[Array | None, datetime | None]:
    """Seconds since an origin, NaN for an empty one; None if they are unclear.

    Also gives that origin in local time, if the stamps have dates and no zone.
    """
    first = _STAMP.fullmatch(next(filter(None, stamps), "")[:80])
    is_local = bool(first and first["date"] and not first["zone"])
    if first and re.match(r"\d{4}-\d\d-\d\d", first[0]):
        with suppress(ValueError, OverflowError), quietly():
            times = np.array([stamp.replace("\t", " ") for stamp in stamps], "datetime64")
            start = times[~np.isnat(times)][0]
            seconds = (times - start) / np.timedelta64(1, "s")
            return seconds, start.astype("M8[us]").item() if is_local else None
    with suppress(ValueError, OverflowError):
        days, within, ahead = _read([stamp for stamp in stamps if stamp], name)
        seconds = np.full(len(stamps), np.nan)
        seconds[[bool(stamp) for stamp in stamps]] = _DAY * (days - days[0]) + within - ahead
        return seconds, _EPOCH + timedelta(int(days[0])) if is_local else None
    return None, None


def is_skipped_somewhere(time: datetime) -> bool:
    """Whether any time zone's clocks jump over a local time, for daylight saving."""
    if time.hour not in _NIGHT:
        return False
    # A time that does not exist has two offsets, of which the later is the larger (PEP 495).
    later = time.replace(fold=1)
    return any(zone.utcoffset(later) > zone.utcoffset(time) for zone in _zones())


@cache
def _zones() -> list[Any]:
    return [zoneinfo.ZoneInfo(key) for key in sorted(zoneinfo.available_timezones())]


def stamps_at(lost: Indices, places: Indices, stamps: list[str], name: str) -> list[str]:
    """The stamps of the `lost` rows, from those of the rows at `places`. Each takes the zone of
    the one before, and keeps to the calendar's months or to the finest step that those show.
    """
    days, within, ahead = _read(stamps, name)
    local = days.astype("M8[D]") + np.rint(1e6 * within).astype("m8[us]")
    months, before = local.astype("M8[M]"), np.searchsorted(places, lost) - 1
    for anchor in (months, months + 1):  # from which each time is as far as the next
        if not np.ptp(local - anchor):
            count = np.rint(np.interp(lost, places, anchor.astype(int)))
            times = count.astype("M8[M]") + (local - anchor)[0]
            break
    else:
        step = np.gcd.reduce(np.diff(local).astype(np.int64)) * np.timedelta64(1, "us")
        zones = ahead * (np.timedelta64(1, "s") / step)
        count = np.interp(lost, places, (local - local[0]) / step - zones) + zones[before]
        times = local[0] + np.rint(count).astype(np.int64) * step
    shown = np.unique([*before, *before + 1, *range(0, len(stamps), len(stamps) // _SHOWN + 1)])
    parts = {row: _without_zone(stamps[row]) for row in shown}
    bodies = _written_like([body for body, _ in parts.values()], local[shown].tolist(), times)
    return [body + parts[row][1] for body, row in zip(bodies, before, strict=True)]


def _without_zone(stamp: str) -> tuple[str, str]:
    zone = (match := _STAMP.fullmatch(stamp)) and match["zone"] or ""
    return stamp.removesuffix(zone), zone


def _written_like(stamps: list[str], known: list[datetime], times: Any) -> list[str]:
    """Each field is spelt in the first way that gives back that field of every known stamp."""
    hour = "%I" if stamps[0].upper().endswith(("AM", "PM")) else "%H"
    rows = [_FIELD.split(stamp) for stamp in stamps]
    form = max(rows, key=len)
    alike = [i for i, row in enumerate(rows) if len(row) == len(form)]
    fields = np.array([rows[i] for i in alike])
    old = np.array([_spellings(known[i], hour) for i in alike])
    new = np.array([_spellings(time, hour) for time in times.tolist()], object)
    written = np.tile(np.array(form, object), (len(times), 1))
    for place in range(1, len(form), 2):
        if (fits := (old == fields[:, place, None]).all(axis=0)).any():
            written[:, place] = new[:, fits.argmax()]
        elif len(set(fields[:, place])) > 1:
            raise ValueError(f"no form gives back times such as {stamps[0]!r}")
    zero = r"[.,]0+$" if len(alike) < len(rows) else "$"  # a fraction that whole seconds lack
    return [re.sub(zero, "", "".join(row)) for row in written]


def _spellings(time: datetime, hour: str) -> list[str]:
    words = time.strftime(f"%Y %m %d {hour} %M %S %y %Y%m%d %b %B %p").split()
    words += [word.lstrip("0").lower() or "0" for word in words] + [word.upper() for word in words]
    fraction = f"{time:%f}000"
    return [*words, *(fraction[:digits] for digits in range(1, 10)), fraction.rstrip("0") or "0"]


def _read(stamps: list[str], name: str) -> tuple[Indices, Array, Array]:
    """Days since 1970, seconds into each day, and the seconds by which each zone is ahead."""
    dates, *rest = zip(*(_split(stamp, name) for stamp in stamps), strict=True)
    within, ahead = np.array(rest)
    if not any(dates):
        return np.cumsum(np.diff(within, prepend=within[0]) < -_DAY / 2), within, ahead
    readings = [days for order in _ORDERS if (days := _days(dates, order)) is not None]
    if not np.ptp(within):  # 01/02 may be a day or a month on, unless that leaves many rows out
        fewest = min(map(_steps_spanned, readings))
        readings = [days for days in readings if _steps_spanned(days) <= 2 * fewest]
        if len({days[-1] - days[0] for days in readings}) > 1:
            raise ValueError("days cannot be told from months")
    return min(readings, key=np.ptp), within, ahead


def _steps_spanned(days: Indices) -> float:
    steps = np.diff(np.unique(days)).astype(float)
    return steps.sum() / np.median(steps) if len(steps) else 0


def _split(stamp: str, name: str) -> tuple[str, float, float]:
    """The text of the date, the seconds into that day, and those by which its zone is ahead."""
    if not (match := _STAMP.fullmatch(stamp[:80])):
        raise ValueError(stamp)
    date, a, b, c, part, half, _, zone, minutes = match.groups()
    if a is None:
        return date, 0.0, 0.0
    if c is None and not (date or half or "hh" in name.lower()):
        if not (part or "ss" in name.lower()):
            raise ValueError(f"{stamp} may be in hours or in minutes")
        a, b, c = "0", a, b
    hours = int(a) % 12 + 12 * (half.upper() == "PM") if half else int(a)
    ahead = 3600 * int(zone or 0) + 60 * int((zone or "+")[0] + (minutes or "0"))
    return date, 3600 * hours + 60 * int(b) + float(f"{c or 0}.{(part or '.0')[1:]}"), ahead


def _days(dates: tuple[str, ...], order: str) -> Indices | None:
    with suppress(ValueError):
        day = {d: datetime.strptime(" ".join(re.findall(r"\w+", d)), order) for d in set(dates)}
        return np.array([(day[date] - _EPOCH).days for date in dates])
    return None
