"""Run the experiment notebook over a grid of parameters with papermill; see docs/sweeps.md."""

import argparse
import os
import sys
import uuid
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from functools import cache
from pathlib import Path

import pandas as pd
import yaml
from tqdm import tqdm

from sparsestream._checks import counted

from .notebook import read_sweep
from .parameters import SYMBOLS, as_list
from .plots.charts import overviews
from .plots.style import use_style
from .sweeps.bundles import Bundle
from .sweeps.executors import interrupts_held, open_executor
from .sweeps.grids import Parameters, expand
from .sweeps.results import settings_first
from .sweeps.runs import (
    Finished,
    code_of,
    fingerprint,
    inputs_of,
    is_current,
    run_job,
    store,
    table_name,
)
from .trials.outcome import RESULTS
from .trials.tracking import Stamps, stamp

_MOST_LISTED = 20  # files


def run_sweep(
    jobs: list[Parameters], notebook: Path, folder: Path, executor: Executor
) -> pd.DataFrame:
    """Run the jobs that have no current result, and join all results into ``folder/table.csv``."""
    text = notebook.read_text("utf-8")
    code, runs = fingerprint(text), folder / "runs"
    runs.mkdir(parents=True, exist_ok=True)
    for stale in (
        folder / "table.csv",
        *folder.glob("overview.*"),
        *folder.glob("overview_success.*"),
    ):
        stale.unlink(missing_ok=True)
    packed = cache(Bundle.of)  # each file is read once, so that what runs is what was digested
    bundles = [packed(tuple(job["files"].values())) for job in jobs]
    paths = [runs / table_name(job, code, own) for job, own in zip(jobs, bundles, strict=True)]
    this_sweep = uuid.uuid4().hex
    pending: dict[Future[Finished], int] = {}

    def submit(number: int) -> None:
        with interrupts_held():
            future = executor.submit(run_job, text, jobs[number], code, bundles[number], this_sweep)
            pending[future] = number

    for number, path in enumerate(paths):
        if not is_current(path):
            submit(number)
    failures = []
    with tqdm(None, "Sweep", len(jobs), initial=len(jobs) - len(pending), unit="run") as bar:
        while pending:
            future = wait(pending, return_when=FIRST_COMPLETED).done.pop()
            number, run = pending.pop(future), future.result()
            lacking = [path for path in run.sought_in_copy if run.read[path] != stamp(path)]
            if (fuller := bundles[number].adding(lacking)) != bundles[number]:
                bundles[number] = fuller
                submit(number)
                continue
            log = store(run, paths[number])
            if run.table is None:
                failures.append(f"{log}: {run.error}")
            bar.update()
    if failures:
        runs_in_all = counted(len(jobs), "run")
        raise RuntimeError("\n".join([f"{len(failures)} of {runs_in_all} failed:", *failures]))
    if any(map(code_of, jobs)):
        print(_what_was_tracked([*(one.stamps for one in bundles), *map(inputs_of, paths)], runs))
    return _joined([read_sweep(path.absolute()) for path in paths], folder / "table.csv")


def _joined(tables: list[pd.DataFrame], path: Path) -> pd.DataFrame:
    """Written with all settings first, and with all their digits."""
    joined = pd.concat(tables, ignore_index=True)
    settings = dict.fromkeys(name for table in tables for name in settings_first(table))
    joined = joined[[*settings, *joined.columns.drop(list(settings))]]
    short = joined.filter(RESULTS).map(lambda value: float(f"{value:.6g}"))
    joined.assign(**short).to_csv(path, index=False, float_format="%.15g")
    return joined


def _what_was_tracked(stamps: list[Stamps], runs: Path) -> str:
    files = sorted({path for some in stamps for path, found in some.items() if found})
    names = [path.removeprefix(os.getcwd() + os.sep) for path in files[:_MOST_LISTED]]
    if len(files) > _MOST_LISTED:
        names.append(f"and more, which {runs / '*.read.json'} list")
    return (
        f"A run is redone if one of these files that it uses changes: {', '.join(names)}.\n"
        "What a C library such as HDF5, or another process, opens by a built path is not tracked. "
        f"To force a rerun, delete {runs}."
    )


def _read_grids(path: Path) -> list[Parameters]:
    content = yaml.safe_load(path.read_bytes()) or {}
    grids = content if isinstance(content, list) else [content]
    if not all(isinstance(grid, dict) for grid in grids):
        raise ValueError(f"{path} must hold lines such as 'R: [2, 4]'")
    return grids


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
        pairs = [item.partition("=") for item in options.overrides]
        meant = [SYMBOLS.get(name, name) for name, _, _ in pairs]
        if twice := [name for name in meant if meant.count(name) > 1]:
            raise ValueError(f"{twice[0]} is given twice")
        if options.dask and options.workers:
            raise ValueError("WORKERS is for local processes, and a cluster has its own")
        overrides = {name: as_list(text) for name, _, text in pairs}
        jobs = expand(_read_grids(options.grid), overrides, [options.grid.parent, Path()])
        with open_executor(options.workers, options.dask) as executor:
            table = run_sweep(jobs, options.notebook, options.folder, executor)
        print(f"Wrote {options.folder / 'table.csv'}")
        use_style()
        plates = overviews(table)
    except (ValueError, RuntimeError, OSError, yaml.YAMLError) as error:
        sys.exit(f"sweep: {error}")
    except KeyboardInterrupt:
        sys.exit("\nsweep: stopped. Finished runs are kept: run the same command again to resume.")
    for name, plate in plates.items():
        plate.save(options.folder.absolute(), name)
        print(f"Wrote {options.folder / name}.png. {plate.caption}")


if __name__ == "__main__":
    from .sweep import main as importable_main  # workers find run_job by its module's name

    importable_main()
