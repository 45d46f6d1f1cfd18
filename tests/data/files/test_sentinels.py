"""Sentinel values, which stand for a missing sample."""

import ast
import re

import numpy as np
import pytest

import sparsestream as ss
from text_tables import V, rows

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.mark.parametrize("sentinel", [-9999, -999.9, 9999, -32768, 9.96921e36])
def test_a_sentinel_gets_a_warning_and_can_be_named(load, tmp_path, sentinel):
    content = "u\n" + rows("{v}", [*V, sentinel])
    with pytest.warns(UserWarning, match="missing="):
        assert load(content).samples[-1] == load(content, missing=[]).samples[-1] == sentinel
    np.save(tmp_path / "a.npy", np.float32([*V, sentinel]))
    for signal in (
        load(content, missing=sentinel),
        ss.load_signal(tmp_path / "a.npy", missing=[sentinel]),
    ):
        np.testing.assert_allclose(signal.samples, [*V, np.nan], rtol=1e-6)


def test_words_as_sentinels_and_readings_that_only_look_like_sentinels(load):
    samples = load("t,u\n" + rows("{i},{v}", [3, "M", 4, "-1"]), missing=["M", "-1"]).samples
    np.testing.assert_array_equal(samples, [3, np.nan, 4, np.nan])
    assert load("u\n" + rows("{v}", [970, 999, 985, 990])).samples.max() == 999
    with pytest.raises(ValueError, match="missing must be"):
        load(rows("{v}"), missing=[[1]])


def weather():
    """999 is a sentinel for the direction, and a true pressure."""
    table = np.c_[np.arange(60), 90 + np.arange(60) % 20, 997 + np.arange(60) % 9 / 2]
    table[5, 1], table[25, 2] = 999, 9999
    return "time,direction,hPa\n" + "".join("{:g},{:g},{:g}\n".format(*row) for row in table)


@pytest.mark.parametrize("told", [None, {"Direction": 999}, {2: [9999]}])
def test_the_advice_erases_the_sentinels_and_no_reading(load, told):
    with pytest.warns(UserWarning) as caught:
        load(weather(), channel="all", missing=told)
    (advice,) = [ast.literal_eval(str(one.message).split("missing=")[1]) for one in caught]
    samples = load(weather(), channel="all", missing=advice).samples
    assert np.argwhere(np.isnan(samples)).tolist() == [[5, 0], [25, 1]]


@pytest.mark.parametrize("missing", [-9999, "M", {"direction": 9999, "hPa": 9999}, "9999,7777"])
def test_a_sentinel_that_matches_nothing_gets_a_warning(load, missing):
    with pytest.warns(UserWarning, match="matches nothing"):
        load(weather(), channel="hPa", missing=missing)


@pytest.mark.parametrize("clock", [r"\1,", r"2024-03-01 06:\1,"])
def test_a_sentinel_for_all_columns_that_may_be_a_reading_gets_a_warning(load, clock):
    table = re.sub(r"(?m)^(\d\d),", clock, re.sub(r"(?m)^(?=\d,)", "0", weather()))
    with pytest.warns(UserWarning, match="999 lies among the readings of 'hPa'") as caught:
        samples = load(table, channel="all", missing="999,9999").samples
    assert len(caught) == 1 and np.isnan(samples).sum(axis=0).tolist() == [1, 1 + 7]


def test_an_unknown_column_is_refused(load):
    with pytest.raises(ValueError, match="no column 'rain'.*'direction'"):
        load(weather(), channel="all", missing={"rain": 99})


def test_commas_make_a_list_unless_they_are_the_tables_decimal_mark(load):
    samples = load("t,u\n" + rows("{i},{v}", [3, 99, 9, 4]), missing="99,9").samples
    np.testing.assert_array_equal(samples, [3, np.nan, np.nan, 4])
    samples = load("t;u\n" + rows("{i};{v}", ["3,5", "99,9", 9, 99]), missing="99,9").samples
    np.testing.assert_array_equal(samples, [3.5, np.nan, 9, 99])


def test_a_word_for_a_missing_sample_can_also_be_a_name(load):
    signal = load("time,T\n" + rows("{i},{v}", [3, "T", 4]), channel="T", missing="T")
    np.testing.assert_array_equal(signal.samples, [3, np.nan, 4])


@pytest.mark.parametrize("seed", range(5))
def test_a_value_that_recurs_far_outside_gets_a_warning_and_ordinary_ones_do_not(load, seed):
    rng = np.random.default_rng(seed)
    skewed = np.round(rng.lognormal(5, 0.8, 500))
    idle, switch = (skewed + 900) * (rng.random(500) < 0.5), 5 * rng.integers(1, 4, 500)
    for x in (idle, switch, rng.poisson(3, 500), skewed.clip(60, 400), skewed):
        load("u\n" + rows("{v}", x))
    skewed[[7, 8]] = -200
    with pytest.warns(UserWarning, match=r"'u': \[-200"):
        load("u\n" + rows("{v}", skewed))


def test_a_second_level_of_readings_is_not_taken_for_sentinels(load):
    two_stations = [*np.arange(40) % 5 / 4, *30 + np.arange(40) % 3]
    assert load("u\n" + rows("{v}", two_stations)).samples.tolist() == two_stations
