"""Notebook 9's three jobs on a user's data: `simulate`, `recover` and `fill`."""

import math
import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pywt.data
import scipy.sparse
from tqdm import tqdm

import sparsestream as ss
from sparsestream._checks import (
    Array,
    Samples,
    choice,
    counted,
    flag,
    positive_number,
    whole_number,
)
from sparsestream.bases.basis import Basis
from sparsestream.data.files.measurements import MeasurementFile
from sparsestream.data.files.sound import LOSSY
from sparsestream.data.files.writing import check_format
from sparsestream.streams.estimator import push_all

from . import summaries
from .parameters import Words, from_text
from .places import from_project, project_folder, to_read, to_write
from .trials.experiment import make_basis
from .trials.faults import Faults
from .trials.sensing import Measurements, in_blocks, selection
from .trials.signals import membrane
from .trials.user_files import holds_measurements

Data = ss.Signal | MeasurementFile

_BLOCK_LENGTH = 256
_ALWAYS_SHOWN = ("R", "snr_db", "sensing", "seed", "window", "weight")
_NOT_ASKED = ("None", "False", "[]")
_LONG = 512  # blocks; fewer are done before more workers would pay


@dataclass(frozen=True)
class Simulation(Faults):
    """The sensor that `simulate` imitates. The notebook describes these parameters."""

    R: float = 2
    snr_db: float = 35
    sensing: str = "sign"
    seed: int = 0


@dataclass(frozen=True)
class Method:
    """How to recover. The notebook describes these parameters."""

    frames: bool = False
    basis: str | None = None
    block_length: int | str | Sequence[int] | None = None
    window: int = 5
    noise_std: float | None = None
    robust: bool = True
    saturation: str | tuple[float, float] | None = None
    workers: int | None = None
    dynamic: bool = False
    weight: float | str = "auto"
    refine: bool = False

    def __post_init__(self) -> None:
        for name in ("frames", "dynamic", "refine", "robust"):
            flag(name, getattr(self, name))

    def has_frames(self, data: Data) -> bool:
        """Whether each block is a row or a picture, and not a stretch of time."""
        if isinstance(data, ss.Signal):
            return self.frames or data.samples.ndim == 3
        return len(self.block_shape(data)) > 1

    def block_shape(self, data: Data) -> tuple[int, ...]:
        sides: Any = () if self.block_length is None else self.block_length
        if isinstance(sides, str) and re.fullmatch(r"\d+ *x *\d+", sides):
            sides = [*map(int, sides.split("x"))]
        given = tuple(whole_number("block_length", side, 2) for side in np.ravel(sides).tolist())
        if not isinstance(data, ss.Signal):
            return given or (data.width,)
        has_frames = self.has_frames(data)
        shape = data.samples.shape[1:] if has_frames else given[:1] or (_BLOCK_LENGTH,)
        if given and math.prod(given) != math.prod(shape):
            raise ValueError(f"block_length must fit a block of shape {shape}")
        return max(shape, given, key=len)

    def atoms(self, data: Data, is_fill: bool = False) -> Basis | None:
        """The basis that is named or needed. With none, `AdaptiveStream` or `fill_gaps` serves."""
        shape, name = self.block_shape(data), None
        if self.basis is not None:
            name = self.basis
        elif len(shape) > 1 and (self.dynamic or not is_fill):
            name = "dct"
        elif self.dynamic or (self.refine and (self.frames or self.has_frames(data))):
            name = "dct" if math.prod(shape) % 2 else "wavelet"
        elif self.refine:
            name = "lot"
        return None if name is None else make_basis(name, shape)

    def stream(self, basis: Basis, **sensor: Any) -> ss.Stream:
        still = scipy.sparse.eye_array(basis.block_length)
        model = ss.Dynamics(still, self.weight) if self.dynamic else None
        return ss.Stream(basis, self.window, self.noise_std, model, refine=self.refine, **sensor)


@dataclass(frozen=True, eq=False)
class Result:
    """Time runs along each array's first axis. The others are channels, or else a frame's."""

    estimate: Samples
    block_length: int
    has_frames: bool
    rate: float | None
    std: Array | None = None
    outliers: int | None = None
    original: Samples | None = None  # with NaN in the gaps that were filled
    is_fill: bool = False
    residuals: Array | None = None  # of real measurements: each block's RMS of y, and of y - phi x
    summary: str = ""

    def columns(self, values: Samples) -> Samples:
        """Values like the estimate, with a row for each sample and a column for each channel."""
        return values.reshape(-1, 1) if self.has_frames else values.reshape(len(values), -1)


