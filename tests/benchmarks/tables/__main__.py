"""What `make tables` calls: measure the docs' tables, print them, and write every cell."""

import argparse
import sys
from functools import partial
from pathlib import Path

import pandas as pd
from sparsestream.experiments.sweeps import workers
from tqdm import tqdm

from sparsestream import load_signal
from sparsestream._checks import Samples

from . import channels, gaps, on_one_thread, sensors, turns, video

TABLES = {"sensors": sensors, "gaps": gaps, "channels": channels, "video": video, "turns": turns}


def read(folder: Path, name: str) -> Samples:
    """A column for each channel, or else a stack of pictures."""
    if not (folder / name).is_file():
        raise ValueError(f"{folder} has no {name}; docs/recordings.md says where that is from")
    return load_signal(folder / name, "all").samples


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("folder", "out"):
        parser.add_argument(name, type=Path)
    parser.add_argument("--only", nargs="+", default=list(TABLES), choices=TABLES)
    parser.add_argument("--workers", type=int)
    options = parser.parse_args(arguments)
    try:
        cells = {name: TABLES[name].cells(partial(read, options.folder)) for name in options.only}
        options.out.mkdir(parents=True, exist_ok=True)
        with workers.local(options.workers) as submit:
            for name, calls in cells.items():
                jobs = [submit(on_one_thread, call) for call in calls]
                rows = pd.DataFrame(row for job in tqdm(jobs, name) for row in job.result())
                rows.to_csv(options.out / f"{name}.csv", index=False, float_format="%.4g")
                print(TABLES[name].summary(rows).round(1).to_string(), flush=True)
    except (ValueError, OSError) as error:
        sys.exit(f"tables: {error}")
    except KeyboardInterrupt:
        sys.exit("\ntables: stopped")


if __name__ == "__main__":
    main()
