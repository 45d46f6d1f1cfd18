"""The three jobs on a user's own data: simulate compression, recover measurements, fill gaps."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pywt.data
import scipy.sparse
from matplotlib.cbook import get_sample_data
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from .. import Dynamics, Signal, Stream, load_signal
from .._checks import Array, choice, flag, real_number, whole_number
from .._formats import SOUND, read_variables, write
from ..files import _FORMATS, _load_frames, _load_measurements, _reading
from .sensing import Measurements, in_blocks, selection, ser_db
from .trials import make_basis

JOBS = ("auto", "simulate", "measurements", "fill")


def membrane() -> Array:
    """A membrane potential of 12,000 samples, from matplotlib's sample data."""
    return np.fromfile(get_sample_data("membrane.dat", asfileobj=False), "<f4").astype(float)


@dataclass(frozen=True, eq=False)
class Recovery:
    """What a job gave. There is no `original` for real measurements, and `residuals` only then."""

    summary: str
    estimate: Array
    rate: float | None
    block_length: int
    original: Array | None = None
    residuals: Array | None = None  # for each block, the RMS of y and of y - phi x

    @property
    def complete(self) -> Array:
        """The original if it is whole, and else the estimate."""
        return (
            self.estimate
            if self.original is None or np.isnan(self.original).any()
            else self.original
        )


