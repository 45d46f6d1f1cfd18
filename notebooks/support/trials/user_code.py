"""A user's Python file, imported as Python would: under its own name, from its own folder."""

import ast
import importlib.util
import os
import site
import sys
import sysconfig
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import ModuleType
from typing import Any

import sparsestream

_INSTALLED = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
_INSTALLED += [*sparsestream.__path__, str(Path(__file__).parents[1])]

# Like `sys.modules`, these are one for the whole process.
_files: dict[Path, ModuleType | None] = {}  # that are named; with a module once it is imported
_added: list[str] = []  # to the path: their folders, and any that their code has put there


@contextmanager
def blamed(what: str) -> Iterator[None]:
    """Name the part that fails, or that exits."""
    try:
        yield
    except (Exception, SystemExit) as error:
        raise ValueError(f"{what} raised {type(error).__name__}: {error}") from error


def functions(places: dict[str, tuple[Path, str | None]]) -> dict[str, Callable[..., Any]]:
    """By their names in a grid, from the file and the function that each names."""
    for path, part in places.values():
        if path.suffix != ".py" or not part:
            raise ValueError(f"name a function as file.py:function, not as {path.name!r}")
    if any(path not in _files for path, _ in places.values()):
        start_afresh(path for path, _ in places.values())
    found: dict[str, Any] = {}
    for name, (path, part) in places.items():
        with unambiguous(), blamed(path.name):
            _files[path] = _files[path] or _imported(path)
        found[name] = getattr(_files[path], str(part), None)
        if not callable(found[name]):
            raise ValueError(f"{path.name} has no function {part!r}")
    return found


def start_afresh(files: Iterable[Path] = ()) -> None:
    """Forget a user's modules, and put the folders of these files first on the path."""
    if _files:
        _forget()
    _files.clear()
    _files.update(dict.fromkeys(files))
    if _files:  # bytecode would hide a second edit within one second, here or in joblib's workers
        sys.dont_write_bytecode = True
        os.environ["PYTHONDONTWRITEBYTECODE"] = "1"
    importlib.invalidate_caches()
    for path in _files:
        top = _parts(path)[0]
        spec = top.isidentifier() and importlib.util.find_spec(top)
        if spec and spec.origin and (not spec.has_location or _is_installed(spec.origin)):
            importlib.import_module(top)  # a library, which the file would else hide
    folders = dict.fromkeys([*map(import_root, _files), *(path.parent for path in _files)])
    _added[:] = map(str, folders)
    sys.path[:0] = _added


def import_root(path: Path) -> Path:
    """The folder above a file's package, which `__init__.py` or its relative imports show."""
    depth = 0
    with suppress(SyntaxError, ValueError):  # for the import to report
        nodes = ast.walk(ast.parse(path.read_bytes()))
        depth = max((node.level for node in nodes if isinstance(node, ast.ImportFrom)), default=0)
    above = path.parents[depth:] or [path.parent]
    return next((one for one in above if not (one / "__init__.py").exists()), above[-1])


def code_folder(path: Path) -> Path:
    """A file's folder, or that of its whole package."""
    return import_root(path).joinpath(*_parts(path)[:-1][:1])


@contextmanager
def unambiguous() -> Iterator[None]:
    """Refuse a helper that two folders have. Python would give the first one to both."""
    before = set(sys.path)
    try:
        yield
    finally:
        if _files:
            _added.extend(set(sys.path) - before - set(_added))
        folders = _added_folders()
        for name, file in _own_modules(folders).items() if len(folders) > 1 else ():
            forms = [f"{name.replace('.', '/')}{end}" for end in (".py", "/__init__.py")]
            twins = {one / form for one in folders for form in forms if (one / form).is_file()}
            if len(twins) > 1 and file not in _files:
                where = " and ".join(sorted(map(str, twins)))
                raise ValueError(f"two helpers are named {name!r}: {where}. Rename one")


def _parts(path: Path) -> tuple[str, ...]:
    return path.relative_to(import_root(path)).with_suffix("").parts


def _imported(path: Path) -> ModuleType:
    """Under its own name, unless another module has that, or it has a dot."""
    name = ".".join(parts := _parts(path))
    spec: Any = "." not in "".join(parts) and importlib.util.find_spec(name)
    if spec and spec.origin == str(path):
        return importlib.import_module(name)
    name = f"users_{path.stem.replace('.', '_')}_{list(_files).index(path)}"
    spec = importlib.util.spec_from_file_location(name, path)
    sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules[name])
    return sys.modules[name]


def _forget() -> None:
    for name in _own_modules(_added_folders()):
        del sys.modules[name]
    for entry in set(_added) & set(sys.path):
        sys.path.remove(entry)
    if loky := sys.modules.get("joblib.externals.loky"):  # its workers keep what they import
        loky.get_reusable_executor(reuse=True).shutdown()


def _added_folders() -> set[Path]:
    return {Path(entry).resolve() for entry in _added}


def _own_modules(folders: set[Path]) -> dict[str, Path]:
    """Where each imported module or package lies, if it is from one of these folders."""
    found, prefixes = {}, tuple(os.path.join(folder, "") for folder in folders)
    for name, module in list(sys.modules.items()):
        spec = getattr(module, "__dict__", {}).get("__spec__")
        place = spec and (spec.origin or next(iter(spec.submodule_search_locations or []), None))
        if place and place.startswith(prefixes) and not _is_installed(place):
            found[name] = Path(place)
    return found


def _is_installed(path: str) -> bool:
    """Whether a file belongs to Python, to an installed package or to this project."""
    return path.startswith(tuple(os.path.join(folder, "") for folder in _INSTALLED))
