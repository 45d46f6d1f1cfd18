"""The experiments of section V: their settings, and one recovery by each method."""

import time
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from sparsestream import (
    LOT,
    AdaptiveStream,
    BlockDCT,
    BlockWavelet,
    Dynamics,
    KalmanSmoother,
    LappedWavelet,
    Stream,
)
from sparsestream._checks import Array, choice, real_number, whole_number
from sparsestream.bases.basis import Basis
from sparsestream.bases.wavelet import factors_of_two
from sparsestream.report import WindowReport
from sparsestream.stream import RECIPES
from sparsestream.streams.estimator import Estimator

from .faults import Faults
from .sensing import Measurements, ser_db
from .signals import FRAMES, demo_signal, drifting_frames, jitter_covariance, shift_matrix

BASES = {"lot": LOT, "dct": BlockDCT, "wavelet": BlockWavelet, "lapped-wavelet": LappedWavelet}
EDGE = 3  # blocks at each end that the SER leaves out

# Each variant is the paper's method with these changes.
VARIANTS: dict[str, dict[str, Any]] = {
    "homotopy": {},
    "sparsa": {"method": "sparsa"},
    "yall1": {"method": "yall1"},
    "dct": {"basis": "dct"},
    "dwt": {"weight": 0.0},
    "kalman": {"kalman": True},
    "paper": {"recipe": "paper"},
    "dct+paper": {"basis": "dct", "recipe": "paper"},
    "dwt+paper": {"weight": 0.0, "recipe": "paper"},
    "sparsa+paper": {"method": "sparsa", "recipe": "paper"},
    "yall1+paper": {"method": "yall1", "recipe": "paper"},
    "auto": {"recipe": "auto"},
    "blind": {"recipe": "auto", "noise_std": None},
    "refine": {"recipe": "auto", "refine": True},
    "fragile": {"recipe": "auto", "robust": False},
    "adaptive": {"adaptive": True},
    "kalman+covariance": {"kalman": True, "covariance": jitter_covariance},
    "refine+covariance": {"recipe": "auto", "refine": True, "covariance": jitter_covariance},
}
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


@dataclass(frozen=True, eq=False)
class Outcome:
    """One recovery: arrays of shape (blocks, N), its time, and what each window took."""

    signal: Array
    estimate: Array
    seconds: float = np.nan
    reports: Sequence[WindowReport] = ()

    @classmethod
    def of(cls, estimator: Estimator, data: Measurements) -> "Outcome":
        """Run an estimator on one thread. The time is that of the pushes alone."""
        pairs = list(data)
        with threadpool_limits(1):
            started = time.perf_counter()
            estimate = estimator._run(pairs)
            seconds = time.perf_counter() - started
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
        }


@dataclass(frozen=True)
class Experiment:
    """The settings of an experiment; the defaults are the paper's. Bad ones are refused at once.

    HeaviSine and Piece-Regular drift under the dynamic model. Any other WaveLab signal is one
    long stream after a block of zeros. None stands for the paper's choice for the signal.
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

    def __post_init__(self) -> None:
        N = whole_number("block_length", self.block_length, 2)
        if whole_number("length", self.length, (2 * EDGE + 1) * N) % N:
            raise ValueError(f"length must be a multiple of block_length = {N}, not {self.length}")
        whole_number("trials", self.trials)
        whole_number("seed", self.seed, 0)
        real_number("weight", self.weight)
        choice("recipe", self.recipe, RECIPES)
        make_basis(self.basis_name, N)
        measurements = self.measurements()
        for variant in self.variant_names:
            self.estimator(variant, measurements)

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
        names = self.variants if isinstance(self.variants, list | tuple) else [self.variants]
        return [choice("variants", name, VARIANTS) for name in names]

    def measurements(self, trial: int = 0) -> Measurements:
        """The signal and its measurements. They depend on the seed and the trial alone."""
        N = self.block_length
        if self.dynamic:
            rng = np.random.default_rng((self.seed, trial, 1))
            blocks = drifting_frames(demo_signal(self.signal, N), self.length // N, rng)
        else:
            blocks = np.r_[np.zeros(N), demo_signal(self.signal, self.length)].reshape(-1, N)
        seed = self.seed, trial, 2
        return Measurements(blocks, self.R, self.snr_db, seed, self.sensing, faults=Faults.of(self))

    def estimator(self, variant: str, data: Measurements, **extra: Any) -> Estimator:
        """A new estimator. It is told the noise and the first frame, and any rails."""
        N = self.block_length
        options = VARIANTS[choice("variant", variant, VARIANTS)]
        options = {"noise_std": data.noise_std, **options, **self._ran(variant)}
        model = {key: options.pop(key) for key in ("weight", "covariance") if key in options}
        if self.dynamic:
            first = demo_signal(self.signal, N)
            options["dynamics"] = Dynamics(shift_matrix(N), initial=first, **model)
        elif VARIANTS[variant].keys() & {"weight", "covariance", "kalman"}:
            raise ValueError(f"variants: {variant!r} needs {' or '.join(FRAMES)} as the signal")
        if "adaptive" in options:
            return AdaptiveStream(N, self.window_length, saturation=data.saturation)
        if options["recipe"] == "auto" and options.get("robust", True):
            options["saturation"] = data.saturation
        if "kalman" in options:
            return KalmanSmoother(options["dynamics"], self.window_length, data.noise_std)
        return Stream(make_basis(options.pop("basis"), N), self.window_length, **options, **extra)

    def _ran(self, variant: str) -> dict[str, Any]:
        """The settings that a variant may change, as it runs with them."""
        changes = VARIANTS[variant]
        if changes.keys() & {"kalman", "adaptive"}:
            changes = {"basis": "none", "recipe": "none"}
        elif variant.startswith("dwt") and self.signal.lower() == "piece-regular":
            changes = changes | {"recipe": "unweighted"}
        own = {"basis": self.basis_name, "recipe": self.recipe, "weight": self.weight}
        return {name: changes.get(name, value) for name, value in own.items()}

    def run(self, variant: str = "homotopy", trial: int = 0) -> Outcome:
        """Recover one trial's signal."""
        data, reports = self.measurements(trial), list[WindowReport]()
        outcome = Outcome.of(self.estimator(variant, data, on_window=reports.append), data)
        return replace(outcome, reports=reports)

    def table(self) -> pd.DataFrame:
        """Run every variant on every trial: one row each."""
        data = self.measurements()
        for variant in self.variant_names:  # load the compiled code before the clock runs
            estimator = self.estimator(variant, data)
            estimator._run(islice(data, estimator.delay + 2))
        settings = {**asdict(self), "window": self.window_length}
        del settings["variants"]
        return pd.DataFrame(
            {**settings, **self._ran(variant), "variant": variant, "trial": trial}
            | self.run(variant, trial).summary()
            for trial in range(self.trials)
            for variant in self.variant_names
        )
