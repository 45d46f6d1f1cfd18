"""One run of a sweep: the experiment notebook under papermill, and what its result depends on."""

import hashlib
import json
import tempfile
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import sparsestream

from ..trials.experiment import Experiment
from ..trials.faults import Faults
from ..trials.tracking import Stamps, logged, unchanged
from ..trials.user_files import split
from .bundles import Bundle, under
from .grids import Parameters

_RUN_BY_TRIALS = ["faults", "notebook", "sensing", "signals", "trials", "variants"]
_RUN_BY_TRIALS += ["tracking", "user_code", "user_files"]
_RUN_BY_TRIALS += ["keywords", "outcome", "own_parts", "parameters", "places", "steps"]


class Finished(NamedTuple):
    """What a worker sends back. Paths are the caller's."""

    table: str | None  # None if the run failed
    executed: str  # the notebook
    error: str
    read: Stamps  # by the user's code
    sought_in_copy: tuple[str, ...]  # those of them that it had only if they travelled


def fingerprint(notebook: str) -> str:
    """A digest of all that a result depends on besides its parameters and the user's files."""
    library, support = Path(sparsestream.__file__).parent, Path(__file__).parent
    # A wheel has one of these folders inside the other, and a clone does not. Both must agree.
    sources = [path for path in sorted(library.rglob("*.py")) if support not in path.parents]
    sources += [support / f"{name}.py" for name in _RUN_BY_TRIALS]
    parts = [path.read_text("utf-8") for path in sources]
    parts += [
        "".join(c["source"]) for c in json.loads(notebook)["cells"] if c["cell_type"] == "code"
    ]
    parts += [version(name) for name in ("numpy", "scipy", "numba", "PyWavelets")]
    return hashlib.sha256("\0".join(parts).encode()).hexdigest()


def _is_idle(name: str, value: Any, notebook: str) -> bool:
    """Whether a later parameter is unused. An older copy of the notebook does not have it."""
    if name == "keywords":  # empty ones tell a notebook that the grid has named none
        return not value and "experiment_from" not in notebook
    if name == "files":
        return not value
    return name in ("sensing", *Faults.__dataclass_fields__) and value == getattr(Experiment, name)


def code_of(job: Parameters) -> list[str]:
    """The user's Python files."""
    return sorted(path for file, path in (job.get("files") or {}).items() if file.endswith(".py"))


def table_name(job: Parameters, code: str, bundle: Bundle) -> str:
    """It changes with all that a run is known to depend on. Code may read by relative paths."""
    places = [bundle.current_folder, *bundle.stamps] if code_of(job) else []
    parts = [job | {"files": None}, code, places, list(bundle.stamps.values())]
    digest = hashlib.sha256(json.dumps(parts, default=str).encode()).hexdigest()
    return f"{Path(split(job['signal'])[0]).stem}-R{job['R']:g}-{digest[:16]}.csv"


def inputs_of(table: Path) -> Stamps:
    """The files that a user's code read in the run that gave a table."""
    return logged(table.with_suffix(".read.json"))


def is_current(table: Path) -> bool:
    return table.exists() and unchanged(inputs_of(table))


def store(run: Finished, table: Path) -> Path:
    """Keep a run's files, of which the table appears whole or not at all. Gives its notebook."""
    table.unlink(missing_ok=True)
    log = table.with_suffix(".failed.ipynb" if run.table is None else ".ipynb")
    log.write_text(run.executed, "utf-8")
    if run.table is not None:
        if run.read:
            table.with_suffix(".read.json").write_text(json.dumps(run.read))
        table.with_suffix(".part").write_text(run.table, "utf-8")
        table.with_suffix(".part").replace(table)
    return log


def run_job(
    notebook: str, parameters: Parameters, code: str, bundle: Bundle, sweep: str = ""
) -> Finished:
    """Run one job. All comes and goes by value, so a worker needs no folder in common with us.

    Runs share a kernel only within one `sweep`, and only if they name the same Python files.
    """
    from . import warm_kernel  # papermill takes seconds, and only workers need it

    if fingerprint(notebook) != code:
        error = "this worker's code or packages differ from those of the sweep"
        return Finished(None, notebook, error, {}, ())
    with tempfile.TemporaryDirectory() as folder:
        names = "in.ipynb", "out.ipynb", "result.csv", "read.json", "files"
        source, executed, result, log, copy = (Path(folder).resolve() / name for name in names)
        for path in (source, executed):
            path.write_text(notebook, "utf-8")
        table, error = None, ""
        try:
            root = bundle.unpack(copy)
            files = {name: str(under(root, path)) for name, path in parameters["files"].items()}
            given = parameters | {"files": files, "result_path": str(result)}
            given = {name: one for name, one in given.items() if not _is_idle(name, one, notebook)}
            here = under(root, bundle.current_folder)
            purpose = sweep, *code_of(parameters)
            warm_kernel.execute(source, executed, given, here, purpose, log)
            table = result.read_text("utf-8")
        except Exception as failure:  # reported with the job's parameters, once the others are done
            error = f"{getattr(failure, 'evalue', failure)}"
        read = logged(log)
        copied = {path: path.removeprefix(str(copy)) for path in read if path.startswith(str(copy))}
        read = {copied.get(path, path): found for path, found in read.items()}
        return Finished(table, executed.read_text("utf-8"), error, read, (*copied.values(),))
