"""`AdaptiveStream`: recovery with no basis."""

from typing import cast

import numpy as np

from ..._checks import Array, Mask, Samples, flag, noise_level, whole_number
from ..._state import Parts
from ..._threads import one_thread
from ...streams.engine import Engine, Form, Origin, Packet
from ...streams.estimator import Estimator, NoBasis, engine_of
from ..faults.common_mode import sees_level
from ..faults.mismatch import Mismatch
from ..faults.saturation import checked_limits
from ..faults.watch import Watch
from .group import AdaptiveSetting, Group, floats_needed

UNMEASURED_LEVEL = (
    "phi does not measure the signal's level, as each of its rows adds up to zero; "
    "the estimate may be off by a constant"
)
LEVEL_WARNING = f"{UNMEASURED_LEVEL}, and std leaves that error out"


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


def inner_engine(stream: AdaptiveStream) -> "AdaptiveEngine":
    return cast(AdaptiveEngine, engine_of(stream).inner)


class AdaptiveEngine(Engine):
    """All channels start in one `Group`. One that fits its spectra poorly leaves it, for good."""

    takes_complex_phi = True

    def __init__(self, setting: AdaptiveSetting) -> None:
        super().__init__(setting.block_length, setting.window)
        self.setting, self._level_seen, self._is_due = setting, False, False
        self._largest = (0, 0)  # the most rows, and the most columns, that a phi has had
        self.begin(Origin(Form((), False), 0, 0, is_settled=False))

    def begin(self, origin: Origin) -> None:
        self._form, self.groups = origin.form, Parts([Group(self.setting, origin)])

    def take(self, packet: Packet) -> None:
        block, phi, y, lost = packet
        self._level_seen = self._level_seen or sees_level(phi)
        self._is_due = block >= self.delay
        if len(y):
            self._largest = max(self._largest[0], len(y)), max(self._largest[1], phi.shape[1])
        if self._form.channels > 1:
            self._regroup([group.part_ways(y, lost) for group in self.groups])
        for group in self.groups:
            rows = slice(0 if group.channels[0] in lost else None)
            group.advance(block, phi[rows], y[rows, group.channels], self._largest[1] // self.N)
        self._regroup()

    def finish(self) -> None:
        self._is_due = True
        for group in self.groups:
            group.finish()
        self._regroup()

    def samples(self, first: int, stop: int) -> Samples:
        out: Samples = np.empty(((stop - first) * self.N, self._form.channels), self._form.dtype)
        for group in self.groups:
            out[:, group.channels] = group.samples(first * self.N, stop * self.N).T
        return out

    @one_thread()
    def std(self, first: int, stop: int) -> Array:
        variance = np.empty(((stop - first) * self.N, self._form.channels))
        for group in self.groups if stop > first else ():
            variance[:, group.channels] = group.variance(first * self.N, stop * self.N).T
        return np.sqrt(variance)

    def unexplained(self, block: int) -> list[float]:
        shares = np.empty(self._form.channels)
        for group in self.groups:
            shares[group.channels] = group.unexplained((block + 1) * self.N)
        return shares.tolist()

    @property
    def advice(self) -> str:
        is_blind = self._is_due and not self._level_seen
        return LEVEL_WARNING if is_blind and any(one.has_signal for one in self.groups) else ""

    def outliers(self) -> int:
        return sum(group.outliers for group in self.groups)

    def floats_needed(self, form: Form, m: int, k: int) -> float:
        return floats_needed(self.setting, form, len(self.groups), m, k)

    def _regroup(self, leaving: list[Mask] | None = None) -> None:
        """Split off some channels of each group; and then any that are unlike the rest."""
        leaving = leaving or [group.unlike for group in self.groups]
        while any([mask.any() for mask in leaving]):
            pairs = zip(self.groups, leaving, strict=True)
            self.groups = Parts(part for group, mask in pairs for part in group.split(mask))
            self.check_memory(self._form, *self._largest)
            leaving = [group.unlike for group in self.groups]
