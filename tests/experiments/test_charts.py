"""Any sweep's table as a figure: nothing is pooled, and what is drawn is what the table holds."""

from itertools import product
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from PIL import Image
from sparsestream.experiments.plots import comparisons, gallery
from sparsestream.experiments.plots.charts import Chart, overviews
from sparsestream.experiments.sweeps import claims, results

FIGURES = Path(__file__).parents[2] / "figures"


@pytest.fixture(autouse=True)
def no_windows():
    plt.switch_backend("agg")
    yield
    plt.close("all")


def made_up(variants=("homotopy",), trials=4, **axes):
    """Its SER is the trial's number, plus ten times the run's. Kalman's depends on no setting."""
    rows = []
    for run, values in enumerate(product(*axes.values())):
        for variant, trial in product(variants, range(trials)):
            row = {"signal": "HeaviSine", "R": 4} | dict(zip(axes, values, strict=True))
            is_kalman = variant == "kalman"
            row |= {"basis": "none"} if is_kalman and "basis" in axes else {}
            ser = trial + 10.0 * run * (not is_kalman)
            rows.append(row | {"variant": variant, "trial": trial, "ser_db": ser})
    return pd.DataFrame(rows).assign(products=100.0, seconds=1.0)


def curves(ax):
    return {bars.get_label(): bars[0].get_ydata().tolist() for bars in ax.containers}


def titles(plate):
    return [ax.get_title("left") or ax.get_title() for ax in plate.figure.axes]


@pytest.mark.parametrize(
    "draw",
    [
        Chart().draw,
        lambda table: comparisons.solver_comparison(table, "heavisine"),
        lambda table: comparisons.ser_comparison(table, ["HeaviSine"], ["homotopy"]),
        lambda table: comparisons.ser_comparison(table, ["HeaviSine"], ["homotopy"], "R"),
        Chart(curves="SNR").draw,
        Chart("R", "SNR").draw,
    ],
)
@pytest.mark.parametrize("other", ["seed", "sensing", "stop"])
def test_settings_are_never_pooled(draw, other):
    values = ["sign", "mask"] if other == "sensing" else [1, 2]
    table = made_up(snr_db=[10, 20, 30, np.inf], **{other: values})
    numbers = draw(table).numbers.query("quantity == 'ser_db'")
    assert sorted(numbers["mean"]) == [10 * run + 1.5 for run in range(8)]
    assert set(numbers["count"]) == {4} and len(results.means(table)) == 8


def test_a_column_that_a_user_adds_is_a_setting_only_if_it_tells_rows_apart():
    one = made_up(R=[2, 4]).assign(error=np.arange(8.0))
    table = pd.concat([one.assign(day=1), one.assign(day=2, ser_db=one.ser_db + 5)])
    assert results.varied(results.aligned(table)) == ["R", "day"]
    assert Chart(quantity="error").draw(one).numbers["mean"].tolist() == [1.5, 5.5]


def test_a_variant_is_in_every_panel_to_which_it_applies():
    table = made_up(["homotopy", "kalman"], R=[2, 4, 8], basis=["wavelet", "dct"])
    plate = Chart().draw(table)
    assert titles(plate) == ["HeaviSine, basis = wavelet", "HeaviSine, basis = dct"]
    assert [curves(ax)["LS-Kalman"] for ax in plate.figure.axes] == [[1.5] * 3] * 2
    assert set(plate.numbers["count"]) == {4}


def test_a_variant_is_in_no_panel_at_whose_settings_it_did_not_run():
    table = pd.concat([made_up(["auto"], R=[2, 4], snr_db=[15]), made_up(R=[2, 4], snr_db=[35])])
    assert [len(curves(ax)) for ax in Chart().draw(table).figure.axes] == [1, 1]


