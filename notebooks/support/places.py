"""One rule for a notebook's paths: a relative one starts in the project's folder.

That is the current folder under make and papermill, and the one above under Jupyter.
"""

from pathlib import Path


def project_folder() -> Path:
    """The current folder; or the one above, as Jupyter runs in notebooks/."""
    return Path("..") if Path.cwd().name == "notebooks" else Path()


def to_write(path: str | Path) -> Path:
    """A path that begins with .. was written for the current folder, and stays as it is."""
    path = Path(path).expanduser()
    return path if path.parts[:1] == ("..",) else project_folder() / path


def to_read(path: str | Path) -> Path:
    """The same. A file that is not there may also lie in or above the current folder."""
    given = Path(path).expanduser()
    places = to_write(given), given, ".." / given
    return next((place for place in places if place.exists()), places[0])


def from_project(path: Path) -> str:
    """A path as it reads from the project's folder, if it lies within it."""
    whole, root = path.resolve(), project_folder().resolve()
    return (whole.relative_to(root) if whole.is_relative_to(root) else whole).as_posix()
