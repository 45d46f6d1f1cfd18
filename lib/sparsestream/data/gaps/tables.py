"""pandas' Series and DataFrames, which come back with all but their gaps as they were."""

import sys
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._checks import Samples, numeric_array

_UNEVEN = 1.5  # of the shortest step; months differ by less, and a lost row by more


def is_pandas(samples: Any) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(samples, pandas.Series | pandas.DataFrame)


def filled_table(table: Any, fill: Callable[[list[Samples], list[Any]], None]) -> Any:
    """A copy, in whose numeric columns `fill` has worked. Whole numbers with gaps become floats."""
    frame = table.copy() if table.ndim == 2 else table.to_frame().copy()
    kinds = [column.convert_dtypes().dtype.kind for _, column in frame.items()]
    places = [c for c, kind in enumerate(kinds) if kind in "fiuc"]
    if not places:
        raise ValueError("samples must hold numbers, and no column does; see pandas.to_numeric")
    channels = [np.array(numeric_array("samples", frame.iloc[:, c])) for c in places]
    _warn_if_uneven(frame.index.get_level_values(-1))
    fill(channels, frame.columns[places].tolist())
    for c, x in zip(places, channels, strict=True):
        if (old := frame.iloc[:, c]).isna().all() and len(old):
            warnings.warn(f"the column {old.name!r} has no samples, and stays empty", stacklevel=3)
        elif old.hasnans:
            dtype = {"i": "Float64", "u": "Float64", "O": x.dtype}.get(old.dtype.kind, old.dtype)
            frame.isetitem(c, type(old)(x, old.index).astype(dtype))
    return frame if table.ndim == 2 else frame.iloc[:, 0].rename(table.name)


def _warn_if_uneven(index: Any) -> None:
    times = index.to_timestamp() if hasattr(index, "to_timestamp") else index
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
