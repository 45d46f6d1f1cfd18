"""What a stream asks of a rule for its weights."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

from ..._checks import Array
from ...bases.basis import Basis
from ..paper.dynamics import Model
from ..paper.rows import Rows
from ..paper.window import Window
from ..state import State
from .noise import NoiseTracker

Solve = Callable[[Array], None]  # solves the window under these weights, from its estimate


class Setting(NamedTuple):
    """What a recipe is told of its stream."""

    basis: Basis
    window: int
    noise_std: float | None
    model: Model | None
    refined: bool  # whether a refiner will read the noise levels


class Recipe(State, ABC):
    """A push calls `slide`, then `start` if the window has no estimate yet, and else `update`.

    Attributes
    ----------
    noise : NoiseTracker
    """

    def __init__(self, setting: Setting, noise: NoiseTracker | None = None) -> None:
        self._setting, self._N = setting, setting.basis.block_length
        stated = setting.model is not None and setting.model.has_covariance
        self.noise = noise or NoiseTracker(self._N, setting.noise_std, measured_only=stated)

    def sweeps(self, window: Window) -> int:
        """Sweeps of coordinate descent to improve a warm start. At 0, Algorithm 1 runs alone."""
        return 0

    def extend(self, latest: Callable[[], Array]) -> Array | None:
        """A guess at the samples that follow the `latest` ones, for want of a dynamic model."""
        return None

    def remainder(self, window: Window) -> Array | None:
        """Coefficients to add to the newest block's, before a dynamic model predicts from it."""
        return None

    def trusted(self, window: Window, rows: list[Rows], guess: Array | None) -> list[Rows]:
        """Those of a new block's rows that should enter the window."""
        return rows

    @abstractmethod
    def slide(self, window: Window, cut: int, rows: list[Rows], guess: Array | None) -> Window:
        """The next window, given a new block's rows and any guess at its coefficients."""

    @abstractmethod
    def start(self, window: Window, solve: Solve) -> None:
        """Solve a window from nothing."""

    @abstractmethod
    def update(self, window: Window, solve: Solve) -> None:
        """Solve the window that `slide` has just made."""
