"""A word to the user, when the settings keep a stream from explaining its measurements.

Much of y stays unexplained in a healthy stream too, if it is noisy. So that alone only prompts a
second opinion: the same packets, recovered without the setting that is in doubt.
"""

import math
from collections.abc import Callable, Iterator
from typing import cast

import numpy as np

from .._kernels.vectors import sum_of_squares, support_size
from ..bases.baseline import WithBaseline, without_baseline
from ..bases.basis import Basis
from ..bases.dictionary import Dictionary
from .channel import Channel
from .engine import Engine, Origin, Packet, Wrapper, real_parts
from .l1 import L1Engine

# The variance of what the atoms of a basis leave of some packets, kept positive or not.
SecondOpinion = Callable[[Basis, bool, list[Packet]], float]

_MUCH = 0.05  # of y's power
_BEYOND_NOISE = 3.0  # times the noise's variance; a misfit under this is only noise
_FAR_BETTER = 2.5  # the factor by which a second opinion must beat the misfit, beyond chance
_BY_CHANCE = 5.0  # deviations of the logarithm of a variance that is estimated from so many rows
_LEAST_FREE = 0.1  # of the rows, so that a full support does not divide by zero
_LOUDER = 10.0  # ask again if y's power has risen so much, or else when the stream is twice as long

_INFINITE = (
    "the rule has made every weight infinite, so the output is zero. If it divides by the "
    "estimate, add a constant to that: the first estimate is zero"
)
_POSITIVE = "with positive=True, {left:.0%} of y's power stays unexplained, but only {other:.1%} "
_ON_A_BASELINE = _POSITIVE + "on a baseline. Give the Dictionary baseline=True"
_BOTH_SIGNS = _POSITIVE + "with coefficients of both signs. Drop positive=True"
_TRANSPOSED = (
    "the dictionary leaves {left:.0%} of y's power unexplained, but its transpose only "
    "{other:.1%}. The atoms were probably given as rows. Each is a column: try Dictionary(atoms.T)"
)


class Diagnosis(Wrapper):
    """Sets `advice` once, and changes no result."""

    def __init__(self, engine: Engine, second_opinion: SecondOpinion) -> None:
        super().__init__(engine)
        self._advice, self._second_opinion = "", second_opinion
        self._packets: list[Packet] = []  # those of the window
        self._asked = -1, 0.0  # the block and y's power, at the last second opinion
        self._has_fitted = False  # whether any coefficient has been let in

    @property
    def advice(self) -> str:
        return self._advice or self.engine.advice

    def begin(self, origin: Origin) -> None:
        self.engine.begin(origin)
        self._packets = []

    def take(self, packet: Packet) -> None:
        self.engine.take(packet)
        self._packets = [*self._packets, packet.copy()][-self.P :]
        if packet.block % self.P == self.delay:  # each packet is in one of these windows
            self._examine(is_last=False)

    def finish(self) -> None:
        self.engine.finish()
        self._examine(is_last=True)

    def _examine(self, is_last: bool) -> None:
        for number, channel in enumerate(cast(L1Engine, self.inner).channels):
            if not self._advice:
                self._advice = self._advice_on(channel, number, is_last)

    def _advice_on(self, channel: Channel, number: int, is_last: bool) -> str:
        power, misfit, rows = _power_and_misfit(channel)
        if not misfit > _MUCH * power > 0:
            self._has_fitted = self._has_fitted or power > 0
            return ""
        if np.isinf(without_baseline(channel.weights, channel.setting.basis)).all():
            is_loud = misfit > _BEYOND_NOISE * channel.noise_std**2
            return _INFINITE if is_loud or (is_last and not self._has_fitted) else ""
        self._has_fitted = True
        if misfit < _BEYOND_NOISE * (channel.setting.noise_std or 0) ** 2:
            return ""
        block, earlier_power = self._asked
        if block < channel.block < 2 * block and power < _LOUDER * earlier_power:
            return ""
        self._asked, left = (channel.block, power), min(misfit / power, 1.0)
        packets = [one._replace(y=real_parts(one.y)[:, [number]]) for one in self._packets]
        basis, positive = channel.setting.basis, channel.setting.positive
        given = basis.given if isinstance(basis, WithBaseline) else basis
        margin = _FAR_BETTER * math.exp(_BY_CHANCE * math.sqrt(2 / rows))
        for other_basis, is_positive, advice in _alternatives(given, positive, packets):
            other = self._second_opinion(other_basis, is_positive, packets)
            # A poor recipe would also lose to it, so it must beat its own on the given atoms too.
            if margin * other < misfit and margin * other < self._second_opinion(
                given, positive, packets
            ):
                return advice.format(left=left, other=other / power)
        return ""


def _power_and_misfit(channel: Channel) -> tuple[float, float, int]:
    """The mean square of the window's y, and of its residual; and the number of measurements.

    A support of S shrinks the residual by about 1 - S / rows, so it is divided by that.
    """
    window = channel.window
    y, residual = window.y, window.residual()
    if channel.setting.model:
        is_measured = np.repeat(window.layout[:, 3] > 0, window.layout[:, 2])
        y, residual = y[is_measured], residual[is_measured]
    if not len(y):
        return 0.0, 0.0, 0
    free = max(1 - support_size(window.x) / len(window.y), _LEAST_FREE)
    return sum_of_squares(y) / len(y), sum_of_squares(residual) / len(y) / free**2, len(y)


def _alternatives(
    given: Basis, positive: bool, packets: list[Packet]
) -> Iterator[tuple[Basis, bool, str]]:
    """Other values of the basis and of `positive`, and what to say if they do far better."""
    if positive and isinstance(given, Dictionary) and not given.baseline:
        yield Dictionary(given.atoms(), given.block_length, baseline=True), True, _ON_A_BASELINE
    if positive:
        yield given, False, _BOTH_SIGNS
    if isinstance(given, Dictionary) and not given.is_convolution:
        width = math.gcd(*[one.phi.shape[1] for one in packets if len(one.y)])
        fits_window = given.K % width == 0 and width * len(packets) >= given.K
        if fits_window and not np.array_equal(atoms := given.atoms(), atoms.T):
            yield Dictionary(atoms.T, width, given.baseline), positive, _TRANSPOSED