def simulate(signal: ss.Signal, sensor: Simulation, method: Method, quiet: bool = False) -> Result:
    """Measure a signal as a compressive sensor would, and recover it from that alone."""
    original, series = _original_and_series(signal, method)
    if gaps := int(np.isnan(original).sum()):
        raise ValueError(f"the signal is missing {counted(gaps, 'sample')}; use job='fill' first")
    blocks = in_blocks(series, math.prod(method.block_shape(signal)))
    given = sensor.R, sensor.snr_db, (sensor.seed,), sensor.sensing
    pairs = Measurements(blocks, *given, about_mean=True, faults=sensor)
    method = replace(method, saturation=method.saturation or pairs.saturation)
    found = _streamed(pairs, signal, method, quiet)

    def like_original(values: Samples) -> Samples:
        return values[: len(series)].reshape(original.shape)

    std = None if found.std is None else like_original(found.std)
    found = replace(found, estimate=like_original(found.estimate), std=std, original=original)
    return replace(found, summary=_summary(found))


def recover(pairs: MeasurementFile, method: Method) -> Result:
    """Recover a signal from the measurements of a real sensor."""
    found = _streamed(pairs, pairs, method, quiet=False)
    x, powers = found.columns(found.estimate), np.full((len(pairs), 2), np.nan)
    for block, (phi, y) in enumerate(pairs):
        stop = (block + 1) * found.block_length
        if len(y) and stop >= phi.shape[1]:
            residual = y.reshape(len(y), -1) - phi @ x[stop - phi.shape[1] : stop]
            powers[block] = np.mean(np.abs(y) ** 2), np.mean(np.abs(residual) ** 2)
    if found.has_frames:
        found = replace(found, estimate=found.estimate.reshape(-1, *method.block_shape(pairs)))
    found = replace(found, residuals=np.sqrt(powers))
    return replace(found, summary="\n".join([_summary(found), *summaries.of_sensor(pairs)]))


def fill(signal: ss.Signal, method: Method, bounds: Any, longest: int | None) -> Result:
    """Fill the gaps, and keep the rest. In a basis, which is the poorer way, l1 fills them."""
    original, series = _original_and_series(signal, method)
    if (basis := method.atoms(signal, is_fill=True)) is None:
        with tqdm(total=np.isnan(series).sum(), unit="sample", mininterval=2) as bar:
            filled = ss.fill_gaps(series, from_text(bounds), longest, progress=bar.update)
    elif bounds is not None or longest is not None:
        raise ValueError("bounds and longest are for fill_gaps; leave out the basis")
    else:
        filled = np.apply_along_axis(_filled_by_l1, 0, series, basis, method)
    facts = math.prod(method.block_shape(signal)), method.has_frames(signal), signal.rate
    found = Result(filled.reshape(original.shape), *facts, original=original, is_fill=True)
    missing, left = (np.isnan(found.columns(x)) for x in (original, filled))
    return replace(found, summary=summaries.of_gaps(missing, left, signal.names))


def _filled_by_l1(x: Samples, basis: Basis, method: Method) -> Samples:
    """With one channel's known samples as its measurements."""
    N, level = basis.block_length, np.nanmean(x)  # a long gap then fades to the mean
    blocks = np.pad(x - level, (0, -len(x) % N), constant_values=np.nan).reshape(-1, N)
    known = [np.flatnonzero(~np.isnan(block)) for block in blocks]
    pairs = ((selection(k, N), block[k]) for k, block in zip(known, blocks, strict=True))
    return np.where(np.isnan(x), push_all(method.stream(basis), pairs)[: len(x)] + level, x)


def _original_and_series(signal: ss.Signal, method: Method) -> tuple[Samples, Samples]:
    """The samples with no axis for a single channel; and with any frames laid end to end."""
    x = signal.samples[:, 0] if signal.samples.shape[1:] == (1,) else signal.samples
    return x, x.ravel() if method.has_frames(signal) else x


def _streamed(pairs: Any, data: Data, method: Method, quiet: bool) -> Result:
    """By l1 in a basis, or else by the adaptive stream. The estimate has whole blocks."""
    N, basis = math.prod(method.block_shape(data)), method.atoms(data)
    facts = N, method.has_frames(data), data.rate
    options: dict[str, Any] = {"robust": method.robust, "saturation": from_text(method.saturation)}
    with tqdm(total=len(pairs), unit="block", mininterval=2, disable=quiet) as bar:
        if basis:
            stream = method.stream(basis, **options)
            estimate, std, outliers = push_all(stream, pairs, bar.update), None, stream.outliers
        else:
            usual = -1 if len(pairs) >= _LONG else 1
            options |= {"workers": usual if method.workers is None else method.workers}
            options |= {"block_length": N, "return_std": True, "progress": bar.update}
            both = ss.recover(pairs, None, method.window, method.noise_std, **options)
            (estimate, std), outliers = both, both.outliers
    return Result(estimate, *facts, std, outliers if method.robust else None)


def _summary(found: Result) -> str:
    x, N = found.columns(found.estimate), found.block_length
    original = None if found.original is None else found.columns(found.original)
    lines = [summaries.of_recovery(x, N, original, found.residuals)]
    if found.std is not None:
        lines.append(summaries.of_expected_error(x, found.columns(found.std), N))
    if found.outliers is not None:
        lines.append(f"Measurements set aside as corrupt: {found.outliers:,}")
    return "\n".join(lines)


