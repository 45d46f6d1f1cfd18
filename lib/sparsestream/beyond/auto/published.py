"""The paper's recipes, where the noise level has to be estimated. The paper takes it as known."""

from typing import Any, Self

from ...streams.channel import Frame, Setting
from ...streams.published import PublishedChannel, Recipe
from ...streams.window import Rows
from .channel import AutoChannel
from .noise import NoiseTracker


class NoiseEstimatingChannel(PublishedChannel):
    """Takes any missing sigma from a pilot solution of the first window, by the default recipe.

    With `tracks_noise`, `noise` also follows every later window, as `refine=True` needs.
    """

    clustered = True, True  # as `AutoChannel`'s, but presumed

    def __init__(
        self, setting: Setting, earliest: int, initial: Frame, recipe: Recipe, tracks_noise: bool
    ) -> None:
        super().__init__(setting, earliest, initial, recipe)
        self.noise, self._tracks_noise = NoiseTracker(setting), tracks_noise

    @property
    def noise_std(self) -> float:
        return self.noise.std()

    def step(self, F: Any, measured: Rows | None) -> None:
        super().step(F, measured)
        if self._tracks_noise or not self.slides:
            self.noise.admit(self.new_rows, self.window.first)
        if self._tracks_noise and self.slides:
            self.noise.update(self.window)

    def start(self) -> Self:
        earlier = []
        if self.setting.noise_std is None:
            pilot = AutoChannel(self.setting, 0, None)
            pilot.window, pilot.noise = self.window, self.noise
            pilot.settle()
            self.sigma, earlier = self.noise.std(), pilot.solutions
        super().start()
        self.solutions = earlier + self.solutions
        if self._tracks_noise:
            self.noise.update(self.window)
        return self
