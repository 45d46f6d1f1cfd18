"""The linear system over the active interval (section III), kept as its blocks of rows."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg.blas import dsyrk

from .._checks import Array, Indices
from ..solvers.problem import Band
from . import _kernels as kernels


def gram_of(columns: Array) -> Array:
    """A^T A. It uses SciPy's BLAS as the factorisations do: NumPy's threads would fight with it."""
    gram = dsyrk(1.0, columns.T, trans=1).T
    kernels.mirror(gram)
    return gram


class _GramCache:
    """The Gram matrix of the columns asked for so far. It lasts as long as their rows do."""

    def __init__(self, columns: Array) -> None:
        self.columns, self._size = columns, 0
        self._place, self._order = np.full(len(columns), -1), np.empty(len(columns), np.intp)
        self._gram = np.empty((0, 0))

    def lookup(self, wanted: Indices) -> tuple[Array, Indices]:
        known, old = self._size, self._gram
        self._size = kernels.assign_places(wanted, self._place, self._order, known)
        if self._size > len(old):
            self._gram = np.empty((min(2 * self._size, len(self.columns)) | 1,) * 2)
            self._gram[:known, :known] = old[:known, :known]
        kernels.extend_gram(self.columns, self._order, known, self._size, self._gram)
        return self._gram, self._place[wanted]


@dataclass(eq=False)
class Rows:
    """Equations ``columns.T @ alpha[first : first + len(columns)] = y``.

    Coefficients are counted from the start of the stream. `energy` holds the squared length of
    each column. Rows that recur, as those of a fixed dynamic model do, bring their Gram matrix;
    its last rows and columns are those of `columns`.
    """

    first: int
    columns: Array
    y: Array
    energy: Array
    measured: bool = True
    gram: Array | None = None
    cache: _GramCache | None = None

    @classmethod
    def ending_at(cls, end: int, columns: Array, y: Array, measured: bool = True) -> "Rows":
        return cls(end - len(columns), columns, y, kernels.column_energies(columns), measured)

    @property
    def end(self) -> int:
        return self.first + len(self.columns)

    @cached_property
    def correlation(self) -> Array:
        """A^T y for these rows."""
        out = np.zeros(len(self.columns))
        if self.y @ self.y:
            kernels.add_correlations(self.columns, self.y, out, 0)
        return out

    def gram_entries(self, wanted: Indices) -> tuple[Array, Indices]:
        """A matrix with the Gram entries of the wanted coefficients, and their places in it."""
        if self.gram is not None:
            return self.gram, wanted - (self.end - len(self.gram))
        self.cache = self.cache or _GramCache(self.columns)
        return self.cache.lookup(wanted - (self.end - len(self.cache.columns)))

    def residual(self, x: Array, origin: int) -> Array:
        """A x - y, where x[0] is coefficient number `origin`."""
        out = -self.y
        kernels.add_combination(self.columns, x, self.first - origin, out)
        return out

    def without(self, x: Array, origin: int, cut: int) -> "Rows":
        """These rows with the coefficients before `cut` fixed at x and moved into y."""
        gone = cut - self.first
        y = -self.y
        kernels.add_combination(self.columns[:gone], x, self.first - origin, y)
        columns, energy = self.columns[gone:], self.energy[gone:]
        rest = Rows(cut, columns, -y, energy, self.measured, self.gram, self.cache)
        if self.gram is not None:  # A^T y follows from a few of its rows
            lost, skip = np.zeros(len(self.gram)), len(self.gram) - len(self.columns)
            kernels.add_combination(self.gram[skip : skip + gone], x, self.first - origin, lost)
            rest.correlation = self.correlation[gone:] - lost[skip + gone :]
        return rest


class Window:
    """The block-banded `System` on coefficients `first` to ``first + len(x) - 1``.

    Attributes
    ----------
    rows : list of Rows
        Measurements and dynamic equations alike.
    x : ndarray
        The current estimate of the coefficients.
    """

    def __init__(self, first: int, x: Array, rows: list[Rows]) -> None:
        self.first, self.x, self.rows = first, x, rows
        self.y = np.concatenate([part.y for part in rows]) if rows else np.empty(0)
        self.norms = np.zeros(len(x))
        for part in rows:
            self.norms[self.span(part)] += part.energy
        kernels.lengths(self.norms)

    def span(self, part: Rows) -> slice:
        """The entries of `x` on which some rows act."""
        return slice(part.first - self.first, part.end - self.first)

    def slide(self, cut: int, new: Array, rows: list[Rows]) -> "Window":
        """The next window: with new coefficients and rows, and all before `cut` committed."""
        x = np.concatenate([self.x, new])
        kept = [
            part if part.first >= cut else part.without(x, self.first, cut)
            for part in self.rows + rows
            if part.end > cut
        ]
        return Window(cut, x[cut - self.first :], kept)

    def forward(self, x: Array) -> Array:
        out, row = np.zeros(len(self.y)), 0
        for part in self.rows:
            top, row = row, row + len(part.y)
            kernels.add_combination(part.columns, x, part.first - self.first, out[top:row])
        return out

    def adjoint(self, r: Array) -> Array:
        out, row = np.zeros(len(self.x)), 0
        for part in self.rows:
            top, row = row, row + len(part.y)
            kernels.add_correlations(part.columns, r[top:row], out, part.first - self.first)
        return out

    def gradient(self, x: Array) -> Array:
        out = np.zeros(len(x))
        for part in self.rows:
            if part.gram is None:
                residual = part.residual(x, self.first)
                kernels.add_correlations(part.columns, residual, out, part.first - self.first)
            else:
                kernels.add_gram_product(part.gram, x, part.end - len(part.gram) - self.first, out)
                out[self.span(part)] -= part.correlation
        return out

    def correlation(self) -> Array:
        """A^T y."""
        out = np.zeros(len(self.x))
        for part in self.rows:
            out[self.span(part)] += part.correlation
        return out

    def gram(self, columns: Indices) -> Band:
        absolute = columns + self.first
        edges = absolute.searchsorted([end for part in self.rows for end in (part.first, part.end)])
        start, stop, width = kernels.band_limits(edges, len(columns))
        band = np.zeros((len(columns), width))
        for part, (low, high) in zip(self.rows, edges.reshape(-1, 2).tolist(), strict=True):
            entries, places = part.gram_entries(absolute[low:high])
            kernels.add_to_band(band, start, low, entries, places)
        return Band(band, start, stop)

    def dense(self) -> Array:
        """A itself, for figures and checks. No solver forms it."""
        A, row = np.zeros((len(self.y), len(self.x)), order="F"), 0
        for part in self.rows:
            top, row = row, row + len(part.y)
            A[top:row, self.span(part)] = part.columns.T
        return A
