"""pandas' Series and DataFrames, which come back with all but their gaps as they were."""

import numbers
import sys
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._checks import Mask, Samples, numeric_array

_UNEVEN = 1.5  # of the shortest step; months differ by less, and a lost row by more


def filled_table(table: Any, fill: Callable[[list[Samples], list[Any]], None]) -> Any:
    """A copy, in whose numeric columns `fill` has worked."""
    frame = table.copy() if table.ndim == 2 else table.to_frame().copy()
    columns, gaps = {}, {}
    for c, (name, column) in enumerate(frame.items()):
        if column.dropna().infer_objects().dtype.kind in "fiuc":
            columns[c] = np.array(numeric_array("samples", column))
            gaps[c] = np.isnan(columns[c])
        elif cell := _cell_that_is_no_number(column):
            warnings.warn(f"the column {name!r} is not filled, as {cell}", stacklevel=3)
        if len(column) and gaps.get(c, column.isna()).all():
            warnings.warn(f"the column {name!r} has no samples, and stays empty", stacklevel=3)
    if not columns and frame.notna().any(axis=None):
        raise ValueError("samples must hold numbers, and no column does; see pandas.to_numeric")
    _warn_if_uneven(frame.index.get_level_values(-1))
    fill(list(columns.values()), frame.columns[list(columns)].tolist())
    for c, x in columns.items():
        if gaps[c].any() and not gaps[c].all():
            frame.isetitem(c, _like(frame.iloc[:, c], x, gaps[c]))
    return frame if table.ndim == 2 else frame.iloc[:, 0].rename(table.name)


def with_known(given: Any, x: Samples, missing: Mask) -> Samples:
    """`x`; or if float64 may have rounded a known number, the given ones among the fills."""
    huge = ~missing & (np.abs(x) >= 2**53)
    if huge.any() and any(isinstance(n, numbers.Integral) for n in np.array(given, object)[huge]):
        return np.where(missing, x, np.array(given, object))
    is_wider = getattr(given, "dtype", None) in (np.longdouble, np.clongdouble)
    return np.where(missing, x, given) if is_wider else x


def _like(old: Any, x: Samples, missing: Mask) -> Any:
    """Whole numbers become floats, unless that would round them. Then the fills are rounded."""
    values, dtype = with_known(old, x, missing), old.dtype
    if dtype.kind in "iu" and values is not x:
        values[missing] = [None if np.isnan(fill) else round(fill) for fill in x[missing]]
    else:
        dtype = {"i": "Float64", "u": "Float64", "O": values.dtype}.get(dtype.kind, dtype)
    return type(old)(values, old.index, values.dtype).astype(dtype)


def _cell_that_is_no_number(column: Any) -> str:
    """In words, if half the cells or distinct cells read as numbers, beside text or gaps."""
    cells = column.dropna().astype(str)
    is_text = sys.modules["pandas"].to_numeric(cells, errors="coerce").isna().to_numpy()
    has_numbers = len(cells) and min(is_text.mean(), is_text[~cells.duplicated()].mean()) <= 0.5
    if not (has_numbers and (is_text.any() or column.hasnans)):
        return ""
    row, cell = cells.index[is_text.argmax()], cells.iloc[is_text.argmax()]
    return f"{cell!r} in row {row} is not stored as a number; see pandas.to_numeric"


def _warn_if_uneven(times: Any) -> None:
    if times.inferred_type == "period":  # as counts, since timestamps have a shorter range
        times = times.map(lambda period: getattr(period, "ordinal", np.nan))
    if times.inferred_type in ("date", "datetime"):
        times = sys.modules["pandas"].to_datetime(times, utc=True)
    if times.dtype.kind in "fiumM" and len(times) > 2 and not getattr(times, "freq", None):
        steps = times[1:] - times[:-1] if times[0] < times[-1] else times[:-1] - times[1:]
        if times.hasnans or not steps.max() < _UNEVEN * steps.min():
            warnings.warn(
                "the index is uneven, but the rows are filled as if evenly spaced; put back lost "
                "rows with asfreq, and fill each station by itself",
                stacklevel=4,
            )
