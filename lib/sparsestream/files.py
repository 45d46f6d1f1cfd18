"""Reading users' signals and measurements."""

import numbers
import os
import re
import unicodedata
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ._checks import Array, choice, real_array
from ._formats import ARRAYS, SOUND, read_sound, read_variables
from ._text import read_table

_TEXT = (".csv", ".tsv", ".tab", ".txt", ".text", ".dat", ".asc", "")
_FORMATS = SOUND + ARRAYS + _TEXT
_RATE = re.compile(r"(.*\.)?(fs|sr|rate|srate|sampl(e|ing)_?(rate|freq\w*))", re.IGNORECASE)
_TIME = re.compile(r"(t|time|times|timestamp|elapsed|s|sec|seconds|ms)([\W_].*)?", re.IGNORECASE)
_INDEX = re.compile(r"n|i|id|index|idx|row|sample( #)?|unnamed: 0", re.IGNORECASE)
_UNITS = {
    "ms": 1e-3,
    "msec": 1e-3,
    "us": 1e-6,
    "\u03bcs": 1e-6,
    "ns": 1e-9,
    "min": 60.0,
    "h": 3600.0,
}


@dataclass(frozen=True, eq=False)
class Signal:
    """A recording.

    Attributes
    ----------
    samples : ndarray of float64
        NaN marks a missing sample.
    rate : float or None
        Samples per second, if the file says.
    """

    samples: Array
    rate: float | None


def load_signal(
    path: str | os.PathLike[str],
    channel: int | str | None = None,
    variable: int | str | None = None,
    decimal: str | None = None,
) -> Signal:
    """Read one channel from WAV, FLAC, .npy, .npz, .mat, CSV, TSV or text.

    Parameters
    ----------
    path : str or path
    channel : int or str, optional
        Which channel or column, by its name or its number from 0. A time column needs no choice.
    variable : int or str, optional
        Which array of a .npz or .mat file, by its name or its number from 0.
    decimal : {".", ","}, optional
        The decimal mark of a text file, where the file leaves it in doubt.

    Returns
    -------
    Signal
        Sound is scaled to +-1, and other numbers are as stored. A file that cannot be read, or
        that needs a choice, raises a ValueError that gives the cause or lists the choices.
    """
    with _reading(path) as file:
        table, names, rate = _read(file, variable, decimal)
        sound = file.suffix.lower() in SOUND
        if not sound and names is None and table.shape[1] > len(table):
            table = table.T
        width = table.shape[1]
        names = ["left", "right"] if sound and width == 2 else names or [""] * width
        clocks = (
            [] if sound else [c for c in range(width) if _is_clock(table[:, c], names[c], c == 0)]
        )
        others = [c for c in range(width) if c not in clocks] or [width - 1]
        if clocks and width > 1:
            table, clock = table[~np.isnan(table).all(axis=1)], clocks[0]
            clock = next((c for c in clocks if _TIME.fullmatch(names[c])), clock)
            rate = rate or _rate_of(table[:, clock], names[clock])
        if channel is None and len(others) == 1:
            channel = others[0]
        samples = table[:, _pick("channel", channel, names)].copy()
        if np.isinf(samples).any():
            raise ValueError(f"sample {np.isinf(samples).argmax()} is infinite")
        if np.isnan(samples).all():
            raise ValueError("it has no samples")
        return Signal(samples, rate)


def _load_frames(
    path: str | os.PathLike[str], variable: int | str | None, decimal: str | None
) -> Array:
    """A 2-D array with one frame in each row."""
    with _reading(path) as file:
        table = _read(file, variable, decimal)[0]
        if min(table.shape) < 2:
            raise ValueError(f"frames must be the rows of a 2-D array, not of shape {table.shape}")
        return table


def _load_measurements(
    path: str | os.PathLike[str],
) -> tuple[list[tuple[Any, Array]], float | None]:
    """The pairs (phi, y) of a .npz or .mat file, and its rate. docs/files.md gives the layouts."""
    with _reading(path) as file:
        if file.suffix.lower() not in (".npz", ".mat"):
            raise ValueError("measurements must be in a .npz or .mat file")
        variables = read_variables(file)
        found = {name.lower(): value for name, value in variables.items()}
        if not {"phi", "y"} <= found.keys():
            raise ValueError(
                f"it must hold phi and y, but holds {', '.join(variables) or 'nothing'}"
            )
        phi, y = found["phi"], found["y"]
        if y.dtype == object:  # MATLAB cell arrays
            ys = [real_array("y", cell).ravel() for cell in y.ravel()]
            phis = list(phi.ravel()) if phi.dtype == object else [phi] * len(ys)
            if len(phis) != len(ys):
                raise ValueError(f"phi has {len(phis)} cells, but y has {len(ys)}")
            return list(zip(phis, ys, strict=True)), _stored_rate(variables)
        layouts = _layouts(real_array("phi", phi), real_array("y", y))
        if not layouts:
            raise ValueError(f"phi of shape {phi.shape} does not fit y of shape {y.shape}")
        if len(layouts) > 1 and file.suffix.lower() == ".mat":
            raise ValueError(
                f"with phi {phi.shape} and y {y.shape}, blocks may run along the first axis or "
                "the last; save y as one vector, or both as cell arrays"
            )
        return list(zip(*layouts[0], strict=True)), _stored_rate(variables)


