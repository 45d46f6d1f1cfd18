"""A user's files as they travel with a run, so that a worker needs no folder in common with us."""

import ast
import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from ..trials.tracking import Stamps, stamp, unchanged
from ..trials.user_code import import_root
from ..trials.user_files import names_file

_OUTLINED = 5000  # about so many names, the nearest first


@dataclass(frozen=True)
class Bundle:
    """The files that a run is known to need, and an outline of those around its code.

    In a copy those others are empty. So the code finds them, and a run that opens one shows that
    it must be made again with that file.
    """

    current_folder: str
    stamps: Stamps
    contents: dict[Path, bytes]
    outline: dict[Path, bool]  # whether each is a folder

    @classmethod
    def of(cls, files: Iterable[str]) -> Self:
        """Some files, and those that their code imports or spells out."""
        paths = [*map(Path, files)]
        found = {other: is_near for path in paths for other, is_near in _mentioned(path).items()}
        contents = {path: path.read_bytes() for path, is_near in found.items() if is_near}
        roots = [import_root(path) for path in paths if path.suffix == ".py"]
        outline = _outline([*roots, Path.cwd(), *(root.parent for root in roots)] if roots else [])
        return cls(os.getcwd(), {str(path): stamp(path) for path in found}, contents, outline)

    def adding(self, lacking: Iterable[str]) -> Self:
        """With these folders' names, and with these files and others of their type beside them."""
        contents, outline = dict(self.contents), dict(self.outline)
        for path in map(Path, lacking):
            if path.is_dir():
                outline |= {one: one.is_dir() for one in (path, *path.iterdir())}
            elif path.is_file() and path not in contents:
                alike = [one for one in _listed(path.parent) if one.suffix == path.suffix]
                new = [one for one in (path, *alike) if one.is_file() and one not in contents]
                contents |= {one: one.read_bytes() for one in new}
        return replace(self, contents=contents, outline=outline)

    def unpack(self, folder: Path) -> Path:
        """What stands for the root folder: itself if the files are here as they were, or a copy."""
        if os.path.isdir(self.current_folder) and unchanged(self.stamps):
            return Path(Path(self.current_folder).anchor)
        are_folders = self.outline | dict.fromkeys(self.contents, False)
        for path, is_folder in (are_folders | {Path(self.current_folder): True}).items():
            place = under(folder, path)
            (place if is_folder else place.parent).mkdir(parents=True, exist_ok=True)
            if not is_folder:
                place.write_bytes(self.contents.get(path, b""))
        return folder


def _listed(folder: Path) -> list[Path]:
    with suppress(OSError):
        return [one for one in folder.iterdir() if not one.name.startswith((".", "__pycache__"))]
    return []


def _outline(folders: list[Path]) -> dict[Path, bool]:
    outline: dict[Path, bool] = {}
    for folder in folders:
        if len(outline) < _OUTLINED:
            new = {one: os.path.isdir(one) for one in _listed(folder) if one not in outline}
            outline |= new
            folders += [one for one, is_folder in new.items() if is_folder]
    return outline


def under(root: Path, path: str | Path) -> Path:
    """Where a file lies in a copy, which keeps every relative path between files true."""
    return Path(path) if root == root.parent else root.joinpath(*Path(path).parts[1:])


def _mentioned(file: Path) -> dict[Path, bool]:
    """A file and those that it leads to; and whether each is in its folder or its package."""
    root = import_root(file) if file.suffix == ".py" else file.parent
    packages = [one for one in file.parents if root in one.parents]
    found, waiting = dict[Path, bool](), [file, *(one / "__init__.py" for one in packages)]
    for one in waiting:
        with suppress(OSError, ValueError, SyntaxError):  # most strings name no file
            if (path := Path(os.path.abspath(one))).is_file() and path not in found:
                found[path] = path.is_relative_to(root)
                if path.suffix == ".py":
                    waiting += _mentions(path, [root, file.parent])
    return found


def _mentions(code: Path, folders: list[Path]) -> Iterator[Path]:
    """The files that some code's strings and imports might stand for."""
    for node in ast.walk(ast.parse(code.read_bytes())):
        if isinstance(node, ast.Constant) and names_file(node.value):
            places = code.parent, *folders, Path()
            yield from (folder / os.path.expanduser(node.value) for folder in places)
        elif isinstance(node, ast.Import | ast.ImportFrom):
            level, package = getattr(node, "level", 0), getattr(node, "module", None) or ""
            for folder in code.parents[level - 1 : level] if level else folders:
                for alias in node.names:
                    module = Path(*package.split("."), *alias.name.split("."))
                    for part in (module, *module.parents[:-1]):
                        yield from (folder / f"{part}.py", folder / part / "__init__.py")
