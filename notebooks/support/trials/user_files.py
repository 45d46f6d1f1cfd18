"""The recordings, matrices and atoms that an experiment names: "file", or "file:part"."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from sparsestream import load_signal
from sparsestream._checks import Samples, finite
from sparsestream.data.files.measurements import layouts
from sparsestream.data.files.reading import FilePath, reading
from sparsestream.data.files.variables import list_variables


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


def atoms(path: Path, part: str | None) -> Samples:
    """A matrix with an atom in each column."""
    matrix = finite(path.name, load_signal(path, variable=part, frames=True).samples)
    if matrix.ndim != 2:
        raise ValueError(f"{path.name} has shape {matrix.shape}, but must have atoms as columns")
    return matrix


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
    stacks = [phi[None]] if phi.ndim == 2 else _stacks(path, phi)
    if not (stacks := [stack for stack in stacks if stack.shape[1] <= stack.shape[2]]):
        raise ValueError(
            f"{path.name} has shape {phi.shape}, but must be (M, N) or (T, M, N), M <= N"
        )
    if len(stacks) > 1 and path.suffix.lower() == ".mat":
        raise ValueError(
            f"{path.name} has shape {phi.shape}, so blocks may run along the first axis or the "
            "last; save a y of shape (T, M) or (M, T) beside it, or save (T, M, N) as .npy"
        )
    return stacks[0]


def _stacks(path: Path, phi: Samples) -> list[Samples]:
    """The readings of phi that a y beside it allows. With none, only a .mat may be blocks last."""
    variables = {name.lower(): variable for name, variable in list_variables(path, "").items()}
    y = variables.get("y")
    if y and y.kind == "numbers" and (fitting := layouts(phi, y.load())):
        return [stack for stack, _ in fitting]
    return [phi, np.moveaxis(phi, -1, 0)] if path.suffix.lower() == ".mat" else [phi]
