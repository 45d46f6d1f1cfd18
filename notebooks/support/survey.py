"""What `make recordings` calls: each estimator on each recording in a folder."""

import argparse
import sys
import warnings
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from sparsestream import LOT, LappedWavelet, load_signal, recover
from sparsestream._checks import Array
from sparsestream.beyond.faults.mismatch import MISMATCH
from sparsestream.data.files.signals import FORMATS

from .plots.comparisons import survey_overview
from .plots.style import use_style
from .sweeps import workers
from .trials.rivals import wiener
from .trials.sensing import MASKS, SENSING, Measurements, ser_db

N, LENGTH, SNR_DB, COMPRESSION = 256, 16384, 35, (2, 4, 8)
ESTIMATORS = ["lot", "lapped_wavelet", "wiener", "adaptive"]


def compare(x: Array, R: float, sensing: str = "sign", seed: int = 0) -> dict[str, float]:
    """Each estimator's SER on whole blocks of x, less their mean. Only Wiener is told the noise.

    "expected" is the SER that the adaptive stream expects from its own `std`.
    """
    x = x[: len(x) // N * N]
    x = x - x.mean()
    data = Measurements(x.reshape(-1, N), R, SNR_DB, (seed,), sensing)
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.filterwarnings("ignore", MISMATCH)  # phi is right, and the SER shows a failure
        adaptive, std = recover(data, return_std=True)
        estimates = [recover(data, LOT(N)), recover(data, LappedWavelet(N))]
        estimates += [wiener(data, data.noise_std), adaptive, x + std]
    names = [*ESTIMATORS, "expected"]
    return {name: float(ser_db(x, one)) for name, one in zip(names, estimates, strict=True)}


def excerpts(folder: Path, listed: pd.DataFrame) -> Iterator[tuple[str, str, Array]]:
    """Each file's name, role and samples: those `listed`, or the middle of its first channel."""
    for path in sorted(path for path in folder.iterdir() if path.suffix.lower() in FORMATS):
        try:
            with warnings.catch_warnings(action="ignore"):  # of the rate, which plays no part
                x = load_signal(path, "all").samples
            x, role = x.reshape(len(x), -1) if x.ndim < 3 else x[:0, 0], "other"
            channel, first = 0, max(len(x) - LENGTH, 0) // 2
            if path.name in listed.index:
                channel, first, role = listed.loc[path.name]
            x = x[first : first + LENGTH, channel : channel + 1].ravel()
            if len(x) < 4 * N or np.iscomplexobj(x) or not np.ptp(x) > 0:
                raise ValueError(f"it needs {4 * N} real samples that vary, with none missing")
            yield path.name, role, x
        except ValueError as error:
            print(f"Skipped {path.name}: {error}")


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("folder", "excerpts", "out"):
        parser.add_argument(name, type=Path)
    parser.add_argument("--sensing", nargs="+", default=["sign"], choices=[*SENSING, *MASKS])
    parser.add_argument("--workers", type=int)
    options = parser.parse_args(arguments)
    if not options.folder.is_dir():
        sys.exit(f"recordings: {options.folder} is not a folder")
    found = list(excerpts(options.folder, pd.read_csv(options.excerpts, index_col="file")))
    if not (cells := list(product(options.sensing, found, COMPRESSION))):
        sys.exit(f"recordings: {options.folder} holds no recording that can be used")
    try:
        with workers.local(options.workers) as submit:
            jobs = [submit(compare, x, R, kind) for kind, (*_, x), R in cells]
            table = pd.DataFrame(
                {"file": name, "role": role, "sensing": kind, "R": R, **job.result()}
                for (kind, (name, role, _), R), job in zip(cells, tqdm(jobs), strict=True)
            )
    except KeyboardInterrupt:
        sys.exit("\nrecordings: stopped")
    use_style()
    survey_overview(table).save(options.out.absolute(), "recordings")
    means = table.groupby(["sensing", "role"], sort=False)[[*ESTIMATORS, "expected"]].mean()
    print("Mean SER in dB", means.round(1), f"Wrote {options.out / 'recordings.csv'}", sep="\n")


if __name__ == "__main__":
    main()
