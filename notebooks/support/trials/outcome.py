"""One recovery, and the numbers that a sweep keeps of it."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from sparsestream._checks import Samples
from sparsestream.streams.estimator import Estimator, push_all
from sparsestream.streams.report import WindowReport

from .sensing import Measurements, ser_db

EDGE = 3  # blocks at each end that the SER leaves out
RESULTS = ("ser_db", "products", "steps_per_window", "seconds", "unconverged")


def timed(function: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    with threadpool_limits(1):
        started = time.perf_counter()
        return function(*arguments, **options), time.perf_counter() - started


@dataclass(frozen=True, eq=False)
class Outcome:
    """One recovery: arrays of shape (blocks, N), its time, and what each window took."""

    signal: Samples
    estimate: Samples
    seconds: float = np.nan
    reports: Sequence[WindowReport] = ()
    changed: Mapping[str, Any] = field(default_factory=dict)  # columns of the table

    @classmethod
    def of(cls, estimator: Estimator, data: Measurements) -> "Outcome":
        """Run an estimator on one thread. The time is that of the pushes alone."""
        estimate, seconds = timed(push_all, estimator, list(data))
        return cls(data.blocks, estimate.reshape(data.blocks.shape), seconds)

    @property
    def ser_db(self) -> float:
        """As the authors' figure does, this leaves out the blocks at both ends."""
        return float(ser_db(self.signal[EDGE:-EDGE], self.estimate[EDGE:-EDGE]))

    def summary(self) -> dict[str, float]:
        steps = [report.steps for report in self.reports]
        return {
            "ser_db": self.ser_db,
            "products": sum(report.products for report in self.reports) if steps else np.nan,
            "steps_per_window": float(np.mean(steps[1:])) if steps[1:] else np.nan,
            "seconds": self.seconds,
            "unconverged": sum(not report.converged for report in self.reports),
        } | dict(self.changed)
