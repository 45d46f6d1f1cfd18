"""Rules for the weights W of equation 15: what one is given, and what it may give."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, real_array
from ..bases.baseline import without_baseline
from ..bases.basis import Basis
from .window import Window


class WindowView:
    """What a rule knows before a solve. Coefficients are those of the atoms as they were given.

    Attributes
    ----------
    estimate : ndarray, shape (blocks, K)
        The last solution, with the new block as predicted. It is zero at the very first solve.
    correlation : ndarray, shape (blocks, K)
        A^T y, with a dynamic model's rows included. A dictionary's baseline is first taken off y.
    noise_std : float
        sigma, as given or else as estimated from the first window that is full of signal.
    measurements : number
        M, as the mean over the window's packets that were not lost.
    block : int
        The newest block's number.
    """

    def __init__(
        self,
        window: Window,
        basis: Basis,
        correlation: Callable[[], Array],
        noise_std: float,
        block: int,
    ) -> None:
        self._window, self._basis, self._correlation = window, basis, correlation
        self.noise_std, self.block, self.measurements = noise_std, block, window.measurements
        self._K = basis.K - basis.added
        self._lengths = without_baseline(np.asarray(basis.atom_lengths), basis)

    @cached_property
    def estimate(self) -> Array:
        return without_baseline(self._window.x, self._basis).reshape(-1, self._K) / self._lengths

    @cached_property
    def correlation(self) -> Array:
        return self._correlation().reshape(-1, self._K) * self._lengths


Rule = Callable[[WindowView], ArrayLike]


def weights_by(rule: Rule, view: WindowView) -> Array:
    """A rule's weights, checked, and for atoms of unit length."""
    name, shape = f"the rule {getattr(rule, '__name__', rule)}", view.estimate.shape
    try:
        result = rule(view)
    except Exception as error:
        error.add_note(f"It was raised in {name}, at block {view.block}.")
        raise
    if result is None:
        raise ValueError(f"{name} returned None, and no weights")
    weights = real_array(f"the result of {name}", result)
    if not np.all(weights >= 0):
        raise ValueError(f"{name} gave {'NaN' if np.isnan(weights).any() else 'negative'} weights")
    try:
        return (np.broadcast_to(weights, shape) / view._lengths).ravel()
    except ValueError:
        raise ValueError(
            f"{name} gave weights of shape {weights.shape}, which does not broadcast to {shape}"
        ) from None
