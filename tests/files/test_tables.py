"""Tables as loggers and statistics programs write them, and writing them back."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import sparsestream as ss

V = [12.0, 12.6, 13.2, 13.7, 14.2, 14.5]
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def rows(pattern, values=V):
    return "".join(pattern.format(i=i, n=i + 1, v=v) + "\n" for i, v in enumerate(values))


@pytest.fixture
def load(tmp_path):
    def load(content, **options):
        path = tmp_path / "in.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return ss.load_signal(path, **options)

    return load


READ = {
    "campbell": (
        '"TOA5","Site","CR1000","1"\n"TIMESTAMP","RECORD","AirT_Avg","RH"\n"TS","RN","C","%"\n'
        '"","","Avg","Smp"\n' + rows('"2024-03-01 06:{i}0:00",{i},{v},70'),
        "AirT_Avg",
    ),
    "row names": ('"date","u","w"\n' + rows('"{n}","2024-03-01 06:{i}0:00",{v},3'), "u"),
    "date and time": ("day,MST,u\n" + rows("03/01/2024,06:{i}0,{v}"), "u"),
    "time and date": ("at;on;u\n" + rows("06:{i}0:00;2024-03-01;{v}"), "u"),
    "total": ("when,u\n" + rows("2024-03-01 06:{i}0,{v}") + "\nTotal,80.2\nMean,13.4\n", "u"),
    "small table": ("lat,lon,alt\n51.5,0.1,8\nwhen,u\n" + rows("2024-03-01 06:{i}0,{v}"), "u"),
    "as wide": ("lat,lon\n51.5,0.1\n\nwhen,u\n" + rows("2024-03-01 06:{i}0,{v}"), "u"),
}


@pytest.mark.parametrize("content, name", READ.values(), ids=READ)
def test_names_samples_and_rate(load, content, name):
    signal = load(content, channel=name)
    assert signal.samples.tolist() == V and signal.rate == pytest.approx(1 / 600)
    assert any(one.startswith(name) for one in load(content, channel="all").names)


def test_a_repeated_header_is_not_taken_for_a_new_table(load):
    with pytest.raises(ValueError, match="line 5"):
        load("t,u\n0,1\n1,3\n\nt,u\n" + rows("{i},{v}") * 2)


def test_few_rows_keep_their_axis_or_get_a_warning(load):
    wide = load(rows("7001 {v} 0.5 70 C 0 9", V[:3]), channel="all").samples
    assert wide[:, 1].tolist() == V[:3]
    with pytest.warns(UserWarning, match="3 rows were taken for channels"):
        load(rows("7001 {v} 0.5 70 0 9", V[:3]), channel="all")


def test_whole_numbers_with_a_unit_are_not_dropped_silently(load):
    with pytest.warns(UserWarning, match="'rh' was left out"):
        load("u,rh\n" + rows("{v},7{i}%"))


@pytest.mark.parametrize("code", [-9999, -999.9, 9999, -32768, 9.96921e36])
def test_a_code_gets_a_warning_and_can_be_named(load, tmp_path, code):
    content = "u\n" + rows("{v}", [*V, code])
    with pytest.warns(UserWarning, match="missing="):
        assert load(content).samples[-1] == load(content, missing=[]).samples[-1] == code
    np.save(tmp_path / "a.npy", np.float32([*V, code]))
    for signal in (load(content, missing=code), ss.load_signal(tmp_path / "a.npy", missing=[code])):
        np.testing.assert_allclose(signal.samples, [*V, np.nan], rtol=1e-6)


def test_words_as_codes_and_readings_that_only_look_like_codes(load):
    samples = load("t,u\n" + rows("{i},{v}", [3, "M", 4, "-1"]), missing=["M", "-1"]).samples
    np.testing.assert_array_equal(samples, [3, np.nan, 4, np.nan])
    assert load("u\n" + rows("{v}", [970, 999, 985, 990])).samples.max() == 999
    with pytest.raises(ValueError, match="missing must be"):
        load(rows("{v}"), missing=[[1]])


TABLES = {  # with G for each gap
    "plain": "# site 3\nwhen,u,note,w\n"
    + rows('2024-03-01 06:{i}0,{v},"a, b",07{i}', [1, "G", 2.10]),
    "european": "Zeit;Stärke\r\n0;1,50\r\n\r\n1;G\r\n2;2,5\r\nSumme;4\r\n",
    "blanks": "t    u   w\n  0  1.0  5\n  1  G  3\n  2  1e1  4",
    "two lines": 't,note,u\n0,a,5\n1,"a\nb",1\n2,c,G\n3,d,3\n',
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


def test_a_table_whose_lines_are_not_its_rows_is_refused_and_the_old_file_stays(load, tmp_path):
    """The writer misses this line break within quotes, and would fill row 2 in place of row 3."""
    signal = load('t u note\n0 5 a\n1 1\t"a\nb c d"\n2 6 c\n3 NA d\n4 7 e\n', channel="u")
    (tmp_path / "out.csv").write_text("old")
    with pytest.raises(ValueError, match="cannot be matched"):
        ss.save_signal(tmp_path / "out.csv", np.nan_to_num(signal.samples), like=signal)
    assert (tmp_path / "out.csv").read_text() == "old"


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


def test_like_gives_the_rate_and_must_fit(load, tmp_path):
    signal = load("time,u\n" + rows("0.{i},{v}"))
    ss.save_signal(tmp_path / "out.npz", signal.samples, like=signal)
    assert ss.load_signal(tmp_path / "out.npz").rate == 10
    with pytest.raises(ValueError, match="but like has"):
        ss.save_signal(tmp_path / "out.csv", signal.samples[1:], like=signal)
    ss.save_signal(tmp_path / "out.csv", signal.samples, 10)
    assert "0.2,13.2\n" in (tmp_path / "out.csv").read_text()


def test_threads_write_and_read_their_own_files(tmp_path):
    def round_trip(i):
        path = tmp_path / f"{i}.{('wav', 'npz')[i % 2]}"
        ss.save_signal(path, np.full(100_000, i / 64), 8000)
        return set(ss.load_signal(path).samples.tolist())

    filters = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(round_trip, range(40))) == [{i / 64} for i in range(40)]
    assert len(list(tmp_path.iterdir())) == 40 and warnings.filters == filters
