"""One block's equations on the coefficients, and the work on their matrix that is worth keeping."""

from functools import cached_property

import numpy as np
from scipy.linalg.blas import dsyrk

from ..._checks import Array, Indices
from ...solvers.problem import Band
from . import _kernels as kernels


def gram_of(columns: Array) -> Array:
    """A^T A, from `columns`, which is A^T."""
    gram = dsyrk(1.0, columns.T, trans=1).T
    kernels.mirror(gram)
    return gram


class Panel:
    """A matrix, stored by columns, with the Gram entries that have been asked for so far.

    All channels share one, and so do all pushes with the same phi. That is safe, as an entry is
    the same whenever it is made. The `whole` Gram matrix pays if the rows are many and recur.
    """

    def __init__(self, columns: Array, whole: bool = False) -> None:
        self.columns, self.energy = columns, kernels.column_energies(columns)
        self.whole = gram_of(columns) if whole else None
        self._gram = np.empty((0, 0)) if self.whole is None else self.whole
        # The place of each column in the cache, or -1; the last entry counts the places.
        self._place = np.arange(len(columns) + 1) if whole else np.full(len(columns) + 1, -1)
        self._place[-1] = len(self._gram)

    def add_gram(self, band: Band, wanted: Indices, first: int, end: int) -> None:
        """Add the entries of the wanted coefficients from `first` on. The last is end - 1."""
        arguments = band.values, band.start, wanted, first, end, self.columns, self._place
        while needed := kernels.add_to_band(*arguments, self._gram):
            known, room = self._place[-1], min(needed + needed // 2 + 16, len(self.columns)) | 1
            larger = np.empty((room, room))
            larger[:known, :known] = self._gram[:known, :known]
            self._gram = larger


class Rows:
    """Equations ``columns.T @ alpha[first:end] = y``, on the last columns of a panel.

    Coefficients are counted from the start of the stream. In the methods, x[0] is coefficient
    number `origin`. Rows are `measured`, or else come from a dynamic model.
    """

    def __init__(
        self, panel: Panel, end: int, y: Array, measured: bool = True, skip: int = 0
    ) -> None:
        self.panel, self.end, self.y, self.measured, self._skip = panel, end, y, measured, skip
        self.first = end - len(panel.columns) + skip

    @property
    def columns(self) -> Array:
        return self.panel.columns[self._skip :] if self._skip else self.panel.columns

    @property
    def energy(self) -> Array:
        """The squared length of each column."""
        return self.panel.energy[self._skip :] if self._skip else self.panel.energy

    @cached_property
    def correlation(self) -> Array:
        """A^T y."""
        out = np.zeros(self.end - self.first)
        if self.y @ self.y:
            kernels.add_correlations(self.columns, self.y, out, 0)
        return out

    def residual(self, x: Array, origin: int) -> Array:
        """A x - y."""
        return kernels.residual_of(self.columns, x, self.first - origin, self.y)

    def add_gradient(self, x: Array, origin: int, out: Array) -> None:
        """Add A^T (A x - y) to its part of `out`."""
        if self.panel.whole is None:
            kernels.add_gradient(self.columns, self.y, x, self.first - origin, out)
        else:
            kernels.add_gram_gradient(
                self.panel.whole, self.correlation, x, self.first - origin, out
            )

    def less(self, x: Array, origin: int) -> "Rows":
        """These rows with A x taken off y."""
        return Rows(self.panel, self.end, -self.residual(x, origin), self.measured, self._skip)

    def without(self, x: Array, origin: int, cut: int) -> "Rows":
        """These rows with the coefficients before `cut` fixed at x and moved into y."""
        gone, skip, offset = cut - self.first, self._skip, self.first - origin
        y = -kernels.residual_of(self.columns[:gone], x, offset, self.y)
        rest = Rows(self.panel, self.end, y, self.measured, skip + gone)
        if (gram := self.panel.whole) is not None:  # A^T y follows from a few of its rows
            lost = kernels.residual_of(gram[skip : skip + gone], x, offset, np.zeros(len(gram)))
            rest.correlation = self.correlation[gone:] - lost[skip + gone :]
        return rest