def _layouts(phi: Array, y: Array) -> list[tuple[Array, Array]]:
    """The readings of phi as (T, m, n) and y as (T, m): blocks first, then blocks last."""
    layouts = []
    flat = y.size == max(y.shape, default=0)
    for stack, rows in ((phi, y), (np.moveaxis(phi, -1, 0) if phi.ndim == 3 else phi, y.T)):
        if stack.ndim not in (2, 3) or not (m := stack.shape[-2]) or not y.size or y.size % m:
            continue
        shape = (y.size // m, m)
        if (flat or rows.shape == shape) and (stack.ndim == 2 or len(stack) == shape[0]):
            layouts.append((np.broadcast_to(stack, (*shape, stack.shape[-1])), rows.reshape(shape)))
    return layouts[:1] if flat and phi.ndim == 2 else layouts


@contextmanager
def _reading(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Check a path, and put it in the message of whatever goes wrong in reading it."""
    file = Path(path).expanduser()
    if not file.exists():
        raise FileNotFoundError(f"there is no file {file.resolve()}")
    try:
        if file.is_dir() or file.stat().st_size == 0:
            raise ValueError("it is a folder" if file.is_dir() else "it is empty")
        yield file
    except ValueError as error:
        raise ValueError(f"cannot read {file}: {error}") from error


def _read(
    file: Path, variable: int | str | None, decimal: str | None
) -> tuple[Array, list[str] | None, float | None]:
    """A file's numbers as a 2-D table, its columns' names, and its rate."""
    suffix = file.suffix.lower()
    if suffix not in _FORMATS:
        known = "WAV, FLAC, .npy, .npz, .mat, CSV, TSV or .txt"
        raise ValueError(f"the format {suffix} is unsupported; save it as {known}")
    if variable is not None and suffix not in ARRAYS:
        raise ValueError(f"a {suffix} file has no variables; choose with channel=")
    if suffix in SOUND:
        samples, rate = read_sound(file)
        return samples, None, rate
    if suffix in _TEXT:
        mark = None if decimal is None else choice("decimal", decimal, (".", ","))
        return *read_table(file.read_bytes(), mark), None

    variables = read_variables(file)
    names = [
        name
        for name, value in variables.items()
        if (value.size > 1 or len(variables) == 1) and value.dtype.kind not in "OSU"
    ]
    if not names:
        raise ValueError("it holds no array of numbers")
    times = [name for name in names if _TIME.fullmatch(name) and _rises(variables[name].ravel())]
    if variable is None and len(others := [n for n in names if n not in times] or names) == 1:
        variable = others[0]
    name = names[_pick("variable", variable, names)]
    array, stored = real_array(name, variables[name]).squeeze(), _stored_rate(variables)
    if array.ndim > 2:
        raise ValueError(f"{name} has shape {array.shape}, and a signal has at most two axes")
    if stored is None and times and name not in times:
        stored = _rate_of(real_array(times[0], variables[times[0]]).ravel(), times[0])
    return array if array.ndim == 2 else array.reshape(-1, 1), None, stored


def _pick(keyword: str, wanted: int | str | None, names: list[str]) -> int:
    """The place of a choice, given by name or by number."""
    if isinstance(wanted, str):
        for fold in (str, _loosely):
            matches = [i for i, name in enumerate(names) if fold(name) == fold(wanted.strip())]
            if len(matches) == 1:
                return matches[0]
    elif (
        isinstance(wanted, numbers.Integral)
        and not isinstance(wanted, bool)
        and 0 <= wanted < len(names)
    ):
        return int(wanted)
    listed = [f"{i} ({name!r})" if name else str(i) for i, name in enumerate(names)]
    problem = (
        f"it has several {keyword}s" if wanted is None else f"it has no one {keyword} {wanted!r}"
    )
    shown = listed if len(listed) <= 40 else [*listed[:38], "...", listed[-1]]
    raise ValueError(f"{problem}; choose with {keyword}= from {', '.join(shown)}")


def _loosely(name: str) -> str:
    """A name without its case or its unit."""
    return re.sub(r" *[(\[].*", "", unicodedata.normalize("NFKC", name)).casefold()


def _stored_rate(variables: dict[str, Any]) -> float | None:
    for name, value in variables.items():
        if _RATE.fullmatch(name) and value.size == 1 and value.dtype.kind in "fiu" and value > 0:
            return float(value.item())
    return None


def _rises(values: Any) -> bool:
    return (
        values.dtype.kind in "fiu"
        and values[-1] > values[0]
        and bool(np.all(values[1:] >= values[:-1]))
    )


def _is_even(times: Array) -> bool:
    """Whether times are equally spaced, but for rounding."""
    grid, step = np.linspace(times[0], times[-1], len(times), retstep=True)
    return bool(np.abs(times - grid).max() < 0.4 * step)


def _is_clock(column: Array, name: str, leftmost: bool) -> bool:
    """Whether a column holds times or counts rows: by its name, or on the left by even steps."""
    column = column[np.isfinite(column)]
    if len(column) < 2 or not _rises(column):
        return False
    if _TIME.fullmatch(name) or _INDEX.fullmatch(name):
        return True
    return leftmost and len(column) > 2 and _is_even(column)


def _rate_of(times: Array, name: str) -> float | None:
    """The rate that a time column gives: in seconds, unless its name has another unit."""
    if not np.isfinite(times).all() or not _is_even(times):
        warnings.warn(
            "the times are uneven, so there is no rate; mark lost samples as NaN", stacklevel=3
        )
        return None
    step = (times[-1] - times[0]) / (len(times) - 1)
    if not _TIME.fullmatch(name) and step == round(step):
        return None  # a count of rows, or a clock in unknown units
    words = re.split(r"[\W_]+", name.lower())
    rate = 1 / (step * next((_UNITS[word] for word in words if word in _UNITS), 1.0))
    return float(round(rate)) if abs(rate - round(rate)) < 1e-4 * rate else float(rate)
