"""The linear system over the active interval (section III), kept as its blocks of rows.

    y~ = Phi Psi~ alpha~ + e~                   (equation 14; with a dynamic model, 20)

Coefficients are numbered from the start of block 0. In the methods, x[0] is number `origin`.
"""

from typing import Self

import numpy as np

from .._checks import Array, Indices
from .._kernels import dense_products, sparse_products
from .._kernels.arrays import padded_rows
from .._kernels.band import Band
from .._kernels.sparse_products import Compressed
from .._state import State
from ..bases.basis import padded
from ..solvers.matrices.blocks import NO_SPARSE_PANEL, Blocks, band_of
from .panel import Panel

_NOTHING = [np.empty(0)]

_SPARSE = 0.3  # up to this share of nonzero lanes, a sparse product is faster than the BLAS's
_STRIP = 64  # rows of a sparse Gram matrix are formed at a time, as the whole is large
_EXACTLY = np.empty(0)  # for `compress`: drop only what is exactly zero


class Rows:
    """One block's equations, ``columns.T @ alpha[first:end] = y``.

    The matrix is a panel without its first `skip` columns, which have been committed. The rows
    are `measured`, or else come from a dynamic model. A panel that recurs may have a `scale`.

    base     the coefficient that the panel's column 0 multiplies
    energy   the squared length of each column
    layout   `first`, `end`, the number of equations and `measured`, for the kernels
    """

    def __init__(
        self,
        panel: Panel,
        end: int,
        y: Array,
        measured: bool = True,
        skip: int = 0,
        scale: float = 1.0,
    ) -> None:
        self.panel, self.end, self.y, self.measured, self.skip = panel, end, y, measured, skip
        self.scale = scale
        self.base = end - len(panel.energy)
        self.first = self.base + skip
        self.energy = panel.energy[skip:] if scale == 1 else scale**2 * panel.energy[skip:]
        self.layout = self.first, end, len(y), int(measured)

    @property
    def columns(self) -> Array:
        columns = self.panel.columns[self.skip :]
        return columns if self.scale == 1 else self.scale * columns

    def commit(self, x: Array, origin: int, cut: int) -> Self:
        """Fix the coefficients before `cut` at x, and take their part off y.

        y~ = y - Phi Psi^ alpha^                (equation 13; with a dynamic model, 19)

        Here ^ stands for the paper's breve, which marks what has been committed.
        """
        y = -self.residual(x, origin, cut)
        return type(self)(self.panel, self.end, y, self.measured, cut - self.base, self.scale)

    def with_y(self, y: Array) -> Self:
        return type(self)(self.panel, self.end, y, self.measured, self.skip, self.scale)

    def residual(self, x: Array, origin: int, end: int | None = None) -> Array:
        """A x - y, with any coefficients from `end` on taken as zero."""
        stop, shift = (self.end if end is None else end) - self.base, self.base - origin
        return dense_products.residual(self.panel.padded, self.skip, stop, self.y, x, shift)


