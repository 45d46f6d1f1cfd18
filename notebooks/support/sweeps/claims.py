"""The paper's claims, and its authors' numbers, against a sweep's table.

reference.csv holds what the authors' MATLAB release gives under Octave 7.3 at the paper's settings:
over five seeds, the mean SER and its standard deviation, the homotopy steps per window, and the
Kalman smoother's SER.
"""

from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from ..parameters import as_list, in_words
from ..trials.experiment import Experiment
from ..trials.signals import CHIRPS, FRAMES
from ..trials.variants import VARIANTS
from . import results
from .results import SUCCESS_DB

AGREEMENT_DB = 0.3
_RESULTS = ("ser_db", "steps_per_window", "products")
_SIGNALS = CHIRPS + FRAMES
_ON_CHIRPS = ["homotopy", "sparsa", "yall1", "dct"]  # the variants that the claims compare
_ON_CHIRPS += ["paper", "sparsa+paper", "yall1+paper", "dct+paper"]
_ON_FRAMES = ["homotopy", "sparsa", "kalman", "dwt", "paper", "sparsa+paper", "dwt+paper"]


def reference() -> pd.DataFrame:
    """The authors' numbers, by signal and R."""
    return pd.read_csv(Path(__file__).with_name("reference.csv"), index_col=["signal", "R"])


@cache
def _papers_settings(signal: str) -> dict[str, Any]:
    """Any seed will do, and the weight of a model that a chirp does not have."""
    settings = Experiment(signal).settings | {"R": reference().loc[signal].index.tolist()}
    free = ["signal", "trials", "seed", "corrupt_size", "burst"] + ["weight"] * (signal in CHIRPS)
    return {name: as_list(value) for name, value in settings.items() if name not in free}


def _departures(table: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame, pd.DataFrame]]:
    """For each of the paper's signals, its rows, and their settings that are not the paper's."""
    for signal in _SIGNALS:
        if len(rows := results.of_signals(table, [signal])):
            rows, wanted = results.aligned(rows), _papers_settings(signal)
            settings = rows.filter(list(wanted))
            yield signal, rows, settings.mask(settings.isin(wanted)).dropna(axis=1, how="all")


def at_papers_settings(table: pd.DataFrame) -> pd.DataFrame:
    """The only rows that the paper's claims and numbers speak of."""
    kept = [rows[unlike.isna().all(axis=1)] for _, rows, unlike in _departures(table)]
    return pd.concat(kept) if kept else table[:0]


def left_unjudged(table: pd.DataFrame) -> list[str]:
    """A sentence for each reason why a table cannot settle all of the paper's claims."""
    sentences, kept = [], at_papers_settings(table)
    for signal, _, unlike in _departures(table):
        if len(unlike.columns):
            theirs = {name: _papers_settings(signal)[name] for name in unlike}
            ours = {name: unlike[name].dropna().unique().tolist() for name in unlike}
            sentences.append(
                f"No verdict on {signal} at {in_words(ours)}: the paper has {in_words(theirs)}."
            )
    for signal in _SIGNALS:
        rows = results.of_signals(kept, [signal])
        compared = _ON_FRAMES if signal in FRAMES else _ON_CHIRPS
        sentences.append(results.missing(rows if len(rows) else table, [signal], compared))
        if len(rows) and (absent := sorted({*_papers_settings(signal)["R"]} - {*rows.R})):
            sentences.append(f"On {signal} the table has no {in_words({'R': absent})}.")
    return list(filter(None, sentences))


def _cells(table: pd.DataFrame, quantity: str = "ser_db") -> pd.DataFrame:
    """Means of rows at the paper's settings, for all of its cells. What was not run is NaN."""
    wide = table.groupby(["signal", "R", "variant"])[quantity].mean().unstack()
    return wide.reindex(index=reference().index, columns=list(VARIANTS)).astype(float)


def against_reference(table: pd.DataFrame) -> pd.DataFrame:
    """The authors' release beside our two readings of the paper's recipe.

    It has the cells that were run at the paper's settings, by all methods that the release has.
    """
    table = at_papers_settings(table)
    ser, steps, theirs = _cells(table), _cells(table, "steps_per_window"), reference()
    columns = {
        "release SER": theirs.ser_db,
        "authors SER": ser.homotopy,
        "paper SER": ser.paper,
        "release Kalman": theirs.kalman_ser_db,
        "our Kalman": ser.kalman,
        "release steps": theirs.steps_per_window,
        "authors steps": steps.homotopy,
        "paper steps": steps.paper,
    }
    joined = pd.DataFrame(columns)
    gap, kalman_gap = ser.homotopy - theirs.ser_db, ser.kalman - theirs.kalman_ser_db
    ratio = steps.homotopy / theirs.steps_per_window
    joined["met"] = (gap >= -2) & ~(kalman_gap.abs() > 2) & ratio.between(1 / 4, 4)
    return joined[ser.homotopy.notna() & (ser.kalman.notna() | theirs.kalman_ser_db.isna())]


