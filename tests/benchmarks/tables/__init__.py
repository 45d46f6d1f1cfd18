"""The docs' tables on real recordings, a module for each.

A module's `cells(read)` gives calls that each make some rows, and `summary` turns those into the
table. `read(name)` gives a recording by its file's name.
"""

from collections.abc import Callable
from typing import Any

from threadpoolctl import threadpool_limits

from sparsestream._checks import Samples

Read = Callable[[str], Samples]
Rows = list[dict[str, Any]]
Cell = Callable[[], Rows]

N, LENGTH, R, SNR_DB = 256, 8192, 4, 35


def middle(x: Samples, length: int = LENGTH) -> Samples:
    return x[(len(x) - length) // 2 :][:length]


def on_one_thread(cell: Cell) -> Rows:
    with threadpool_limits(1):
        return cell()
