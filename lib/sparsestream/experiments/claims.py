"""The paper's claims, and its authors' numbers, against a sweep's table.

reference.csv holds what the authors' MATLAB release gives under Octave 7.3 at the paper's settings:
over five seeds, the mean SER and its standard deviation, the homotopy steps per window, and the
Kalman smoother's SER.
"""

from pathlib import Path

import pandas as pd

from .signals import CHIRPS, FRAMES

SUCCESS_DB = 20  # recovery has succeeded above this SER
AGREEMENT_DB = 0.3


def reference() -> pd.DataFrame:
    """The authors' numbers, by signal and R."""
    return pd.read_csv(Path(__file__).with_name("reference.csv"), index_col=["signal", "R"])


def means(table: pd.DataFrame, quantity: str = "ser_db") -> pd.DataFrame:
    """Means over the trials: a row for each signal and R, a column for each variant."""
    wide = table.pivot_table(quantity, ["signal", "R"], "variant", sort=False)
    return wide.rename_axis(columns=None)


def against_reference(table: pd.DataFrame) -> pd.DataFrame:
    """The authors' release beside our two readings of the paper's recipe."""
    ser, steps, theirs = means(table), means(table, "steps_per_window"), reference()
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
    joined = pd.DataFrame(columns).reindex(ser.index)
    gap, kalman_gap = ser.homotopy - theirs.ser_db, ser.kalman - theirs.kalman_ser_db
    ratio = steps.homotopy / theirs.steps_per_window
    joined["met"] = (gap >= -2) & ~(kalman_gap.abs() > 2) & ratio.between(1 / 4, 4)
    return joined


def _span(values: pd.Series | None, unit: str) -> str:
    return "" if values is None else f"{values.min():.1f} to {values.max():.1f}{unit}"


def claims(table: pd.DataFrame, timed: bool = False) -> pd.DataFrame:
    """One row for each claim: those about time if `timed`, and else the rest.

    The figures are ranges over the cells that a claim covers, each a mean over the trials.
    """
    ser, steps, products, seconds = (
        means(table, name) for name in ("ser_db", "steps_per_window", "products", "seconds")
    )
    theirs, chirps, frames = reference(), list(CHIRPS), list(FRAMES)
    rows = []

    def claim(
        text: str, unit: str, ours: pd.Series, low: float, high: float = float("inf"),
        paper: pd.Series | None = None, release: pd.Series | None = None,
    ) -> None:  # fmt: skip
        held = int(ours.between(low, high).sum())
        verdict = "yes" if held == len(ours) else f"in {held} of {len(ours)}" if held else "no"
        rows.append((text, _span(release, unit), _span(ours, unit), _span(paper, unit), verdict))

    def advantage(cost: pd.DataFrame) -> pd.Series:
        return cost[["sparsa", "yall1"]].min(axis=1) / cost.homotopy

    if timed:
        claim(
            "Homotopy is the fastest solver on the chirps", " x", advantage(seconds).loc[chirps], 1
        )
        claim("Homotopy is faster than SpaRSA on frames", " x", advantage(seconds).loc[frames], 1)
        each = 1e3 * seconds.loc[frames] / (table.length / table.block_length).mean()
        claim("An update takes 5 to 13 ms, or less", " ms", each.homotopy, 0, 13, each.paper)
    else:
        solvers = ser.loc[ser.homotopy > SUCCESS_DB, ["homotopy", "sparsa", "yall1"]]
        apart = solvers.max(axis=1) - solvers.min(axis=1)
        claim("The solvers give almost the same SER", " dB", apart, 0, AGREEMENT_DB)
        gain, paper_gain = ser.homotopy - ser.dct, ser.paper - ser["dct+paper"]
        for name, text, least in (("LinChirp", " by over 20 dB", 20), ("MishMash", "", 0)):
            claim(
                f"LOT beats DCT{text} on {name}", " dB", gain[name], least, paper=paper_gain[name]
            )
        claim(
            "Homotopy needs the fewest products on the chirps",
            " x",
            advantage(products).loc[chirps],
            1,
        )
        claim(
            "Homotopy needs fewer than SpaRSA on frames", " x", advantage(products).loc[frames], 1
        )
        ser, steps, theirs = ser.loc[frames], steps.loc[frames], theirs.loc[frames]
        claim(
            "l1 with the model beats Kalman", " dB", ser.homotopy - ser.kalman, 0,
            paper=ser.paper - ser.kalman, release=theirs.ser_db - theirs.kalman_ser_db,
        )  # fmt: skip
        claim("l1 with the model beats wavelets alone", " dB", ser.homotopy - ser.dwt, 0)
        claim("Kalman beats wavelets alone", " dB", ser.kalman - ser.dwt, 0)
        claim(
            "An update takes 3 to 10 steps, or fewer", "", steps.homotopy, 0, 10,
            steps.paper, theirs.steps_per_window,
        )  # fmt: skip
    columns = ["the paper says", "authors' release", 'ours, "authors"', 'ours, "paper"', "holds"]
    return pd.DataFrame(rows, columns=columns).set_index(columns[0])
