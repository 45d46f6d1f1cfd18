"""What all rows of a packet have in common: a dark level in y, or a mean pattern in phi."""

import math
from typing import NamedTuple

import numpy as np

from ..._checks import Array, Samples
from ..._kernels.jit import kernel

SIGNIFICANT = 4.0  # standard deviations, for a constant to be believed
BLIND = 1e-4  # of the energy that a random signal's measurements have; phi does not see less
_DISTINCT = 0.05  # of that energy: row sums that differ by less do not tell offset from dark level
ROUNDING = 1e-20  # of an energy
# The mean row dominates with so many times the energy of any other direction. A half-open mask has
# m times, and a sparse matrix with four ones in each column 4.
_DOMINANT = 8.0


class RowSums(NamedTuple):
    """What a constant under the signal gives in y, beside what a random signal would."""

    sums: Samples  # of each row of phi
    energy: float  # of phi
    varying: float  # and of phi less its mean row

    @classmethod
    def of(cls, phi: Samples) -> "RowSums":
        energy, column_sums = float(np.vdot(phi, phi).real), phi.sum(axis=0)
        common = np.vdot(column_sums, column_sums).real / len(phi)
        return cls(phi.sum(axis=1), energy, energy - common)

    @property
    def sees_level(self) -> bool:
        return bool(np.vdot(self.sums, self.sums).real > BLIND * self.energy)


def sees_level(phi: Samples) -> bool:
    """Whether a constant under the signal shows in the measurements at all."""
    return len(phi) > 0 and RowSums.of(phi).sees_level


def tells_dark_level(packets: list[RowSums]) -> bool:
    """Whether a constant in y can be told from one in the signal, which gives y the row sums.

    They must differ within a packet, as the signal's level may change from one to the next.
    """
    sums = np.concatenate([one.sums - one.sums.mean() for one in packets])
    if np.vdot(sums, sums).real > _DISTINCT * sum([one.varying for one in packets]) > 0:
        return True
    return not any([one.sees_level for one in packets])


def significant_coefficient(
    column: Samples, others: Samples, y: Samples, significance: float = SIGNIFICANT
) -> Samples:
    """The coefficient of a column in a fit to y, beside one of `others` or none; for each channel.

    It is by least squares, and is 0 unless it passes a t-test.
    """
    basis = others / np.sqrt(np.vdot(others, others).real or 1.0)
    own = column - basis @ (basis.conj().T @ column)
    y = y - basis @ (basis.conj().T @ y)
    energy, spare = np.vdot(own, own).real, len(y) - others.shape[1] - 1
    if spare < 1 or energy <= ROUNDING * np.vdot(column, column).real:
        return np.zeros(y.shape[1:], y.dtype)
    level = own.conj() @ y / energy
    residual = np.sum(np.abs(y - np.multiply.outer(own, level)) ** 2, axis=0)
    return np.where(np.abs(level) ** 2 * energy * spare > significance**2 * residual, level, 0)


@kernel
def common_mode_energy(phi: Array) -> tuple[float, float]:
    """The energy of phi's mean row, counted once for each row; and phi's whole energy."""
    sums, energy = np.zeros(phi.shape[1]), 0.0
    for i in range(len(phi)):
        for j in range(len(sums)):
            sums[j] += phi[i, j]
            energy += phi[i, j] * phi[i, j]
    common = 0.0
    for j in range(len(sums)):
        common += sums[j] * sums[j]
    return common / len(phi), energy


def common_mode_factor(phi: Array) -> float:
    """The factor that keeps the mean row from dominating; 1 unless it does.

    The rows of a mask share a large mean. That makes all columns of Phi Psi alike, and l1 fails.
    But it is also their most exact measurement, so it is scaled down no further.
    """
    common, energy = common_mode_energy(phi)
    other = (energy - common) / max(len(phi) - 1, 1)
    most = _DOMINANT * other
    return math.sqrt(most / common) if common > most > ROUNDING * common else 1.0


def scale_common_mode(values: Samples, factor: float) -> Samples:
    """``(I - (1 - factor) 1 1^T / m) values``."""
    return values if factor == 1 else values - (1 - factor) * values.mean(axis=0)