@pytest.mark.parametrize(
    "values, scale",
    [
        ([0.001, 0.01, 0.1, 1, 10], "log"),
        ([64, 128, 256, 512, 1024], "log"),
        ([0, 0.001, 0.01, 0.1], "symlog"),
        ([2, 4, 8], "linear"),
        ([1, 10, 20, 30, 40], "linear"),
        ([-10, 1, 10, 100], "linear"),
    ],
)
def test_the_scale_suits_the_values(values, scale):
    assert Chart().draw(made_up(weight=values)).figure.axes[0].get_xscale() == scale


@pytest.mark.parametrize("bars, half", [("range", 1.5), ("sem", np.std(range(4), ddof=1) / 2)])
def test_bars_labels_and_width(bars, half):
    labels = "{mine.py:omp: _OMP, SNR: noise}"
    table = made_up(["mine.py:omp"], snr_db=[10, 20])
    plate = Chart(bars=bars, labels=labels, width="single").draw(table)
    (ax,), (legend,) = plate.figure.axes, plate.figure.legends
    ends = ax.containers[0][2][0].get_segments()[0][:, 1]
    np.testing.assert_allclose(ends, [1.5 - half, 1.5 + half])
    assert legend.texts[0].get_text().strip() == "_OMP" and ax.get_xlabel() == "noise"
    assert plate.figure.get_figwidth() == 3.5 and not plate.figure.get_supxlabel()


def test_a_heat_map_has_the_share_of_trials_that_succeed():
    table = made_up(R=[4, 2], count=[1, 2]).query("not (R == 2 and count == 2)")
    table.loc[0, "ser_db"] = np.inf
    plate = Chart("R", "count", "success", success_db=12).draw(table)
    cells = plate.figure.axes[0].images[0].get_array().filled(-1)
    assert cells.tolist() == [[1, 0.25], [-1, 0.5]] and "12 dB" in plate.caption
    assert list(overviews(made_up(R=[2, 3, 4, 5], k=range(4)))) == ["overview", "overview_success"]


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"x": "nonzero"}, "setting 'nonzero'. Did you mean 'nonzeros'"),
        ({"quantity": "ser"}, "quantity 'ser'"),
        ({"variants": "homotopy,kalman"}, "variant 'kalman'"),
        ({"where": "{nonzeros: 3}"}, "nonzeros '3'. It has: 1, 2"),
        ({"labels": {"homotpy": "ours"}}, "Did you mean 'homotopy'"),
        ({"x": "R", "y": "R"}, "must differ"),
        ({"x": "signal", "xscale": "log"}, "finite numbers"),
        ({"bars": "std"}, "bars must be"),
        ({"width": "wide"}, "width must be"),
    ],
)
def test_a_bad_choice_is_named(options, cause):
    with pytest.raises(ValueError, match=cause):
        Chart(**options).draw(made_up(nonzeros=[1, 2]))


def test_claims_are_judged_only_at_the_papers_settings():
    table = pd.read_csv(FIGURES / "sweep.csv")
    assert claims.left_unjudged(table) == []
    noisy = table.assign(snr_db=10, ser_db=table.ser_db - 20)
    assert claims.against_reference(noisy).empty and set(claims.claims(noisy).holds) == {"not run"}
    both = pd.concat([noisy, table])
    pd.testing.assert_frame_equal(claims.claims(both), claims.claims(table))
    assert "at SNR = 10 dB: the paper has SNR = 35 dB" in claims.left_unjudged(both)[0]
    fewer = table[~table.variant.isin(["kalman", "yall1"])]
    assert len(claims.against_reference(fewer)) == 8
    assert (
        claims.claims(fewer).holds["Homotopy needs the fewest products on the chirps"] == "not run"
    )
    assert "On HeaviSine the table has no variant kalman." in claims.left_unjudged(fewer)


def test_the_page_of_figures_is_current_and_has_them_all():
    page = (FIGURES / "README.md").read_text("utf-8")
    assert page == gallery.page(FIGURES)
    assert all(f"({path.name})" in page for path in FIGURES.glob("*.png"))
    with Image.open(FIGURES / "fig4b_linchirp.png") as picture:
        caption = picture.info["Description"]
    assert "5 trials" in caption and "Kalman" not in caption and caption in page
