"""Faults of a packet as a whole. What they corrupt is left out, just as if it had been lost."""

from ..._state import Parts
from ...streams.engine import Engine, Origin, Packet, Wrapper
from .first_look import spread
from .saturation import Limits
from .stuck import Runs
from .suspects import Push, Suspects


class Watch(Wrapper):
    """Leaves out stuck rows, and the packets that each channel's `Suspects` reject.

    A verdict may change once later packets have come. So the pushes are held from the oldest
    suspect on, and can be made again. What has been returned stays as it was.
    """

    shared = ("engine",)  # each step is taken on a fork of it, or of an earlier one

    def __init__(self, engine: Engine, limits: Limits | None) -> None:
        super().__init__(engine)
        self._runs, self._left_out = Runs(limits), 0
        self._suspects: Parts[Suspects] = Parts()
        self._held: list[Push] = []

    def begin(self, origin: Origin) -> None:
        self.engine = self.engine.fork()
        self.engine.begin(origin)
        self._suspects = Parts(Suspects(c, self.P) for c in range(origin.form.channels))

    def take(self, packet: Packet) -> None:
        stuck, powers = self._runs.stuck(packet.phi, packet.y), self._runs.powers
        if stuck is not None:
            self._left_out += packet.y[stuck].size
            packet = packet.only(~stuck)
        if stuck is not None or not len(packet.y):
            powers = spread(packet.y).powers if len(packet.y) else [0.0] * len(self._suspects)

        pushes = [*self._held, Push(self.engine, packet)]
        for suspects, power in zip(self._suspects, powers, strict=True):
            suspects.before_solve(pushes, power)
        self._take(packet)
        for suspects, share in zip(self._suspects, self.unexplained(packet.block), strict=True):
            suspects.after_solve(pushes, self.engine, share)
        oldest = min([suspects.oldest for suspects in self._suspects])
        if len(pushes) == 1 and oldest > packet.block:  # nothing is in doubt
            self._held = []
            return

        self._revise(pushes[-1].before, packet.block - 1)
        self._left_out += _count([one for one in self._held if one.packet.block < oldest])
        self._held = [one for one in self._held if one.packet.block >= oldest]
        if self._held:  # only the engine before a run's first packet is needed again
            (before, newest), starts = self._held[-1], [one.oldest for one in self._suspects]
            self._held[-1] = Push(
                before if packet.block in starts else self._held[0].before, newest.copy()
            )

    def finish(self) -> None:
        for suspects in self._suspects:
            suspects.end_run(self._held, self.engine)
        if self._held:
            self._revise(self.engine, self._held[-1].packet.block)
        self.engine = self.engine.fork()
        self.engine.finish()

    def outliers(self) -> int:
        return self._left_out + _count(self._held) + self.engine.outliers()

    def _take(self, packet: Packet) -> None:
        packet = Packet(*packet[:3], self._lost(packet))
        self._held = [*self._held, Push(self.engine, packet)]
        self.engine = self.engine.fork()
        self.engine.take(packet)

    def _revise(self, returned_by: Engine, last: int) -> None:
        """Make the pushes again, from the first whose verdict has changed.

        An engine has returned the output of all of them up to the `last` block.
        """
        held = self._held
        changed = [i for i, one in enumerate(held) if one.packet.lost != self._lost(one.packet)]
        if changed:
            self.engine, self._held = held[changed[0]].before, held[: changed[0]]
        for one in held[len(self._held) :]:
            self._take(one.packet)
            if one.packet.block == last:
                self.engine.inner.keep_returned(returned_by.inner)

    def _lost(self, packet: Packet) -> tuple[int, ...]:
        return tuple([one.channel for one in self._suspects if packet.block in one.rejected])


def _count(pushes: list[Push]) -> int:
    """The measurements that were rejected."""
    return sum([len(one.packet.y) * len(one.packet.lost) for one in pushes])
