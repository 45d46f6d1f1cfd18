"""Three later methods of dynamic filtering, as variants for sweeps/later_methods.yaml.

Copy this file to add a method of your own. The formulas are our reading of the papers, and not
their authors' code. Each method solves one block at a time, from the predicted coefficients g.
Thresholds are in units of the noise's deviation sigma, for columns of about unit length.

The constants gave the best mean SER on both signals at R = 2, 4 and 8, with seed 100 and 35 dB, in
a search by half decades. The sweep uses seed 0.
"""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

import sparsestream as ss

Array = NDArray[np.float64]
Step = Callable[[Array, Array, Array, float], Array]  # of A, y, g and sigma; gives coefficients


def one_block_at_a_time(step: Step) -> Callable[..., Array]:
    """The variant that takes such a step for each block. It has no use for a window."""

    def variant(
        measurements: Iterable[tuple[Array, Array]],
        basis: Any,
        window: int,
        noise_std: float,
        dynamics: ss.Dynamics | None,
    ) -> Array:
        if dynamics is None or dynamics.initial is None or basis.reach:
            raise ValueError("it needs drifting frames, and a basis whose atoms keep to a block")
        Psi, frames = basis.atoms(), [dynamics.initial]
        for phi, y in measurements:
            g = Psi.T @ (dynamics.F @ frames[-1])
            frames.append(Psi @ step(phi @ Psi, y, g, noise_std))
        return np.concatenate(frames[1:])

    return variant


def modified_cs_step(
    A: Array, y: Array, g: Array, sigma: float, tau: float = 0.1, large: float = 3
) -> Array:
    """No weight where g is large. Vaswani and Lu, "Modified-CS", arXiv:0903.5066."""
    return ss.solve(A, y, np.where(np.abs(g) > large * sigma, 0, tau * sigma), g).x


def bpdn_df_step(
    A: Array, y: Array, g: Array, sigma: float, tau: float = 0.1, kappa: float = 0.3
) -> Array:
    """Even weights, plus ``kappa / 2 ||alpha - g||^2``.

    Charles, Balavoine and Rozell, "Dynamic Filtering of Time-Varying Sparse Signals via l1
    Minimization", IEEE Trans. Signal Processing 64(21), 2016.
    """
    rows = np.vstack([A, np.sqrt(kappa) * np.eye(len(g))])
    return ss.solve(rows, np.concatenate([y, np.sqrt(kappa) * g]), tau * sigma, g).x


def rwl1_df_step(
    A: Array, y: Array, g: Array, sigma: float, tau: float = 3, beta: float = 0.3, eta: float = 1
) -> Array:
    """``w = tau / (beta |alpha| + |g| + eta)``, reweighted three times. From the same paper."""
    alpha = g
    for _ in range(3):
        weights = tau * sigma**2 / (beta * np.abs(alpha) + np.abs(g) + eta * sigma)
        alpha = ss.solve(A, y, weights, alpha).x
    return alpha


modified_cs = one_block_at_a_time(modified_cs_step)
bpdn_df = one_block_at_a_time(bpdn_df_step)
rwl1_df = one_block_at_a_time(rwl1_df_step)
