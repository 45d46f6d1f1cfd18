"""The arrays in NumPy's, MATLAB's and Octave's files, listed without being loaded."""

import io
import math
import re
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse

from .cells import decode, plain
from .reading import foreign_reader, head_of, optional

ARRAYS = (".npy", ".npz", ".mat")
_NUMERIC = re.compile(r"double|single|logical|sparse|u?int\d+")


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

    Before version 7.3 a struct must be loaded to be listed, so `struct` may name the one wanted.
    """
    head = head_of(path, 128)
    if is_octave_text(path):
        return dict(_octave(plain(decode(path.read_bytes())[0])))
    if head.startswith(b"MATLAB 7.3") or head.startswith(b"\x89HDF"):
        return _hdf5(path)
    if path.suffix.lower() != ".mat" and not head.startswith((b"\x93NUM", b"PK")):
        raise ValueError("it is not NumPy data, and a pickle is never loaded")
    with foreign_reader():
        if path.suffix.lower() == ".mat":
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
            array = np.lib.format.read_array(stream, allow_pickle=False)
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
    def load(name: str, source: Callable[[], Any]) -> Any:
        return scipy.io.loadmat(source())[name]

    for source in _matlab_records(path):
        try:
            listed = scipy.io.whosmat(source(4096))
        except TypeError:  # an object, such as a datetime or a table, has no shape
            continue
        for name, shape, kind in listed:
            if kind == "struct" and struct in (None, name):
                yield from _fields(name, load(name, source))
            elif (kind == "cell" or _NUMERIC.fullmatch(kind)) and not name.startswith("__"):
                form = "cells" if kind == "cell" else "numbers"
                yield name, Variable(shape, form, partial(load, name, source))


def _matlab_records(path: Path) -> Iterator[Callable[..., Any]]:
    """Each variable as a file of its own, since SciPy stumbles over an object among them."""

    def record(start: int, size: int, most: float = math.inf) -> io.BytesIO:
        with path.open("rb") as stream:
            stream.seek(start)
            return io.BytesIO(head + stream.read(int(min(size, most))))

    head, place, end = head_of(path, 128), 128, path.stat().st_size
    if head[126:] not in (b"IM", b"MI"):  # version 4 has no objects
        yield lambda *_: path
        return
    while place < end:
        tag = record(place, 8).getvalue()[132:]
        size = 8 + int.from_bytes(tag, "little" if head[126:] == b"IM" else "big")
        if place + size > end:
            raise EOFError("a variable is shorter than its header says")
        yield partial(record, place, size)
        place += size


def _fields(name: str, value: Any) -> Iterator[tuple[str, Variable]]:
    if isinstance(value, scipy.io.matlab.MatlabOpaque | scipy.io.matlab.MatlabFunction):
        return
    if value.dtype.names and value.size == 1:
        for key in value.dtype.names:
            yield from _fields(f"{name}.{key}", value.flat[0][key])
    elif value.dtype.kind in "fiubc":
        yield name, Variable(value.shape, "numbers", lambda: value)


def _hdf5(path: Path) -> dict[str, Variable]:
    """MATLAB 7.3, which stores each array with its axes reversed."""
    h5py = optional("h5py", "MATLAB 7.3, unlike -v7,")

    def value(item: Any) -> Any:
        if "MATLAB_sparse" in item.attrs:
            shape = int(item.attrs["MATLAB_sparse"]), len(item["jc"]) - 1
            if "data" not in item:  # all zeros
                return scipy.sparse.csc_array(shape)
            return scipy.sparse.csc_array((value(item["data"]), item["ir"], item["jc"]), shape)
        if item.attrs.get("MATLAB_empty"):
            return np.empty((0, 0))
        array = np.asarray(item[()]).T
        if array.dtype == object:
            return np.frompyfunc(lambda reference: value(item.file[reference]), 1, 1)(array)
        return array["real"] + 1j * array["imag"] if array.dtype.names else array

    def load(key: str) -> Any:
        with h5py.File(path) as file:
            return value(file[key])

    def walk(group: Any) -> Iterator[tuple[str, Variable]]:
        for key, item in group.items():
            dataset = isinstance(item, h5py.Dataset)
            kind = np.bytes_(item.attrs.get("MATLAB_class", "double" if dataset else "struct"))
            if kind == b"struct" and not (dataset or key.startswith("#")):
                yield from walk(item)
            elif kind == b"cell" or _NUMERIC.fullmatch(kind.decode()):
                plain = dataset and not item.attrs.get("MATLAB_empty")
                shape = item.shape[::-1] if plain else value(item).shape
                form = "cells" if kind == b"cell" else "numbers"
                name = item.name[1:].replace("/", ".")
                yield name, Variable(shape, form, partial(load, item.name))

    with foreign_reader("a -v7.3 MATLAB file"), h5py.File(path) as file:
        return dict(walk(file))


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
