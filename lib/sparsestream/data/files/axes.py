"""Along which axis of a file's array time runs."""

import numpy as np

from ..._checks import whole_number
from .clocks import is_clock
from .reading import Table, warn

_WIDEST_TABLE = 100  # a text file with more columns, and few rows, has a channel in each row
_FEW_CHANNELS = 16  # an axis that is no longer is not taken for time, beside a longer one
_CLEARLY_LONGER = 20  # times; a recording of many cells can have fewer frames than cells


def put_time_first(table: Table, axis: int | None, is_matlab: bool) -> None:
    """Move the given axis to the front, or else the likeliest. A vector has only one."""
    shape = table.values.shape
    if axis is None:
        axis = _likeliest(table) if len(shape) == 2 else _likeliest_of_frames(shape, is_matlab)
    elif whole_number("time_axis", axis, -len(shape)) >= len(shape):
        raise ValueError(f"it has shape {shape}, and so no time_axis {axis}")
    if axis % len(shape) and shape[1:] != (1,):
        if table.names is not None:
            raise ValueError("its columns are its channels, so time_axis must be 0")
        table.values, table.source = np.moveaxis(table.values, axis, 0), None


def _likeliest(table: Table) -> int:
    """The longer axis, unless names, times or text among the numbers show otherwise."""
    values, source = table.values, table.source
    rows, width = values.shape
    lengths = [len(times) for times in table.clocks.values()]
    if table.names is not None or rows in lengths or (source and rows >= width):
        return 0
    has_text_inside = source is not None and np.ptp(source.numbers) >= width
    counts_from_zero = rows > 2 and values[0, 0] == 0 and is_clock(values[:, 0], "", leftmost=True)
    if has_text_inside or counts_from_zero:
        return 0
    channels, samples = sorted(values.shape)
    is_close = channels > _FEW_CHANNELS and samples <= _CLEARLY_LONGER * channels
    axis = int(width > rows)
    if width in lengths and (axis or is_close):  # and not a value for each of a few channels
        return 1
    if is_close or (source and rows > 1 and width <= _WIDEST_TABLE):
        warn(
            f"its {channels} {('columns', 'rows')[axis]} were taken for channels of {samples} "
            f"samples; pass time_axis={axis} if so, and else time_axis={1 - axis}"
        )
    return axis


def _likeliest_of_frames(shape: tuple[int, ...], is_matlab: bool) -> int:
    """The first. But MATLAB's users put time last, and pictures are often square."""
    if shape[1] != shape[2] and (is_matlab or shape[0] == shape[1]):
        warn(
            f"it was taken for {shape[0]} pictures of {shape[1]} x {shape[2]}; pass time_axis=0 "
            "if so, and time_axis=2 if time runs along the last axis"
        )
    return 0
