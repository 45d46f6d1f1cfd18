"""From a sweep's grids to the settings of each run."""

from collections.abc import Sequence
from dataclasses import asdict
from itertools import product
from pathlib import Path
from typing import Any

import yaml

from ..parameters import SYMBOLS, Values, check_names, check_once, symbol
from ..trials import user_code
from ..trials.experiment import SETTINGS, Experiment
from ..trials.own_parts import code_among, files_of, keywords_of

Parameters = dict[str, Any]


def read_grids(path: Path) -> list[Parameters]:
    content = yaml.load(path.read_bytes(), Values) or {}
    grids = content if isinstance(content, list) else [content]
    if not all(isinstance(grid, dict) for grid in grids):
        raise ValueError(f"{path} must hold lines such as 'R: [2, 4]'")
    return grids


def expand(
    grids: list[Parameters], overrides: Parameters, folders: Sequence[Path] = (Path(),)
) -> list[Parameters]:
    """Every combination of each grid's lists, checked, with the defaults filled in.

    A user's file is taken from the first of the `folders` that has it. A line is printed for each
    setting that is given, but is then replaced or has no effect.
    """
    combinations = [_combinations([*grid.items(), *overrides.items()]) for grid in grids]
    files = [files_of(given, folders) for some in combinations for given in some]
    user_code.start_afresh(path for named in files for path in code_among(named))
    taken = [
        [name for given in some for name in keywords_of(given, folders)] for some in combinations
    ]
    for grid, names in zip(grids, taken, strict=True):
        check_once(grid)
        check_names(grid, dict.fromkeys([*SETTINGS, *SYMBOLS, *names]))
    check_names(overrides, dict.fromkeys([*SETTINGS, *SYMBOLS, *sum(taken, [])]))

    jobs: list[Parameters] = []
    notes: list[str] = []
    for some in combinations:
        experiments = [_experiment(given, folders) for given in some]
        notes += _replaced(some, experiments) + _unused(some[0], experiments)
        for job in map(asdict, experiments):
            jobs += [job] * (job not in jobs)
    user_code.start_afresh()  # or the workers would start with a user's folders on their path
    for note in dict.fromkeys(notes):
        print(note)
    return jobs


def _combinations(items: list[tuple[str, Any]]) -> list[Parameters]:
    merged = {SYMBOLS.get(name, name): value for name, value in items}
    if empty := [name for name, value in merged.items() if value == []]:
        raise ValueError(f"{empty[0]} has no values")
    axes = [
        value if isinstance(value, list) and name != "variants" else [value]
        for name, value in merged.items()
    ]
    return [dict(zip(merged, values, strict=True)) for values in product(*axes)]


def _experiment(given: Parameters, folders: Sequence[Path]) -> Experiment:
    try:
        return Experiment.from_grid(given, folders)
    except ValueError as error:
        raise ValueError(f"{error} (in the run with {given})") from error


def _replaced(combinations: list[Parameters], experiments: list[Experiment]) -> list[str]:
    return [
        f"{' and '.join(one.stored_sizes)} sets {name} to {getattr(one, name):g}, "
        f"in place of {given[name]}"
        for given, one in zip(combinations, experiments, strict=True)
        for name in ("R", "block_length")
        if name in given and getattr(one, name) != given[name]
    ]


def _unused(given: Parameters, experiments: list[Experiment]) -> list[str]:
    """The given settings that none of a signal's runs depends on."""
    notes = []
    for signal in dict.fromkeys(one.signal for one in experiments):
        unused = [one.unused() for one in experiments if one.signal == signal]
        for name in given:
            if all(name in reasons for reasons in unused):
                notes.append(f"{symbol(name)} is unused on {signal}: {unused[0][name]}.")
    return notes
