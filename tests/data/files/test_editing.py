"""A table is written back with only its changed cells, or else refused."""

import io

import numpy as np
import pandas as pd
import pytest

import sparsestream as ss
from text_tables import V, rows

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


TABLES = {  # with G for each gap
    "plain": "# site 3\nwhen,u,note,w\n"
    + rows('2024-03-01 06:{i}0,{v},"a, b",07{i}', [1, "G", 2.10]),
    "european": "Zeit;Stärke\r\n0;1,50\r\n\r\n1;G\r\n2;2,5\r\nSumme;4\r\n",
    "blanks": "t    u   w\n  0  1.0  5\n  1  G  3\n  2  1e1  4",
    "two lines": 't,note,u\n0,a,5\n1,"a\nb",1\n2,c,G\n3,d,3\n',
    "a break between blanks": 't u note\n0 5 a\n1 1\t"a\nb c d"\n2 6 c\n3 G d\n4 7 e\n',
    "single quotes": "t,note,u,w\n0,'a,b',1,5\n1,'a,b',G,6\n2,it's,3,4\n",
    "an empty row": "u\tw\n5\t5\n\n3\tG\n9\t8\n",
    "quoted": '"t","u"\n"0","1"\n"1",G\n"2","2"\n',
}


@pytest.mark.parametrize("text", TABLES.values(), ids=TABLES)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16"])
def test_a_table_comes_back_with_only_its_gaps_changed(load, tmp_path, text, encoding):
    signal = load(text.replace("G", "NA").encode(encoding), channel="all")
    ss.save_signal(tmp_path / "out.csv", np.nan_to_num(signal.samples, nan=7.25), like=signal)
    expected = text.replace("G", "7,25" if ";" in text else "7.25")
    assert (tmp_path / "out.csv").read_bytes() == expected.encode(encoding)


def test_a_fill_with_a_decimal_comma_is_quoted_between_commas(load, tmp_path):
    text = 't,u\n0,"1,5"\n1,NA\n2,"2,5"\n3,"4,25"\n'
    signal = load(text)
    ss.save_signal(tmp_path / "out.csv", np.nan_to_num(signal.samples, nan=7.25), like=signal)
    assert (tmp_path / "out.csv").read_text() == text.replace("NA", '"7,25"')


def generated(rng):
    """A table's text with a {} for each gap, its samples, and how it is written."""

    def pick(*options):
        return options[rng.integers(len(options))]

    delimiter, end = pick(",", ";", "\t", "|", " ", ", ", "，"), pick("\n", "\r\n", "\r")
    mark = pick(".", ",") if delimiter in ";\t" else "."
    quote, gap = pick("", "", '"'), pick("NA", "no data", "-9999", "" if delimiter != " " else "?")
    notes = ["ok", "it's", '"a""b"', f'"a{delimiter}b"', f"'a{delimiter}b'", f'"a{end}b"', "Stärke"]
    x = rng.normal(size=(rng.integers(6, 30), rng.integers(2, 4))).round(2)
    x[1:-1][rng.random(x[1:-1].shape) < 0.2] = x[2] = np.nan
    note_at = pick(None, *range(x.shape[1] + 1))

    def line(cells, note):
        cells = [quote + cell + quote for cell in cells]
        cells = cells if note_at is None else [*cells[:note_at], note, *cells[note_at:]]
        return (
            delimiter.join(cells)
            + end
            + pick("", "", "", end, "# a remark on the row that is to follow" + end)
        )

    lines = [line("uvw"[: x.shape[1]], "note")]
    for row in x:
        lines += [
            line([f"{v:.2f}".replace(".", mark).replace("nan", "{}") for v in row], pick(*notes))
        ]
    text = pick("", "A title" + end) + "".join(lines)
    wide = ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"]
    encoding = pick(*wide, *["cp1252"] * (delimiter != "，"))
    return pick(text, text.rstrip(end)), x, gap, mark, encoding


@pytest.mark.parametrize("seeds", np.arange(400).reshape(4, -1), ids=range(4))
def test_generated_tables_are_read_and_come_back_with_only_their_gaps_changed(
    load, tmp_path, seeds
):
    for seed in seeds:
        text, x, gap, mark, encoding = generated(rng := np.random.default_rng(seed))
        missing = [gap] if gap in ("no data", "-9999") else None
        signal = load(text.replace("{}", gap).encode(encoding), channel="all", missing=missing)
        np.testing.assert_array_equal(signal.samples, x, f"seed {seed}")
        assert signal.names == list("uvw"[: x.shape[1]]), seed
        x[np.isnan(x)] = fills = rng.normal(size=np.isnan(x).sum()).round(2) + 10
        ss.save_signal(tmp_path / "out.csv", x + 1e-9 * (x > 6), like=signal)
        expected = text.format(*(f"{fill:.2f}".replace(".", mark) for fill in fills))
        assert (tmp_path / "out.csv").read_bytes() == expected.encode(encoding), seed


