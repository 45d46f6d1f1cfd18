"""Run the experiment notebook over a grid of parameters with papermill; see docs/sweeps.md."""

import argparse
import hashlib
import json
import os
import sys
import tempfile
from collections.abc import Sequence
from concurrent.futures import Executor, as_completed
from dataclasses import asdict, fields
from functools import cache
from importlib.metadata import version
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd
import yaml
from tqdm import tqdm

import sparsestream

from .executors import interrupts_held, open_executor
from .faults import Faults
from .notebook import check_names
from .plots.comparisons import sweep_overview
from .plots.style import use_style
from .trials import Experiment, files_of
from .user_files import bundle, split

Parameters = dict[str, Any]
SYMBOLS = {"N": "block_length", "P": "window", "SNR": "snr_db", "lambda": "weight"}
_QUIET = ["--IPKernelApp.log_level=CRITICAL"]  # or each kernel writes over the progress bar
_NAMES = [field.name for field in fields(Experiment) if field.name != "files"]
_RUN_BY_TRIALS = ("faults", "notebook", "sensing", "signals", "trials", "user_files", "variants")
Bundles = dict[str, tuple[str, dict[str, bytes]]]  # a user's file: its own name, and its `bundle`


def expand(
    grids: list[Parameters], overrides: Parameters, folders: Sequence[Path] = (Path(),)
) -> list[Parameters]:
    """Every combination of each grid's lists, checked, with the defaults filled in.

    A user's file is taken from the first of the `folders` that has it.
    """
    jobs: list[Parameters] = []
    for grid in grids:
        check_names([*grid, *overrides], [*_NAMES, *SYMBOLS])
        merged = {
            SYMBOLS.get(name, name): value for name, value in (*grid.items(), *overrides.items())
        }
        axes = {
            name: value if isinstance(value, list) and name != "variants" else [value]
            for name, value in merged.items()
        }
        if empty := [name for name, value in merged.items() if value == []]:
            raise ValueError(f"{empty[0]} has no values")
        for values in product(*axes.values()):
            given = dict(zip(axes, map(_number, values), strict=True))
            try:
                job = asdict(Experiment(**given, files=files_of(given, folders)))
            except ValueError as error:
                raise ValueError(f"{error} (in the run with {given})") from error
            for name in {"R", "block_length"} & given.keys():
                if job[name] != given[name]:
                    print(
                        f"{job['sensing']} sets {name} to {job[name]:g}, in place of {given[name]}"
                    )
            jobs += [job] * (job not in jobs)
    return jobs


def _number(value: Any) -> Any:
    """YAML reads 1e-3 as text."""
    try:
        return float(value) if isinstance(value, str) else value
    except ValueError:
        return value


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


def _is_idle(name: str, value: Any) -> bool:
    """Whether a later parameter is unused. An older copy of the notebook does not have it."""
    if name == "files":
        return not value
    return name in ("sensing", *Faults.__dataclass_fields__) and value == getattr(Experiment, name)


def _unpack(bundles: Bundles, folder: Path) -> dict[str, str]:
    """Write a user's files into a worker's folder. Gives where each lies."""
    files = {}
    for number, (file, (own_name, contents)) in enumerate(bundles.items()):
        for name, content in contents.items():
            path = folder / str(number) / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
        files[file] = str(folder / str(number) / own_name)
    return files


def _name(job: Parameters, code: str, bundles: Bundles) -> str:
    """That of a run's table. It changes with anything that the run depends on."""
    digest = hashlib.sha256(json.dumps([job | {"files": None}, code]).encode())
    for _, contents in bundles.values():
        for content in contents.values():
            digest.update(hashlib.sha256(content).digest())
    return f"{Path(split(job['signal'])[0]).stem}-R{job['R']:g}-{digest.hexdigest()[:16]}.csv"