def _span(values: pd.Series | None, unit: str) -> str:
    if values is None or values.isna().all():
        return ""
    return f"{values.min():.1f} to {values.max():.1f}{unit}"


def _verdict(values: pd.Series, low: float, high: float) -> str:
    held, count = int(values.between(low, high).sum()), int(values.count())
    if not count:
        return "not run"
    return "yes" if held == count else f"in {held} of {count}" if held else "no"


class _Claim(NamedTuple):
    """A figure for each cell that the claim covers, which should lie from `low` to `high`."""

    text: str
    unit: str
    values: pd.Series
    low: float
    high: float = float("inf")
    release: pd.Series | None = None
    note: str = ""


def _under(recipe: str, table: pd.DataFrame, quantity: str) -> pd.DataFrame:
    """The means of one recipe's variants, under their plain names. Those not run are NaN."""
    plain = ["homotopy", "sparsa", "yall1", "dct", "dwt"]
    names = plain if recipe == "authors" else ["paper", *(f"{name}+paper" for name in plain[1:])]
    return _cells(table, quantity)[[*names, "kalman"]].set_axis([*plain, "kalman"], axis=1)


def _advantage(cost: pd.DataFrame) -> pd.Series:
    """Over the better of the paper's rivals: both on the chirps, and SpaRSA on the frames."""
    rivals = cost[["sparsa", "yall1"]].min(axis=1, skipna=False)
    return rivals.mask(cost.index.isin(FRAMES, level="signal"), cost.sparsa) / cost.homotopy


def _on_time(recipe: str, table: pd.DataFrame) -> list[_Claim]:
    seconds, chirps, frames = _under(recipe, table, "seconds"), list(CHIRPS), list(FRAMES)
    lead, blocks = _advantage(seconds), Experiment.length / Experiment.block_length
    each = 1e3 * seconds.homotopy.loc[frames] / blocks
    return [
        _Claim("Homotopy is the fastest solver on the chirps", " x", lead.loc[chirps], 1),
        _Claim("Homotopy is faster than SpaRSA on frames", " x", lead.loc[frames], 1),
        _Claim("An update takes 5 to 13 ms, or less", " ms", each, 0, 13),
    ]


def _on_results(recipe: str, table: pd.DataFrame) -> list[_Claim]:
    ser, steps, products = (_under(recipe, table, name) for name in _RESULTS)
    chirps, frames, lead = list(CHIRPS), list(FRAMES), _advantage(products)
    solvers = ser.loc[ser.homotopy > SUCCESS_DB, ["homotopy", "sparsa", "yall1"]]
    apart = (solvers.max(axis=1) - solvers.min(axis=1)).where(solvers.count(axis=1) > 1)
    run = ser.homotopy.count()
    failed = run - len(solvers)
    note = f"{failed} of {run} cells under {SUCCESS_DB} dB left out" if failed else ""
    gain, ser, theirs = ser.homotopy - ser.dct, ser.loc[frames], reference().loc[frames]
    beaten, steps = theirs.ser_db - theirs.kalman_ser_db, steps.homotopy.loc[frames]
    return [
        _Claim("The solvers give almost the same SER", " dB", apart, 0, AGREEMENT_DB, note=note),
        _Claim("LOT beats DCT by over 20 dB on LinChirp", " dB", gain["LinChirp"], 20),
        _Claim("LOT beats DCT on MishMash", " dB", gain["MishMash"], 0),
        _Claim("Homotopy needs the fewest products on the chirps", " x", lead.loc[chirps], 1),
        _Claim("Homotopy needs fewer than SpaRSA on frames", " x", lead.loc[frames], 1),
        _Claim(
            "l1 with the model beats Kalman", " dB", ser.homotopy - ser.kalman, 0, release=beaten
        ),
        _Claim("l1 with the model beats wavelets alone", " dB", ser.homotopy - ser.dwt, 0),
        _Claim("Kalman beats wavelets alone", " dB", ser.kalman - ser.dwt, 0),
        _Claim(
            "An update takes 3 to 10 steps, or fewer", "", steps, 0, 10, theirs.steps_per_window
        ),
    ]


def claims(table: pd.DataFrame, timed: bool = False) -> pd.DataFrame:
    """One row for each claim: those about time if `timed`, and else the rest.

    The figures are ranges over the cells that a claim covers, each a mean over the trials. The
    column "holds" is the verdict for the "authors" recipe. Only the paper's settings count.
    """
    table = at_papers_settings(table)
    rows: dict[str, dict[str, str]] = {}
    for recipe, verdict in (("authors", "holds"), ("paper", 'holds for "paper"')):
        for claim in (_on_time if timed else _on_results)(recipe, table):
            row = rows.setdefault(
                claim.text, {"authors' release": _span(claim.release, claim.unit)}
            )
            figures = _span(claim.values, claim.unit)
            row[f'ours, "{recipe}"'] = figures + f" ({claim.note})" * bool(figures and claim.note)
            row[verdict] = _verdict(claim.values, claim.low, claim.high)
    return pd.DataFrame(rows).T.rename_axis("the paper says")
