"""The paper's recipes, where the noise level has to be estimated. The paper takes it as known."""

import math
from typing import Any, Self

import numpy as np

from ..._kernels.vectors import sum_of_squares
from ...streams.channel import Frame, Setting
from ...streams.published import PublishedChannel, Recipe
from ...streams.window import Rows, Window
from .channel import AutoChannel
from .learnt_weight import TrackingChannel, worth

_QUIET = 0.01  # of the loudest packet's power. A packet with less tells little of that one's noise


class NoiseEstimatingChannel(PublishedChannel, TrackingChannel):
    """Takes any missing sigma from a pilot solution of the first window, by the default recipe.

    That window may have silence in it, or lost packets. So the pilot is run again whenever a window
    has more packets that are not quiet. With `tracks_noise`, `noise` also follows every window.
    """

    def __init__(
        self,
        setting: Setting,
        earliest: int,
        initial: Frame,
        recipe: Recipe,
        tracks_noise: bool,
        **options: bool,
    ) -> None:
        super().__init__(setting, earliest, initial, recipe, **options)
        self._tracks_noise = tracks_noise
        self._powers: dict[int, float] = {}  # of the window's packets, by the `end` of their rows
        self._pilots_powers: list[float] = []
        self._loudest = 0.0

    @property
    def noise_std(self) -> float:
        return self.noise.std() if self._tracks_noise else self.sigma

    def add_block(self, F: Any, measured: Rows | None) -> None:
        super().add_block(F, measured)
        if self.setting.noise_std is None:
            first = (self.block + 1 - self.setting.window) * self.K
            self._powers = {end: power for end, power in self._powers.items() if end > first}
            if measured:
                self._powers[measured.end] = power = sum_of_squares(measured.y) / len(measured.y)
                self._loudest = max(self._loudest, power)

    def step(self, F: Any, measured: Rows | None) -> None:
        super().step(F, measured)
        if self._tracks_noise:
            self.noise.admit(self.new_rows, self.window.first, worth(self))
            if self.slides:
                self.noise.update(self.window)

    def start(self) -> Self:
        self.solutions = []
        if self.setting.noise_std is None:
            self._run_pilot()
        earlier = self.solutions
        super().start()
        self.solutions = earlier + self.solutions
        if self._tracks_noise:
            self.noise.update(self.window)
        return self

    def renew_tau(self) -> None:
        least = _QUIET * self._loudest
        now, then = self._powers.values(), self._pilots_powers
        if sum([power > least for power in now]) > sum([power > least for power in then]):
            self._run_pilot()
            self.tau = 0.0  # so that a recipe which keeps its first takes a new one
        super().renew_tau()

    def peak_correlation(self) -> float:
        """Under a learnt lambda, that of the measurements alone. Or tau would rise with lambda."""
        window = self.window
        if self.setting.learns_weight:
            window = Window(window.first, window.x, [one for one in window.rows if one.measured])
        return float(abs(self.correlation(window)).max()) if window.rows else 0.0

    def _run_pilot(self) -> None:
        pilot, window = AutoChannel(self.setting, 0, None), self.window
        pilot.lambda_, pilot.energy = self.lambda_, self.energy
        pilot.window = Window(window.first, np.zeros(len(window.x)), window.rows)
        pilot.noise.restart(window, worth(self))
        if self.setting.basis.baseline:
            pilot = pilot.start()
        else:
            pilot.settle()
        variances, least = pilot.noise.variances, _QUIET * self._loudest
        heard = [variances[end] for end, power in self._powers.items() if power > least]
        self.sigma = math.sqrt(np.median(heard)) if heard else 0.0
        self._pilots_powers = list(self._powers.values())
        self.solutions = self.solutions + pilot.solutions
        if not self.slides:
            self.noise = pilot.noise
