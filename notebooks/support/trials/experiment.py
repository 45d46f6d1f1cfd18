"""The experiments of section V: their settings, and one recovery by each method."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property, partial, update_wrapper
from itertools import islice
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from sparsestream import LOT, BlockDCT, BlockWavelet, Dynamics, LappedWavelet, Stream
from sparsestream._checks import choice, finite, numeric_array, real_number, whole_number
from sparsestream.bases.basis import Basis
from sparsestream.bases.wavelet import factors_of_two
from sparsestream.stream import RECIPES

from ..parameters import SYMBOLS, as_list, check_names, in_words, names_file, symbol
from .faults import Faults
from .outcome import EDGE, RESULTS, Outcome, timed
from .own_parts import (
    REQUIRED,
    OwnParts,
    as_basis,
    drawn,
    files_of,
    keywords_of,
    names_function,
    taken_by,
)
from .sensing import Measurements
from .signals import FRAMES, demo_signal, drifting_frames, shift_matrix
from .user_code import blamed, unambiguous
from .variants import VARIANTS, Pairs, Run, ignored_by, needs_frames

BASES = {"lot": LOT, "dct": BlockDCT, "wavelet": BlockWavelet, "lapped-wavelet": LappedWavelet}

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


@dataclass(frozen=True)
class Experiment:
    """The settings of an experiment; the defaults are the paper's. Bad ones are refused at once.

    HeaviSine and Piece-Regular drift under the dynamic model. Any other WaveLab signal is one
    long stream after a block of zeros. None stands for the paper's choice for the signal.

    The signal, the sensing, the basis and each variant may also name a user's file, as
    docs/sweeps.md says. `keywords` has the values for its functions' keyword-only parameters. A
    setting among them counts as named by the grid, even if it has its default value.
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
    files: dict[str, str] | None = None  # where those lie, if not in the project's folder
    keywords: dict[str, Any] | None = None

    def __post_init__(self) -> None:
        if self.files is None:
            vars(self)["files"] = files_of(vars(self))
        self._settle_block_length()
        self._settle_length()
        self._settle_keywords()
        whole_number("trials", self.trials)
        whole_number("seed", self.seed, 0)
        real_number("weight", self.weight)
        choice("recipe", self.recipe, RECIPES)
        self.atoms()
        data = self.measurements()
        for variant in self.variant_names:
            if not names_file(variant):
                self._recover(variant, [], data)

    @classmethod
    def from_grid(cls, given: Mapping[str, Any], folders: Sequence[Path] | None = None) -> Self:
        """From one value of each of a grid's names. Keywords of other runs' functions are left."""
        known = {*SETTINGS, *keywords_of(given, folders)}
        settings = {name: value for name, value in given.items() if name in SETTINGS}
        keywords = {name: value for name, value in given.items() if name in known}
        return cls(**settings, files=files_of(given, folders), keywords=keywords)

    @cached_property
    def _own(self) -> OwnParts:
        return OwnParts(vars(self), self.files or {})

    def _is_named(self, setting: str) -> bool:
        is_default = getattr(self, setting) == getattr(Experiment, setting)
        return setting in (self.keywords or {}) or not is_default

    @property
    def stored_sizes(self) -> dict[str, int]:
        """The samples that a file's matrices see, and that a file's atoms cover."""
        own = self._own
        sizes = {} if own.matrices is None else {self.sensing: own.matrices.shape[2]}
        return sizes | ({} if own.atoms is None else {self.basis_name: len(own.atoms)})

    def _settle_block_length(self) -> None:
        """Stored matrices and atoms span several blocks of a named N. Otherwise they set N."""
        N, sizes = self.block_length, self.stored_sizes.values()
        if sizes and (not self._is_named("block_length") or min(sizes) % whole_number("N", N)):
            N = vars(self)["block_length"] = min(sizes)
        whole_number("block_length", N, 2)
        if any(size % N for size in sizes):
            raise ValueError(f"the sizes {self.stored_sizes} must be multiples of N = {N}")
        if self._own.matrices is not None:
            M = self._own.matrices.shape[1]
            vars(self)["R"] = N / M if N % M else N // M

    def _settle_length(self) -> None:
        """A short recording sets it."""
        N, recording = self.block_length, self._own.recording
        least = (2 * EDGE + 1) * N
        if recording is not None:
            length = min(whole_number("length", self.length), len(recording))
            if length < least:
                raise ValueError(f"{self.signal} gives {length} samples, but needs {least} or more")
            vars(self)["length"] = length - length % N
        if whole_number("length", self.length, least) % N:
            raise ValueError(f"length must be a multiple of block_length = {N}, not {self.length}")

    def _settle_keywords(self) -> None:
        """Check them, and keep only the named settings that something listens to."""
        given, taken = self.keywords or {}, self._own.keywords
        check_names(given, dict.fromkeys([*SETTINGS, *sorted(taken)]))
        if clashes := given.keys() & {"variant", "trial", *RESULTS}:
            raise ValueError(f"{clashes.pop()!r} is a column of the table; rename that keyword")
        for name in given.keys() & set(SETTINGS) - {"R", "block_length", "length"}:
            if given[name] != getattr(self, name):
                raise ValueError(f"{name} is a setting, and keywords cannot give it another value")
        N = self.block_length
        if Experiment.block_length == N and set(self.stored_sizes.values()) - {N}:
            taken = taken | {"block_length"}
        vars(self)["keywords"] = {name: given[name] for name in given if name in taken}
        for function in self._own.functions:
            self._arguments(function)

    def _arguments(self, function: str) -> dict[str, Any]:
        """A keyword with a setting's name gets that setting, if it is named or has no default."""
        arguments, given = {}, self.keywords or {}
        for name, default in taken_by(self._own.functions[function]).items():
            setting = SYMBOLS.get(name, name)
            if setting in self.settings:
                if default is REQUIRED or self._is_named(setting):
                    arguments[name] = self.settings[setting]
            elif name in given:
                arguments[name] = given[name]
            elif default is REQUIRED:
                raise ValueError(f"{function} needs a value for its keyword {name!r}")
        return arguments

    def _function(self, name: str) -> Callable[..., Any]:
        function = self._own.functions[name]
        return update_wrapper(partial(function, **self._arguments(name)), function)

    @property
    def settings(self) -> dict[str, Any]:
        """As they run, but for the variants."""
        settings = {name: getattr(self, name) for name in SETTINGS if name != "variants"}
        return settings | {"window": self.window_length, "basis": self.basis_name}

    def _keyword_columns(self) -> dict[str, Any]:
        """Those given; and the defaults of a signal, a basis or a matrix, which shape every row."""
        shared = self._own.functions.keys() - self.variant_names
        functions = [self._own.functions[name] for name in sorted(shared)]
        defaults = [item for function in functions for item in taken_by(function).items()]
        columns = {name: value if _is_plain(value) else "default" for name, value in defaults}
        columns |= self.keywords or {}
        reserved = {*SETTINGS, *SYMBOLS, "variant", "trial", *RESULTS}
        return {name: _as_cell(value) for name, value in columns.items() if name not in reserved}

    def unused(self) -> dict[str, str]:
        """The settings that no result depends on, each with the reason."""
        ignored = [
            {"recipe"} if names_file(name) else ignored_by(name, self.signal)
            for name in self.variant_names
        ]
        reasons = dict.fromkeys(set.intersection(*ignored), "none of the variants takes it")
        if not self.dynamic:
            reasons["weight"] = f"only {' and '.join(FRAMES)} have a dynamic model"
        if not self.corrupt:
            reasons |= dict.fromkeys(("corrupt_size", "burst"), "no measurement is corrupt")
        return {name: why for name, why in reasons.items() if name not in self._own.keywords}

    def __str__(self) -> str:
        """The settings in use, and a line for each that was changed in vain."""
        unused, settings = self.unused(), self.settings | self._keyword_columns()
        idle = {*unused, *(name for name in Faults.__dataclass_fields__ if not settings[name])}
        lines = [in_words({name: settings[name] for name in settings if name not in idle})]
        lines += [
            f"{symbol(one)} is unused: {unused[one]}." for one in unused if self._is_named(one)
        ]
        return "\n".join(lines)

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
        if not (names := as_list(self.variants)):
            raise ValueError("variants has no values")
        return [name if names_file(name) else choice("variants", name, VARIANTS) for name in names]

    def atoms(self) -> Basis:
        """The basis itself. A user's is made once, so that all variants get the same."""
        if names_file(self.basis):
            return self._users_basis
        return make_basis(self.basis_name, self.block_length)

    @cached_property
    def _users_basis(self) -> Basis:
        name, stored = self.basis_name, self._own.atoms
        return as_basis(name, self._function(name) if stored is None else stored, self.block_length)

    def measurements(self, trial: int = 0) -> Measurements:
        """The signal and its measurements. They depend on the seed and the trial alone."""
        N = self.block_length
        rng = np.random.default_rng((self.seed, trial, 1))
        if self.dynamic:
            blocks = drifting_frames(demo_signal(self.signal, N), self.length // N, rng)
        elif names_file(self.signal):
            x = self._own.recording
            if x is None:
                x = drawn(self.signal, self._function(self.signal), rng, self.length)
            blocks = x[: self.length].reshape(-1, N, *x.shape[1:])
        else:
            blocks = np.r_[np.zeros(N), demo_signal(self.signal, self.length)].reshape(-1, N)
        sensing: Any = self.sensing if self._own.matrices is None else self._own.matrices
        if names_function(sensing):
            sensing = self._function(sensing)
        seed = self.seed, trial, 2
        return Measurements(blocks, self.R, self.snr_db, seed, sensing, faults=Faults.of(self))

    def problem(self, pairs: Pairs, data: Measurements) -> tuple[Any, ...]:
        """A variant's five arguments. It is told the noise, and any frame before the first."""
        N, dynamics = self.block_length, None
        if self.dynamic:
            dynamics = Dynamics(shift_matrix(N), self.weight, demo_signal(self.signal, N))
        return pairs, self.atoms(), self.window_length, data.noise_std, dynamics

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
        settings = self.settings | self._keyword_columns()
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
            function, extra = self._function(variant), {}
            recipe = self._arguments(variant).get("recipe", "own")
            run.changed = {"recipe": recipe, "unconverged": np.nan}
        else:
            function, extra = VARIANTS[choice("variant", variant, VARIANTS)], {"run": run}
        if needs_frames(variant) and not self.dynamic:
            raise ValueError(f"variants: {variant!r} needs {' or '.join(FRAMES)} as the signal")
        with unambiguous(), blamed(f"variant {variant!r}"):
            return *timed(function, *problem, **extra), run


def _is_plain(value: Any) -> bool:
    return value is None or isinstance(value, str | int | float)


def _as_cell(value: Any) -> Any:
    """A value for a table, in which an empty cell means that a keyword was not given."""
    return value if _is_plain(value) and value not in (None, "") else repr(value)


SETTINGS = [field.name for field in fields(Experiment) if field.name not in ("files", "keywords")]
