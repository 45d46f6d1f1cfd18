"""The atoms that carry a baseline under a dictionary."""

import numpy as np

from .._checks import Array
from .basis import Basis
from .dictionary import Dictionary


class WithBaseline(Dictionary):
    """A dictionary, and after its atoms one that is constant over the block.

    Where coefficients must be `positive`, the negative of that atom follows it.

    heights   for each atom, the baseline that a coefficient of 1 stands for; 0 for the user's
    """

    def __init__(self, given: Dictionary, positive: bool) -> None:
        N, atoms = given.block_length, given.atoms()
        signs = [1.0, -1.0] if positive else [1.0]
        constants = np.outer(np.arange(len(atoms)) < N, signs)
        super().__init__(np.hstack([atoms, constants]), N, given.baseline)
        self.given, self.added, self.coherence = given, len(signs), given.coherence
        self.heights = np.append(np.zeros(given.K), signs) / self.atom_lengths


def without_baseline(values: Array, basis: Basis) -> Array:
    """Values for each atom of some blocks, less those for the constant atoms that were added."""
    return values.reshape(-1, basis.K)[:, : -basis.added].ravel() if basis.added else values
