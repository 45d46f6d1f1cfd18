"""`AdaptiveStream`: recovery with no basis."""

from typing import cast

from ..._checks import Array, flag, noise_level, whole_number
from ...streams.estimator import Estimator, NoBasis, engine_of
from ..faults.mismatch import Mismatch
from ..faults.saturation import checked_limits
from ..faults.watch import Watch
from .engine import AdaptiveEngine
from .group import AdaptiveSetting


class AdaptiveStream(Estimator, NoBasis):
    """Recover a signal block by block, with no basis: it is learnt from the measurements.

    The signal gets a Gaussian prior: a free baseline, plus frames of seven lengths that each have
    their own power spectrum, plus copies of earlier segments that resemble the present one.
    Each push gives the posterior mean, and then moves the spectra towards the most likely ones.
    `push`, `flush` and `delay` are those of `Stream`, and phi may be complex. Channels share their
    spectra for as long as the measurements show them to be alike.

    Parameters
    ----------
    block_length : int
        The number of samples in a block (N).
    window : int
        The output lags by ``window - 1`` blocks.
    noise_std : float, optional
        The standard deviation of the measurement noise. It is learnt if left out. That loses little
        if phi mixes the samples. If it only picks some of them, noise can pass for signal.
    robust : bool
        Whether to set corrupt measurements aside, to find rails, and to take a constant off y.
    saturation : (low, high), optional
        The converter's rails, in y's units. A measurement at one means "at least this much".

    Examples
    --------
    >>> import numpy as np
    >>> import sparsestream as ss
    >>> rng, x = np.random.default_rng(0), np.cos(0.3 * np.arange(8 * 64))
    >>> phis = rng.standard_normal((8, 32, 64))
    >>> pairs = [(phi, phi @ block) for phi, block in zip(phis, x.reshape(8, 64))]
    >>> stream = ss.AdaptiveStream(64, window=3)
    >>> blocks = [stream.push(phi, y) for phi, y in pairs]
    >>> np.allclose(blocks[-1], x[5 * 64 : 6 * 64], atol=0.05), stream.std.shape
    (True, (64,))
    """

    def __init__(
        self,
        block_length: int,
        window: int = 5,
        noise_std: float | None = None,
        *,
        robust: bool = True,
        saturation: tuple[float, float] | None = None,
    ) -> None:
        N, P = whole_number("block_length", block_length), whole_number("window", window)
        noise_std, robust = noise_level(noise_std), flag("robust", robust)
        limits = checked_limits(saturation)
        setting = AdaptiveSetting(N, P, noise_std, robust, limits)
        engine = Mismatch(AdaptiveEngine(setting), noise_std)
        super().__init__(Watch(engine, limits) if robust else engine)

    @property
    def std(self) -> Array:
        """The expected error of each sample that the last `push` or `flush` returned.

        It is infinite for lost blocks that come back before any signal has been measured. If phi
        cannot see the signal's level, it is the error about that level.
        """
        return engine_of(self).shaped(inner_engine(self).std(*engine_of(self).returned))

    @property
    def outliers(self) -> int:
        """The measurements that have been set aside as corrupt so far, over all channels."""
        return engine_of(self).outliers()


def from_block(stream: AdaptiveStream, first: int) -> AdaptiveStream:
    """A new stream's copy, for a part of a recording."""
    part = stream.fork()
    engine_of(part).first = engine_of(part).block = first
    return part


def inner_engine(stream: AdaptiveStream) -> AdaptiveEngine:
    return cast(AdaptiveEngine, engine_of(stream).inner)
