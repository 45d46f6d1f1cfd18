"""A sweep's table: which settings vary in it, and which rows belong together.

Rows are only ever averaged over their trials. Each other setting keeps them apart.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import takewhile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..parameters import SYMBOLS, as_list, as_text, check_names, in_words
from ..places import to_read
from ..trials import user_code
from ..trials.experiment import SETTINGS, Experiment
from ..trials.faults import Faults
from ..trials.outcome import RESULTS
from ..trials.own_parts import files_of
from ..trials.signals import FRAMES
from ..trials.variants import ignored_by

SUCCESS_DB = 20  # recovery has succeeded above this SER
_LATER = ["sensing", *Faults.__dataclass_fields__]  # an older table ran with their defaults


def read_sweep(path: str | Path) -> pd.DataFrame:
    """A sweep's table. Only an empty cell is missing, as a keyword's value may be "None"."""
    return pd.read_csv(to_read(path), keep_default_na=False, na_values=[""])


def settings_first(table: pd.DataFrame) -> list[str]:
    """The columns before `variant`, where a sweep puts the settings and a user's keywords."""
    return list(takewhile(lambda name: name != "variant", table))


def settings_of(table: pd.DataFrame) -> list[str]:
    """Those columns, and any that a user has added to tell otherwise equal rows apart."""
    others = ["variant", "trial", "trials", *RESULTS, *table.filter(regex="^Unnamed: ")]
    columns = table.columns.drop(others, errors="ignore")
    settings = [name for name in columns if name in (*settings_first(table), *SETTINGS)]
    for name in columns.drop(settings):
        same = table.groupby([*settings, "variant", "trial"], dropna=False)
        if (same[[name, "ser_db"]].nunique() > 1).all(axis=1).any():
            settings.append(name)
    return settings


def aligned(table: pd.DataFrame) -> pd.DataFrame:
    """One row for each setting, variant and trial, with a variant wherever it applies.

    The Kalman smoother has no basis. So its rows stand once under each basis of the others.
    """
    if lacking := [name for name in ("signal", "variant", "trial", "ser_db") if name not in table]:
        raise ValueError(f"this is no sweep's table, as it has no column {lacking[0]!r}")
    if table.empty:
        raise ValueError("the table has no rows")
    table = table.fillna({name: getattr(Experiment, name) for name in _LATER})
    settings = settings_of(table)
    table = _without_ignored(table.reset_index(drop=True))
    for name in settings:
        table = _spread(table, name)
    same = table.groupby([*settings, "variant", "trial"], dropna=False, sort=False)
    return same.mean(numeric_only=True).reset_index().drop(columns="trials", errors="ignore")


def _without_ignored(table: pd.DataFrame) -> pd.DataFrame:
    ignored = list(map(ignored_by, table.variant.astype(str), table.signal.astype(str)))
    for name in table.columns.intersection(["basis", "recipe", "weight"]):
        is_ignored = np.array([name in names for names in ignored], dtype=bool)
        table[name] = table[name].mask(is_ignored | (table[name] == "own"))
    return table


def _spread(table: pd.DataFrame, name: str) -> pd.DataFrame:
    """Repeat each variant that has no value of a setting for all that its signal has."""
    if not table[name].hasnans:
        return table
    is_free = table.groupby(["signal", "variant"])[name].transform("count") == 0
    values = table.loc[~is_free, ["signal", name]].drop_duplicates()
    repeated = table[is_free].drop(columns=name).reset_index().merge(values, "left", "signal")
    parts = [part for part in (table[~is_free], repeated.set_index("index")) if len(part)]
    return pd.concat(parts)[table.columns].sort_index(kind="stable").reset_index(drop=True)


def varied(table: pd.DataFrame) -> list[str]:
    """The settings of an aligned table that vary for some signal, those with most values first."""
    names = [name for name in settings_first(table) if name != "signal"]
    counts = table.groupby("signal")[names].nunique(dropna=False).max()
    return sorted(counts.index[counts > 1], key=lambda name: (name == "seed", -counts[name]))


def parts(table: pd.DataFrame, names: Sequence[str]) -> Iterator[tuple[dict[str, Any], Any]]:
    """Each combination of some columns' values, and its rows."""
    if not names:
        yield {}, table
        return
    for values, rows in table.groupby(list(names), dropna=False, sort=False):
        yield dict(zip(names, values, strict=True)), rows


def of_signals(table: pd.DataFrame, signals: Iterable[str]) -> pd.DataFrame:
    """Their rows, in their order and their spelling."""
    lower = table.signal.str.lower()
    found = [table[lower == signal.lower()].assign(signal=signal) for signal in signals]
    return pd.concat(found) if found else table[:0]


