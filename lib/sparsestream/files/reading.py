"""What all readers share: the table that they give, choosing by name, and how they fail."""

import numbers
import os
import re
import threading
import unicodedata
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from .._checks import Array, Samples

FilePath = str | os.PathLike[str]
_DOUBTS: ContextVar[list[str] | None] = ContextVar("doubts", default=None)
_FILTERS = threading.RLock()


class Rate(NamedTuple):
    hertz: float
    source: str


@dataclass(frozen=True)
class Source:
    """A text file whose table has a line for each row. Places count a line's cells from 0."""

    raw: bytes
    delimiter: str
    mark: str  # the decimal mark
    start: int  # the number of the first line of data, from 1
    numbers: list[int]  # the place of each of the table's columns
    stamps: list[int]  # and of each column of dates or times of day


@dataclass(eq=False)
class Table:
    """A file's numbers, with time down the rows.

    Attributes
    ----------
    names : list of str or None
        The columns' names, if the file has any.
    rate : Rate or None
        The rate that the file states.
    clocks : dict
        Times that are not among the columns, such as dates, by their names.
    source : Source or None
    """

    values: Samples
    names: list[str] | None = None
    rate: Rate | None = None
    clocks: dict[str, Array] = field(default_factory=dict)
    source: Source | None = None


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


def warn(message: str) -> None:
    """Give a warning, or add it to the `doubts` that this thread is collecting."""
    if (collected := _DOUBTS.get()) is None:
        warnings.warn(message, stacklevel=2)
    else:
        collected.append(message)


@contextmanager
def doubts() -> Iterator[list[str]]:
    token = _DOUBTS.set(collected := list[str]())
    try:
        yield collected
    finally:
        _DOUBTS.reset(token)


@contextmanager
def quietly() -> Iterator[None]:
    """Ignore another library's warnings. The filters are global, so threads take turns."""
    with _FILTERS, warnings.catch_warnings(action="ignore"):
        yield


def pick(keyword: str, wanted: int | str | None, names: list[str]) -> int:
    """The place of a choice, given by name or by number."""
    if isinstance(wanted, str):
        for fold in (str, _loosely):
            matches = [i for i, name in enumerate(names) if fold(name) == fold(wanted.strip())]
            if len(matches) == 1:
                return matches[0]
    elif isinstance(wanted, numbers.Integral) and not isinstance(wanted, bool):
        index = int(wanted)
        if 0 <= index < len(names):
            return index
    listed = [f"{i} ({name!r})" if name else str(i) for i, name in enumerate(names)]
    problem = (
        f"it has several {keyword}s" if wanted is None else f"it has no one {keyword} {wanted!r}"
    )
    shown = listed if len(listed) <= 40 else [*listed[:38], "...", listed[-1]]
    everything = ", or 'all'" if keyword == "channel" else ""
    raise ValueError(f"{problem}; choose with {keyword}= from {', '.join(shown)}{everything}")


def _loosely(name: str) -> str:
    """A name without its case or its unit."""
    return re.sub(r" *[(\[].*", "", unicodedata.normalize("NFKC", name)).casefold()
