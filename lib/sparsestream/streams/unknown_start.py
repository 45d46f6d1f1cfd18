"""Kalman's recursion with no known first frame: the diffuse filter.

The first frame is a vector u of unknowns with no prior. Each mean is then ``x + B u``. The columns
of B go through the recursion as more channels, whose y is zero, and the innovations give u by
least squares. So nothing is drawn towards zero, and no variance has to be vast.

P. de Jong, "The diffuse Kalman filter", Ann. Statist. 19(2), 1991.
"""

from functools import cached_property

import numpy as np

from .._checks import Array
from .kalman_filter import Step

# Of the largest singular value.
_ROUNDING = 1e-11  # a direction of u with less has not been measured
_WEAK = 1e-3  # one with less would cost a covariance over six of its digits


class UnknownStart:
    """The equations ``R u = z`` that sum up all innovations so far. It never changes."""

    def __init__(self, R: Array, z: Array) -> None:
        self._R, self._z = R, z

    def after(self, step: Step) -> "UnknownStart":
        """With the innovation of a step on ``[x, B]``."""
        own, by_unknowns = self._parts(step.whitened_innovation)
        if not len(own):
            return self
        N, stacked = self._R.shape[1], np.block([[self._R, self._z], [-by_unknowns, own]])
        return UnknownStart(*np.hsplit(np.linalg.qr(stacked, mode="r")[:N], [N]))

    def resolved(self, means: Array) -> Array:
        """``x + B u``. Of the u that fit equally well, it takes the shortest in R's own units."""
        (x, B), (U, s, V) = self._parts(means), self._svd
        seen = s > _ROUNDING * s[0]
        return x + B @ (V[:, seen] / s[seen] @ (U[:, seen].T @ self._z))

    def collapsed(self, step: Step) -> Step | None:
        """The step as an ordinary one, with u's uncertainty in its covariance.

        It is None as long as what is little known of u still matters to this block.
        """
        (_, B), (_, s, V) = self._parts(step.mean), self._svd
        if not s[0]:
            return None
        spread, is_weak = B @ V / np.maximum(s, _ROUNDING * s[0]), s < _WEAK * s[0]
        weak, strong = (np.sum(spread[:, own] ** 2, axis=1) for own in (is_weak, ~is_weak))
        if np.any(weak > strong + step.covariance.diagonal()):
            return None
        mean, none = self.resolved(step.mean), np.empty((0, len(B)))
        return Step(None, mean, step.covariance + spread @ spread.T, none, none, mean[:0])

    @cached_property
    def _svd(self) -> tuple[Array, Array, Array]:
        """U, s and V with ``R V = U diag(s)``. R's columns count at unit length, so no units do."""
        lengths = np.linalg.norm(self._R, axis=0)
        lengths[lengths == 0] = 1.0
        U, s, V_transposed = np.linalg.svd(self._R / lengths)
        return U, s, V_transposed.T / lengths[:, None]

    def _parts(self, columns: Array) -> list[Array]:
        return np.hsplit(columns, [self._z.shape[1]])
