"""`load_signal`: a recording from any of the formats."""

import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..._checks import Samples, choice, flag, positive_number
from .arrays import read_array
from .axes import put_time_first
from .clocks import is_clock, rises, timing
from .editing import Original
from .reading import FilePath, Rate, Table, head_of, held_warnings, reading, warn
from .sentinels import (
    Words,
    checked_sentinels,
    warn_of_sentinels,
    warn_of_settings,
    without_sentinels,
)
from .sound import SOUND, read_sound
from .text import TEXT, read_table
from .units import may_be_temperature, names_time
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
    names : list of str or None
        Those of the channels, if the file has any.

    Examples
    --------
    >>> import numpy as np
    >>> import sparsestream as ss
    >>> signal = ss.Signal(np.zeros(500), rate=250.0)
    >>> len(signal.samples) / signal.rate  # seconds
    2.0
    """

    samples: Samples
    rate: float | None
    rate_source: str | None = None
    names: list[str] | None = None
    _original: Original | None = field(default=None, repr=False)


def original_of(signal: Signal | None) -> Original | None:
    return signal._original if signal else None


def load_signal(
    path: FilePath,
    channel: int | str | None = None,
    variable: int | str | None = None,
    decimal: str | None = None,
    *,
    rate: float | None = None,
    restore_rows: bool = True,
    header: bool | None = None,
    frames: bool = False,
    missing: Any = None,
    time_axis: int | None = None,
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
        The decimal mark of a text file, where the file leaves it unclear.
    rate : float, optional
        Samples per second, in place of what the file says.
    restore_rows : bool
        Whether to put back, as missing samples, the rows that an even clock shows to be lost.
    header : bool, optional
        Whether a first line of numbers names the columns, where the file leaves that unclear.
    frames : bool
        Whether the array is a stack of frames, to be given as stored: one in each row.
    missing : number, str, list or dict, optional
        Sentinel values that mark a missing sample, such as -9999, or ``{"rain": [99.9, "M"]}`` for
        single columns. In any other column, a likely one gets a warning.
    time_axis : int, optional
        The axis of a stored array along which time runs, not counting axes of length one. If it is
        left out and in doubt, there is a warning.

    Returns
    -------
    Signal
        Sound is scaled to +-1, and other numbers are as stored. A file that cannot be read, or
        that needs a choice, raises a ValueError that gives the cause or lists the choices.

    Examples
    --------
    >>> import tempfile
    >>> import numpy as np
    >>> import sparsestream as ss
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     np.savez(f"{folder}/take.npz", x=[1, 2, 4], fs=100)
    ...     signal = ss.load_signal(f"{folder}/take.npz")
    >>> signal.samples, signal.rate
    (array([1., 2., 4.]), 100.0)
    """
    given = None if rate is None else Rate(positive_number("rate", rate), "the rate given")
    restore_rows, frames = flag("restore_rows", restore_rows), flag("frames", frames)
    header = None if header is None else flag("header", header)
    sentinels, words = checked_sentinels(missing)
    with reading(path) as file, held_warnings() as held:
        table = _read(file, variable, decimal, header, words)
        shape, timed = table.values.shape, file.suffix.lower() not in SOUND
        if len(shape) == 3 and not (frames or channel == "all"):
            raise ValueError(f"it has shape {shape}; pass frames=True for a stack of frames")
        if frames and min(shape) < 2:
            raise ValueError(f"frames must be the rows of a 2-D array, not of shape {shape}")
        if time_axis is not None or not frames:
            put_time_first(table, time_axis, is_matlab=file.suffix.lower() == ".mat")
        table.values = samples = without_sentinels(table, sentinels)
        names, chosen = None, []
        if len(shape) == 2 and not frames:
            chosen = _channels(table, channel, timed)
            samples = np.ascontiguousarray(table.values[:, chosen])
            names = table.names and [table.names[c] for c in chosen]
            if timed and not np.iscomplexobj(samples):
                warn_of_sentinels(table, chosen, sentinels)
            if None not in sentinels or sentinels[None]:  # missing=[] says that all are samples
                warn_of_settings(table, chosen)
        found, places = timing(table, restore_rows)
        if places is not None:
            whole = np.full((places[-1] + 1, *samples.shape[1:]), np.nan, samples.dtype)
            whole[places], samples = samples, whole
        if np.isinf(samples).any():
            raise ValueError(f"sample {np.nonzero(np.isinf(samples))[0][0]} is infinite")
        if np.isnan(samples).all():
            raise ValueError("it has no samples")
    for message, of_rate in held:
        if not (of_rate and (given or found)):
            warnings.warn(f"{file.name}: {message}", stacklevel=2)
    original = None
    if table.source and chosen:
        places = np.arange(len(samples)) if places is None else places
        original = Original(table, table.source, chosen, places)
    if chosen and (channel != "all" or channel in (names or [])):
        samples = samples[:, 0]
    hertz, source = given or found or (None, None)
    return Signal(samples, hertz, source, names, original)


def _read(
    file: Path, variable: int | str | None, decimal: str | None, header: bool | None, words: Words
) -> Table:
    suffix = file.suffix.lower()
    if suffix not in FORMATS:
        known = "WAV, FLAC, AIFF, Ogg, MP3, .npy, .npz, .mat, CSV, TSV or .txt"
        raise ValueError(f"the format {suffix} is unsupported; save it as {known}")
    head = head_of(file, 128)
    ascii_mat = suffix == ".mat" and b"\0" not in head and not head.startswith(b"MATLAB")
    is_array = is_octave_text(file) or (suffix in ARRAYS and not ascii_mat)
    if words and (is_array or suffix in SOUND):
        warn(f"it holds only numbers, so the sentinel value {words[0]!r} matches nothing")
    if is_array:
        return read_array(file, variable)
    if variable is not None:
        raise ValueError(f"this {suffix} file has no variables; choose with channel=")
    if suffix in SOUND:
        return read_sound(file)
    mark = None if decimal is None else choice("decimal", decimal, (".", ","))
    return read_table(file.read_bytes(), mark, header, words)


def _channels(table: Table, channel: int | str | None, timed: bool) -> list[int]:
    """The chosen columns. If the table is `timed`, those of times join its clocks."""
    values, names, width = table.values, table.labels, table.values.shape[1]
    # Beside dates, a first column that rises evenly is a reading, unless it counts the rows.
    may_lead = not table.clocks or bool(np.all(values[:, 0].real % 1 == 0))
    columns = range(width if timed and width > 1 else 0)
    clocks = [c for c in columns if is_clock(values[:, c], names[c], c == 0 and may_lead)]
    empty = np.atleast_1d(np.isnan(values).all(axis=0))
    others = [c for c in range(width) if c not in clocks and not empty[c]] or [width - 1]
    clocks = [c for c in clocks if c not in others]
    if not (clocks or table.clocks):  # so that the warning can say what is wrong
        named = [c for c in columns if names_time(names[c]) and not rises(values[:, c])]
        clocks = [c for c in named if names[c] != "T" and not may_be_temperature(names[c])]
    for c in clocks:
        table.clocks[names[c]] = values[:, c].real
        if table.source:
            table.source.clocks[names[c]] = [table.source.numbers[c]]
    if channel == "all" and channel not in names:
        return others
    return [table.column(others[0] if channel is None and len(others) == 1 else channel, "channel")]
