"""The engine of `AdaptiveStream`: which channels go together."""

import numpy as np

from ..._checks import Array, Samples
from ..._state import Parts
from ..._threads import one_thread
from ...streams.engine import Engine, Form, Origin, Packet
from ..faults.common_mode import sees_level
from .group import AdaptiveSetting, Group, floats_needed


class AdaptiveEngine(Engine):
    """All channels start in one `Group`. One that fits its spectra poorly leaves it, for good."""

    takes_complex_phi = True

    def __init__(self, setting: AdaptiveSetting) -> None:
        super().__init__(setting.block_length, setting.window)
        self.setting, self.level_seen = setting, False
        self._largest = (0, 0)  # the most rows, and the most columns, that a phi has had
        self.begin(Origin(Form((), False), 0, 0, is_settled=False))

    def begin(self, origin: Origin) -> None:
        self._form, self.groups = origin.form, Parts([Group(self.setting, origin)])

    def take(self, packet: Packet) -> None:
        _, phi, y = packet
        self.level_seen = self.level_seen or sees_level(phi)
        if len(y):
            self._largest = max(self._largest[0], len(y)), max(self._largest[1], phi.shape[1])
        for group in self.groups:
            group.advance(phi, y[:, group.channels], self._largest[1] // self.N)
        self._regroup()

    def finish(self) -> None:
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

    def unexplained(self, block: int) -> float:
        return min([group.unexplained((block + 1) * self.N) for group in self.groups])

    def outliers(self) -> int:
        return sum(group.outliers for group in self.groups)

    def floats_needed(self, form: Form, m: int, k: int) -> float:
        return floats_needed(self.setting, form, len(self.groups), m, k)

    def _regroup(self) -> None:
        while parts := [part for group in self.groups if (part := group.split())]:
            kept = [group for group in self.groups if not group.unlike.any()]
            self.groups = Parts(kept + [group for part in parts for group in part])
            self.check_memory(self._form, *self._largest)
