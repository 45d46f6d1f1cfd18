"""What the own-signal notebook does with its settings and its data."""

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse
from tqdm import tqdm

from .. import (
    AdaptiveStream,
    Dynamics,
    Signal,
    Stream,
    fill_gaps,
    recover,
)
from .._checks import Array, Samples
from ..files.writing import check_format
from .recovery import Recovery
from .sensing import Measurements, in_blocks, selection
from .trials import make_basis

if TYPE_CHECKING:
    from .recordings import Job


class Plan:
    """A job and its data, checked against each other before any work is done.

    Attributes
    ----------
    kind : {"simulate", "measurements", "fill"}
    samples : ndarray or None
        The recording, without an axis for a single channel.
    shape, block_length
        Those of a block, which may be a picture.
    basis, dynamics
        For a `Stream`. With no basis, the job is for `AdaptiveStream` or `fill_gaps`.
    """

    def __init__(self, job: "Job", data: Any) -> None:
        self._job, self._data, given = job, data, job._given_shape
        self.rate = job.rate or data.rate
        self.rate_source = "the rate given" if job.rate else data.rate_source
        self.samples: Samples | None = None
        if isinstance(data, Signal):
            x = data.samples
            self.frames = job.frames or job.signal_path == "camera" or x.ndim == 3
            self.samples = x[:, 0] if x.shape[1:] == (1,) else x
            self.shape = x.shape[1:] if self.frames else given or (256,)
            if given and (
                math.prod(given) != math.prod(self.shape) or len(given) > 1 + self.frames
            ):
                raise ValueError(f"block_length must fit a block of shape {self.shape[-x.ndim :]}")
            self.shape = max(self.shape, given, key=len)
            missing = int(np.isnan(x).sum())
            if job.job == "simulate" and missing:
                raise ValueError(f"{missing} samples are missing; use job='fill' first")
            self.kind = "fill" if missing or job.job == "fill" else "simulate"
        else:
            self.kind, self.shape = "measurements", given or (data.width,)
            self.frames, x = len(self.shape) > 1, max((y for _, y in data), key=len)
            if self.frames and x.ndim > 1:
                raise ValueError("pictures must have one channel; recover each colour by itself")
            x = np.zeros((1, *self.shape), x.dtype) if self.frames else x
        check_format(job.destination, x, self.rate)
        self.block_length = N = math.prod(self.shape)
        self.basis = make_basis(name, self.shape) if (name := self._basis_name()) else None
        self.dynamics = Dynamics(scipy.sparse.eye_array(N), job.weight) if job.dynamic else None

    def __str__(self) -> str:
        rate = f"{self.rate:.10g} Hz, from {self.rate_source}" if self.rate else "unknown; set rate"
        method = "fill_gaps" if self.kind == "fill" else "AdaptiveStream"
        method = f"l1 in the {type(self.basis).__name__} basis" if self.basis else method
        if self.basis or self.kind != "fill":
            method += f", in blocks of {' x '.join(map(str, self.shape))}"
        return f"Job: {self.kind}, by {method}\nSample rate: {rate}"

    def _basis_name(self) -> str | None:
        job = self._job
        if job.basis is not None:
            return job.basis
        if len(self.shape) > 1 and (self.kind != "fill" or job.dynamic):
            return "dct"
        if job.dynamic or (job.refine and (self.frames or job.frames)):
            return "dct" if self.block_length % 2 else "wavelet"
        return "lot" if job.refine else None

    @property
    def series(self) -> Samples:
        """The recording with time along its first axis, and any frames laid end to end."""
        assert self.samples is not None
        return self.samples.ravel() if self.frames else self.samples

    @cached_property
    def measurements(self) -> Any:
        """The pairs (phi, y): those of the file, or else simulated ones."""
        if self.samples is None:
            return self._data
        job, blocks = self._job, in_blocks(self.series, self.block_length)
        return Measurements(blocks, job.R, job.snr_db, (job.seed,), job.sensing, about_mean=True)

    def fill_by_l1(self) -> Samples:
        """Take the known samples for measurements. This is for comparison with `fill_gaps`."""
        job, N, filled = self._job, self.block_length, self.series.copy()
        for x in filled.reshape(len(filled), -1).T:
            missing, level = np.isnan(x), np.nanmean(x)  # a long gap then fades to the mean
            blocks = np.pad(x - level, (0, -len(x) % N), constant_values=np.nan).reshape(-1, N)
            pairs = ((selection(np.flatnonzero(b == b), N), b[b == b]) for b in blocks)
            options = job.window, job.noise_std, self.dynamics
            estimate = recover(pairs, self.basis, *options, refine=job.refine)
            x[missing] = estimate[: len(x)][missing] + level
        return filled

    def result(self, estimate: Samples, std: Array | None = None) -> Recovery:
        """A stream's output, cut and shaped like the input."""

        def shaped(values: Samples) -> Samples:
            if self.samples is not None:
                return values[: len(self.series)].reshape(self.samples.shape)
            return values.reshape(-1, *self.shape) if self.frames else values

        pairs = None if self.kind == "fill" else self.measurements
        error = None if std is None else shaped(std)
        return Recovery(
            shaped(estimate), self.rate, self.block_length, self.samples, pairs, error, self.frames
        )

    def carry_out(self, quiet: bool = False) -> Recovery:
        job = self._job
        if self.kind == "fill":
            return self.result(self.fill_by_l1() if self.basis else fill_gaps(self.series))
        pairs = tqdm(self.measurements, "Recovering", unit="block", disable=quiet, mininterval=1)
        if self.basis:
            l1 = Stream(self.basis, job.window, job.noise_std, self.dynamics, refine=job.refine)
            return self.result(l1._run(pairs))
        stream = AdaptiveStream(self.block_length, job.window, job.noise_std)
        return self.result(*stream._run_with_std(pairs))
