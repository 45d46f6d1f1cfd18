"""The linear system over the active interval (section III), kept as its blocks of rows.

    y~ = Phi Psi~ alpha~ + e~                   (equation 14; with a dynamic model, 20)

Coefficients are numbered from the start of block 0. In the methods, x[0] is number `origin`.
"""

from typing import Self

import numpy as np

from .._checks import Array, Indices
from .._kernels import dense_products
from .._kernels.arrays import empty
from .._kernels.band import empty_band, mirror_band
from .._state import State
from ..solvers.cholesky import factor_memory
from ..solvers.packed import Packed
from ..solvers.problem import Band, WorkingSet
from .panel import Panel

_NOTHING = [np.empty(0)]


class Rows:
    """One block's equations, ``columns.T @ alpha[first:end] = y``.

    The matrix is a panel without its first `skip` columns, which have been committed. The rows
    are `measured`, or else come from a dynamic model.

    base     the coefficient that the panel's column 0 multiplies
    energy   the squared length of each column
    layout   `first`, `end`, the number of equations and `measured`, for the kernels
    """

    def __init__(
        self, panel: Panel, end: int, y: Array, measured: bool = True, skip: int = 0
    ) -> None:
        self.panel, self.end, self.y, self.measured, self.skip = panel, end, y, measured, skip
        self.base = end - len(panel.energy)
        self.first = self.base + skip
        self.energy = panel.energy[skip:] if skip else panel.energy
        self.layout = self.first, end, len(y), int(measured)

    @property
    def columns(self) -> Array:
        return self.panel.columns[self.skip :]

    def commit(self, x: Array, origin: int, cut: int) -> Self:
        """Fix the coefficients before `cut` at x, and take their part off y.

        y~ = y - Phi Psi^ alpha^                (equation 13; with a dynamic model, 19)

        Here ^ stands for the paper's breve, which marks what has been committed.
        """
        y = -self.residual(x, origin, cut)
        return type(self)(self.panel, self.end, y, self.measured, cut - self.base)

    def with_y(self, y: Array) -> Self:
        return type(self)(self.panel, self.end, y, self.measured, self.skip)

    def residual(self, x: Array, origin: int, end: int | None = None) -> Array:
        """A x - y, with any coefficients from `end` on taken as zero."""
        stop, shift = (self.end if end is None else end) - self.base, self.base - origin
        return dense_products.residual(self.panel.padded, self.skip, stop, self.y, x, shift)

    def add_gradient(self, x: Array, origin: int, out: Array) -> None:
        """Add A^T (A x - y) to its part of `out`."""
        shift = self.base - origin
        dense_products.add_gradient(self.panel.padded, self.skip, self.y, x, shift, out)


class Window(State):
    """The block-banded `System` on coefficients `first` to ``first + len(x) - 1``.

    rows               measurements and dynamic equations alike
    x                  the current estimate of the coefficients
    layout, energies   the `layout` of each `Rows`, and their `energy`, one after another
    """

    has_dear_columns = False

    def __init__(self, first: int, x: Array, rows: list[Rows]) -> None:
        self.first, self.x, self.rows = first, x, rows
        self.y = np.concatenate([part.y for part in rows] or _NOTHING)
        self.energies = np.concatenate([part.energy for part in rows] or _NOTHING)
        self.layout = np.array([part.layout for part in rows] or np.empty((0, 4), np.intp))
        self.norms = dense_products.column_norms(self.energies, self.layout, first, len(x))

    @property
    def measurements(self) -> float:
        """M, as the mean over the packets that were not lost; an int if all are alike."""
        counts = [len(part.y) for part in self.rows if part.measured] or [0]
        return counts[0] if len(set(counts)) == 1 else sum(counts) / len(counts)

    def slide(self, cut: int, size: int, rows: list[Rows]) -> "Window":
        """The next window (Fig. 3): add `size` coefficients and new rows, and commit up to `cut`.

        Rows that see only committed coefficients leave.
        """
        x = np.concatenate([self.x, np.zeros(size)])
        kept = [
            part if part.first >= cut else part.commit(x, self.first, cut)
            for part in self.rows + rows
            if part.end > cut
        ]
        return Window(cut, x[cut - self.first :], kept)

    def gradient(self, x: Array) -> Array:
        out = np.zeros(len(x))
        for part in self.rows:
            part.add_gradient(x, self.first, out)
        return out

    def correlation(self) -> Array:
        """A^T y."""
        return -self.gradient(np.zeros(len(self.x)))

    def gram(self, columns: Indices) -> Band:
        band = Band(*empty_band(columns, self.layout, self.first))
        for part in self.rows:
            part.panel.add_gram(part.skip, columns, part.base - self.first, band)
        mirror_band(band.values, band.start)
        return band

    def working_set(self, wanted: Indices, last: WorkingSet | None) -> WorkingSet:
        band = self.gram(wanted)
        return WorkingSet(*band, wanted, factor_memory(len(band.values)))

    def packed(self) -> Packed:
        panels = {id(part.panel): part.panel.columns for part in self.rows}  # some recur
        ends = dict(zip(panels, np.cumsum([one.size for one in panels.values()]), strict=True))
        rectangles, row = [], 0
        for part in self.rows:
            column, offset = part.first - self.first, ends[id(part.panel)] - part.columns.size
            rectangles.append((column, len(part.columns), row, len(part.y), offset))
            row += len(part.y)
        size = max(ends.values())
        values = empty(size)[:size]  # aligned with the cache's lines, for faster products
        np.concatenate([one.ravel() for one in panels.values()], out=values)
        return Packed(values, np.array(rectangles))