def test_an_empty_row_between_tabs_is_a_row(load):
    for text in ("u,w\n5,5\n,\n3,7\n", "u\tw\n5\t5\n\t\n3\t7\n"):
        np.testing.assert_array_equal(load(text, channel="u").samples, [5, np.nan, 3])


def test_what_would_not_read_back_is_refused_and_the_old_file_stays(load, tmp_path):
    signal = load("u,w\n1,2\n4,3\n2,9\n", channel="all")
    (tmp_path / "out.csv").write_text("old")
    for samples in ([[1, 2], [4, np.inf], [2, 9]], np.full((3, 2), np.nan)):
        with pytest.raises(ValueError, match="cannot write this table.*pandas"):
            ss.save_signal(tmp_path / "out.csv", samples, like=signal)
    assert (tmp_path / "out.csv").read_text() == "old" and len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize(
    "form, fill", [("{:.0f}", "13.1"), ("{:.2f}", "13.142"), ("{:.3e}", "1.3142e+01")]
)
def test_a_fill_has_one_more_decimal_than_its_column(load, tmp_path, form, fill):
    text = "t,u\n" + rows("{i},{v}", [*map(form.format, V), "NA", form.format(12)])
    signal = load(text)
    filled = np.nan_to_num(signal.samples, nan=10 + np.pi)
    ss.save_signal(tmp_path / "out.csv", filled, like=signal)
    assert (tmp_path / "out.csv").read_text() == text.replace("NA", fill)
    for changed in (filled / 7e5, np.r_[np.e, signal.samples[1:]]):  # readings are never rounded
        ss.save_signal(tmp_path / "out.csv", changed, like=signal)
        np.testing.assert_array_equal(ss.load_signal(tmp_path / "out.csv").samples, changed)


@pytest.mark.parametrize("mark", ".,")
@pytest.mark.parametrize("size", [1e-2, -2e-6, 1e-30])
def test_a_small_fill_keeps_as_many_digits_as_its_neighbours(load, tmp_path, size, mark):
    x = np.r_[50 + 10 * np.sin(np.arange(240) / 9), size * (2 + np.sin(np.arange(60) / 3))]
    cells = [f"{value:.4g}".replace(".", mark) for value in x]
    signal = load("t;u\n" + rows("{i};{v}", [*cells[:270], "", *cells[271:]]))
    ss.save_signal(tmp_path / "out.csv", np.nan_to_num(signal.samples, nan=x[270]), like=signal)
    assert (tmp_path / "out.csv").read_text() == "t;u\n" + rows("{i};{v}", cells)


def test_a_trace_among_zeros_is_written_as_zero(load, tmp_path):
    text = "t,u\n" + rows("{i},{v}", ["12.5", "3.1", *["0.0"] * 4, "NA", *["0.0"] * 4])
    signal = load(text)
    ss.save_signal(tmp_path / "out.csv", np.nan_to_num(signal.samples, nan=1e-17), like=signal)
    assert (tmp_path / "out.csv").read_text() == text.replace("NA", "0.0")


def every(step, form, start="2023-03-05", zone=None):
    times = pd.date_range(start, periods=60, freq=step, tz=zone)
    return [form(time) if callable(form) else time.strftime(form) for time in times]


CLOCKS = {
    "halves": [f"{i / 2:g}" for i in range(60)],
    "tenths": [f"{i / 10:.2f}" for i in range(60)],
    "exponents": [f"{i / 4:.4e}" for i in range(60)],
    "padded": [f"{5 * i:05}" for i in range(60)],
    "nanoseconds": [str(1_720_000_000_000_000_001 + 10**7 * i) for i in range(60)],
    "zone": every("h", "%Y-%m-%dT%H:%M:%S+0100"),
    "short zone": every("h", "%Y-%m-%d %H:%M:%S+00"),
    "zulu": every("250ms", lambda time: f"{time:%Y-%m-%dT%H:%M:%S.%f}"[:-3] + "Z"),
    "isoformat": every("500ms", lambda time: time.isoformat()),
    "summer time": every("h", str, "2023-03-25", "Europe/Berlin"),
    "midnights": every("D", str, "2023-03-05", "Europe/Berlin"),
    "am and pm": every("h", "%m/%d/%Y %I:%M:%S %p"),
    "unpadded": every("h", lambda t: f"{t.month}/{t.day}/{t.year} {t.hour % 12 or 12}:00 {t:%p}"),
    "day first": every("6h", "%d.%m.%y %H:%M", "2023-02-19"),
    "named months": every("D", lambda time: f"{time:%d-%b-%Y}".upper(), "2023-02-20"),
    "past midnight": every("10min", "%H:%M:%S", "2023-03-05 17:50"),
    "elapsed": [f"'0:{i / 250:06.3f}'" for i in range(60)],
    "quoted": every("min", '"%Y-%m-%d %H:%M:%S"'),
    "two cells": every("h", "%Y-%m-%d,%H:%M", "2023-03-05 10:00"),
    "months": every("MS", "%Y-%m-%d", "1749-01-01"),
    "ends of months": every("ME", "%Y-%m-%d"),
    "quarters": every("QS", "%Y-%m"),
    "months first": every("MS", "%m/%d/%Y"),
    "months alone": every("MS", "%b %Y"),
    "years": every("YS", "%Y-%m-%d"),
}


