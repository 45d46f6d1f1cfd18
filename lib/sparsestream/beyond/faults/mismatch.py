"""A word to the user, when y is not what phi measured."""

import math
from typing import NamedTuple

from scipy.special import ndtri

from ...streams.engine import Engine, Form, Packet, Wrapper
from .first_look import JUMP, first_look
from .held_out import predict_each_other
from .outliers import FEWEST_KEPT
from .signal_like import is_complete

MISMATCH = (
    "the estimate cannot predict measurements that are held out from it, so it is not the signal. "
    "Check that each y comes with its own phi, and that phi's rows are in the order of y's. "
    "If both hold, y is only noise, or has too few rows for this signal"
)
_POOR = 0.05  # of y's power. Fitted to a wrong phi, an estimator leaves more
_ROWS, _FEWEST_ROWS = 768, 192  # in a test, and at the end; correlations of 0.13 and 0.26 then pass
_FEWEST = 12  # packets; a signal may be faint in fewer
_BY_CHANCE = 5e-3  # that a wrong phi passes
_IDLE = 64  # blocks; so long a sensor may see only noise, before the signal begins
_RARER = 16  # after a test, the next is due when the stream is so many times as long


class _PoorRun(NamedTuple):
    """Consecutive packets, from one that was explained poorly on. Quiet ones have no rows."""

    packets: tuple[Packet, ...] = ()
    measured: int = 0  # so many of them were not lost
    rows: int = 0
    energy: float = 0.0
    misfit: float = 0.0  # the part of that which was left unexplained


class Mismatch(Wrapper):
    """Tests runs of packets that are explained poorly. It changes no result.

    A noisy stream is explained poorly too, so the tests grow rare, unless the misfit jumps. Packets
    that are far quieter than others do not count: when the signal stops, only noise is left.
    """

    def __init__(self, engine: Engine, noise_std: float | None) -> None:
        super().__init__(engine)
        self._peak = JUMP**3 * (noise_std or 0.0) ** 2  # the greatest power of any packet
        self._run, self._may_idle = _PoorRun(), True
        self._keeps_packets = True  # or else a run can only show that the next one needs a test
        self._block = self._due = 0  # the newest, and that of the next test
        self._tested = 0.0  # the mean misfit in the last test
        self._failed = 0.0  # the peak when a test failed

    @property
    def advice(self) -> str:
        is_sure = self._is_loud(self._failed) and not self._may_idle
        return MISMATCH if is_sure else self.engine.advice

    def take(self, packet: Packet) -> None:
        self.engine.take(packet)
        (block, phi, y, lost), run, power, share = packet, self._run, 0.0, 0.0
        self._block, self._may_idle = block, block < _IDLE
        if len(y) and not lost:
            mean, power, _ = first_look(y.ravel(), 0.0)
            power += abs(mean) ** 2 * (len(y) < FEWEST_KEPT)
            shares = self.engine.unexplained(block)  # NaN before the first solve
            share = _POOR if math.isnan(shares[0]) else min(*shares, 1.0)
            self._peak = max(self._peak, power)
        if not (run.rows or share >= _POOR):
            return

        m = len(y) if self._is_loud(power) and not is_complete(phi) else 0
        if m or run.rows:
            packets = run.packets[-_ROWS:]
            if self._keeps_packets:
                packets += (packet.only(slice(m)).copy(),)
            energy, misfit = run.energy + m * power, run.misfit + m * power * share
            measured = run.measured + bool(len(y))
            run = self._run = _PoorRun(packets, measured, run.rows + m, energy, misfit)
        if run.rows >= _ROWS and run.measured >= max(self.P, _FEWEST):
            self._end_run()

    def finish(self) -> None:
        self.engine.finish()
        if self._run.rows >= _FEWEST_ROWS and self._run.measured >= _FEWEST:
            self._end_run()
        self._may_idle = False

    def floats_needed(self, form: Form, m: int, k: int) -> float:
        return super().floats_needed(form, m, k) + max(_ROWS, max(self.P, _FEWEST) * m) * k * self.N

    def _end_run(self) -> None:
        (packets, _, rows, energy, misfit), self._run = self._run, _PoorRun()
        is_new = misfit / rows > JUMP * self._tested or bool(self._failed and self._may_idle)
        is_due = misfit > _POOR * energy and (self._block >= self._due or is_new)
        self._keeps_packets = self._may_idle or (is_due and not packets)
        if is_due and packets:
            self._due, self._tested = _RARER * self._block, misfit / rows
            needed = -ndtri(_BY_CHANCE / packets[0].y.shape[1])
            if not predict_each_other(self.engine, list(packets), needed, _ROWS):
                self._failed = self._peak
            elif self._may_idle:
                self._failed = 0.0

    def _is_loud(self, power: float) -> bool:
        return JUMP**2 * power > self._peak
