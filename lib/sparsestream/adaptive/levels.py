"""How loud each block, each channel and the noise are. The prior is in units of these levels."""

import numpy as np

from .._checks import Array, Samples
from .._state import State
from .packets import Packet
from .posterior import Posterior

# The unit of power stays as it is until a block is this much above or below the recent ones. So a
# heartbeat is left to the spectra, and a jump in level is taken out before they see it.
_RISE, _FALL = 50.0, 300.0
_RANGE = 1e4  # a slow change moves the unit only once it has come this far
_JUMP = 8.0  # a lesser jump, by as much as it exceeds this factor, scales the new frames
_MEMORY = 0.9  # of the usual power, for each block
_ENOUGH = 8  # measurements, to tell a block's power, or that it is silent
_FIRST_NOISE = 0.1
# The likelihood would explain all noise by the spectra. This share of what they fail to predict
# counts as noise too, and more of it if they spend few degrees of freedom, which keeps a sparse
# signal sparse. None does if a block has as many measurements as samples.
_HIDDEN = 0.12
_POOLING = 3.0  # a packet's noise is the window's median if it is within this factor of it
_SINGLE = 2e-5  # single precision serves while the noise is above this share of the signal


class Levels(State):
    """The units of a stream, which follow its measurements.

    Attributes
    ----------
    power : float
        The unit for the newest block. It is 0 until there has been a signal.
    scales : ndarray
        Each channel's size in that unit. It is 0 while a channel is dead.
    usual : float
        The mean power of the recent blocks, in that unit.
    real : type
        The precision that the next solve needs.
    """

    def __init__(self, block_length: int, channels: int, noise_std: float | None) -> None:
        self._N, self._known = block_length, (noise_std or 0.0) ** 2
        self.power, self.scales = 0.0, np.zeros(channels)
        self._last = self.usual = 1.0
        self._noise = _FIRST_NOISE
        self.real: type = np.float32

    def is_silence(self, y: Samples) -> bool:
        return not y.any() and (len(y) >= _ENOUGH or not self.power)

    def admit(self, start: int, phi: Samples, y: Samples, offset: Samples) -> tuple[Packet, float]:
        """Follow a push's level. Gives it as a packet, and the factor for the new frames' power."""
        gain = np.vdot(phi, phi).real / len(y)
        powers = _varying_power(phi, y, offset) / gain
        live, before = (self.scales > 0) & (powers > 0), self._last * self.power
        power = np.median(powers[live] / self.scales[live] ** 2) if live.any() else before
        power = power or powers.max()
        if before and len(y) < _ENOUGH:
            power = before + (power * y.any() - before) * len(y) / _ENOUGH
        power = max(float(power), 1e-250)
        sudden = powers > 1e4 * power * self.scales**2  # a channel has come to life
        self.scales = np.where(sudden, np.sqrt(powers / power), self.scales)
        usual = (self._last + self.usual) / 2
        if not self.power * usual / _FALL < power < self.power * usual * _RISE:
            self.power = power / usual
        self.power = min(max(self.power, power / _RANGE), power * _RANGE)

        self._last = power / self.power
        self.usual = _MEMORY * self.usual + (1 - _MEMORY) * self._last
        change = self._last / min(max(self._last, usual / _JUMP), usual * _JUMP)
        unit = np.sqrt(gain) * np.sqrt(self.power)
        known = self._known / unit**2
        noise = max(min(self._noise * max(change, 1), self._last), self._least(known))
        return Packet(start, phi / unit, y / unit, noise, known), change

    def learn(self, posterior: Posterior) -> tuple[list[Packet], Array]:
        """Rescale the channels. Gives the packets with new noise, and the channels' weights."""
        sensing, live = posterior.sensing, posterior.misfit > 0
        if not live.any():
            return sensing.packets, np.zeros(len(live))
        # A channel that holds only noise must not teach the others.
        say = live * np.minimum(1.5 * posterior.order / np.median(posterior.order[live]), 1) ** 2
        say /= say.sum()
        misfit = posterior.misfit / np.exp(say[live] @ np.log(posterior.misfit[live]))
        weights = say / np.maximum(misfit, 1e-300)
        self.scales = self.scales * np.sqrt(misfit)

        # A row's pull over its entry of K^-1 is what all other rows fail to predict of it.
        pulls, probes = np.split(np.abs(posterior.pulls).astype(float) ** 2, [len(live)])
        precision = sensing.means(probes.mean(axis=0)) + 1e-100
        unpredicted = sensing.means(weights @ pulls) / precision**2
        share = np.minimum(precision * [packet.noise for packet in sensing.packets], 1)
        hidden = (_HIDDEN + share**2) * np.clip(2 - 2 * sensing.counts / self._N, 0, 1)
        noise = unpredicted * (share + hidden * (1 - share))
        noise = np.clip(np.median(noise), noise / _POOLING, noise * _POOLING).clip(max=1e6)
        noise = np.maximum(noise, [self._least(packet.known_noise) for packet in sensing.packets])
        coarse = (noise > _SINGLE * sensing.means(posterior.signal)).all()
        self._noise, self.real = noise[-1], np.float32 if coarse else np.float64
        pairs = zip(sensing.packets, noise.tolist(), strict=True)
        return [packet._replace(noise=value) for packet, value in pairs], weights

    def _least(self, known: float) -> float:
        return min(max(known / (self.scales.max() or 1.0) ** 2, 1e-14), 1e12)


def _varying_power(phi: Samples, y: Samples, offset: Samples) -> Array:
    """Each channel's mean square, less a straight line under the signal, or else its offset."""
    line, used = phi @ np.vander(np.linspace(-1, 1, phi.shape[1]), 2), 2 * (len(y) >= _ENOUGH)
    rest = y - line @ np.linalg.lstsq(line, y)[0] if used else y - line[:, 1:] * offset
    return (np.abs(rest) ** 2 + 1e-20 * np.abs(y) ** 2).sum(axis=0) / (len(y) - used)
