"""The linear system over the active interval (section III), kept as its blocks of rows."""

import numpy as np

from ..._checks import Array, Indices
from ...solvers.problem import Band, Packed
from ..state import State
from ._band_kernels import empty_band, mirror_band
from ._kernels import lengths
from .rows import Rows

_NOTHING = [np.empty(0)]


class Window(State):
    """The block-banded `System` on coefficients `first` to ``first + len(x) - 1``.

    Attributes
    ----------
    rows : list of Rows
        Measurements and dynamic equations alike.
    x : ndarray
        The current estimate of the coefficients, less the centre.
    centre : ndarray or None
        Where the l1 penalty is least, if not at zero as in the paper. Its part of y is gone.
    layout, energies : ndarray
        The `layout` of each `Rows`, and their `energy`, one after another.
    """

    def __init__(self, first: int, x: Array, rows: list[Rows], centre: Array | None = None) -> None:
        self.first, self.x, self.rows, self.centre = first, x, rows, centre
        self.y = np.concatenate([part.y for part in rows] or _NOTHING)
        self.energies = np.concatenate([part.energy for part in rows] or _NOTHING)
        self.layout = np.array([part.layout for part in rows] or np.empty((0, 4), np.intp))
        self.norms = lengths(self.energies, self.layout, first, len(x))

    @property
    def coefficients(self) -> Array:
        return self.x if self.centre is None else self.x + self.centre

    def slide(self, cut: int, size: int, rows: list[Rows], centre: Array | None = None) -> "Window":
        """The next window: `size` new coefficients, new rows, and all before `cut` fixed."""
        x = np.concatenate([self.x, np.zeros(size)])
        if centre is not None or self.centre is not None:
            old = np.zeros(len(self.x)) if self.centre is None else self.centre
            centre = np.concatenate([old, np.zeros(size) if centre is None else centre])
            rows = [part.less(centre, self.first) for part in rows]
            centre = centre[cut - self.first :] if centre[cut - self.first :].any() else None
        kept = [
            part if part.first >= cut else part.without(x, self.first, cut)
            for part in self.rows + rows
            if part.end > cut
        ]
        return Window(cut, x[cut - self.first :], kept, centre)

    def move_centre(self, change: Array) -> None:
        """Shift the centre. The nonzero coefficients stay in place, and the rest follow it."""
        self.rows = [part.less(change, self.first) for part in self.rows]
        self.y = np.concatenate([part.y for part in self.rows] or _NOTHING)
        self.x = np.where(self.x == 0, 0.0, self.x - change)
        self.centre = change if self.centre is None else self.centre + change

    def gradient(self, x: Array) -> Array:
        out, first = np.zeros(len(x)), self.first
        for part in self.rows:
            part.add_gradient(x, first, out)
        return out

    def correlation(self) -> Array:
        """A^T y."""
        return -self.gradient(np.zeros(len(self.x)))

    def gram(self, columns: Indices) -> Band:
        band, first = Band(*empty_band(columns, self.layout, self.first)), self.first
        for part in self.rows:
            part.panel.add_gram(part.skip, columns, part.base - first, band)
        mirror_band(band.values, band.start)
        return band

    def packed(self) -> Packed:
        panels = {id(part.panel): part.panel.columns for part in self.rows}  # some recur
        ends = dict(zip(panels, np.cumsum([one.size for one in panels.values()]), strict=True))
        rectangles, row = [], 0
        for part in self.rows:
            offset = ends[id(part.panel)] - part.columns.size
            rectangles.append(
                (part.first - self.first, len(part.columns), row, len(part.y), offset)
            )
            row += len(part.y)
        return Packed(
            np.concatenate([one.ravel() for one in panels.values()]), np.array(rectangles)
        )

    def dense(self) -> Array:
        """A itself, for figures and checks. No solver forms it."""
        A, row = np.zeros((len(self.y), len(self.x)), order="F"), 0
        for part in self.rows:
            top, row = row, row + len(part.y)
            A[top:row, part.first - self.first : part.end - self.first] = part.columns.T
        return A
