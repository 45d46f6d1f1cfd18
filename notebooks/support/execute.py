"""Run whole notebooks for the Makefile, side by side, and print a line for each."""

import argparse
import sys
from collections.abc import Iterator
from concurrent.futures import as_completed
from contextlib import closing, contextmanager
from pathlib import Path

from .sweeps import workers

_NOTEBOOKS = Path("notebooks")
_EXECUTED = Path("results", "notebooks")


def draw(notebook: Path, parameters: dict[str, str]) -> str:
    """Run a copy under papermill, with those of the parameters that the notebook has."""
    import papermill  # it takes seconds, and only workers need it

    from .sweeps.kernels import Kernel, execute

    executed = _EXECUTED / notebook.name
    executed.parent.mkdir(parents=True, exist_ok=True)
    known = papermill.inspect_notebook(notebook)
    given = {name: value for name, value in parameters.items() if name in known}
    with _failing_as(executed), closing(Kernel()) as kernel:
        execute(notebook, executed, given, Path(), kernel)
    return f"Drew the figures of {notebook}"


def renew(notebook: Path) -> str:
    """Run it as Jupyter would, and store its outputs in it. One that fails stays as it was."""
    import nbclient
    import nbformat

    from .sweeps.kernels import Kernel

    content = nbformat.read(notebook, as_version=4)
    options = {"coalesce_streams": True, "record_timing": False}
    with _failing_as(notebook), closing(Kernel()) as kernel:
        nbclient.execute(content, str(notebook.parent), kernel.manager, **options)
    nbformat.write(content, draft := notebook.with_suffix(".part"))
    draft.replace(notebook)  # whole or not at all, as another's failure ends this process
    return f"Renewed {notebook}"


@contextmanager
def _failing_as(notebook: Path) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        kind, cause = getattr(error, "ename", type(error).__name__), getattr(error, "evalue", error)
        raise RuntimeError(f"{notebook} failed: {kind}: {cause}") from None


def compile_the_rest() -> str:
    """What notebooks 1 and 2 do not compile. Each worker of a sweep would else do it anew."""
    from .trials.experiment import Experiment

    Experiment("HeaviSine", length=2048, variants="sparsa,yall1", trials=1).table()
    return "Compiled the other solvers"


def _numbered(number: str) -> Path:
    for path in _NOTEBOOKS.glob("*.ipynb"):
        if path.name.startswith(f"{number:0>2}_"):
            return path
    raise ValueError(f"there is no notebook with the number {number}")


def main(arguments: list[str] | None = None) -> None:
    """With a folder for figures the notebooks draw those. Without one they are renewed."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("numbers", nargs="*", help="all notebooks, if left out")
    parser.add_argument("--figure-dir")
    parser.add_argument("--sweep-path")
    parser.add_argument("--compile", action="store_true")
    parser.add_argument("--workers", type=int)
    options = parser.parse_args(arguments)
    paths = {"figure_dir": options.figure_dir, "sweep_path": options.sweep_path}
    parameters = {name: path for name, path in paths.items() if path}
    try:
        notebooks = [*map(_numbered, options.numbers)] or sorted(_NOTEBOOKS.glob("*.ipynb"))
        with workers.local(options.workers) as submit:
            if parameters:
                jobs = [submit(draw, one, parameters) for one in notebooks]
            else:
                jobs = [submit(renew, one) for one in notebooks]
            if options.compile:
                jobs.append(submit(compile_the_rest))
            for job in as_completed(jobs):
                print(f"  {job.result()}", flush=True)
    except (ValueError, RuntimeError, OSError) as error:
        sys.exit(f"notebooks: {error}")
    except KeyboardInterrupt:
        sys.exit("\nnotebooks: stopped")


if __name__ == "__main__":
    main()
