"""The default recipe's engine: what its channels share on a real sensor."""

import math
from functools import partial

from ..._checks import Array, Mask
from ...streams.channel import Setting
from ...streams.engine import Packet
from ...streams.l1 import L1Engine
from ...streams.window import Rows
from ..faults.common_mode import common_mode_factor, scale_common_mode
from ..faults.screen import Screen
from .robust import RobustChannel


class AutoEngine(L1Engine[RobustChannel]):
    """Scales down a mean that all rows of phi share, and counts the channels' outliers."""

    def __init__(self, setting: Setting, screen: Screen) -> None:
        super().__init__(setting, partial(RobustChannel, screen=screen))
        self._robust, self._unscaled, self._factor = screen.robust, self.phi, 1.0
        self._final_outliers = 0  # in packets that have left the window
        self._outliers: dict[tuple[int, int], int] = {}  # by a packet's `end`, and the channel

    def set_phi(self, phi: Array) -> None:
        self._unscaled, self._factor = phi, common_mode_factor(phi) if self._robust else 1.0
        super().set_phi(scale_common_mode(phi, self._factor))

    def rows(self, channel: RobustChannel, end: int, y: Array) -> Rows:
        y = channel.admit(end, self._unscaled, self._factor, self.panel.columns.T, y)
        return super().rows(channel, end, y)

    def take(self, packet: Packet) -> None:
        super().take(packet)
        if self.is_solved:
            self._note_outliers()

    def finish(self) -> None:
        super().finish()
        self._note_outliers()

    def outliers(self) -> int:
        return self._final_outliers + sum(self._outliers.values())

    def unexplained(self, block: int) -> list[float]:
        if not self.is_solved:
            return [math.nan] * self.form.channels
        shares = [one.noise.unexplained((block + 1) * one.K) for one in self.channels]
        return list(map(min, shares[::2], shares[1::2])) if self.form.is_complex else shares

    def _note_outliers(self) -> None:
        """A complex measurement counts once, though each of its parts has a channel."""
        masks: dict[tuple[int, int], Mask] = {}
        for number, channel in enumerate(self.channels):
            for end, mask in channel.outliers().items():
                key = end, number // self.form.parts
                masks[key] = masks.get(key, False) | mask
        if masks or self._outliers:
            first = self.channels[0].window.first
            self._final_outliers += sum(n for (end, _), n in self._outliers.items() if end <= first)
            self._outliers = {key: int(mask.sum()) for key, mask in masks.items() if key[0] > first}
