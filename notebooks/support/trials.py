"""The experiments of section V: their settings, and one recovery by each method."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from sparsestream import LOT, BlockDCT, BlockWavelet, Dynamics, LappedWavelet, Stream
from sparsestream._checks import Samples, choice, finite, numeric_array, real_number, whole_number
from sparsestream.bases.basis import Basis
from sparsestream.bases.wavelet import factors_of_two
from sparsestream.stream import RECIPES
from sparsestream.streams.estimator import Estimator, push_all
from sparsestream.streams.report import WindowReport

from . import user_code, user_files
from .faults import Faults
from .sensing import Measurements, ser_db
from .signals import FRAMES, demo_signal, drifting_frames, shift_matrix
from .user_files import names_file
from .variants import VARIANTS, NeedsFramesError, Pairs, Run

BASES = {"lot": LOT, "dct": BlockDCT, "wavelet": BlockWavelet, "lapped-wavelet": LappedWavelet}
EDGE = 3  # blocks at each end that the SER leaves out

_CHIRP_VARIANTS = ("homotopy", "sparsa", "yall1", "dct", "paper", "dct+paper")
_FRAME_VARIANTS = ("homotopy", "sparsa", "kalman", "dwt", "paper")


def make_basis(name: str, block_length: int | tuple[int, ...]) -> Basis:
    """A basis by its name in the notebooks. Wavelets get a coarsest band of 8 where N allows."""
    kind = BASES[choice("basis", name, BASES)]
    sides = block_length if isinstance(block_length, tuple) else (block_length,)
    sides = tuple(whole_number("block_length", side) for side in sides)
    shape = sides if len(sides) > 1 else sides[0]
    if "wavelet" not in name:
        return kind(shape)
    levels = min(min(N.bit_length() - 4, factors_of_two(N)) for N in sides)
    return kind(shape, levels=max(1, levels))


def _timed(function: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    with threadpool_limits(1):
        started = time.perf_counter()
        return function(*arguments, **options), time.perf_counter() - started


def _variant_names(variants: Any) -> list[Any]:
    """papermill gives a list as one string."""
    if isinstance(variants, str):
        return [name.strip(" '\"") for name in variants.strip("[]").split(",")]
    return list(variants) if isinstance(variants, list | tuple) else [variants]


def files_of(settings: Mapping[str, Any], folders: Sequence[Path]) -> dict[str, str]:
    """Where each file lies that some settings name."""
    names = [settings.get("signal"), settings.get("sensing")]
    names += _variant_names(settings.get("variants"))
    files = [user_files.split(name)[0] for name in names if names_file(name)]
    return {file: str(user_files.locate(file, folders)) for file in files}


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
        estimate, seconds = _timed(push_all, estimator, list(data))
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


@dataclass(frozen=True)
class Experiment:
    """The settings of an experiment; the defaults are the paper's. Bad ones are refused at once.

    HeaviSine and Piece-Regular drift under the dynamic model. Any other WaveLab signal is one
    long stream after a block of zeros. None stands for the paper's choice for the signal.

    The signal, the sensing and each variant may also name a user's file, as docs/sweeps.md says.
    A short recording sets `length`, and a stored matrix sets `block_length` and `R`.
    """

    signal: str = "LinChirp"
    R: float = 4
    length: int = 2**15
    block_length: int = 256
    window: int | None = None
    snr_db: float = 35
    weight: float = 0.5
    basis: str | None = None
    recipe: str = "authors"
    variants: Sequence[str] | str | None = None
    trials: int = 5
    seed: int = 0
    sensing: str = "sign"
    corrupt: float = Faults.corrupt
    corrupt_size: float = Faults.corrupt_size
    burst: int = Faults.burst
    saturated: float = Faults.saturated
    dark_level: float = Faults.dark_level
    files: dict[str, str] | None = None  # where those lie, if not in the current folder or above

    def __post_init__(self) -> None:
        if self.files is None:
            vars(self)["files"] = files_of(vars(self), [Path(), Path("..")])
        if isinstance(self._sensing, np.ndarray):
            M, N = self._sensing.shape[1:]
            vars(self).update(block_length=N, R=N / M if N % M else N // M)
        N = whole_number("block_length", self.block_length, 2)
        if names_file(self.signal):
            length = min(whole_number("length", self.length), len(self._recording))
            if length < (least := (2 * EDGE + 1) * N):
                raise ValueError(f"{self.signal} gives {length} samples, but needs {least} or more")
            vars(self)["length"] = length - length % N
        if whole_number("length", self.length, (2 * EDGE + 1) * N) % N:
            raise ValueError(f"length must be a multiple of block_length = {N}, not {self.length}")
        whole_number("trials", self.trials)
        whole_number("seed", self.seed, 0)
        real_number("weight", self.weight)
        choice("recipe", self.recipe, RECIPES)
        make_basis(self.basis_name, N)
        data = self.measurements()
        for variant in self.variant_names:
            if names_file(variant):
                user_code.function(*self._place(variant))
            else:
                self._recover(variant, [], data)

    def _place(self, name: str) -> tuple[Path, str | None]:
        file, part = user_files.split(name)
        return Path((self.files or {}).get(file, file)), part

    @cached_property
    def _recording(self) -> Samples:
        return user_files.recording(*self._place(self.signal))

    @cached_property
    def _sensing(self) -> Any:
        if not names_file(self.sensing):
            return self.sensing
        path, part = self._place(self.sensing)
        return (user_code.function if path.suffix == ".py" else user_files.matrices)(path, part)

    @property
    def dynamic(self) -> bool:
        return str(self.signal).lower() in map(str.lower, FRAMES)

    @property
    def basis_name(self) -> str:
        return ("wavelet" if self.dynamic else "lot") if self.basis is None else self.basis

    @property
    def window_length(self) -> int:
        return (3 if self.dynamic else 5) if self.window is None else self.window

    @property
    def variant_names(self) -> list[str]:
        """Those asked for, or else those that the paper compares on this signal."""
        if self.variants is None:
            return list(_FRAME_VARIANTS if self.dynamic else _CHIRP_VARIANTS)
        names = _variant_names(self.variants)
        return [name if names_file(name) else choice("variants", name, VARIANTS) for name in names]

    def measurements(self, trial: int = 0) -> Measurements:
        """The signal and its measurements. They depend on the seed and the trial alone."""
        N = self.block_length
        if self.dynamic:
            rng = np.random.default_rng((self.seed, trial, 1))
            blocks = drifting_frames(demo_signal(self.signal, N), self.length // N, rng)
        elif names_file(self.signal):
            blocks = self._recording[: self.length].reshape(-1, N, *self._recording.shape[1:])
        else:
            blocks = np.r_[np.zeros(N), demo_signal(self.signal, self.length)].reshape(-1, N)
        seed = self.seed, trial, 2
        return Measurements(
            blocks, self.R, self.snr_db, seed, self._sensing, faults=Faults.of(self)
        )

    def problem(self, pairs: Pairs, data: Measurements) -> tuple[Any, ...]:
        """A variant's five arguments. It is told the noise, and any frame before the first."""
        N, dynamics = self.block_length, None
        if self.dynamic:
            dynamics = Dynamics(shift_matrix(N), self.weight, demo_signal(self.signal, N))
        return pairs, make_basis(self.basis_name, N), self.window_length, data.noise_std, dynamics

    def stream(self, recipe: str, data: Measurements) -> Stream:
        """A new stream on that problem, for timing its pushes."""
        return Stream(*self.problem([], data)[1:], recipe=recipe)  # type: ignore[misc]

    def run(self, variant: str = "homotopy", trial: int = 0) -> Outcome:
        """Recover one trial's signal."""
        data = self.measurements(trial)
        return self._outcome(variant, list(data), data)

    def table(self) -> pd.DataFrame:
        """Run every variant on every trial: one row each."""
        data, rows = self.measurements(), []
        for variant in VARIANTS.keys() & self.variant_names:  # load the compiled code, untimed
            self._recover(variant, list(islice(data, self.window_length + 1)), data)
        settings = asdict(self) | {"window": self.window_length, "basis": self.basis_name}
        del settings["variants"], settings["files"]
        for trial in range(self.trials):
            data = self.measurements(trial)
            pairs = list(data)
            for variant in self.variant_names:
                results = self._outcome(variant, pairs, data).summary()
                rows.append(settings | {"variant": variant, "trial": trial} | results)
        return pd.DataFrame(rows)

    def _outcome(self, variant: str, pairs: Pairs, data: Measurements) -> Outcome:
        x = data.blocks
        if names_file(variant):  # it may change them
            pairs = [(phi.copy(), y.copy()) for phi, y in pairs]
        samples, seconds, run = self._recover(variant, pairs, data)
        name, shape = f"the result of variant {variant!r}", (len(x) * x.shape[1], *x.shape[2:])
        samples = finite(name, numeric_array(name, samples))
        if samples.shape not in (shape, x.shape):
            raise ValueError(f"{name} has shape {samples.shape}, but the signal has {shape}")
        return Outcome(x, samples.reshape(x.shape), seconds, run.reports, run.changed)

    def _recover(self, variant: str, pairs: Pairs, data: Measurements) -> tuple[Any, float, Run]:
        run, problem = Run(self.signal, self.recipe, data.saturation), self.problem(pairs, data)
        if names_file(variant):
            function, extra = user_code.function(*self._place(variant)), {}
            run.changed = {"recipe": "own", "unconverged": np.nan}  # neither is known
        else:
            function, extra = VARIANTS[choice("variant", variant, VARIANTS)], {"run": run}
        try:
            return *_timed(function, *problem, **extra), run
        except NeedsFramesError as error:
            raise ValueError(f"variants: {variant!r} {error}") from None
        except Exception as error:
            kind = type(error).__name__
            raise ValueError(f"variant {variant!r} raised {kind}: {error}") from error
