"""`AdaptiveStream`: recovery with no basis."""

import warnings
from typing import Any, Self

import numpy as np

from ..._checks import Array, Samples, flag, whole_number
from ..._state import Parts
from ..faults.common_mode import UNMEASURED_LEVEL, sees_level
from ..faults.saturation import checked_limits
from ..faults.watch import Watch, Watched
from .group import Group, Setting, floats_needed

LEVEL_WARNING = f"{UNMEASURED_LEVEL}, and std leaves that error out"


class AdaptiveStream(Watched):
    """Recover a signal block by block, with no basis: it is learnt from the measurements.

    The signal gets a Gaussian prior: a free baseline, plus frames of seven lengths that each have
    their own power spectrum, plus copies of earlier stretches that resemble the present one.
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
        if phi mixes the samples. If it only picks some, or all, noise can pass for signal.
    robust : bool
        Whether to set corrupt measurements aside, and to take a constant off y.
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

    _takes_complex_phi = True

    def __init__(
        self,
        block_length: int,
        window: int = 5,
        noise_std: float | None = None,
        *,
        robust: bool = True,
        saturation: tuple[float, float] | None = None,
    ) -> None:
        super().__init__(whole_number("block_length", block_length), window, noise_std)
        self._setting = Setting(
            self._N,
            self._length,
            self._noise_std,
            flag("robust", robust),
            checked_limits(saturation),
        )
        self._watch = Watch(self._setting.limits) if robust else None
        self._check_memory(0, self._N)
        self._level_seen = self._has_warned = False
        self._begin()

    @property
    def std(self) -> Array:
        """The expected error of each sample that the last `push` or `flush` returned.

        It is infinite for lost blocks that come back before any signal has been measured. If phi
        cannot see the signal's level, it is the error about that level.
        """
        first, stop = (block * self._N for block in self._returned)
        variance = np.empty((stop - first, self._form.channels))
        if stop > first:
            with self._threads():
                for group in self._groups:
                    variance[:, group.channels] = group.variance(first, stop).T
        return self._shaped(np.sqrt(variance))

    def _count_outliers(self) -> int:
        return sum(group.outliers for group in self._groups)

    def _unexplained(self, block: int) -> float:
        return min([group.unexplained((block + 1) * self._N) for group in self._groups])

    def _from_block(self, first: int) -> Self:
        """This new stream, for a part of a recording. It leaves any warning to its caller."""
        part = self.fork()
        part._first = part._pushed = first
        part._has_warned = True
        return part

    def _begin(self) -> None:
        self._groups = Parts([Group(self._setting, self._form, self._first, self._earliest)])

    def _advance(self, phi: Samples, y: Samples) -> None:
        self._level_seen = self._level_seen or sees_level(phi)
        for group in self._groups:
            group.advance(phi, y[:, group.channels], self._most_columns // self._N)
        self._regroup()

    def _finish(self) -> None:
        for group in self._groups:
            group.finish()
        self._regroup()

    def _regroup(self) -> None:
        """Give each channel that fits its group's spectra poorly a group of its own, for good."""
        while parts := [part for group in self._groups if (part := group.split())]:
            kept = [group for group in self._groups if not group.unlike.any()]
            self._groups = Parts(kept + [group for part in parts for group in part])
            self._check_memory(self._most_rows, self._most_columns)

    def _samples(self, first: int, stop: int) -> Samples:
        samples: Samples = np.empty(
            ((stop - first) * self._N, self._form.channels), self._form.dtype
        )
        for group in self._groups:
            samples[:, group.channels] = group.samples(first * self._N, stop * self._N).T
        return samples

    def _announce(self, before: dict[str, Any]) -> None:
        has_output = self._returned[1] > 0 and any(group.has_signal for group in self._groups)
        if has_output and not (self._level_seen or self._has_warned):
            self._has_warned = True
            warnings.warn(LEVEL_WARNING, stacklevel=4)

    def _floats_needed(self, m: int, k: int) -> float:
        groups = len(self._groups) if self._has_measured and self._pushed else 1
        return floats_needed(self._setting, self._form, groups, m, k)