def where(table: pd.DataFrame, wanted: Mapping[str, Any]) -> pd.DataFrame:
    """The rows of an aligned table that have one of the wanted values of each setting."""
    known = [*settings_first(table), "variant"]
    check_names(wanted, [*known, *(short for short in SYMBOLS if SYMBOLS[short] in known)])
    for name, values in wanted.items():
        cells = table[SYMBOLS.get(name, name)].map(_comparable)
        texts = [*map(_comparable, [values] if values in [*cells] else as_list(values))]
        present = [text for text in cells.unique() if text != "nan"]
        if absent := [text for text in texts if text not in present]:
            has = ", ".join(present) or "none"
            raise ValueError(f"the table has no rows with {name} {absent[0]!r}. It has: {has}")
        table = table[cells.isin(texts)]
    return table


def _comparable(value: Any) -> str:
    with suppress(ValueError):  # a column with any text has its numbers as text too
        value = float(value) if isinstance(value, str) else value
    return as_text(value)


def missing(table: pd.DataFrame, signals: Iterable[str], variants: Sequence[str]) -> str:
    """A sentence for each signal that lacks any of the variants."""
    sentences = []
    for signal in signals:
        present = set(of_signals(table, [signal]).variant)
        if not present:
            sentences.append(f"The table has no {signal}.")
        elif absent := [name for name in variants if name not in present]:
            sentences.append(f"On {signal} the table has no variant {', '.join(absent)}.")
    return " ".join(sentences)


def settings_in(rows: pd.DataFrame) -> dict[str, list[Any]]:
    """The values in some aligned rows, but for the signal, and a model or faults not in use."""
    values = {name: rows[name].dropna().unique().tolist() for name in settings_first(rows)}
    idle = {"signal": values["signal"]}
    idle |= {name: [getattr(Experiment, name)] for name in Faults.__dataclass_fields__}
    if of_signals(rows, FRAMES).empty:
        idle["weight"] = [Experiment.weight]
    return {name: found for name, found in values.items() if found != idle.get(name)}


def described(table: pd.DataFrame) -> str:
    """All settings of an aligned table, with a sentence for the signals that share them."""
    signals: dict[str, list[str]] = {}
    for named, rows in parts(table, ["signal"]):
        signals.setdefault(in_words(settings_in(rows)), []).append(named["signal"])
    return " ".join(f"{', '.join(names)}: {text}." for text, names in signals.items() if text)


def means(table: pd.DataFrame, quantity: str = "ser_db") -> pd.DataFrame:
    """Means over the trials: a column for each variant, a row for each signal, R and so on."""
    table = aligned(table)
    others = [name for name in varied(table) if name != "R"]
    for name in others:
        if table[name].isna().any():  # or pivot_table would drop those rows
            table = table.assign(**{name: table[name].astype(object).fillna("default")})
    wide = table.pivot_table(quantity, ["signal", "R", *others], "variant", sort=False)
    return wide.rename_axis(columns=None)


def experiment_of(row: pd.Series, **changes: Any) -> Experiment:
    """The experiment of an aligned table's row, for the paper's method, with any changes."""
    given = {name: _whole(row[name]) for name in settings_first(row.to_frame().T)}
    given = {name: value for name, value in given.items() if pd.notna(value)} | changes
    user_code.start_afresh()
    return Experiment.from_grid(given | {"variants": "homotopy"})


def one_run(table: pd.DataFrame, signal: str, **wishes: Any) -> tuple[Experiment | None, str]:
    """The settings of a snapshot, and a caption that gives them or says why there are none.

    They are the table's first, with R as near to the paper's as it has. A wish that is not None
    picks among the table's values. If there is no such value it still holds, and the caption warns.
    """
    if (rows := of_signals(table, [signal])).empty:
        return None, f"The table has no {signal}."
    rows, changes = aligned(rows), {}
    for name, value in wishes.items():
        if value is not None and (rows[name] == value).any():
            rows = rows[rows[name] == value]
        elif value is not None:
            changes[name] = value
    row = rows.loc[(rows.R - Experiment.R).abs().idxmin()]
    try:
        files_of(row.to_dict())
    except ValueError as error:
        return None, f"No snapshot of {signal}, as {error}."
    experiment = experiment_of(row, **changes)
    ran = pd.DataFrame([row.to_dict() | experiment.settings])[settings_first(rows)]
    caption = f"First trial of {described(ran)}"
    if changes:
        table_has = in_words({name: rows[name].unique().tolist() for name in changes})
        caption += f" Unlike this snapshot, the table's curves have {table_has}."
    return experiment, caption


def _whole(value: Any) -> Any:
    """pandas may have made a count a float."""
    return int(value) if isinstance(value, float | np.integer) and value % 1 == 0 else value
