"""The recordings, matrices and functions that an experiment names: "file", or "file:part"."""

import ast
import sys
import types
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeGuard

import numpy as np

from sparsestream import load_signal
from sparsestream._checks import Samples, finite
from sparsestream.data.files.reading import FilePath, reading
from sparsestream.data.files.variables import list_variables


def names_file(value: Any) -> TypeGuard[str]:
    """No name of ours has a dot."""
    return isinstance(value, str) and "." in value


def split(name: str) -> tuple[str, str | None]:
    """The file, and the function, variable or channel that follows its colon."""
    file, _, part = name.rpartition(":")
    return (file, part) if Path(file).suffix and "/" not in part else (name, None)


def locate(file: str, folders: Iterable[Path]) -> Path:
    places = dict.fromkeys((folder / Path(file).expanduser()).resolve() for folder in folders)
    for place in places:
        if place.is_file():
            return place
    raise ValueError(f"there is no file {file!r}; tried {' and '.join(map(str, places))}")


def recording(path: Path, part: str | None) -> Samples:
    """All channels, unless `part` names one; in a file of several arrays, it names an array."""
    if part is None or path.suffix.lower() in (".npz", ".mat"):
        x = load_signal(path, "all", part).samples
    else:
        x = load_signal(path, int(part) if part.isdecimal() else part).samples
    if np.isnan(x).any():
        raise ValueError(f"{path.name} has missing samples, so it has no SER; see fill_gaps")
    return x if x.ndim == 2 and x.shape[1] > 1 else x.ravel()


def holds_measurements(path: FilePath) -> bool:
    """Whether a file has a variable named phi."""
    with reading(path) as file:
        named = file.suffix.lower() in (".npz", ".mat")
        try:
            return named and "phi" in map(str.lower, list_variables(file, struct=""))
        except ValueError:  # for load_signal to explain
            return False


def matrices(path: Path, part: str | None) -> Samples:
    """One matrix, or one for each block in turn, in the shape (any, M, N)."""
    part = part or ("phi" if holds_measurements(path) else None)
    phi = finite(path.name, load_signal(path, variable=part, frames=True).samples)
    if phi.shape[-2] > phi.shape[-1]:
        raise ValueError(
            f"{path.name} has shape {phi.shape}, but must be (M, N) or (T, M, N), M <= N"
        )
    return phi.reshape(-1, *phi.shape[-2:])


def function(path: Path, part: str | None) -> Callable[..., Any]:
    if path.suffix != ".py" or not part:
        raise ValueError(f"name a function as file.py:function, not as {path.name!r}")
    if not callable(found := getattr(_module(path, path.read_bytes()), part, None)):
        raise ValueError(f"{path.name} has no function {part!r}")
    return found


@cache
def _module(path: Path, source: bytes) -> types.ModuleType:
    """The file is run anew when it has changed. It can import the modules beside it."""
    module = types.ModuleType(f"users_{path.stem}")
    module.__file__, sys.modules[module.__name__] = str(path), module
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    try:
        exec(compile(source, path, "exec"), module.__dict__)
    except Exception as error:
        raise ValueError(f"{path.name} raised {type(error).__name__}: {error}") from error
    return module


def bundle(path: Path) -> dict[str, bytes]:
    """A file, and those in its folder that its code imports or names, by their relative paths."""
    found, waiting = dict[str, bytes](), [path.name]
    for name in waiting:
        with suppress(OSError, ValueError, SyntaxError):  # most strings name no file
            if name not in found and not Path(name).is_absolute() and ".." not in Path(name).parts:
                found[name] = (path.parent / name).read_bytes()
                if name.endswith(".py"):
                    waiting += _mentions(ast.parse(found[name]), Path(name).parent)
    return found


def _mentions(tree: ast.AST, package: Path) -> list[str]:
    """The files that some code's strings and imports might stand for."""
    strings, modules = [], list[Path]()
    for node in ast.walk(tree):
        if isinstance(node, ast.Constant) and names_file(node.value):
            strings.append(node.value)
        elif isinstance(node, ast.Import):
            modules += [Path(*alias.name.split(".")) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = Path(package if node.level else "", *(node.module or "").split("."))
            modules += [base / alias.name for alias in node.names]
    parts = [part.as_posix() for module in modules for part in (module, *module.parents[:-1])]
    return strings + [part + end for part in parts for end in (".py", "/__init__.py")]
