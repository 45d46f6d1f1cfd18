"""Units of time and of rate, in columns' names and in the lines above a table."""

import math
import re
import unicodedata
from collections.abc import Callable

from .reading import Rate, ask_for_rate

_SPELLINGS = {
    1e-12: "ps psec picosec picosecond",
    1e-9: "ns nsec nano nanosec nanosecond",
    1e-6: "us μs usec μsec micro microsec microsecond",
    1e-3: "ms msec milli millisec millisecond millisekunde millisekunden",
    1.0: "s sec second sek sekunde sekunden seconde segundo",
    60.0: "min minute minuten",
    3600.0: "h hr hour",
    86400.0: "d day",
}
_SECONDS = {word: size for size, spellings in _SPELLINGS.items() for word in spellings.split()}
_SECONDS |= {word + "s": size for word, size in _SECONDS.items() if len(word) > 2 or word == "hr"}
_TIME = {"t", "ts", "time", "times", "timestamp", "timestamps", "elapsed", "epoch", "tout"}
_TIME |= {"zeit", "temps", "tiempo"}
_CALENDAR = {"date", "datetime", "datum", "year", "month", "week", "doy"}
_FILLER = {"stamp", "unix", "posix", "utc", "since", "start", "in", "rel", "relative", "sample"}
_FILLER |= {"vec", "vector", "axis"}

_HERTZ = re.compile(r"([kKMG]?)(?i:hz|hertz|sps|fps|(?:s|sa|samples?|1)(?:/| per )s(?:ec|econd)?)")
_UNIT = re.compile(
    r"-?|[(\[].*[)\]]|[mμunkhcM]?(V|A|g|Hz|Pa|W|m|bar)|TS|UTC|dB\w?|pp[mb]|[°%]\w*|\w{1,4}/\w{1,3}"
    r"|(?i:(milli|micro)?volts?|sequence|deg(rees?)?[ _]?[CFT]?|(yyyy|hh|dd|mm)\W.*)"
)
_PREFIXES = {"": 1.0, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}
RATE = r"fs|sr|srate|sfreq|fps|rate|(?:sampl(?:e|ing)|frame)[ _]?(?:rate|freq[a-z]*)"
INTERVAL = r"dt|delta[ _]?[xt]|x?increment|sampl(?:e|ing)[ _]?(?:interval|period)"
# "Rate" counts only where it starts a phrase, or "heart rate: 72" would be one.
_STATEMENT = re.compile(
    rf"(?:^|[^\w\s]|\t|  |\b(?=sampl|fs\b)) ?(?P<key>(?P<interval>{INTERVAL})|{RATE}|sampled at)"
    r"(?:[ _]?(?:[(\[](?P<unit>[^)\]]{1,20})[)\]]|(?P<suffix>k?hz)))?(?:[ \t\"':=,;|]| of| is)+"
    r"(?P<number>\d+(?:[.,']\d+| \d{3}\b)*(?:e[-+]?\d+)?)"
    r"[ \t]?(?P<after>(?:1/|samples per )?[^\W\d][\w/]*)?",
    re.IGNORECASE,
)
# Any other line with these words and a number states the rate in a way that is not understood.
_MENTION = re.compile(
    r"(?:sampl\w*|frame|scan|data|acquisition)[ _]?(?:rate|freq|interval|period)|\bfs\b|abtast"
    r"|samples?(?: per |/)s|\bs?[fs]ps\b",
    re.IGNORECASE,
)


def words(name: str) -> list[str]:
    """The words of a name such as "Time (ms)", "t_ms" or "timeMs", in lower case."""
    name = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", unicodedata.normalize("NFKC", name))
    return re.findall(r"[^\W_]+", name.lower())


def names_time(name: str) -> bool:
    """Whether a name suits a clock. It is one only if its values rise."""
    is_speed = re.search(r"\b(?!t\b|x\b)\w{1,3} ?/ ?s\b", name, re.IGNORECASE)  # as in m/s
    return not is_speed and any(w in _TIME or w in _SECONDS and w not in "dh" for w in words(name))


def names_calendar(name: str) -> bool:
    """Whether a name stands for dates. Numbers under it are neither seconds nor a count of rows."""
    return not _CALENDAR.isdisjoint(words(name))


def may_be_temperature(name: str) -> bool:
    """Whether all that suits a clock is a "T" among other words, as in "AirT" or "T (C)"."""
    others = [word for word in words(name) if word != "t" and word not in _FILLER]
    return bool(others) and not names_time(" ".join(others)) and not set(others) & {"d", "h"}


def time_unit(name: str) -> float | None:
    """The unit in a clock's name, in seconds: None if it has none, and NaN if it is unknown."""
    rest = [word for word in words(name) if word not in _TIME and word not in _FILLER]
    units = {_SECONDS[word] for word in rest if word in _SECONDS}
    if len(units) == 1 and not re.search(r"[(\[].*\d|\d ?[mμun]?s", name):  # not "(10 ms)"
        return units.pop()
    return math.nan if rest else None


def is_unit(cell: str) -> bool:
    """Whether a cell could stand in a row of units."""
    return cell.lower() in _SECONDS or bool(_UNIT.fullmatch(cell))


def stated_rate(lines: list[str], number: Callable[[str], float]) -> Rate | None:
    """The rate in lines such as "Sample Rate = 250 Hz" or "Delta_X 0.001"."""
    rates = []
    for match in (match for line in lines for match in _STATEMENT.finditer(line[:1000])):
        said, unit = " ".join(match[0].split()), match["unit"] or match["suffix"] or match["after"]
        if match["interval"]:
            size = _SECONDS.get((unit or "s").lower(), math.nan)
        else:
            hertz = _HERTZ.fullmatch(unit or "Hz")
            size = _PREFIXES[hertz[1]] if hertz else math.nan
        try:
            value = number(match["number"]) * size
        except ValueError:
            value = math.nan
        if 1e-100 < value < 1e100:
            source = f"the header's {said[said.index(match['key'][0]) :]!r}"
            rates.append(Rate(float(f"{1 / value if match['interval'] else value:.12g}"), source))
        elif value:
            ask_for_rate(f"{said!r} has an unknown unit or number, so it gives no rate")
    for line in (line[:1000] for line in lines):
        if _MENTION.search(line) and re.search(r"\d", line) and not _STATEMENT.search(line):
            ask_for_rate(f"{' '.join(line.split())[:80]!r} is not understood, so it gives no rate")
    return agreed(rates)


def agreed(rates: list[Rate]) -> Rate | None:
    """The first of some rates, unless another contradicts it."""
    for other in rates[1:]:
        if not math.isclose(other.hertz, rates[0].hertz, rel_tol=0.02):
            ask_for_rate(
                f"{rates[0].source} gives {rates[0].hertz:g} Hz, but {other.source} gives "
                f"{other.hertz:g} Hz, so there is no rate"
            )
            return None
    return rates[0] if rates else None