def read(signal_path: str | None, job: str, rate: float | None, **options: Any) -> Data:
    """A built-in example, a file's measurements, or what `load_signal` gives with the options."""
    choice("job", job, ("auto", "simulate", "measurements", "fill"))
    given = None if rate is None else positive_number("rate", rate)
    if (source := _source(signal_path)) is None:
        if job == "measurements":
            raise ValueError("job='measurements' needs a signal_path")
        samples = pywt.data.camera().astype(float) if signal_path else membrane()
        return ss.Signal(samples, given, "the rate given")
    is_open = job == "auto" and options["variable"] is None
    if job == "measurements" or (is_open and holds_measurements(source)):
        pairs = ss.load_measurements(source)
        if given:
            pairs.rate, pairs.rate_source = given, "the rate given"
        return pairs
    # As load_signal knows the decimal mark, it decides whether "99,9" is one sentinel or two.
    if not re.fullmatch(r"[-+]?\d+,\d+", str(options["missing"])):
        options["missing"] = from_text(options["missing"], Words)
    return ss.load_signal(source, rate=given, **options)


def job_for(data: Data, job: str, **fill_settings: Any) -> str:
    """Gaps call for a fill, and so does any of its settings."""
    asked = [name for name, value in fill_settings.items() if str(value) not in _NOT_ASKED]
    if asked and job == "simulate":
        raise ValueError(f"{asked[0]} is for filling gaps, not for job='simulate'")
    if not isinstance(data, ss.Signal):
        return "measurements"
    if job == "auto":
        return "fill" if asked or np.isnan(data.samples).any() else "simulate"
    return job


def destination(
    signal_path: str | None, output_path: str | None, data: Data, method: Method
) -> Path:
    """`output_path`, or else a file under results/. It must be able to hold the result."""
    source = _source(signal_path)
    name = source or Path(f"{signal_path or 'membrane'}.npy")
    suffix = ".wav" if name.suffix.lower() in LOSSY else name.suffix.lower()
    usual = project_folder() / "results" / f"{name.stem}_recovered{suffix}"
    target = to_write(output_path) if output_path else usual
    if source and target.exists() and target.samefile(source):
        raise ValueError(f"output_path is the input, {target}, which is never overwritten")
    like = data.samples if isinstance(data, ss.Signal) else max((y for _, y in data), key=len)
    if not isinstance(data, ss.Signal) and method.has_frames(data):
        if like.ndim > 1:
            raise ValueError("pictures must have one channel; recover each colour by itself")
        like = np.zeros((1, *method.block_shape(data)), like.dtype)
    check_format(target, like, data.rate)
    return target


def _source(signal_path: str | None) -> Path | None:
    """None for a built-in example."""
    return None if signal_path in (None, "", "camera") else to_read(str(signal_path))


def described(
    job: str, signal_path: str | None, data: Data, sensor: Simulation, method: Method
) -> str:
    """What is about to be done, with the settings that it uses and those changed in vain."""
    is_fill, source = job == "fill", _source(signal_path)
    basis, blocks = method.atoms(data, is_fill), " x ".join(map(str, method.block_shape(data)))
    is_stream = bool(basis) or not is_fill
    by = f"l1 in the {type(basis).__name__} basis" if basis else "AdaptiveStream"
    rate = f"{data.rate:.10g} Hz, from {data.rate_source}" if data.rate else "unknown; set rate"
    lines = [
        f"Job: {job}, by {f'{by}, in blocks of {blocks}' if is_stream else 'fill_gaps'}",
        f"Input: {from_project(source) if source else signal_path or 'membrane'}",
        f"Sample rate: {rate}",
    ]
    values, usual = asdict(sensor) | asdict(method), asdict(Simulation()) | asdict(Method())
    uses = dict.fromkeys(("R", "snr_db", "sensing", "seed", *asdict(Faults())), job == "simulate")
    uses |= dict.fromkeys(("corrupt_size", "burst"), job == "simulate" and sensor.corrupt > 0)
    uses |= dict.fromkeys(("window", "noise_std", "dynamic", "refine"), is_stream)
    uses |= dict.fromkeys(("robust", "saturation"), not is_fill)
    uses |= {"weight": method.dynamic, "workers": not (basis or is_fill)}
    changed = [name for name in uses if values[name] != usual[name]]
    shown = [name for name in uses if uses[name] and name in (*_ALWAYS_SHOWN, *changed)]
    if shown:
        lines.append("Settings: " + ", ".join(f"{name} = {values[name]}" for name in shown))
    if in_vain := [name for name in changed if not uses[name]]:
        lines.append(f"Unused in this job: {', '.join(in_vain)}")
    return "\n".join(lines)
