"""The paper's recipes, where the noise level has to be estimated. The paper takes it as known."""

from ..._checks import Array
from ...streams.channel import Setting
from ...streams.published import PublishedChannel
from .channel import AutoChannel
from .noise import NoiseTracker


class NoiseEstimatingChannel(PublishedChannel):
    """Takes any missing sigma from a pilot solution of the first window, by the default recipe.

    With `keep_estimating`, `noise` also follows every later window, as `refine=True` needs.
    """

    def __init__(
        self, setting: Setting, earliest: int, initial: Array | None, keep_estimating: bool
    ) -> None:
        super().__init__(setting, earliest, initial)
        self.noise, self._keep_estimating = NoiseTracker(setting), keep_estimating

    @property
    def noise_std(self) -> float:
        return self.noise.std()

    def solve(self) -> None:
        super().solve()
        if self._keep_estimating:
            self.noise.update(self.window)

    def _slide(self, cut: int, guess: Array | None) -> None:
        super()._slide(cut, guess)
        if self._keep_estimating or not self.slides:
            self.noise.admit(self.new_rows, cut)

    def _start(self) -> None:
        if self.setting.noise_std is None:
            pilot = AutoChannel(self.setting, 0, None)
            pilot.window, pilot.noise = self.window, self.noise
            pilot.settle()
            self._sigma, self.solutions = self.noise.std(), pilot.solutions
        super()._start()
