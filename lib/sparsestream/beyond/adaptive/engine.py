"""The engine of `AdaptiveStream`: which channels go together."""

import numpy as np

from ..._checks import Array, Mask, Samples
from ..._state import Parts
from ..._threads import one_thread
from ...streams.engine import Engine, Form, Origin, Packet
from ..faults.common_mode import sees_level
from .group import AdaptiveSetting, Group, floats_needed

UNMEASURED_LEVEL = (
    "phi does not measure the signal's level, as each of its rows adds up to zero; "
    "the estimate may be off by a constant"
)
LEVEL_WARNING = f"{UNMEASURED_LEVEL}, and std leaves that error out"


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
