"""A user's Python file, imported as Python would: under its own name, from its own folder.

Two folders may each have a `helper`. So a folder's modules are in `sys.modules`, and it is on
`sys.path`, only while its own code runs.
"""

import ast
import importlib
import importlib.util
import pkgutil
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import wraps
from itertools import takewhile
from pathlib import Path
from types import ModuleType
from typing import Any

from .tracking import Inputs, is_installed, log_to, unchanged

_FOLDERS: dict[tuple[Path, Path], "Folder"] = {}


def function(path: Path, part: str | None) -> Callable[..., Any]:
    """A function of a file, which is imported anew if anything that it has read has changed."""
    if path.suffix != ".py" or not part:
        raise ValueError(f"name a function as file.py:function, not as {path.name!r}")
    path = path.resolve()
    key = import_root(path), path.parent
    if key not in _FOLDERS or not unchanged(_FOLDERS[key].inputs.stamps):
        _FOLDERS[key] = Folder(*key)
    folder = _FOLDERS[key]
    try:
        found: Any = getattr(folder.module(path), part, None)
    except Exception as error:
        del _FOLDERS[key]
        raise ValueError(f"{path.name} raised {type(error).__name__}: {error}") from error
    if not callable(found):
        raise ValueError(f"{path.name} has no function {part!r}")

    @wraps(found)
    def in_its_folder(*arguments: Any, **options: Any) -> Any:
        with folder.in_use():
            return found(*arguments, **options)

    return in_its_folder


def start_afresh(log: str | None) -> None:
    """For a sweep's kernel, before each run: every file is imported anew, and so has no state."""
    _FOLDERS.clear()
    log_to(log)


def import_root(path: Path) -> Path:
    """The folder above a file's package, which `__init__.py` or its relative imports show."""
    depth = 0
    with suppress(SyntaxError, ValueError):  # for the import to report
        nodes = ast.walk(ast.parse(path.read_bytes()))
        depth = max((node.level for node in nodes if isinstance(node, ast.ImportFrom)), default=0)
    above = path.parents[depth:] or [path.parent]
    return next((one for one in above if not (one / "__init__.py").exists()), above[-1])


class Folder:
    """The modules that the files of one folder have imported from the user's own code."""

    _last: "Folder | None" = None

    def __init__(self, root: Path, folder: Path) -> None:
        importlib.invalidate_caches()
        self.inputs, self._root = Inputs(), root
        self._modules: dict[str, ModuleType] = {}
        names = {module.name for module in pkgutil.iter_modules([str(root), str(folder)])}
        names |= {*folder.relative_to(root).parts[:1]}
        self._taken = {name for name in names if _is_library(name, folder)}
        self._names = names - self._taken
        self._first, self._later = [str(root)], [str(folder)]  # before and after the usual path

    def module(self, path: Path) -> ModuleType:
        """The file under its own name, unless a library has that name, or it has a dot."""
        parts = path.relative_to(self._root).with_suffix("").parts
        if parts[0] in self._taken - sys.stdlib_module_names:
            importlib.import_module(parts[0])  # which the file may wrap, and would hide
        with self.in_use():
            if parts[0] not in self._taken and "." not in "".join(parts):
                return importlib.import_module(".".join(parts))
            if (alias := f"users_{path.stem.replace('.', '_')}") not in sys.modules:
                spec: Any = importlib.util.spec_from_file_location(alias, path)
                sys.modules[alias] = importlib.util.module_from_spec(spec)
                spec.loader.exec_module(sys.modules[alias])
            return sys.modules[alias]

    @contextmanager
    def in_use(self) -> Iterator[None]:
        if Folder._last is not self:
            _end_joblib_workers()
        Folder._last = self
        path, no_bytecode = list(sys.path), sys.dont_write_bytecode
        hidden = {name: sys.modules.pop(name) for name in _loaded_under(self._names)}
        others = set(sys.modules)
        sys.modules.update(self._modules)
        sys.path[:] = [*self._first, *path, *self._later]
        sys.dont_write_bytecode = True  # which would hide a second edit within one second
        try:
            with self.inputs.listening():
                yield
        finally:
            self._keep(sys.modules.keys() - others, path)
            sys.modules.update(hidden)
            sys.path[:], sys.dont_write_bytecode = path, no_bytecode

    def _keep(self, new: set[str], path: list[str]) -> None:
        """Take away the new modules that came from our folders, or from any that the code added."""
        added = [entry for entry in sys.path if entry not in (*path, *self._first, *self._later)]
        in_front = list(takewhile(added.__contains__, sys.path))
        self._first[:0] = in_front
        self._later += added[len(in_front) :]
        homes = {Path(one).resolve() for one in (*self._first, *self._later)}
        tops = {name for name in new if "." not in name and name not in self._modules}
        self._names |= {name for name in tops if _home(sys.modules[name]) in homes}
        self._modules = {name: sys.modules.pop(name) for name in _loaded_under(self._names)}


def _loaded_under(tops: set[str]) -> list[str]:
    """The names of these modules and of their parts, as far as they are imported."""
    loaded = tops & sys.modules.keys()
    packages = tuple(f"{top}." for top in loaded if hasattr(sys.modules[top], "__path__"))
    parts = [name for name in list(sys.modules) if name.startswith(packages)] if packages else []
    return [*loaded, *parts]


def _home(module: ModuleType) -> Path | None:
    """The folder in which an import found a module or a package."""
    places = [*getattr(module, "__path__", []), getattr(module, "__file__", None)]
    return Path(places[0]).resolve().parent if places[0] else None


def _is_library(name: str, folder: Path) -> bool:
    """Whether Python or an installed package has a name that a user's `folder` has too."""
    if name in sys.stdlib_module_names or name in ("__main__", "sparsestream"):
        return True
    with suppress(ImportError, ValueError):
        origin = getattr(importlib.util.find_spec(name), "origin", None)
        return bool(origin) and is_installed(str(origin)) and not is_installed(folder)
    return False


def _end_joblib_workers() -> None:
    """joblib keeps its workers, and they would keep the last folder's modules."""
    if loky := sys.modules.get("joblib.externals.loky"):
        loky.get_reusable_executor(reuse=True).shutdown()
