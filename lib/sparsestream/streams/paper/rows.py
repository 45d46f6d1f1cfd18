"""One block's equations on the coefficients."""

from ..._checks import Array
from .panel import Panel


class Rows:
    """Equations ``columns.T @ alpha[first:end] = y``, on a panel's columns from `skip` on.

    Coefficients are counted from the start of the stream, and the panel's column 0 multiplies
    number `base`. In the methods, x[0] is number `origin`. Rows are `measured`, or else come from
    a dynamic model.

    Attributes
    ----------
    energy : ndarray
        The squared length of each column.
    layout : tuple
        `first`, `end`, the number of equations and `measured`, for the kernels.
    misfit : function of (x, origin)
        ||A x - y||^2.
    add_gradient : function of (x, origin, out)
        Adds A^T (A x - y) to its part of `out`.
    """

    def __init__(
        self, panel: Panel, end: int, y: Array, measured: bool = True, skip: int = 0
    ) -> None:
        self.panel, self.end, self.y, self.measured, self.skip = panel, end, y, measured, skip
        self.base = end - len(panel.energy)
        self.first, self.energy = self.base + skip, panel.energy[skip:] if skip else panel.energy
        self.layout = self.first, end, len(y), int(measured)
        self._residual, self.misfit, self.add_gradient = panel.products(skip, self.base, y)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Rows, (self.panel, self.end, self.y, self.measured, self.skip)

    @property
    def columns(self) -> Array:
        return self.panel.columns[self.skip :]

    def residual(self, x: Array, origin: int, end: int | None = None) -> Array:
        """A x - y, with any coefficients from `end` on taken as zero."""
        stop = (self.end if end is None else end) - self.base
        return self._residual(x, origin, stop)[: len(self.y)]

    def less(self, x: Array, origin: int) -> "Rows":
        """These rows with A x taken off y."""
        return Rows(self.panel, self.end, -self.residual(x, origin), self.measured, self.skip)

    def without(self, x: Array, origin: int, cut: int) -> "Rows":
        """These rows with the coefficients before `cut` fixed at x and moved into y."""
        y = -self.residual(x, origin, cut)
        return Rows(self.panel, self.end, y, self.measured, cut - self.base)
