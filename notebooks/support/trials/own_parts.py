"""The signal, sensing, basis and variants that an experiment takes from a user's files."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from sparsestream import Dictionary
from sparsestream._checks import Samples, finite, numeric_array
from sparsestream.bases.basis import Basis

from ..parameters import SYMBOLS, as_list, names_file, split
from ..places import project_folder
from . import user_code, user_files
from .user_code import blamed

Named = Mapping[str, Any]  # an experiment's settings, or a notebook's variables
REQUIRED = inspect.Parameter.empty


def names_function(value: Any) -> bool:
    return names_file(value) and split(value)[0].endswith(".py")


def _parts(settings: Named) -> list[Any]:
    return [settings.get(name) for name in ("signal", "sensing", "basis")]


def files_of(settings: Named, folders: Sequence[Path] | None = None) -> dict[str, str]:
    """Where each file lies that some settings name: by default, as for any path in a notebook."""
    folders = folders or [project_folder(), Path(), Path("..")]
    names = [*_parts(settings), *as_list(settings.get("variants"))]
    files = [split(name)[0] for name in names if names_file(name)]
    return {file: str(user_files.locate(file, folders)) for file in files}


def code_among(files: Mapping[str, str]) -> list[Path]:
    """Where the Python files lie."""
    return [Path(path) for file, path in files.items() if file.endswith(".py")]


def keywords_of(settings: Named, folders: Sequence[Path] | None = None) -> list[str]:
    """The names that the functions among some settings take."""
    return sorted(OwnParts(settings, settings.get("files") or files_of(settings, folders)).keywords)


class OwnParts:
    """Each is read when it is first needed. An array is None unless a file of data is named."""

    def __init__(self, settings: Named, files: Mapping[str, str]) -> None:
        self._signal, self._sensing, self._basis = _parts(settings)
        self._variants, self._files = as_list(settings.get("variants")), files

    def _place(self, name: str) -> tuple[Path, str | None]:
        file, part = split(name)
        return Path(self._files.get(file, file)), part

    def _stored(self, name: Any, read: Callable[..., Samples]) -> Samples | None:
        return read(*self._place(name)) if names_file(name) and not names_function(name) else None

    @cached_property
    def recording(self) -> Samples | None:
        return self._stored(self._signal, user_files.recording)

    @cached_property
    def matrices(self) -> Samples | None:
        return self._stored(self._sensing, user_files.matrices)

    @cached_property
    def atoms(self) -> Samples | None:
        return self._stored(self._basis, user_files.atoms)

    @cached_property
    def functions(self) -> dict[str, Callable[..., Any]]:
        names = [*filter(names_function, (self._signal, self._sensing, self._basis))]
        names += filter(names_file, self._variants)
        return user_code.functions({name: self._place(name) for name in names})

    @cached_property
    def keywords(self) -> set[str]:
        """Those of all the functions. The paper's symbols stand for the settings' names."""
        return {
            SYMBOLS.get(name, name) for one in self.functions.values() for name in taken_by(one)
        }


def taken_by(function: Callable[..., Any]) -> dict[str, Any]:
    """The keyword-only parameters that a grid may set, each with its default or `REQUIRED`.

    What a `partial` has fixed stays fixed. A function of this library counts as having none, as
    `recover` has a `block_length` that is not the grid's.
    """
    inner = inspect.unwrap(function)
    fixed, whole = (inner.keywords, inner.func) if isinstance(inner, partial) else ({}, inner)
    if str(getattr(whole, "__module__", "")).partition(".")[0] == "sparsestream":
        return {}
    try:
        parameters = inspect.signature(inner).parameters.values()
    except ValueError:  # compiled code need not have a signature
        return {}
    free = [one for one in parameters if one.kind is one.KEYWORD_ONLY and one.name not in fixed]
    return {one.name: one.default for one in free}


def drawn(name: str, signal: Callable[..., Any], rng: np.random.Generator, length: int) -> Samples:
    """The samples of a user's function, which may be complex and have channels."""
    with blamed(f"signal {name!r}"):
        samples = signal(rng, length)
    what = f"the result of signal {name!r}"
    x = finite(what, numeric_array(what, samples)).copy()
    if x.ndim not in (1, 2) or len(x) != length or not x.size:
        raise ValueError(f"{what} has shape {x.shape}, and not ({length},) or ({length}, channels)")
    return x


def as_basis(name: str, source: Samples | Callable[[int], Any], block_length: int) -> Basis:
    """From atoms; or from a user's function, which gives a basis or its atoms."""
    with blamed(f"basis {name!r}"):
        made = source(block_length) if callable(source) else source
        basis = made if isinstance(made, Basis) else Dictionary(made, block_length)
    if basis.block_length != block_length:
        raise ValueError(f"basis {name!r} has blocks of {basis.block_length}, not {block_length}")
    return basis
