"""`refine=True`: an engine that follows each l1 solution with a Gaussian estimate."""

from ..._checks import Samples
from ..._state import Parts
from ...streams.engine import Form, Origin, Packet, Wrapper
from ...streams.l1 import L1Engine
from .reweighter import Reweighter
from .tracker import Tracker

Refiner = Tracker | Reweighter


class Refined(Wrapper):
    """Gives each channel a refiner, whose methods are called just after the channel's own."""

    engine: L1Engine

    def __init__(self, engine: L1Engine) -> None:
        super().__init__(engine)
        model = engine.setting.model
        self._kind: type[Refiner] = Tracker if model and not model.has_covariance else Reweighter

    def begin(self, origin: Origin) -> None:
        self.engine.begin(origin)
        self._refiners: Parts[Refiner] = Parts(map(self._kind, self.engine.channels))

    def take(self, packet: Packet) -> None:
        self.engine.take(packet)
        for refiner, channel in zip(self._refiners, self.engine.channels, strict=True):
            refiner.advance(channel, self.engine.F, self.engine.phi)
            if channel.solutions:
                refiner.solve(channel)

    def finish(self) -> None:
        if not self.engine.is_full:
            self.engine.finish()
            for refiner, channel in zip(self._refiners, self.engine.channels, strict=True):
                refiner.solve(channel)

    def samples(self, first: int, stop: int) -> Samples:
        pairs = zip(self._refiners, self.engine.channels, strict=True)
        return self.engine.form.joined([one.samples(l1, first, stop) for one, l1 in pairs])

    def needs_blas(self, block: int) -> bool:
        return True

    def floats_needed(self, form: Form, m: int, k: int) -> float:
        own = self._kind.floats_needed(self.engine.setting, form.real_channels, m, k)
        return own + super().floats_needed(form, m, k)
