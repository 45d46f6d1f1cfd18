"""The arrays in NumPy's, MATLAB's and Octave's files, listed without being loaded."""

import math
import re
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse

from .cells import decode, plain
from .reading import foreign_reader, head_of

ARRAYS = (".npy", ".npz", ".mat")
_NUMERIC = re.compile(r"double|single|logical|sparse|u?int\d+")
_OBJECT = 0xDD000000  # starts the numbers by which MATLAB refers to an object


@dataclass(frozen=True)
class Variable:
    """An array of a file. Its kind is "numbers", "cells", or "pickled", which is never loaded."""

    shape: tuple[int, ...]
    kind: str
    reader: Callable[[], Any]

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def load(self) -> Any:
        if self.kind == "pickled":
            raise ValueError("it holds pickled Python objects, which are never loaded")
        with foreign_reader():
            return self.reader()


def is_octave_text(path: Path) -> bool:
    return bool(re.search(rb"^# name: .*\n# type: ", head_of(path, 500), re.MULTILINE))


def list_variables(path: Path, struct: str | None = None) -> dict[str, Variable]:
    """A file's arrays by name. A .npy file has one, and the fields of a struct are a.b.

    A struct must be loaded to be listed, so `struct` may name the one wanted.
    """
    if is_octave_text(path):
        return dict(_octave(plain(decode(path.read_bytes())[0])))
    is_matlab, head = path.suffix.lower() == ".mat", head_of(path, 4)
    if not (is_matlab or head.startswith((b"\x93NUM", b"PK"))):
        raise ValueError("it is not NumPy data, and a pickle is never loaded")
    with foreign_reader("a MATLAB file, as -v7 and -v7.3 write" if is_matlab else "NumPy data"):
        if is_matlab:
            return dict(_matlab(path, struct))
        if not head.startswith(b"PK"):
            return dict(_npy("array", partial(path.open, "rb"), path.stat().st_size))
        return dict(_npz(path))


def _npz(path: Path) -> Iterator[tuple[str, Variable]]:
    for item in (archive := zipfile.ZipFile(path)).infolist():
        if item.filename.endswith(".npy"):
            yield from _npy(item.filename[:-4], partial(archive.open, item), item.file_size)


def _npy(name: str, opener: Callable[[], Any], size: int) -> Iterator[tuple[str, Variable]]:
    def load(field: str | None = None) -> Any:
        with opener() as stream:
            array = np.load(stream)
        return array if field is None else array[field]

    with opener() as stream:
        version = np.lib.format.read_magic(stream)[0]  # 3 is 2, with names in UTF-8
        shape, _, dtype = getattr(np.lib.format, f"read_array_header_{min(version, 2)}_0")(stream)
    if dtype.hasobject:
        yield name, Variable(shape, "pickled", load)
    elif math.prod(shape) * dtype.itemsize > size:
        raise EOFError(f"{name} is shorter than its header says")
    elif dtype.kind in "fiubcM":
        yield name, Variable(shape, "numbers", load)
    for field in () if dtype.hasobject else dtype.names or ():
        if dtype[field].base.kind in "fiubcM":
            key = field.encode("latin1").decode() if version > 2 else field
            shaped = shape + dtype[field].shape
            yield f"{name}.{key}", Variable(shaped, "numbers", partial(load, key))


def _matlab(path: Path, struct: str | None) -> Iterator[tuple[str, Variable]]:
    """Of any version."""
    from pymatreader import read_mat, whosmat

    def load(name: str, shape: tuple[int, ...], kind: str) -> Any:
        value = read_mat(path, [name])[name]
        if kind == "cell":
            return _cells(value)
        return value if kind == "sparse" else np.reshape(value, shape)  # it comes squeezed

    order = sorted if head_of(path, 10) == b"MATLAB 7.3" else list  # whose fields come shuffled
    try:
        listed = whosmat(path)
    except TypeError:  # SciPy cannot list a file that holds an object, such as a datetime
        for name, value in read_mat(path).items():
            yield from _fields(name, value, order)
        return
    for name, shape, kind in listed:
        if kind == "struct" and struct in (None, name):
            yield from _fields(name, read_mat(path, [name])[name], order)
        elif (kind == "cell" or _NUMERIC.fullmatch(kind)) and not name.startswith("__"):
            form = "cells" if kind == "cell" else "numbers"
            yield name, Variable(shape, form, partial(load, name, shape, kind))


def _fields(name: str, value: Any, order: Callable[..., Any]) -> Iterator[tuple[str, Variable]]:
    """The arrays in a value that is loaded already."""
    if name.startswith("__"):
        return
    if isinstance(value, dict):
        for key in order(value):
            yield from _fields(f"{name}.{key}", value[key], order)
    elif isinstance(value, list):
        yield name, Variable((len(value),), "cells", partial(_cells, value))
    elif scipy.sparse.issparse(value):
        yield name, Variable(value.shape, "numbers", lambda: value)
    elif (array := np.asarray(value)).dtype.kind in "fiubc" and _OBJECT not in array.flat[:1]:
        yield name, Variable(array.shape, "numbers", lambda: array)


def _cells(value: Any) -> list[Any]:
    """A cell array's entries, in one list."""
    return [cell for one in value for cell in _cells(one)] if isinstance(value, list) else [value]


def _octave(text: str) -> Iterator[tuple[str, Variable]]:
    """Octave's own text format, as far as real scalars and matrices go."""
    for entry in text.split("# name: ")[1:]:
        name, *lines = map(str.strip, entry.split("\n"))
        keys = dict(re.findall(r"^# (\w+): (.*\S)", entry, re.MULTILINE))
        if "string" in keys.get("type", ""):
            continue
        cells = " ".join(line for line in lines if line[:1] != "#").replace("NA", "NaN").split()
        try:
            if keys.get("type") not in ("scalar", "matrix", "float scalar", "float matrix"):
                raise ValueError(f"it is of type {keys.get('type')!r}")
            shape = int(keys.get("rows", 1)), int(keys.get("columns", 1))
            array = np.array(cells, float).reshape(shape)
        except ValueError as error:
            raise ValueError(
                f"{name[:40]!r} cannot be read from Octave's text format ({error}); use save -v7"
            ) from None
        yield name, Variable(array.shape, "numbers", array.copy)
