"""`load_signal`: a recording from any of the formats."""

import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .._checks import Samples, choice, flag, positive_number
from .arrays import read_array
from .clocks import is_clock, timing
from .reading import FilePath, Rate, Table, head_of, pick, reading
from .sound import SOUND, read_sound
from .text import TEXT, read_table
from .variables import ARRAYS, is_octave_text

FORMATS = SOUND + ARRAYS + TEXT


@dataclass(frozen=True, eq=False)
class Signal:
    """A recording.

    Attributes
    ----------
    samples : ndarray of float64 or complex128
        Time runs along the first axis. NaN marks a missing sample.
    rate : float or None
        Samples per second, if it is known.
    rate_source : str or None
        Where the rate came from, in words.
    """

    samples: Samples
    rate: float | None
    rate_source: str | None = None


def load_signal(
    path: FilePath,
    channel: int | str | None = None,
    variable: int | str | None = None,
    decimal: str | None = None,
    *,
    rate: float | None = None,
    restore_rows: bool = False,
    header: bool | None = None,
    frames: bool = False,
) -> Signal:
    """Read a recording from a sound file, a .npy, .npz or .mat file, or a table in text.

    Parameters
    ----------
    path : str or path
    channel : int or str, optional
        Which channel or column, by its name or its number from 0. A time column needs no choice.
        "all" gives shape (n, channels), or (n, height, width) for a stack of pictures.
    variable : int or str, optional
        Which array of a .npz or .mat file, by its name or its number from 0.
    decimal : {".", ","}, optional
        The decimal mark of a text file, where the file leaves it in doubt.
    rate : float, optional
        Samples per second, in place of what the file says.
    restore_rows : bool
        Whether to put back, as missing samples, the rows that an even clock shows to be lost.
    header : bool, optional
        Whether a first line of numbers names the columns, where the file leaves that in doubt.
    frames : bool
        Whether the array is a stack of frames, to be given as stored: one in each row.

    Returns
    -------
    Signal
        Sound is scaled to +-1, and other numbers are as stored. A file that cannot be read, or
        that needs a choice, raises a ValueError that gives the cause or lists the choices.
    """
    given = None if rate is None else Rate(positive_number("rate", rate), "the rate given")
    restore_rows, frames = flag("restore_rows", restore_rows), flag("frames", frames)
    header = None if header is None else flag("header", header)
    with reading(path) as file, warnings.catch_warnings(record=True, action="always") as doubts:
        table = _read(file, variable, decimal, header)
        samples = table.values
        if samples.ndim == 3 and not (frames or channel == "all"):
            raise ValueError(
                f"it has shape {samples.shape}; pass frames=True for a stack of frames"
            )
        if frames and min(samples.shape) < 2:
            raise ValueError(
                f"frames must be the rows of a 2-D array, not of shape {samples.shape}"
            )
        if samples.ndim == 2 and not frames:
            samples = _channels(table, channel, timed=file.suffix.lower() not in SOUND)
        clocks = {name: t for name, t in table.clocks.items() if len(t) == len(samples)}
        found, places = timing(clocks, table.rate, restore_rows)
        if places is not None:
            whole = np.full((places[-1] + 1, *samples.shape[1:]), np.nan, samples.dtype)
            whole[places], samples = samples, whole
        if np.isinf(samples).any():
            raise ValueError(f"sample {np.nonzero(np.isinf(samples))[0][0]} is infinite")
        if np.isnan(samples).all():
            raise ValueError("it has no samples")
    for doubt in doubts:
        if doubt.category is UserWarning and not (given and "pass rate=" in str(doubt.message)):
            warnings.warn(f"{file.name}: {doubt.message}", stacklevel=2)
    return Signal(samples, *(given or found or (None, None)))


def _read(
    file: Path, variable: int | str | None, decimal: str | None, header: bool | None
) -> Table:
    suffix = file.suffix.lower()
    if suffix not in FORMATS:
        known = "WAV, FLAC, AIFF, Ogg, MP3, .npy, .npz, .mat, CSV, TSV or .txt"
        raise ValueError(f"the format {suffix} is unsupported; save it as {known}")
    head = head_of(file, 128)
    ascii_mat = suffix == ".mat" and b"\0" not in head and not head.startswith(b"MATLAB")
    if is_octave_text(file) or (suffix in ARRAYS and not ascii_mat):
        return read_array(file, variable)
    if variable is not None:
        raise ValueError(f"this {suffix} file has no variables; choose with channel=")
    if suffix in SOUND:
        return read_sound(file)
    mark = None if decimal is None else choice("decimal", decimal, (".", ","))
    return read_table(file.read_bytes(), mark, header)


def _channels(table: Table, channel: int | str | None, timed: bool) -> Samples:
    """The chosen columns. If the table is `timed`, those that hold times join its clocks."""
    values, names = table.values, table.names
    if names is None and values.shape[1] > len(values):  # time runs along the longer axis
        beside = [len(times) for times in table.clocks.values()]
        if len(values) not in beside and not (len(values) > 2 and _counts_from_zero(values[:, 0])):
            values = values.T
    width = values.shape[1]
    names = names or [""] * width
    clocks = [
        c for c in range(width * (timed and width > 1)) if is_clock(values[:, c], names[c], c == 0)
    ]
    empty = np.atleast_1d(np.isnan(values).all(axis=0))
    others = [c for c in range(width) if c not in clocks and not empty[c]] or [width - 1]
    if channel == "all" and channel not in names:
        chosen: int | list[int] = others
    else:
        only = others[0] if channel is None and len(others) == 1 else channel
        chosen = pick("channel", only, names)
    table.clocks |= {names[c]: values[:, c] for c in clocks if c not in others}
    return np.ascontiguousarray(values[:, chosen])


def _counts_from_zero(column: Samples) -> bool:
    return bool(column[0] == 0) and is_clock(column, "", leftmost=True)