class Window(State):
    """The block-banded system on coefficients `first` to ``first + len(x) - 1``.

    rows               measurements and dynamic equations alike
    x                  the current estimate of the coefficients
    layout, energies   the `layout` of each `Rows`, and their `energy`, one after another
    """

    def __init__(self, first: int, x: Array, rows: list[Rows]) -> None:
        self.first, self.x, self.rows = first, x, rows
        self.y = np.concatenate([part.y for part in rows] or _NOTHING)
        self.energies = np.concatenate([part.energy for part in rows] or _NOTHING)
        self.layout = np.array([part.layout for part in rows] or np.empty((0, 4)), np.intp)
        self.norms, self._fit = np.zeros(len(x)), _NOTHING[0]  # see `Blocks.fit`
        dense_products.column_norms(self.energies, self.layout, first, self.norms)

    @property
    def measurements(self) -> float:
        """M, as the mean over the packets that were not lost; an int if all are alike."""
        counts = [len(part.y) for part in self.rows if part.measured] or [0]
        return counts[0] if len(set(counts)) == 1 else sum(counts) / len(counts)

    def slide(self, cut: int, size: int, rows: list[Rows]) -> "Window":
        """The next window (Fig. 3): add `size` coefficients and new rows, and commit up to `cut`.

        Rows that see only committed coefficients leave.
        """
        x = np.zeros(len(self.x) + size)
        x[: len(self.x)] = self.x
        kept = [
            part if part.first >= cut else part.commit(x, self.first, cut)
            for part in self.rows + rows
            if part.end > cut
        ]
        return Window(cut, x[cut - self.first :], kept)

    def gradient(self, x: Array) -> Array:
        return self._blocks().gradient(x, x)

    def residual(self) -> Array:
        """A x - y for the current estimate. After a solve, its last check has formed that."""
        n = len(self.x)
        if self._fit[:n].tobytes() == self.x.tobytes():
            return self._fit[n:]
        return np.concatenate([part.residual(self.x, self.first) for part in self.rows] or _NOTHING)

    def correlation(self) -> Array:
        """A^T y."""
        return -self.gradient(np.zeros(len(self.x)))

    def gram(self, columns: Indices) -> Band:
        """A^T A on some columns, which come in rising order."""
        return Band(*band_of(self._blocks(), columns))

    def matrix(self) -> Blocks:
        """The same system for a solve, whose last fit the window keeps."""
        blocks = self._blocks()
        blocks.fit[:1] = np.nan  # it is no fit until a gradient has been formed
        self._fit = blocks.fit
        return blocks

    def _blocks(self) -> Blocks:
        """The same system as arrays. It has only the panels' addresses, so it must not be kept."""
        addresses, sparse = [], NO_SPARSE_PANEL
        for part in self.rows:
            panel = part.panel
            if panel.compressed:
                sparse = panel.compressed
            else:
                panel.grow()
            addresses.append(panel.addresses)
        panels = np.array(addresses, np.intp, ndmin=2)
        scales = np.array([part.scale for part in self.rows])
        fit = np.empty(len(self.x) + len(self.y))
        return Blocks(self.layout, panels, scales, self.first, *sparse, self.y, self.norms, fit)


class RecurringPanel(Panel):
    """The equations of a fixed dynamic model, which are the same for every block but for a factor.

    So their whole Gram matrix pays. In a wavelet basis, or for a still scene, most of its entries
    are zero. A^T and A^T A are kept `compressed`, and the first is also its `lanes`.
    """

    recurs = True

    def __init__(self, columns: Array) -> None:
        super().__init__(columns, expected=1)  # it needs no cache
        self._whole: Array | None = None
        self.lanes = sparse_products.compress(self.padded, _EXACTLY, 0)
        self.compressed = self.lanes, self._compressed_gram()

    def _compressed_gram(self) -> Compressed:
        norms, count = padded_rows(np.sqrt(self.energy)[None])[0], len(self.energy)
        if len(self.lanes[0]) >= _SPARSE * self.padded.size:
            return sparse_products.compress(padded_rows(super().whole_gram()), norms, 0)
        A = padded_rows(padded(self.padded.T, 0, self.padded.shape[1]))
        rows, strips = sparse_products.compress(A, _EXACTLY, 0), []
        for top in range(0, count, _STRIP):
            strip = sparse_products.gram_of(self.padded[top : top + _STRIP], count, *rows)
            strips.append(sparse_products.compress(strip, norms, top))
        return sparse_products.stacked(strips)

    def whole_gram(self) -> Array:
        if self._whole is None:
            self._whole = super().whole_gram()
        return self._whole


class RecurringRows(Rows):
    """Rows whose products read only their panel's nonzero lanes."""

    panel: RecurringPanel

    def residual(self, x: Array, origin: int, end: int | None = None) -> Array:
        stop, shift = (self.end if end is None else end) - self.base, self.base - origin
        y = self.y / self.scale
        return self.scale * sparse_products.residual(
            *self.panel.lanes, self.skip, stop, y, x, shift
        )
