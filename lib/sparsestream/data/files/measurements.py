"""`load_measurements`: the pairs (phi, y) that a real sensor gave."""

from collections.abc import Sequence
from typing import Any, overload

import numpy as np
import scipy.sparse

from ..._checks import Samples, counted, numeric_array
from .arrays import stored_rate
from .reading import FilePath, Rate, reading
from .variables import list_variables

Pair = tuple[Samples, Samples]


class MeasurementFile(Sequence[Pair]):
    """A file's pairs ``(phi, y)``, one for each block, ready for `recover` or `push`.

    A measurement that is NaN in the file was lost, and is left out with its row of phi.

    Attributes
    ----------
    width : int
        The most columns that a phi has: the block length, unless measurements overlap.
    rate, rate_source
        As for `Signal`.
    """

    def __init__(self, stored: list[tuple[Any, Samples]], rate: Rate | None) -> None:
        self._stored, self.rate = stored, rate.hertz if rate else None
        self.rate_source = rate.source if rate else None
        self.width: int = max(phi.shape[1] for phi, _ in stored)

    def __len__(self) -> int:
        return len(self._stored)

    @overload
    def __getitem__(self, block: int) -> Pair: ...
    @overload
    def __getitem__(self, block: slice) -> list[Pair]: ...
    def __getitem__(self, block: int | slice) -> Pair | list[Pair]:
        if isinstance(block, slice):
            return [self[t] for t in range(len(self))[block]]
        phi, y = self._stored[block]
        if not len(y):
            return np.empty((0, self.width)), y
        phi, lost = numeric_array("phi", phi), np.isnan(y).reshape(len(y), -1).any(axis=1)
        return (phi[~lost], y[~lost]) if lost.any() and len(phi) == len(y) else (phi, y)


def load_measurements(path: FilePath) -> MeasurementFile:
    """Read `phi` and `y` from a .npz or .mat file. docs/files.md gives the layouts.

    Returns
    -------
    sequence of pairs
        ``(phi, y)`` for each block, as `recover` takes them. A measurement that is NaN in the file
        is left out, with its row of phi. The sequence also has a `rate` and a `rate_source`, as a
        `Signal` has, and a `width`: the most columns that a phi has.

    Examples
    --------
    >>> import tempfile
    >>> import numpy as np
    >>> import sparsestream as ss
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     np.savez(f"{folder}/run.npz", phi=np.ones((4, 16)), y=np.ones((10, 4)))
    ...     pairs = ss.load_measurements(f"{folder}/run.npz")
    >>> len(pairs), pairs.width
    (10, 16)
    """
    with reading(path) as file:
        if file.suffix.lower() not in (".npz", ".mat"):
            raise ValueError("measurements must be in a .npz or .mat file")
        variables = list_variables(file)
        names = {name.lower(): name for name in variables}
        if not {"phi", "y"} <= names.keys():
            raise ValueError(
                f"it must hold phi and y, but holds {', '.join(variables) or 'nothing'}"
            )
        phi, y = variables[names["phi"]].load(), variables[names["y"]].load()
        rate = stored_rate(variables, names["y"])
        if isinstance(y, list):
            return MeasurementFile(_cells(phi, y), rate)
        phi, y = numeric_array("phi", phi), numeric_array("y", y)
        if not (fitting := layouts(phi, y)):
            raise ValueError(f"phi of shape {phi.shape} does not fit y of shape {y.shape}")
        if len(fitting) > 1 and file.suffix.lower() == ".mat":
            raise ValueError(
                f"with phi {phi.shape} and y {y.shape}, blocks may run along the first axis or "
                "the last; save y as one vector, or both as cell arrays"
            )
        return MeasurementFile(list(zip(*fitting[0], strict=True)), rate)


def _cells(phi: Any, y: list[Any]) -> list[tuple[Any, Samples]]:
    """MATLAB's cell arrays, which let m change from block to block. Each cell comes squeezed."""
    phis = phi if isinstance(phi, list) else [phi] * len(y)
    if len(phis) != len(y) or not y:
        raise ValueError(f"phi has {counted(len(phis), 'cell')}, but y has {len(y)}")
    pairs = []
    for matrix, cell in zip(phis, y, strict=True):
        if not scipy.sparse.issparse(matrix):
            matrix = np.atleast_2d(numeric_array("phi", matrix))
        measured = np.atleast_1d(numeric_array("y", cell))
        is_one_row = matrix.shape[0] == 1 < len(measured)  # of several channels
        pairs.append((matrix, measured[None] if is_one_row else measured))
    return pairs


def layouts(phi: Samples, y: Samples) -> list[Pair]:
    """The readings of phi as (T, m, n) and y as (T, m[, channels]): blocks first, then last."""
    found = []
    flat = y.size == max(y.shape, default=0)
    last = np.moveaxis(phi, -1, 0) if phi.ndim == 3 else phi, np.moveaxis(np.atleast_1d(y), -1, 0)
    for stack, rows in ((phi, y), last):
        if stack.ndim not in (2, 3) or not (m := stack.shape[-2]) or not y.size or y.size % m:
            continue
        rows = rows.reshape(-1, m) if flat else rows
        counts_agree = stack.ndim == 2 or stack.shape[:1] == rows.shape[:1]
        if counts_agree and rows.ndim in (2, 3) and rows.shape[1] == m:
            found.append((np.broadcast_to(stack, (len(rows), *stack.shape[-2:])), rows))
    return found[:1] if flat and phi.ndim == 2 else found
