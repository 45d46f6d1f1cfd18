"""One run of a sweep: the experiment notebook under papermill, and what its result depends on."""

import hashlib
import json
import os
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import sparsestream

from ..parameters import as_list, split
from ..trials.own_parts import code_among, names_function
from ..trials.user_code import code_folder
from . import workers
from .grids import Parameters

_LARGE = 2**28  # bytes; a digest of more takes over a second


class Task(NamedTuple):
    """All that a worker needs of a run, by value."""

    notebook: str
    parameters: Parameters
    code: str  # the `fingerprint`
    digests: dict[str, str | None]  # of the user's files, by their paths
    folder: str  # the current one
    sweep: str  # a name for this sweep alone, and for the archive that a cluster is sent

    @property
    def name(self) -> str:
        """It changes with all that the run is known to depend on. Code may use relative paths."""
        job, has_code = self.parameters, code_among(self.parameters["files"])
        places = [self.folder, *self.digests] if has_code else []
        parts = [job | {"files": None}, self.code, places, list(self.digests.values())]
        digest = hashlib.sha256(json.dumps(parts, default=str).encode()).hexdigest()
        return f"{Path(split(job['signal'])[0]).stem}-R{job['R']:g}-{digest[:16]}"


class Finished(NamedTuple):
    table: str | None  # None if the run failed
    executed: str | None  # the notebook; None if it did not start
    error: str = ""


def fingerprint(notebook: str) -> str:
    """A digest of all that a result depends on besides its parameters and the user's files."""
    library, support = Path(sparsestream.__file__).parent, Path(__file__).parents[1]
    # A wheel has one of these folders inside the other, and a clone does not. Both must agree.
    sources = [path for path in sorted(library.rglob("*.py")) if support not in path.parents]
    sources += [support / f"{name}.py" for name in ("notebook", "parameters", "places")]
    sources += sorted(support.glob("trials/*.py"))
    parts = [path.read_text("utf-8") for path in sources]
    cells = json.loads(notebook)["cells"]
    parts += ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]
    parts += [version(name) for name in ("numpy", "scipy", "numba", "PyWavelets")]
    return hashlib.sha256("\0".join(parts).encode()).hexdigest()


def digests_of(files: dict[str, str]) -> dict[str, str | None]:
    """Of the files that a run names, and of the Python files beside its code."""
    beside = [one for path in code_among(files) for one in _python_files(code_folder(path))]
    return {path: _digest(path) for path in [*files.values(), *map(str, sorted(beside))]}


def _python_files(folder: Path) -> Iterator[Path]:
    """Also those of each folder within that has some, as it can be imported."""
    if files := list(folder.glob("*.py")):
        yield from files
        for inner in folder.glob("*/"):
            if inner.name.isidentifier() and not inner.is_symlink():
                yield from _python_files(inner)


def _digest(path: str) -> str | None:
    with suppress(OSError):
        status = os.stat(path)
        return _digest_at(path, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    return None


@lru_cache(4096)
def _digest_at(path: str, size: int, modified: int, changed: int) -> str:
    if size > _LARGE:
        return f"{size} bytes at {modified}"
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()


def run(task: Task) -> Finished:
    """On the user's own files if they are here as they were, and else on the copy that was sent."""
    if fingerprint(task.notebook) != task.code:
        return Finished(None, None, "this worker's code or packages differ from those of the sweep")
    differing = [path for path, digest in task.digests.items() if _digest(path) != digest]
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name).resolve()
        if not differing and os.path.isdir(task.folder):
            return _executed(task, scratch, Path(Path(task.folder).anchor))
        if not workers.unpack(task.sweep, copy := scratch / "files") and task.digests:
            lacking = differing[0] if differing else task.folder
            error = f"{lacking} has changed since the sweep began, or this worker lacks it"
            return Finished(None, None, f"{error}. {workers.UPLOAD}")
        finished = _executed(task, scratch, copy)
        hint = f"\n  This worker has only a copy of some of your files. {workers.UPLOAD}"
        return finished._replace(error=finished.error + hint * bool(task.digests))


def _executed(task: Task, scratch: Path, root: Path) -> Finished:
    """With the user's paths under `root`. Runs share a kernel if they name the same code."""
    from nbclient.exceptions import DeadKernelError  # slow, and only workers need these

    from . import kernels

    def under(path: str) -> Path:
        return root.joinpath(*Path(path).parts[1:])

    source, executed, result = (scratch / name for name in ("in.ipynb", "out.ipynb", "result.csv"))
    source.write_text(task.notebook, "utf-8")
    files = {name: str(under(path)) for name, path in task.parameters["files"].items()}
    given: Parameters = task.parameters | {"files": files, "result_path": str(result)}
    under(task.folder).mkdir(parents=True, exist_ok=True)
    table, error = None, ""
    try:
        with kernels.warm((task.sweep, *code_among(task.parameters["files"]))) as kernel:
            kernels.execute(source, executed, given, under(task.folder), kernel)
        table = result.read_text("utf-8")
    except DeadKernelError:
        named = [given["signal"], given["sensing"], given["basis"], *as_list(given["variants"])]
        own = ", ".join(name for name in named if names_function(name)) or "no code of yours"
        error = f"the kernel died, by an exit, a crash or a lack of memory. The run had {own}"
    except Exception as failure:  # reported once the other runs are done
        error = f"{getattr(failure, 'evalue', failure)}"
    return Finished(table, executed.read_text("utf-8") if executed.exists() else None, error)
