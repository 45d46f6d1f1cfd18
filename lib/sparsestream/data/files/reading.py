"""What all readers share: the table that they give, choosing by name, and how they fail."""

import numbers
import os
import re
import threading
import unicodedata
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from ..._checks import Array, Indices, Samples

FilePath = str | os.PathLike[str]
TRY_PANDAS = "read it with pandas, as fill_gaps takes a DataFrame"
_HELD: ContextVar[list[tuple[str, bool]] | None] = ContextVar("warnings", default=None)
_FILTERS = threading.RLock()


class Rate(NamedTuple):
    hertz: float
    source: str


@dataclass(frozen=True, eq=False)
class Source:
    """Where a table stands in a text file. Places count a line's cells from 0."""

    text: str
    encoding: str
    plain: str  # the copy that was read
    read: Callable[[bytes], "Table"]  # as the user had it read
    delimiter: str
    mark: str  # the decimal mark
    starts: Indices  # of each row's line, in the text
    values: Array  # as they stand there, with any sentinels
    numbers: list[int]  # the place of each of the table's columns
    clocks: dict[str, list[int]]  # and of each clock, which may have a date and a time


@dataclass(eq=False)
class Table:
    """A file's numbers, with time down the rows."""

    values: Samples
    names: list[str] | None = None  # of the columns, if the file has any
    rate: Rate | None = None  # as the file states it
    clocks: dict[str, Array] = field(default_factory=dict)  # times that are no column, as dates are
    origins: dict[str, datetime | None] = field(default_factory=dict)  # of those, if in local time
    source: Source | None = None
    upper_names: list[str] = field(default_factory=list)  # from a header row above the names
    unclear_time: str | None = None  # a cell of a clock that was not understood

    @property
    def labels(self) -> list[str]:
        """The names, or an empty one for each column."""
        return self.names or [""] * self.values.shape[1]

    def column(self, wanted: Any, kind: str, how: str = "") -> int:
        """The place of one, by its number or by its name in either header row."""
        if wanted not in self.labels and self.upper_names.count(wanted) == 1:
            return self.upper_names.index(wanted)
        return pick(kind, wanted, self.labels, how)


class _OutOfMemory(MemoryError, ValueError):
    """Also a ValueError, as every other failure to read a file is."""


@contextmanager
def reading(path: FilePath) -> Iterator[Path]:
    """Check a path, and put it in the message of whatever goes wrong in reading it."""
    file = Path(path).expanduser()
    if not file.exists():
        raise FileNotFoundError(f"there is no file {file.resolve()}")
    try:
        if file.is_dir() or not head_of(file, 1):
            raise ValueError("it is a folder" if file.is_dir() else "it is empty")
        yield file
    except MemoryError as error:
        raise _OutOfMemory(f"cannot read {file}: there is not enough memory") from error
    except ValueError as error:
        raise ValueError(f"cannot read {file}: {error}") from error


def head_of(file: Path, size: int) -> bytes:
    with file.open("rb") as stream:
        return stream.read(size)


def warn(message: str, of_rate: bool = False) -> None:
    """Give a warning, unless this thread holds them. One `of_rate` is void if there is a rate."""
    if (held := _HELD.get()) is None:
        warnings.warn(message, stacklevel=2)
    else:
        held.append((message, of_rate))


def ask_for_rate(reason: str) -> None:
    warn(f"{reason}; pass rate=", of_rate=True)


@contextmanager
def held_warnings() -> Iterator[list[tuple[str, bool]]]:
    token = _HELD.set(held := list[tuple[str, bool]]())
    try:
        yield held
    finally:
        _HELD.reset(token)


@contextmanager
def quietly() -> Iterator[None]:
    """Ignore another library's warnings. The filters are global, so threads take turns."""
    with _FILTERS, warnings.catch_warnings(action="ignore"):
        yield


@contextmanager
def foreign_reader(expected: str = "what its name says") -> Iterator[None]:
    """NumPy and the readers of MATLAB raise many kinds of error on a damaged file."""
    try:
        with quietly():
            yield
    except MemoryError:
        raise
    except Exception as error:
        raise ValueError(f"it is cut off, damaged or not {expected} ({error})") from error


def pick(kind: str, wanted: Any, names: list[str], how: str = "") -> int:
    """The place of a channel or a variable, given by name or by number."""
    problem = f"it has several {kind}s" if wanted is None else f"it has no {kind} {wanted!r}"
    for fold in (str, _loosely, _unit) if isinstance(wanted, str) else ():
        matches = [i for i, name in enumerate(names) if fold(name) == fold(wanted.strip())]
        if len(matches) == 1:
            return matches[0]
        if matches:
            problem = f"several of its {kind}s match {wanted!r}"
    is_number = isinstance(wanted, numbers.Integral) and not isinstance(wanted, bool)
    if is_number and 0 <= wanted < len(names):
        return int(wanted)
    listed = [f"{i} ({name!r})" if name else str(i) for i, name in enumerate(names)]
    shown = listed if len(listed) <= 40 else [*listed[:38], "...", listed[-1]]
    shown += ["or 'all'"] * (kind == "channel")
    raise ValueError(f"{problem}; choose with {how or kind}= from {', '.join(shown)}")


def _loosely(name: str) -> str:
    """A name without its case or its unit."""
    return re.sub(r" *[(\[].*", "", unicodedata.normalize("NFKC", name)).casefold()


def _unit(name: str) -> str:
    """What a second header row calls a column."""
    return name.rpartition(" (")[2].removesuffix(")")
