"""The own-signal notebook's job: its settings, its data and its result."""

import copy
import math
import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
import pywt.data
import scipy.sparse
from tqdm import tqdm

import sparsestream as ss
from sparsestream._checks import (
    Array,
    Progress,
    Samples,
    choice,
    counted,
    flag,
    positive_number,
    real_number,
    whole_number,
)
from sparsestream._workers import worker_count
from sparsestream.beyond.faults.saturation import checked_limits
from sparsestream.data.files.sound import LOSSY
from sparsestream.data.files.writing import check_format
from sparsestream.streams.estimator import push_all

from . import summaries
from .parameters import from_text
from .places import from_project, project_folder, to_read, to_write
from .trials.experiment import make_basis
from .trials.faults import Faults
from .trials.sensing import Measurements, in_blocks, selection
from .trials.signals import membrane
from .trials.user_files import holds_measurements

JOBS = ("auto", "simulate", "measurements", "fill")
_BLOCK_LENGTH = 256
_ALWAYS_SHOWN = ("R", "snr_db", "sensing", "seed", "window", "weight")
_LONG = 512  # blocks; fewer are done before more workers would pay


@dataclass(eq=False)
class Job:
    """The parameters of the own-signal notebook, which describes them. Bad ones are refused.

    `plan` gives a copy with data, and settles its `rate`, `frames`, `block_length` and `basis`.
    `result` gives a copy of that with an estimate.

    Attributes
    ----------
    kind : {"simulate", "measurements", "fill"}
    original : ndarray or None
        The recording, without an axis for a single channel.
    estimate, std : ndarray
        Time runs along the first axis. Further axes are channels, or else those of frames.
    """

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
    basis: Any = None  # a name; once planned, a basis
    block_length: Any = None  # a number, or a picture's shape; once planned, a number
    window: int = 5
    dynamic: bool = False
    weight: float | str = "auto"
    noise_std: float | None = None
    refine: bool = False
    output_path: str | None = None
    rate: float | None = None
    restore_rows: bool = False
    header: bool | None = None
    missing: Any = None
    robust: bool = True
    saturation: Any = None  # (low, high), or "low,high"
    corrupt: float = Faults.corrupt
    corrupt_size: float = Faults.corrupt_size
    burst: int = Faults.burst
    saturated: float = Faults.saturated
    dark_level: float = Faults.dark_level
    bounds: Any = None  # (low, high), or "low,high"
    longest: int | None = None
    workers: int | None = None

    def __post_init__(self) -> None:
        choice("job", self.job, JOBS)
        if self.weight != "auto":
            real_number("weight", self.weight)
        for name in ("frames", "dynamic", "refine", "restore_rows", "robust"):
            flag(name, getattr(self, name))
        for side in self._given_shape:
            whole_number("block_length", side, 2)
        if self.rate is not None:
            positive_number("rate", self.rate)
        if self.workers is not None:
            worker_count(self.workers)
        self._faults = Faults.of(self)
        self.saturation = checked_limits(from_text(self.saturation))
        self.missing, self.bounds = _sentinels(self.missing), from_text(self.bounds)
        self._asks_to_fill = [
            name
            for name in ("missing", "restore_rows", "bounds", "longest")
            if (value := getattr(self, name)) is not None and value is not False and np.size(value)
        ]
        if self._asks_to_fill and self.job == "simulate":
            raise ValueError(f"{self._asks_to_fill[0]} is for filling gaps, not for job='simulate'")
        source, target = self.source, self.destination
        if source and source.exists() and target.exists() and target.samefile(source):
            raise ValueError(f"output_path is the input, {target}, which is never overwritten")
        if target.is_dir():
            raise ValueError(f"output_path must name a file, and {target} is a folder")
        if self.job == "measurements" and not source:
            raise ValueError("job='measurements' needs a signal_path")

        self.kind, self.rate_source, self._rows_are_frames = "", "", self.frames
        self.data: Any = None
        self.shape: tuple[int, ...] = ()  # of a block, which may be a picture
        self.dynamics: ss.Dynamics | None = None
        self.original: Samples | None = None
        self.estimate: Samples = np.empty(0)
        self.std: Array | None = None
        self.outliers: int | None = None

    @property
    def source(self) -> Path | None:
        """The input file, or None for a built-in example."""
        if self.signal_path in (None, "", "camera"):
            return None
        return to_read(str(self.signal_path))

    @property
    def destination(self) -> Path:
        """`output_path`, or else a file under results/: in the input's format, if that is exact."""
        if self.output_path:
            return to_write(self.output_path)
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
        names = ("variable", "decimal", "rate", "restore_rows", "header", "frames", "missing")
        channel = "all" if self.channel is None else self.channel
        return {"channel": channel} | {name: getattr(self, name) for name in names}

    def example(self) -> ss.Signal:
        samples = pywt.data.camera().astype(float) if self.signal_path else membrane()
        return ss.Signal(samples, None)

    def plan(self, data: Any) -> Self:
        """Check the job against a `Signal`, or against the result of `load_measurements`."""
        job = copy.copy(self)
        job.data, job.rate = data, self.rate or data.rate
        job.rate_source = "the rate given" if self.rate else data.rate_source
        like_output = job._take_signal() if isinstance(data, ss.Signal) else job._take_pairs()
        check_format(self.destination, like_output, job.rate)
        job.block_length = N = math.prod(job.shape)
        name = job._default_basis() if self.basis is None else self.basis
        job.basis = make_basis(name, job.shape) if name is not None else None
        job.dynamics = ss.Dynamics(scipy.sparse.eye_array(N), self.weight) if self.dynamic else None
        return job

    def _take_signal(self) -> Samples:
        x, given = self.data.samples, self._given_shape
        self.frames = self.frames or self.signal_path == "camera" or x.ndim == 3
        self.original = x[:, 0] if x.shape[1:] == (1,) else x
        shape = x.shape[1:] if self.frames else given or (_BLOCK_LENGTH,)
        if given and (math.prod(given) != math.prod(shape) or len(given) > 1 + self.frames):
            raise ValueError(f"block_length must fit a block of shape {shape[-x.ndim :]}")
        self.shape = max(shape, given, key=len)
        missing = int(np.isnan(x).sum())
        if self.job == "simulate" and missing:
            raise ValueError(
                f"the signal is missing {counted(missing, 'sample')}; use job='fill' first"
            )
        self.kind = "fill" if missing or self._asks_to_fill or self.job == "fill" else "simulate"
        return x

    def _take_pairs(self) -> Samples:
        self.kind, self.original = "measurements", None
        self.shape = self._given_shape or (self.data.width,)
        self.frames = len(self.shape) > 1
        y = max((y for _, y in self.data), key=len)
        if self.frames and y.ndim > 1:
            raise ValueError("pictures must have one channel; recover each colour by itself")
        return np.zeros((1, *self.shape), y.dtype) if self.frames else y

    def _default_basis(self) -> str | None:
        """With none, the job is for `AdaptiveStream` or `fill_gaps`."""
        if len(self.shape) > 1 and (self.kind != "fill" or self.dynamic):
            return "dct"
        if self.dynamic or (self.refine and (self.frames or self._rows_are_frames)):
            return "dct" if self.block_length % 2 else "wavelet"
        return "lot" if self.refine else None

    def __str__(self) -> str:
        if not self.kind:
            return repr(self)
        rate = f"{self.rate:.10g} Hz, from {self.rate_source}" if self.rate else "unknown; set rate"
        method = "fill_gaps" if self.filled else "AdaptiveStream"
        method = f"l1 in the {type(self.basis).__name__} basis" if self.basis else method
        if self.basis or not self.filled:
            method += f", in blocks of {' x '.join(map(str, self.shape))}"
        source = from_project(self.source) if self.source else self.signal_path or "membrane"
        lines = [f"Job: {self.kind}, by {method}", f"Input: {source}", f"Sample rate: {rate}"]
        return "\n".join(lines + summaries.of_settings(*self._settings()))

    def _settings(self) -> tuple[dict[str, Any], list[str]]:
        """Those that this job uses; and the names of any others that were changed in vain."""
        is_simulated, is_stream = self.kind == "simulate", bool(self.basis) or not self.filled
        uses = dict.fromkeys(("R", "snr_db", "sensing", "seed"), is_simulated)
        uses |= dict.fromkeys(("corrupt", "saturated", "dark_level"), is_simulated)
        uses |= dict.fromkeys(("corrupt_size", "burst"), is_simulated and self.corrupt > 0)
        uses |= dict.fromkeys(("window", "noise_std", "dynamic", "refine"), is_stream)
        uses |= dict.fromkeys(("robust", "saturation"), not self.filled)
        uses |= {"weight": self.dynamic, "workers": not (self.basis or self.filled)}
        changed = [name for name in uses if getattr(self, name) != getattr(Job, name)]
        shown = [name for name in uses if uses[name] and name in (*_ALWAYS_SHOWN, *changed)]
        in_vain = [name for name in changed if not uses[name]]
        return {name: getattr(self, name) for name in shown}, in_vain

    @property
    def filled(self) -> bool:
        return self.kind == "fill"

    @property
    def series(self) -> Samples:
        """The recording with time along its first axis, and any frames laid end to end."""
        assert self.original is not None
        return self.original.ravel() if self.frames else self.original

    @cached_property
    def measurements(self) -> Any:
        """The pairs (phi, y): those of the file, or else simulated ones."""
        if self.original is None:
            return self.data
        blocks = in_blocks(self.series, self.block_length)
        given = self.R, self.snr_db, (self.seed,), self.sensing
        return Measurements(blocks, *given, about_mean=True, faults=self._faults)

    @property
    def sensor(self) -> dict[str, Any]:
        """A stream's `robust` and `saturation`. A simulated converter's rails are known."""
        simulated = self.measurements.saturation if self.kind == "simulate" else None
        return {"robust": self.robust, "saturation": self.saturation or simulated}

    @property
    def cores(self) -> int:
        """`workers` for `recover`: as given, or else all cores for a long recording."""
        return self.workers or (-1 if len(self.measurements) >= _LONG else 1)

    @property
    def like(self) -> ss.Signal | None:
        """The signal that the result replaces, if any: for `save_signal`."""
        return None if self.original is None else self.data

    def fill_by_l1(self) -> Samples:
        """Take the known samples for measurements. This is for comparison with `fill_gaps`."""
        if self.bounds is not None or self.longest is not None:
            raise ValueError("bounds and longest are for fill_gaps; leave out the basis")
        N, filled = self.block_length, self.series.copy()
        options = self.basis, self.window, self.noise_std, self.dynamics
        for x in filled.reshape(len(filled), -1).T:
            missing, level = np.isnan(x), np.nanmean(x)  # a long gap then fades to the mean
            blocks = np.pad(x - level, (0, -len(x) % N), constant_values=np.nan).reshape(-1, N)
            known = [np.flatnonzero(~np.isnan(block)) for block in blocks]
            pairs = ((selection(k, N), b[k]) for k, b in zip(known, blocks, strict=True))
            x[missing] = ss.recover(pairs, *options, refine=self.refine)[: len(x)][missing] + level
        return filled

    def carry_out(self, quiet: bool = False) -> Self:
        if self.filled and self.basis:
            return self.result(self.fill_by_l1())
        if self.filled:
            return self.result(ss.fill_gaps(self.series, self.bounds, self.longest))
        blocks = len(self.measurements)
        with tqdm(None, "Recovering", blocks, unit="block", disable=quiet, mininterval=1) as bar:
            return self._recovered(bar.update)

    def _recovered(self, progress: Progress) -> Self:
        pairs = self.measurements
        if self.basis:
            options = self.basis, self.window, self.noise_std, self.dynamics
            l1 = ss.Stream(*options, refine=self.refine, **self.sensor)
            return self.result(push_all(l1, pairs, progress), None, l1.outliers)
        given: dict[str, Any] = {"block_length": self.block_length, "workers": self.cores}
        given |= self.sensor | {"progress": progress}
        found = ss.recover(pairs, None, self.window, self.noise_std, return_std=True, **given)
        return self.result(found[0], found[1], found.outliers)

    def result(
        self, estimate: Samples, std: Array | None = None, outliers: int | None = None
    ) -> Self:
        """The job with a stream's output, cut and shaped like the input."""

        def shaped(values: Samples) -> Samples:
            if self.original is not None:
                return values[: len(self.series)].reshape(self.original.shape)
            return values.reshape(-1, *self.shape) if self.frames else values

        job = copy.copy(self)
        job.estimate, job.std = shaped(estimate), None if std is None else shaped(std)
        job.outliers = outliers
        return job

    def run(self) -> Self:
        """Read the input, do the job, and write the result: the notebook's steps in one call."""
        if not self.source:
            plan = self.plan(self.example())
        elif self.has_measurements:
            plan = self.plan(ss.load_measurements(self.source))
        else:
            plan = self.plan(ss.load_signal(self.source, **self.reading))
        done = plan.carry_out()
        ss.save_signal(self.destination, done.estimate, done.rate, like=done.like)
        return done

    def simulate(self, signal: ss.Signal, quiet: bool = False) -> Self:
        """Measure a signal as a compressive sensor would, and recover it from that alone."""
        return self.plan(signal).carry_out(quiet)

    @property
    def complete(self) -> Samples:
        """The original if it is whole, and else the estimate."""
        return self.shown if self.original is None or self.filled else self.original

    @property
    def shown(self) -> Samples:
        """The estimate, with each channel's mean in any gaps that `longest` has left."""
        means = np.ma.filled(np.ma.masked_invalid(self.estimate).mean(axis=0), 0)
        return np.where(np.isnan(self.estimate), means, self.estimate)

    def columns(self, values: Samples) -> Samples:
        """Values like the estimate, with a row for each sample and a column for each channel."""
        return values.reshape(-1, 1) if self.frames else values.reshape(len(values), -1)

    @cached_property
    def residuals(self) -> Array | None:
        """For each block of real measurements, the RMS of y and that of y - phi x."""
        if self.original is not None:
            return None
        x, powers = self.columns(self.estimate), np.full((len(self.data), 2), np.nan)
        for block, (phi, y) in enumerate(self.data):
            stop = (block + 1) * self.block_length
            if len(y) and stop >= phi.shape[1]:
                residual = y.reshape(len(y), -1) - phi @ x[stop - phi.shape[1] : stop]
                powers[block] = np.mean(np.abs(y) ** 2), np.mean(np.abs(residual) ** 2)
        return np.sqrt(powers)

    @property
    def summary(self) -> str:
        x, N = self.columns(self.estimate), self.block_length
        original = None if self.original is None else self.columns(self.original)
        if original is not None and self.filled:
            return summaries.of_gaps(np.isnan(original), np.isnan(x), self.data.names)
        lines = [summaries.of_recovery(x, N, original, self.residuals)]
        if self.std is not None:
            lines.append(summaries.of_expected_error(x, self.columns(self.std), N))
        if self.outliers is not None and self.robust:
            lines.append(f"Measurements set aside as corrupt: {self.outliers:,}")
        if self.kind == "measurements":
            lines += summaries.of_sensor(self.data)
        return "\n".join(lines)

    @property
    def _given_shape(self) -> tuple[Any, ...]:
        given = self.block_length
        if isinstance(given, str) and re.fullmatch(r"\d+ *x *\d+", given):
            return tuple(map(int, given.split("x")))
        if isinstance(given, list | tuple):
            return tuple(given)
        return () if given is None else (given,)


def _sentinels(missing: Any) -> Any:
    """As they are typed, but "99,9" is left to `load_signal`, which knows the decimal mark."""
    if not isinstance(missing, str) or re.fullmatch(r"[-+]?\d+,\d+", missing):
        return missing
    return from_text(missing) if re.search(r",|^\[.*]$|^{.*}$", missing) else missing
