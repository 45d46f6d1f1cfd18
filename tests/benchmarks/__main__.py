"""What `make bench` calls: run the benchmark, print its tables, and draw the main one."""

import argparse
import platform
import re
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path

import pandas as pd
from sparsestream.experiments.plots.style import use_style
from sparsestream.experiments.trials.signals import CHIRPS, FRAMES
from threadpoolctl import threadpool_info, threadpool_limits

from sparsestream import load_signal

from . import costs, deconvolution, plot, race, shapes, updates

# (N, P, pushes): ten times the length, then longer windows, then longer blocks.
_SIZES = [(256, 5, 128), (256, 5, 1280), *((256, P, 128) for P in (10, 20, 50))]
_SIZES += [(N, 5, 32) for N in (512, 1024, 2048)]
# (rows, columns, spikes)
_UPDATED = [(50, 200, 5), (100, 400, 10), (200, 1000, 20), (200, 1000, 50), (1000, 5000, 100)]
_DICTIONARIES = [(16, 32, 3), (64, 256, 5), (64, 256, 15), (144, 512, 15), (256, 1024, 30)]
_SLIDING = [(1000, 50, 5), (100_000, 50, 5), (20_000, 200, 20), (20_000, 500, 50)]
_TALL = [(20_000, 50, 5), (20_000, 200, 20), (10_000, 1000, 50)]
_PATHS = [(100, 400, 10), (200, 1000, 20), (500, 10_000, 50), (20_000, 200, 20), (5000, 1000, 50)]
_SPARSE = [(5000, 20_000, 300), (10_000, 50_000, 1000), (40_000, 200_000, 4000)]
_PACKAGES = ["numpy", "scipy", "numba"]
_PACKAGES += ["scikit-learn", "skglm", "celer", "spams-bin", "daqp", "filterpy", "oasis-deconv"]


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return found[1] if found else platform.processor()


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--recording", type=Path)
    parser.add_argument("--neurons", type=Path)
    parser.add_argument("--only", nargs="+", default=[], metavar="TABLE")
    options = parser.parse_args(arguments)
    neurons = deconvolution.simulated_neurons()
    if options.neurons:
        neurons |= deconvolution.recorded_neurons(options.neurons)
    tables: dict[str, Callable[[], pd.DataFrame]] = {
        "windows": lambda: race.windows(CHIRPS + FRAMES, count=8, repeats=7),
        "cold": lambda: race.cold_solves([(256, 1024), (1000, 5000)], repeats=7),
        "updates": lambda: updates.against_daqp(_UPDATED, count=30, repeats=5),
        "rows": lambda: shapes.rows(_SLIDING, count=500, repeats=5),
        "tall": lambda: shapes.tall(_TALL, repeats=7),
        "path": lambda: shapes.paths(_PATHS, repeats=7),
        "sparse": lambda: shapes.sparse(_SPARSE, repeats=3),
        "small": lambda: shapes.small([(20, 50, 3), (50, 200, 5), (100, 400, 10)], repeats=300),
        "many": lambda: shapes.many(_DICTIONARIES, count=2000, repeats=5),
        "operators": lambda: updates.against_fista(2**17, sizes=(200, 2000), count=8),
        "kalman": lambda: race.kalman(repeats=3),
        "spikes": lambda: deconvolution.against_oasis(neurons, repeats=3),
        "profile": lambda: costs.profile(CHIRPS + FRAMES),
        "same_phi": lambda: costs.same_phi(CHIRPS + FRAMES, repeats=5),
        "estimators": lambda: costs.estimators(repeats=3),
        "adaptive": lambda: costs.adaptive(
            [(256, 2), (256, 4), (256, 8), (64, 4), (512, 4), (1024, 4), (2048, 4)]
        ),
        "workers": lambda: costs.workers(1024, repeats=3),
        "video": lambda: costs.video([32, 64]),
        "scaling": lambda: costs.scaling(_SIZES),
        "first": lambda: costs.first_calls(repeats=3),
        "endurance": lambda: costs.endurance(100_000),
    }
    if options.recording:
        signal = load_signal(options.recording, "all")
        if (rate := signal.rate) is None:
            parser.error(f"{options.recording} has no sample rate")
        tables = {"recording": lambda: costs.recording(signal.samples, rate), **tables}
    if unknown := set(options.only) - tables.keys():
        parser.error(f"no table {unknown.pop()!r}; there are {', '.join(tables)}")

    print(_processor(), f"Python {platform.python_version()}", sep=", ", end=", ")
    print(*(f"{name} {version(name)}" for name in _PACKAGES), sep=", ")
    print("BLAS kernels:", *(pool.get("architecture", "") for pool in threadpool_info()))
    options.folder.mkdir(parents=True, exist_ok=True)
    use_style()
    with threadpool_limits(1):
        for name in options.only or tables:
            table = tables[name]()
            print(f"\n{name}\n{table.to_string(float_format='{:.3g}'.format)}", flush=True)
            table.to_csv(options.folder / f"{name}.csv", float_format="%.4g")
            if name == "windows":
                plot.race(table).save(options.folder.absolute(), "speed")


if __name__ == "__main__":
    main()
