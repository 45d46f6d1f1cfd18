"""Run the experiment notebook over a grid of parameters with papermill; see docs/sweeps.md."""

import argparse
import hashlib
import json
import sys
import tempfile
from concurrent.futures import Executor, as_completed
from dataclasses import asdict, fields
from importlib.metadata import version
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd
import papermill
import yaml
from tqdm import tqdm

import sparsestream

from .executors import interrupts_held, open_executor
from .faults import Faults
from .notebook import check_names
from .plots.comparisons import sweep_overview
from .plots.style import use_style
from .trials import Experiment

Parameters = dict[str, Any]
SYMBOLS = {"N": "block_length", "P": "window", "SNR": "snr_db", "lambda": "weight"}
_QUIET = ["--IPKernelApp.log_level=CRITICAL"]  # or each kernel writes over the progress bar
_NAMES = [field.name for field in fields(Experiment)]


def expand(grids: list[Parameters], overrides: Parameters) -> list[Parameters]:
    """Every combination of each grid's lists, checked, with the defaults filled in."""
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
                job = asdict(Experiment(**given))
            except ValueError as error:
                raise ValueError(f"{error} (in the run with {given})") from error
            jobs += [job] * (job not in jobs)
    return jobs


def _number(value: Any) -> Any:
    """YAML reads 1e-3 as text."""
    try:
        return float(value) if isinstance(value, str) else value
    except ValueError:
        return value


def fingerprint(notebook: str) -> str:
    """A digest of all that a result depends on besides its parameters."""
    library, support = Path(sparsestream.__file__).parent, Path(__file__).parent
    # A wheel has one of these folders inside the other, and a clone does not. Both must agree.
    sources = [path for path in sorted(library.rglob("*.py")) if support not in path.parents]
    parts = [path.read_text("utf-8") for path in sources + sorted(support.rglob("*.py"))]
    parts += [
        "".join(c["source"]) for c in json.loads(notebook)["cells"] if c["cell_type"] == "code"
    ]
    parts += [version(name) for name in ("numpy", "scipy", "numba", "PyWavelets")]
    return hashlib.sha256("\0".join(parts).encode()).hexdigest()


def _is_idle(name: str, value: Any) -> bool:
    """Whether a parameter turns no fault on. An older copy of the notebook does not have it."""
    return name in ("sensing", *Faults.__dataclass_fields__) and value == getattr(Experiment, name)


def run_job(notebook: str, parameters: Parameters, code: str) -> tuple[str | None, str, str]:
    """Run one job: its table or None, the executed notebook, and the error if any.

    All comes and goes as text, so a worker needs no folder in common with the caller.
    """
    if fingerprint(notebook) != code:
        return None, notebook, "this worker's code or packages differ from those of the sweep"
    with tempfile.TemporaryDirectory() as folder:
        source, executed, result = (
            Path(folder, n) for n in ("in.ipynb", "out.ipynb", "result.csv")
        )
        for path in (source, executed):
            path.write_text(notebook, "utf-8")
        try:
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
    digests = [hashlib.sha256(json.dumps([job, code]).encode()).hexdigest()[:16] for job in jobs]
    paths = [
        runs / f"{job['signal']}-R{job['R']}-{d}.csv" for job, d in zip(jobs, digests, strict=True)
    ]
    with interrupts_held():
        pending = {
            executor.submit(run_job, text, job, code): path
            for job, path in zip(jobs, paths, strict=True)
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
        overrides = {
            name: [yaml.safe_load(value) for value in values.replace(",", " ").split()]
            for name, _, values in pairs
        }
        jobs = expand(_read_grids(options.grid), overrides)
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