@dataclass(frozen=True)
class Job:
    """The parameters of the own-signal notebook, which describes them."""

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
    block_length: int | None = None
    window: int = 5
    dynamic: bool = False
    weight: float = 0.5
    noise_std: float | None = None
    refine: bool = False
    output_path: str | None = None

    def __post_init__(self) -> None:
        choice("job", self.job, JOBS)
        real_number("weight", self.weight)
        for name in ("frames", "dynamic", "refine"):
            flag(name, getattr(self, name))
        if self.block_length is not None:
            whole_number("block_length", self.block_length, 2)
        source, target = self._source, self.destination
        if source and source.exists() and target.exists() and target.samefile(source):
            raise ValueError(f"output_path is the input, {target}, which is never overwritten")
        if target.is_dir():
            raise ValueError(f"output_path must name a file, and {target} is a folder")

    @property
    def _source(self) -> Path | None:
        built_in = self.signal_path in (None, "", "camera")
        return None if built_in else Path(str(self.signal_path)).expanduser()

    @property
    def destination(self) -> Path:
        """`output_path`, or else a file of the input's format under results/."""
        if self.output_path:
            return Path(self.output_path).expanduser()
        source = self._source or Path(f"{self.signal_path or 'membrane'}.npy")
        return Path("results", f"{source.stem}_recovered{source.suffix.lower()}")

    def run(self) -> Recovery:
        """Read the input, do the job, and write the result."""
        self.destination.parent.mkdir(parents=True, exist_ok=True)
        if self.job == "measurements" or (self.job == "auto" and self._holds_measurements()):
            recovery = self._from_measurements()
        else:
            signal = self._load()
            self._check_format(signal.rate, signal.samples.ndim)
            missing = int(np.isnan(signal.samples).sum())
            if self.job == "simulate" and missing:
                raise ValueError(f"{missing} samples are missing; use job='fill' first")
            recovery = (
                self._fill(signal) if missing or self.job == "fill" else self.simulate(signal)
            )
        write(self.destination, recovery.estimate, recovery.rate)
        return recovery

    def _holds_measurements(self) -> bool:
        if not self._source or self._source.suffix.lower() not in (".npz", ".mat"):
            return False
        with _reading(self._source) as file:
            return self.variable is None and "phi" in map(str.lower, read_variables(file))

    def _load(self) -> Signal:
        if self._source is None:
            return Signal(
                pywt.data.camera().astype(float) if self.signal_path else membrane(), None
            )
        if self.frames:
            return Signal(_load_frames(self._source, self.variable, self.decimal), None)
        return load_signal(self._source, self.channel, self.variable, self.decimal)

    def _check_format(self, rate: float | None, axes: int) -> None:
        suffix = choice("output_path's extension", self.destination.suffix.lower(), _FORMATS)
        if suffix in SOUND and (not rate or rate < 1 or axes > 1):
            raise ValueError("output_path names a sound file, but the input has no sample rate")

    def _block_length(self, samples: Array) -> int:
        if samples.ndim == 1:
            return self.block_length or 256
        if self.block_length not in (None, samples.shape[1]):
            raise ValueError(f"block_length must be the frames' length, {samples.shape[1]}")
        return samples.shape[1]

    def _recover(
        self,
        pairs: Iterable[tuple[Any, Array]],
        count: int,
        N: int,
        frames: bool,
        quiet: bool = False,
    ) -> Array:
        default = "lot" if not (frames or self.dynamic) else "dct" if N % 2 else "wavelet"
        dynamics = Dynamics(scipy.sparse.eye_array(N), self.weight) if self.dynamic else None
        basis = make_basis(default if self.basis is None else self.basis, N)
        stream = Stream(basis, self.window, self.noise_std, dynamics, refine=self.refine)
        with threadpool_limits(1):
            return stream._run(
                tqdm(pairs, "Recovering", count, unit="block", disable=quiet, mininterval=1)
            )

    def simulate(self, signal: Signal, quiet: bool = False) -> Recovery:
        """Measure a signal as a compressive sensor would, and recover it from that alone."""
        x, N = signal.samples, self._block_length(signal.samples)
        data = Measurements(
            in_blocks(x.ravel(), N), self.R, self.snr_db, (self.seed,), self.sensing
        )
        estimate = self._recover(data, len(data), N, x.ndim == 2, quiet)[: x.size].reshape(x.shape)
        summary = (
            f"Recovered {x.size:,} samples from {data.count} measurements for each block of {N}: "
            f"SER {ser_db(x, estimate):.1f} dB"
        )
        return Recovery(summary, estimate, signal.rate, N, x)

    def _fill(self, signal: Signal) -> Recovery:
        x, N = signal.samples, self._block_length(signal.samples)
        missing, level = np.isnan(x), np.nanmean(x)  # a long gap then fades to the mean, not to 0
        flat = np.pad(x.ravel() - level, (0, -x.size % N), constant_values=np.nan)
        blocks = flat.reshape(-1, N)
        pairs = ((selection(np.flatnonzero(~np.isnan(b)), N), b[~np.isnan(b)]) for b in blocks)
        estimate = self._recover(pairs, len(blocks), N, x.ndim == 2)[: x.size].reshape(x.shape)
        edges = np.flatnonzero(np.diff(missing.ravel(), prepend=False, append=False))
        longest = int((edges[1::2] - edges[::2]).max(initial=0))
        summary = f"Filled {missing.sum():,} of {x.size:,} samples; the longest gap has {longest:,}"
        if longest > N // 2 and not self.dynamic:
            summary += ". A gap of over half a block is filled poorly: raise block_length"
        return Recovery(summary, np.where(missing, estimate + level, x), signal.rate, N, x)

    def _from_measurements(self) -> Recovery:
        if self._source is None:
            raise ValueError("job='measurements' needs a signal_path")
        stored, rate = _load_measurements(self._source)
        self._check_format(rate, 1)
        N = self.block_length or max(phi.shape[1] for phi, _ in stored)

        def pairs() -> Iterable[tuple[Any, Array]]:  # NaN in y is a lost measurement
            for phi, y in stored:
                lost = np.isnan(y)
                yield (
                    (np.empty((0, N)) if not len(y) else phi[~lost] if lost.any() else phi),
                    y[~lost],
                )

        estimate = self._recover(pairs(), len(stored), N, self.frames)
        power = np.full((len(stored), 2), np.nan)
        for block, (phi, y) in enumerate(pairs()):
            first = (block + 1) * N - phi.shape[1]
            if len(y) and first >= 0:
                miss = y - phi @ estimate[first : (block + 1) * N]
                power[block] = np.mean(y**2), np.mean(miss**2)
        measured, left = np.nansum(power, axis=0)
        summary = f"Recovered {len(estimate):,} samples from {len(stored):,} blocks of measurements"
        if measured and left:
            summary += f": the residual is {10 * np.log10(measured / left):.1f} dB below them"
        return Recovery(summary, estimate, rate, N, residuals=np.sqrt(power))
