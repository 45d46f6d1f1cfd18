"""How loud each block, each channel and the noise are. The prior is in units of these levels."""

import math
from collections.abc import Sequence
from functools import lru_cache
from statistics import median, median_low

import numpy as np

from ..._checks import Array, Indices, Mask, Samples
from ..._state import State
from ...streams.engine import Form
from ..faults.common_mode import ROUNDING, RowSums, significant_coefficient
from ..faults.first_look import JUMP
from ..faults.outliers import FEWEST_KEPT
from ..faults.repair import Repair
from .packets import ScaledPacket
from .posterior import TINY, Posterior

# The unit of power stays as it is until a block is this much above or below the recent ones. So a
# heartbeat is left to the spectra, and a jump in level is taken out before they see it.
_RISE, _FALL = 50.0, 300.0
_RANGE = 1e4  # a slow change moves the unit only once it has come this far
_MEMORY = 0.9  # of the usual power, for each block
_COME_TO_LIFE = 1e4  # a channel whose power rises by this much on its own gets a new scale
_LEAST_POWER = 1e-250  # so that its root, and its inverse, stay in range
_STEP = 1e-4  # of a recent step's square. The baseline cannot follow that, so no block is flat

_FIRST_NOISE = 0.1  # of the power; a start from above keeps the first spectra smooth
# The likelihood would explain all noise by the spectra. This share of what they fail to predict
# counts as noise too, and more of it if they spend few degrees of freedom, which keeps a sparse
# signal sparse. None does if a block has as many measurements as samples.
_HIDDEN = 0.12
_LEAST_NOISE, _MOST_NOISE, _MOST_KNOWN_NOISE = 1e-14, 1e6, 1e12  # so that K has a factor
_SINGLE = 2e-5  # single precision serves while the noise is above this share of the signal
# The predictability that gives a full vote on the spectra. Mere noise has 1, and an EEG about 5.
_FULL_VOTE = 4.0


