"""The settings of the own-signal notebook."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pywt.data

from .. import (
    Signal,
    load_measurements,
    load_signal,
    save_signal,
)
from .._checks import choice, flag, positive_number, real_number, whole_number
from ..files.measurements import holds_measurements
from ..files.sound import LOSSY
from .notebook import project_folder
from .plan import Plan
from .recovery import Recovery
from .signals import membrane

JOBS = ("auto", "simulate", "measurements", "fill")


@dataclass(frozen=True)
class Job:
    """The parameters of the own-signal notebook, which describes them. Bad ones are refused."""

    signal_path: str | None = None
    job: str = "auto"
    channel: int | str | None = None
    variable: int | str | None = None
    decimal: str | None = None
    frames: bool = False
    R: float = 2
    snr_db: float = 35
    sensing: str = "sign"
    seed: int = 0
    basis: str | None = None
    block_length: int | str | Sequence[int] | None = None
    window: int = 5
    dynamic: bool = False
    weight: float = 0.5
    noise_std: float | None = None
    refine: bool = False
    output_path: str | None = None
    rate: float | None = None
    restore_rows: bool = False
    header: bool | None = None

    def __post_init__(self) -> None:
        choice("job", self.job, JOBS)
        real_number("weight", self.weight)
        for name in ("frames", "dynamic", "refine", "restore_rows"):
            flag(name, getattr(self, name))
        for side in self._given_shape:
            whole_number("block_length", side, 2)
        if self.rate is not None:
            positive_number("rate", self.rate)
        source, target = self.source, self.destination
        if source and source.exists() and target.exists() and target.samefile(source):
            raise ValueError(f"output_path is the input, {target}, which is never overwritten")
        if target.is_dir():
            raise ValueError(f"output_path must name a file, and {target} is a folder")
        if self.job == "measurements" and not source:
            raise ValueError("job='measurements' needs a signal_path")

    @property
    def source(self) -> Path | None:
        """The input file, or None for a built-in example."""
        if self.signal_path in (None, "", "camera"):
            return None
        path = Path(str(self.signal_path)).expanduser()
        return path if path.exists() else project_folder() / path

    @property
    def destination(self) -> Path:
        """`output_path`, or else a file under results/: in the input's format, if that is exact."""
        if self.output_path:
            return Path(self.output_path).expanduser()
        source = self.source or Path(f"{self.signal_path or 'membrane'}.npy")
        suffix = ".wav" if source.suffix.lower() in LOSSY else source.suffix.lower()
        return project_folder() / "results" / f"{source.stem}_recovered{suffix}"

    @cached_property
    def has_measurements(self) -> bool:
        """Whether the input is phi and y, and not a recording."""
        automatic = self.job == "auto" and self.variable is None
        return self.job == "measurements" or bool(
            automatic and self.source and holds_measurements(self.source)
        )

    @property
    def reading(self) -> dict[str, Any]:
        """The options for `load_signal`. With no channel named, all are read."""
        names = ("variable", "decimal", "rate", "restore_rows", "header", "frames")
        channel = "all" if self.channel is None else self.channel
        return {"channel": channel} | {name: getattr(self, name) for name in names}

    def example(self) -> Signal:
        samples = pywt.data.camera().astype(float) if self.signal_path else membrane()
        return Signal(samples, None)

    def plan(self, data: Any) -> Plan:
        """What to do with a `Signal`, or with the result of `load_measurements`."""
        return Plan(self, data)

    def run(self) -> Recovery:
        """Read the input, do the job, and write the result: the notebook's steps in one call."""
        if not self.source:
            plan = self.plan(self.example())
        elif self.has_measurements:
            plan = self.plan(load_measurements(self.source))
        else:
            plan = self.plan(load_signal(self.source, **self.reading))
        recovery = plan.carry_out()
        save_signal(self.destination, recovery.estimate, recovery.rate)
        return recovery

    def simulate(self, signal: Signal, quiet: bool = False) -> Recovery:
        """Measure a signal as a compressive sensor would, and recover it from that alone."""
        return self.plan(signal).carry_out(quiet)

    @property
    def _given_shape(self) -> tuple[Any, ...]:
        given = self.block_length
        if isinstance(given, str) and re.fullmatch(r"\d+ *x *\d+", given):
            return tuple(map(int, given.split("x")))
        return tuple(given) if isinstance(given, list | tuple) else (given,) * (given is not None)