def log(stamps, end="\n"):
    header = "day," * ("," in stamps[0]) + "time,u,note"
    return [line + end for line in [header, *(f"{t},{i % 3},ok" for i, t in enumerate(stamps))]]


@pytest.mark.parametrize("stamps", CLOCKS.values(), ids=CLOCKS)
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_restored_rows_get_the_times_that_were_lost(load, tmp_path, stamps, end):
    lines, lost = log(stamps, end), (3, 12, 37, 38, 39)
    signal = load("".join(np.delete(lines, np.add(lost, 1))), restore_rows=True)
    ss.save_signal(tmp_path / "out.csv", np.nan_to_num(signal.samples, nan=0.5), like=signal)
    for i in lost:
        lines[i + 1] = f"{stamps[i]},0.5,{end}"
    assert (tmp_path / "out.csv").read_bytes().decode() == "".join(lines)


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "stamp",
    [
        "0.{}0",
        "2024-03-01T06:0{}:00+01:00",
        "01/03/2024 06:0{}",
        "10:00:00.{}00",
        "2024-03-01,06:0{}",
    ],
)
def test_restored_rows_get_their_times_and_line_ends(load, tmp_path, stamp, line_end):
    header = "day," * ("," in stamp) + "time,u,note" + line_end
    lines = [f"{stamp.format(t)},{t % 3},ok{line_end}" for t in range(8)]
    signal = load(header + "".join(lines[:3] + lines[5:]), restore_rows=True)
    ss.save_signal(tmp_path / "out.csv", np.nan_to_num(signal.samples, nan=0.5), like=signal)
    lines[3:5] = [f"{stamp.format(t)},0.5,{line_end}" for t in (3, 4)]
    assert (tmp_path / "out.csv").read_bytes().decode() == header + "".join(lines)


def test_a_count_that_ran_on_through_a_gap_is_left_empty(load, tmp_path):
    times = np.delete(np.arange(40), [20, 21])
    signal = load("time (s),record,u\n" + rows("{v},{i},7", times), restore_rows=True)
    ss.save_signal(tmp_path / "out.csv", np.full(40, 7), like=signal)
    table = pd.read_csv(io.BytesIO((tmp_path / "out.csv").read_bytes()))
    assert table["time (s)"].tolist() == list(range(40)) and table.record.isna().sum() == 2


def test_times_that_no_form_gives_back_are_refused(load, tmp_path):
    stamps = [f"{hour}:00:00" for hour in range(40) if hour != 30]
    signal = load("".join(log(stamps)), restore_rows=True)
    with pytest.raises(ValueError, match="no form gives back times such as '0:00:00'"):
        ss.save_signal(tmp_path / "out.csv", np.ones(40), like=signal)


HOURS = every("h", "%Y-%m-%d %H:%M")
UNEVEN = [
    (HOURS[::-1], "run backwards"),
    (list("987654321"), "run backwards"),
    (HOURS[:30] + HOURS[29:], "repeat an hour"),
    ((minutes := every("10min", "%Y-%m-%d %H:%M"))[:30] + minutes[24:], "repeat an hour"),
    (HOURS + HOURS, "start again"),
    (sorted(HOURS + HOURS), "several stations"),
    (every("min", "%H%M", "2023-03-05 09:30"), "HHMM"),
    (every("D", "%Y%m%d"), "HHMM"),
    (every("h", "%Y%m%d%H"), "HHMM"),
    (every("D", "%Y%j", "2023-12-01"), "HHMM"),
    (every("h", "%a %b %d %H:%M:%S %Y"), "no column is known to hold times"),
]


@pytest.mark.parametrize("stamps, cause", UNEVEN)
def test_rows_that_cannot_be_restored_get_the_cause_even_with_a_rate(load, stamps, cause):
    with pytest.warns(UserWarning, match=f"(?=.*no rows were restored)(?=.*{cause})"):
        signal = load("".join(log(stamps)), channel="u", restore_rows=True, rate=1)
    assert len(signal.samples) == len(stamps)