class Levels(State):
    """The units of a stream, which follow its measurements.

    power        the unit for the newest block; 0 until there has been a signal
    scales       each channel's size in that unit; 0 while a channel is dead
    constant     that of each channel's baseline, when it was last measured
    usual        the mean power of the recent blocks, in that unit
    innovation   the power of the newest packet's score at the last solve, over what was expected
    real         the precision that the next solve needs
    """

    def __init__(
        self, block_length: int, form: Form, noise_std: float | None, robust: bool
    ) -> None:
        self._robust, channels = robust, form.channels
        self.constant: Samples = np.zeros(channels, form.dtype)
        self._N, self._known = block_length, (noise_std or 0.0) ** 2
        self.power, self.scales = 0.0, np.zeros(channels)
        self._peak_power = np.zeros(channels)  # of each channel, lately, over the common power
        self._height = self._step = np.zeros(channels)  # the last block's level; its recent steps
        self._last = self.usual = self.innovation = 1.0
        self._noise = _FIRST_NOISE
        self.real: type = np.float32

    def is_silence(self, y: Samples) -> bool:
        return not y.any() and (len(y) >= FEWEST_KEPT or not self.power)

    def have_jumped(self, powers: Array) -> Mask:
        """The channels whose next packet leaves the envelope that they share with the others."""
        live = (self.scales > 0) & (self._peak_power > 0)
        if live.sum() < 2:
            return np.zeros(len(live), bool)
        changes = np.maximum(powers / np.where(live, self._peak_power, 1), _LEAST_POWER)
        changes /= median_low(changes[live].tolist())
        return live & ((changes > _RISE) | (changes < 1 / _FALL))

    def keep(self, channels: Indices) -> None:
        """Go on with some channels, each scaled by its recent peak power alone.

        A scale also grows with the misfit. Without the others, that would pass for a fall in level.
        """
        self._peak_power, self.constant = self._peak_power[channels], self.constant[channels]
        self._height, self._step = self._height[channels], self._step[channels]
        self.scales = np.sqrt(self._peak_power) * (self.scales[channels] > 0)

    def admit(
        self,
        start: int,
        phi: Samples,
        y: Samples,
        repairs: Sequence[Repair | None],
        steps: Array,
        offset: Samples,
    ) -> tuple[ScaledPacket, float]:
        """Follow a push's level. Gives it as a packet, and the factor for the new frames' power."""
        row_sums = RowSums.of(phi)
        row_energy = row_sums.energy / len(y)
        line = phi @ _line(phi.shape[1])
        varying = _varying_power(line, y, offset, self._robust)
        height = significant_coefficient(line[:, 1], line[:, :1], y) * row_sums.sees_level
        moved = np.abs(height - self._height) ** 2 if self.power else 0.0
        self._height, self._step = height, np.maximum(moved, _MEMORY * self._step)
        power = self._common_power(np.maximum(varying / row_energy, _STEP * self._step), y)
        usual = (self._last + self.usual) / 2
        if not self.power * usual / _FALL < power < self.power * usual * _RISE:
            self.power = power / usual
        self.power = min(max(self.power, power / _RANGE), power * _RANGE)

        self._last = power / self.power
        self.usual = _MEMORY * self.usual + (1 - _MEMORY) * self._last
        # A lesser jump scales the new frames, by as much as it goes beyond a common one.
        change = self._last / min(max(self._last, usual / JUMP**2), usual * JUMP**2)
        unit = math.sqrt(row_energy) * math.sqrt(self.power)
        known = self._known / unit**2
        noise = max(min(self._noise * max(change, 1), self._last), self._least(known))
        scaled = tuple(repair and repair.in_units_of(unit) for repair in repairs)
        phi, y, steps = phi / unit, y / unit, steps / unit
        return ScaledPacket(start, phi, y, noise, known, unit, row_sums, scaled, steps), change

    def _common_power(self, powers: Array, y: Samples) -> float:
        """The median of the channels' powers, each in units of its own scale."""
        live, before = (self.scales > 0) & (powers > 0), self._last * self.power
        power = median((powers[live] / self.scales[live] ** 2).tolist()) if live.any() else before
        power = power or powers.max()
        if before and len(y) < FEWEST_KEPT:  # few measurements move it only part of the way
            power = before + (power * y.any() - before) * len(y) / FEWEST_KEPT
        power = max(float(power), _LEAST_POWER)
        come_to_life = powers > _COME_TO_LIFE * power * self.scales**2
        self.scales = np.where(come_to_life, np.sqrt(powers / power), self.scales)
        self._peak_power = np.maximum(powers / power, _MEMORY * self._peak_power)
        return power

    def learn(self, posterior: Posterior, is_whole: bool) -> tuple[list[ScaledPacket], Array]:
        """Gives the packets with new noise, and the channels' weights.

        A channel's scale holds for the whole window, so only a solve of all of it moves that.
        """
        live = posterior.misfit > 0
        if is_whole:
            self.constant = posterior.level
        if not live.any():
            return posterior.packets, np.zeros(len(live))
        # Mere noise must not teach the others. But a channel is not measured against them, or one
        # that is fitted worse would teach less, and so stay fitted worse.
        votes = live * posterior.predictability.clip(1, _FULL_VOTE) ** 2
        votes /= votes.sum()
        misfit = posterior.misfit / np.exp(votes[live] @ np.log(posterior.misfit[live]))
        weights = votes / np.maximum(misfit, TINY)
        if is_whole:
            self.scales = self.scales * np.sqrt(misfit)

        noise, unpredicted = self._noise_of(posterior, weights)
        shares = unpredicted / (posterior.sensing.means(weights @ np.abs(posterior.y) ** 2) + TINY)
        coarse = (noise > _SINGLE * posterior.sensing.means(posterior.factor.signal)).all()
        self._noise, self.real = noise[-1], np.float32 if coarse else np.float64
        return [
            one._replace(noise=value, solves=one.solves + 1, unexplained=share)
            for one, value, share in zip(posterior.packets, noise.tolist(), shares, strict=True)
        ], weights

    def _noise_of(self, posterior: Posterior, weights: Array) -> tuple[Array, Array]:
        """Each packet's noise, as a share of its mean squared leave-one-out residual; and that.

        That residual is ``score / diag(K^-1)``, and the probes' squares estimate the diagonal. The
        share ``noise diag(K^-1)`` alone would be MacKay's update of the noise. A packet gets the
        window's median, unless that is a `JUMP` away.
        """
        sensing, packets = posterior.sensing, posterior.packets
        squares = np.abs(posterior.scores).astype(float) ** 2
        precision = sensing.means(squares[len(weights) :].mean(axis=0)) + TINY
        unpredicted = sensing.means(weights @ squares[: len(weights)]) / precision**2
        self.innovation = unpredicted[-1] * precision[-1]
        share = np.minimum(precision * [packet.noise for packet in packets], 1)
        hidden = (_HIDDEN + share**2) * (2 - 2 * sensing.counts / self._N).clip(0, 1)
        noise = unpredicted * (share + hidden * (1 - share))
        noise = np.clip(median(noise.tolist()), noise / JUMP, noise * JUMP)
        least = [self._least(packet.known_noise) for packet in packets]
        return np.maximum(np.minimum(noise, _MOST_NOISE), least), unpredicted

    def _least(self, known: float) -> float:
        return min(max(known / (self.scales.max() or 1.0) ** 2, _LEAST_NOISE), _MOST_KNOWN_NOISE)


def _varying_power(terms: Samples, y: Samples, offset: Samples, with_dark_level: bool) -> Array:
    """Each channel's mean square, less a straight line under the signal and any dark level.

    A few measurements cannot spare the line's `terms`, and lose only the signal's last `offset`.
    """
    if len(y) < FEWEST_KEPT:
        rest, spent = y - terms[:, 1:] * offset, 0
    else:
        if with_dark_level:
            terms = np.column_stack([terms, np.full(len(y), np.abs(terms).max() or 1)])
        fit, _, rank, _ = np.linalg.lstsq(terms, y)
        rest, spent = y - terms @ fit, int(rank)
    return (np.abs(rest) ** 2 + ROUNDING * np.abs(y) ** 2).sum(axis=0) / (len(y) - spent)


@lru_cache(maxsize=8)
def _line(length: int) -> Array:
    """A slope and a constant, as columns."""
    return np.vander(np.linspace(-1, 1, length), 2)
