"""The files that a user's code reads, so that a result is kept only while those are unchanged.

Python's audit events (PEP 578) show each file that it opens and each folder that it lists. They do
not show those of a C library, such as HDF5, or of another process, nor a test that one exists.
"""

import hashlib
import inspect
import json
import os
import site
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache, lru_cache
from importlib.util import source_from_cache
from pathlib import Path
from typing import Any, ClassVar

import sparsestream

Stamps = dict[str, str | None]  # by absolute path; None if nothing is there

_LARGE = 2**28  # bytes; a digest of more takes over a second
_EVENTS = {"open", "os.listdir", "os.scandir", "tempfile.mkdtemp"}
_INSTALLED = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
_INSTALLED += [os.path.dirname(sparsestream.__file__), os.path.dirname(__file__)]
_SYSTEM = ("/dev/", "/proc/", "/sys/")


def is_installed(path: str | Path) -> bool:
    """Whether a file belongs to Python, to an installed package or to this project."""
    return any(Path(path).is_relative_to(folder) for folder in _INSTALLED)


def stamp(path: str | Path) -> str | None:
    """A digest of a file, or of the names in a folder. A large file gives its size and its time."""
    with suppress(OSError):
        if os.path.isdir(path):
            names = sorted(set(os.listdir(path)) - {"__pycache__"})
            return hashlib.sha256(json.dumps(names).encode()).hexdigest()
        if os.path.isfile(path):
            status = os.stat(path)
            return _digest(str(path), status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    return None


@lru_cache(4096)
def _digest(path: str, size: int, modified: int, changed: int) -> str:
    if size > _LARGE:
        return f"{size} bytes at {modified}"
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()


def unchanged(stamps: Stamps) -> bool:
    return all(stamp(path) == before for path, before in stamps.items())


class Inputs:
    """Stamps what is read while it is `listening`. What the code wrote first is no input."""

    log: Path | None = None  # where all instances also write, a line for each file
    ever_logged: ClassVar[Stamps] = {}
    current: "Inputs | None" = None

    def __init__(self) -> None:
        self.stamps: Stamps = {}
        self._outputs: set[Path] = set()

    @contextmanager
    def listening(self) -> Iterator[None]:
        _add_hook()
        before, Inputs.current = Inputs.current, self
        try:
            yield
        finally:
            Inputs.current = before

    def note(self, name: str, is_output: bool) -> None:
        if name.endswith(".pyc"):
            with suppress(ValueError):
                name = source_from_cache(name)
        path = Path(os.path.abspath(name))
        if str(path) in self.stamps or str(path).startswith(_SYSTEM) or "__pycache__" in path.parts:
            return
        if is_output:
            self._outputs.add(path)
        elif not is_installed(path) and self._outputs.isdisjoint((path, *path.parents)):
            self.stamps[str(path)] = None  # as `stamp` opens the file too
            self.stamps[str(path)] = found = stamp(path)
            if Inputs.log:
                Inputs.ever_logged.setdefault(str(path), found)
                with Inputs.log.open("a") as log:
                    print(json.dumps({str(path): found}), file=log)


def log_to(path: str | None) -> None:
    """For a sweep's kernel: keep a record of the next run that outlasts a failure.

    A module that is still imported from an earlier run, such as an editable package, opens nothing
    again and may have kept anything. The record then starts with all that those runs read.
    """
    Inputs.log = Path(path) if path else None
    imported = {getattr(one, "__dict__", {}).get("__file__") for one in list(sys.modules.values())}
    if imported.isdisjoint(Inputs.ever_logged):
        Inputs.ever_logged.clear()
    elif Inputs.log:
        Inputs.log.write_text(json.dumps(Inputs.ever_logged) + "\n")


def logged(path: Path) -> Stamps:
    """Each file's first stamp in such a record."""
    lines = path.read_text().splitlines() if path.exists() else []
    return {name: found for line in reversed(lines) for name, found in json.loads(line).items()}


@cache
def _add_hook() -> None:
    sys.addaudithook(_audit_hook)  # for good: Python cannot take one away


def _audit_hook(event: str, arguments: tuple[Any, ...]) -> None:
    if not Inputs.current or event not in _EVENTS or isinstance(arguments[0], int):
        return
    caller = getattr(inspect.currentframe(), "f_back", None)
    if event == "os.listdir" and caller and "importlib" in caller.f_code.co_filename:
        return  # an import looks through folders that it may take nothing from
    writes = event == "open" and arguments[2] & (os.O_WRONLY | os.O_TRUNC | os.O_EXCL)
    Inputs.current.note(os.fsdecode(arguments[0] or "."), writes or event == "tempfile.mkdtemp")
