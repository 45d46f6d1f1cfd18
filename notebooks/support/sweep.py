"""Run the experiment notebook over a grid of parameters with papermill; see docs/sweeps.md."""

import argparse
import os
import sys
import uuid
from collections.abc import Iterator
from concurrent.futures import as_completed
from pathlib import Path

import pandas as pd
import yaml
from tqdm import tqdm

from sparsestream._checks import counted
from sparsestream._workers import Submit

from .parameters import as_list, check_once
from .plots.charts import overviews
from .plots.style import use_style
from .sweeps import runs, workers
from .sweeps.grids import Parameters, expand, read_grids
from .sweeps.results import read_sweep, settings_first
from .sweeps.runs import Finished, Task
from .trials.outcome import RESULTS
from .trials.own_parts import code_among
from .trials.user_code import code_folder

_OUTPUTS = ("table.csv", "overview.*", "overview_success.*")
_UNFINISHED = ".unfinished"  # marks a run, until its whole sweep is done


def run_sweep(
    jobs: list[Parameters],
    notebook: Path,
    folder: Path,
    submit: Submit,
    resume: bool = False,
    name: str = "",
) -> pd.DataFrame:
    """Run the jobs whose results cannot be reused, and join all results into ``folder/table.csv``.

    A user's code may depend on anything. So its runs are reused only to finish a sweep, or if the
    user says to `resume`.
    """
    text, kept, name = notebook.read_text("utf-8"), folder / "runs", name or uuid.uuid4().hex
    kept.mkdir(parents=True, exist_ok=True)
    for stale in [path for pattern in _OUTPUTS for path in folder.glob(pattern)]:
        stale.unlink()
    code, here = runs.fingerprint(text), os.getcwd()
    tasks = [Task(text, job, code, runs.digests_of(job["files"]), here, name) for job in jobs]
    tables, pending = [kept / f"{task.name}.csv" for task in tasks], {}
    for task, table in zip(tasks, tables, strict=True):
        is_trusted = resume or not code_among(task.parameters["files"])
        if not (table.exists() and (is_trusted or table.with_suffix(_UNFINISHED).exists())):
            table.unlink(missing_ok=True)
            pending[submit(runs.run, task)] = table
    failures = []
    with tqdm(None, "Sweep", len(jobs), initial=len(jobs) - len(pending), unit="run") as bar:
        for future in as_completed(pending):
            place = _store(run := future.result(), pending[future])
            if run.table is None:
                failures.append(f"{place}: {run.error}")
            bar.update()
    if failures:
        runs_in_all = counted(len(jobs), "run")
        raise RuntimeError("\n".join([f"{len(failures)} of {runs_in_all} failed:", *failures]))
    for mark in kept.glob(f"*{_UNFINISHED}"):
        mark.unlink()
    return _joined([read_sweep(path.absolute()) for path in tables], folder / "table.csv")


def _store(run: Finished, table: Path) -> str:
    """Keep a run's files, of which the table appears whole or not at all. Gives where to look."""
    failed = table.with_suffix(".failed.ipynb")
    notebook = failed if run.table is None else table.with_suffix(".ipynb")
    for earlier in (failed, table.with_suffix(".ipynb")):
        earlier.unlink(missing_ok=True)
    if run.executed:
        notebook.write_text(run.executed, "utf-8")
    if run.table is not None:
        table.with_suffix(_UNFINISHED).touch()
        table.with_suffix(".part").write_text(run.table, "utf-8")
        table.with_suffix(".part").replace(table)
    return str(notebook) if run.executed else table.stem


def _joined(tables: list[pd.DataFrame], path: Path) -> pd.DataFrame:
    """Written with all settings first, and with all their digits."""
    joined = pd.concat(tables, ignore_index=True)
    settings = dict.fromkeys(name for table in tables for name in settings_first(table))
    joined = joined[[*settings, *joined.columns.drop(list(settings))]]
    short = joined.filter(RESULTS).map(lambda value: float(f"{value:.6g}"))
    joined.assign(**short).to_csv(path, index=False, float_format="%.15g")
    return joined


def _for_a_cluster(jobs: list[Parameters], results: Path) -> Iterator[Path]:
    files = {path: path for job in jobs for path in job["files"].values()}
    yield from map(Path, files)
    for folder in set(map(code_folder, code_among(files))):
        yield from workers.contents(folder, results)


def main(arguments: list[str] | None = None) -> None:
    """What the Makefile's sweeps call."""
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("notebook", "grid", "folder"):
        parser.add_argument(name, type=Path)
    parser.add_argument("overrides", nargs="*", metavar="NAME=VALUE,VALUE")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--dask")
    parser.add_argument("--resume", default="0", choices=["0", "no", "false", "1", "yes", "true"])
    options = parser.parse_args(arguments)
    resume, archive = options.resume in ("1", "yes", "true"), f"{uuid.uuid4().hex}.zip"
    try:
        pairs = [item.partition("=") for item in options.overrides]
        check_once([name for name, _, _ in pairs])
        if options.dask and options.workers:
            raise ValueError("WORKERS is for local processes, and a cluster has its own")
        overrides = {name: as_list(text) for name, _, text in pairs}
        jobs = expand(read_grids(options.grid), overrides, [options.grid.parent, Path()])
        if options.dask:
            place = workers.on_cluster(options.dask, _for_a_cluster(jobs, options.folder), archive)
        else:
            place = workers.local(options.workers)
        with place as submit:
            table = run_sweep(jobs, options.notebook, options.folder, submit, resume, archive)
        print(f"Wrote {options.folder / 'table.csv'}")
        use_style()
        for name, plate in overviews(table).items():
            plate.save(options.folder.absolute(), name)
            print(f"Wrote {options.folder / name}.png. {plate.caption}")
    except (ValueError, RuntimeError, OSError, yaml.YAMLError) as error:
        sys.exit(f"sweep: {error}")
    except KeyboardInterrupt:
        sys.exit("\nsweep: stopped. Finished runs are kept: run the same command again to resume.")


if __name__ == "__main__":
    main()
