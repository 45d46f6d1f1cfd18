"""`fill_gaps` on Series and DataFrames, and on numbers that float64 cannot hold."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import sparsestream as ss

pytestmark = pytest.mark.filterwarnings("error")

WAVE = np.where(np.arange(300) // 3 == 33, np.nan, np.sin(np.arange(300) / 5))
STAMPS = [1_700_000_000_000_000_001 + 1_000_003 * i for i in range(99)]
WITH_GAPS = [None if i in (20, 50, 51) else stamp for i, stamp in enumerate(STAMPS)]


def test_a_table_comes_back_with_its_index_and_its_other_columns():
    counts = pd.array(np.round(10 * WAVE), "Int64")
    columns = {"u": WAVE, "site": "A", "n": counts, "f": np.float32(WAVE), "id": 2**60 + 1}
    table = pd.DataFrame(columns, pd.date_range("2001", periods=300, freq="MS", tz="UTC").tolist())
    table = table.assign(ok=True, when=table.index.where(~np.isnan(WAVE)))
    before, filled = table.copy(), ss.fill_gaps(table)
    pd.testing.assert_frame_equal(table, before)
    gapped = ["u", "n", "f"]
    pd.testing.assert_frame_equal(filled.drop(columns=gapped), table.drop(columns=gapped))
    assert filled[gapped].dtypes.tolist() == ["float64", "Float64", "float32"]
    assert (
        filled.notna()[gapped].all(axis=None) and filled.u.tolist() == ss.fill_gaps(WAVE).tolist()
    )
    pd.testing.assert_series_equal(ss.fill_gaps(table.u), filled.u)
    pd.testing.assert_series_equal(ss.fill_gaps(pd.Series(WAVE)), pd.Series(ss.fill_gaps(WAVE)))


def test_an_empty_column_is_named_and_text_is_refused():
    with pytest.warns(UserWarning, match="'w' has no samples"):
        assert ss.fill_gaps(pd.DataFrame({"u": WAVE, "w": np.nan})).u.notna().all()
    with pytest.raises(ValueError, match="must hold numbers"), pytest.warns(match="'M' in row 2"):
        ss.fill_gaps(pd.Series(["1", None, "M"]))


@pytest.mark.parametrize("hours", [[0, 1, 2, 4, 5, 6], [0, 1, 2, 0, 1, 2], [0, 1, 1, 2, 3, 4]])
def test_an_uneven_index_gets_a_warning(hours):
    times = pd.to_datetime(hours, unit="h")
    for index in (times, times.to_period("h"), times - times[0], np.divide(hours, 4)):
        with pytest.warns(UserWarning, match="uneven"):
            ss.fill_gaps(pd.Series([0, 1, 2, np.nan, 4, 5], index))


@pytest.mark.parametrize(
    "given",
    [
        *(
            pd.Series(WITH_GAPS, dtype=kind)
            for kind in ("Int64", "UInt64", "int64[pyarrow]", object)
        ),
        WITH_GAPS,
        [np.nan if stamp is None else np.int64(stamp) for stamp in WITH_GAPS],
        np.ma.array(STAMPS, mask=[stamp is None for stamp in WITH_GAPS]),
    ],
)
def test_known_whole_numbers_come_back_exactly(given):
    filled = ss.fill_gaps(given, longest=1)
    assert getattr(given, "dtype", object) == filled.dtype or filled.dtype == object
    assert abs(int(filled[20]) - STAMPS[20]) < 1000 and pd.isna(filled[50])
    assert all(int(filled[i]) == stamp for i, stamp in enumerate(WITH_GAPS) if stamp)


def test_whole_numbers_with_no_gap_and_long_doubles_come_back_exactly():
    assert ss.fill_gaps(np.array(STAMPS)).tolist() == STAMPS
    x, known = WAVE.astype(np.longdouble) / 3, ~np.isnan(WAVE)
    for filled in (ss.fill_gaps(x), ss.fill_gaps(pd.Series(x)).to_numpy()):
        assert (filled == x)[known].all() and np.isfinite(filled).all()


@pytest.mark.parametrize(
    ("column", "cell"),
    [
        ([*WAVE[:7], "ERR", *WAVE[8:]], "'ERR' in row 7"),
        ([*map(str, WAVE[:7]), "<0.1", *map(str, WAVE[8:])], "'<0.1' in row 7"),
        (["--"] * 200 + [*range(100)], "'--' in row 0"),
        ([0] * 297 + ["off", "low", "hot"], "'off' in row 297"),
        (["1.5", None, "2"] * 100, "'1.5' in row 0"),
        ([Decimal("1.5"), None, Decimal(2)] * 100, "'1.5' in row 0"),
        (pd.Categorical([1.5, None, 2] * 100), "'1.5' in row 0"),
    ],
)
def test_a_column_of_numbers_that_is_not_filled_is_named_with_its_cell(column, cell):
    table = pd.DataFrame({"a": WAVE, "b": column})
    with pytest.warns(UserWarning, match=f"column 'b' is not filled, as {cell}"):
        filled = ss.fill_gaps(table)
    assert filled.a.notna().all() and filled.b.equals(table.b)


def test_notes_codes_flags_and_lists_are_kept_with_no_word():
    others = {"note": ["ok", None, "7", "dry"], "code": ["01"] * 4, "flag": [True, None] * 2}
    table = pd.DataFrame({"a": [1, None, 3, 4], "list": [[1]] * 4, **others})
    pd.testing.assert_frame_equal(ss.fill_gaps(table).drop(columns="a"), table.drop(columns="a"))


@pytest.mark.parametrize(
    "values",
    [
        pd.arrays.FloatingArray(WAVE, np.zeros(300, bool)),
        pd.arrays.ArrowExtensionArray(pa.array(WAVE, from_pandas=False)),
        pd.arrays.ArrowExtensionArray(pa.array(WAVE, from_pandas=True)),
        pd.arrays.SparseArray(WAVE),
        1j * WAVE,
    ],
)
def test_nan_is_a_gap_in_any_column_of_numbers(values):
    filled = ss.fill_gaps(pd.DataFrame({"a": values})).a
    assert filled.dtype == values.dtype
    np.testing.assert_allclose(np.abs(filled.tolist()), np.abs(ss.fill_gaps(WAVE)), atol=1e-9)


@pytest.mark.parametrize("kind", ["null[pyarrow]", "double[pyarrow]", "int64[pyarrow]", "Int64"])
def test_an_empty_column_of_any_type_stays_empty(kind):
    table = pd.DataFrame({"a": WAVE, "b": pd.Series([None] * 300, dtype=kind)})
    for given in (table, table.b):
        with pytest.warns(UserWarning, match="'b' has no samples"):
            assert pd.DataFrame(ss.fill_gaps(given)).b.equals(table.b)
    assert ss.fill_gaps(table[:0]).equals(table[:0])


def test_periods_may_be_of_any_century():
    series = pd.Series(WAVE, pd.period_range("1500", periods=300, freq="Y"))
    assert ss.fill_gaps(series).notna().all()
    with pytest.warns(UserWarning, match="uneven"):
        ss.fill_gaps(series.drop(series.index[9]))