def run_job(
    notebook: str, parameters: Parameters, code: str, bundles: Bundles | None = None
) -> tuple[str | None, str, str]:
    """Run one job: its table or None, the executed notebook, and the error if any.

    All comes and goes by value, so a worker needs no folder in common with the caller.
    """
    import papermill  # it takes seconds, and only workers need it

    if fingerprint(notebook) != code:
        return None, notebook, "this worker's code or packages differ from those of the sweep"
    with tempfile.TemporaryDirectory() as folder:
        source, executed, result = (
            Path(folder, n) for n in ("in.ipynb", "out.ipynb", "result.csv")
        )
        for path in (source, executed):
            path.write_text(notebook, "utf-8")
        try:
            parameters = parameters | {"files": _unpack(bundles or {}, Path(folder))}
            given = {name: value for name, value in parameters.items() if not _is_idle(name, value)}
            given["result_path"] = str(result)
            papermill.execute_notebook(
                source, executed, given, progress_bar=False, extra_arguments=_QUIET
            )
            return result.read_text("utf-8"), executed.read_text("utf-8"), ""
        except Exception as error:  # reported with the job's parameters, once the others are done
            return None, executed.read_text("utf-8"), f"{getattr(error, 'evalue', error)}"


def run_sweep(
    jobs: list[Parameters], notebook: Path, folder: Path, executor: Executor
) -> pd.DataFrame:
    """Run the jobs that have no current result, and join all results into ``folder/table.csv``."""
    text = notebook.read_text("utf-8")
    code, runs = fingerprint(text), folder / "runs"
    runs.mkdir(parents=True, exist_ok=True)
    for stale in (folder / "table.csv", *folder.glob("overview.*")):
        stale.unlink(missing_ok=True)
    packed = cache(bundle)  # each file is read once, so that what runs is what was digested
    bundles = [
        {file: (Path(path).name, packed(Path(path))) for file, path in job["files"].items()}
        for job in jobs
    ]
    paths = [runs / _name(job, code, own) for job, own in zip(jobs, bundles, strict=True)]
    with interrupts_held():
        pending = {
            executor.submit(run_job, text, job, code, own): path
            for job, own, path in zip(jobs, bundles, paths, strict=True)
            if not path.exists()
        }
    failures = []
    done = len(jobs) - len(pending)
    for future in tqdm(as_completed(pending), "Sweep", len(jobs), initial=done, unit="run"):
        path, (table, executed, error) = pending[future], future.result()
        log = path.with_suffix(".failed.ipynb" if table is None else ".ipynb")
        log.write_text(executed, "utf-8")
        if table is None:
            failures.append(f"{log}: {error}")
        else:  # a result appears whole or not at all
            path.with_suffix(".part").write_text(table, "utf-8")
            path.with_suffix(".part").replace(path)
    if failures:
        raise RuntimeError(f"{len(failures)} of {len(jobs)} runs failed:\n" + "\n".join(failures))
    joined = pd.concat(map(pd.read_csv, paths), ignore_index=True)
    joined.to_csv(folder / "table.csv", index=False, float_format="%.6g")
    return joined


def _read_grids(path: Path) -> list[Parameters]:
    content = yaml.safe_load(path.read_bytes()) or {}
    grids = content if isinstance(content, list) else [content]
    if not all(isinstance(grid, dict) for grid in grids):
        raise ValueError(f"{path} must hold lines such as 'R: [2, 4]'")
    return grids


def _values(text: str) -> list[Any]:
    """Commas or blanks part them, but a file's name may have blanks."""
    parts = [part.strip() for part in text.split(",")]
    words = [[part] if os.path.isfile(split(part)[0]) else part.split() for part in parts]
    return [yaml.safe_load(word) for some in words for word in some]


def main(arguments: list[str] | None = None) -> None:
    """What the Makefile's sweeps call."""
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("notebook", "grid", "folder"):
        parser.add_argument(name, type=Path)
    parser.add_argument("overrides", nargs="*", metavar="NAME=VALUE,VALUE")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--dask")
    options = parser.parse_args(arguments)
    try:
        pairs = (item.partition("=") for item in options.overrides)
        overrides = {name: _values(text) for name, _, text in pairs}
        jobs = expand(_read_grids(options.grid), overrides, [options.grid.parent, Path()])
        with open_executor(options.workers, options.dask) as executor:
            table = run_sweep(jobs, options.notebook, options.folder, executor)
    except (ValueError, RuntimeError, OSError, yaml.YAMLError) as error:
        sys.exit(f"sweep: {error}")
    except KeyboardInterrupt:
        sys.exit("\nsweep: stopped. Finished runs are kept: run the same command again to resume.")
    use_style()
    sweep_overview(table).save(options.folder, "overview")
    print(f"Wrote {options.folder / 'table.csv'} and {options.folder / 'overview.png'}")


if __name__ == "__main__":
    from .sweep import main as importable_main  # workers find run_job by its module's name

    importable_main()
