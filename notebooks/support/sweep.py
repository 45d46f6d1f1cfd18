"""Run the experiment notebook over a grid of parameters with papermill; see docs/sweeps.md."""

import argparse
import os
import sys
from collections.abc import Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from dataclasses import asdict, fields
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd
import yaml
from tqdm import tqdm

from .bundles import Bundle
from .executors import interrupts_held, open_executor
from .notebook import check_names
from .plots.comparisons import sweep_overview
from .plots.style import use_style
from .runs import (
    Finished,
    Parameters,
    fingerprint,
    has_code,
    inputs_of,
    is_current,
    run_job,
    store,
    table_name,
)
from .tracking import Stamps, stamp
from .trials import Experiment, files_of
from .user_files import split

SYMBOLS = {"N": "block_length", "P": "window", "SNR": "snr_db", "lambda": "weight"}
_NAMES = [field.name for field in fields(Experiment) if field.name != "files"]
_MOST_LISTED = 20  # files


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


def run_sweep(
    jobs: list[Parameters], notebook: Path, folder: Path, executor: Executor
) -> pd.DataFrame:
    """Run the jobs that have no current result, and join all results into ``folder/table.csv``."""
    text = notebook.read_text("utf-8")
    code, runs = fingerprint(text), folder / "runs"
    runs.mkdir(parents=True, exist_ok=True)
    for stale in (folder / "table.csv", *folder.glob("overview.*")):
        stale.unlink(missing_ok=True)
    packed = cache(Bundle.of)  # each file is read once, so that what runs is what was digested
    bundles = [packed(tuple(job["files"].values())) for job in jobs]
    paths = [runs / table_name(job, code, own) for job, own in zip(jobs, bundles, strict=True)]
    pending: dict[Future[Finished], int] = {}

    def submit(number: int) -> None:
        with interrupts_held():
            pending[executor.submit(run_job, text, jobs[number], code, bundles[number])] = number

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
        raise RuntimeError(f"{len(failures)} of {len(jobs)} runs failed:\n" + "\n".join(failures))
    if any(map(has_code, jobs)):
        print(_what_was_tracked([*(one.stamps for one in bundles), *map(inputs_of, paths)], runs))
    joined = pd.concat(map(pd.read_csv, paths), ignore_index=True)
    joined.to_csv(folder / "table.csv", index=False, float_format="%.6g")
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
        pairs = [item.partition("=") for item in options.overrides]
        meant = [SYMBOLS.get(name, name) for name, _, _ in pairs]
        if twice := [name for name in meant if meant.count(name) > 1]:
            raise ValueError(f"{twice[0]} is given twice")
        if options.dask and options.workers:
            raise ValueError("WORKERS is for local processes, and a cluster has its own")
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
