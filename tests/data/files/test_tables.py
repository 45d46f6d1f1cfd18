"""Tables as loggers and statistics programs write them."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import sparsestream as ss
from text_tables import V, rows

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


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


@pytest.mark.parametrize(
    "header, names",
    [
        ("'time','lead1','lead2'\n'hh:mm:ss.mmm','mV','mV'", ["lead1 (mV)", "lead2 (mV)"]),
        ("Time,wind,level\nlocal,knots,feet", ["wind (knots)", "level (feet)"]),
        ("at,wind,air\n,m/s,degC", ["wind (m/s)", "air (degC)"]),
        ("Site,North,Ridge\ntime,wind,air", ["wind", "air"]),
    ],
)
def test_a_row_of_units_does_not_replace_the_names(load, header, names):
    content = header + "\n" + rows("10:00:0{i},{v},7")
    assert load(content, channel="all").names == names
    assert load(content, channel=names[0].split()[0]).samples.tolist() == V


@pytest.mark.parametrize("dtype", ["<i2", ">i2", "<u2", "<i4", "<f4", "<f8", "u1"])
@pytest.mark.parametrize("size", [30, 3000])
def test_raw_samples_are_called_binary(load, dtype, size):
    x = size * (1 + np.sin(np.arange(1001) / 9) ** 9) // 1 - size * (dtype[-2] != "u")
    with pytest.raises(ValueError, match="binary"):
        load(x.astype(int).astype(dtype).tobytes()[:-1])


def test_like_gives_the_rate_and_must_fit(load, tmp_path):
    signal = load("time,u\n" + rows("0.{i},{v}"))
    ss.save_signal(tmp_path / "out.npz", signal.samples, like=signal)
    assert ss.load_signal(tmp_path / "out.npz").rate == 10
    with pytest.raises(ValueError, match="but like has"):
        ss.save_signal(tmp_path / "out.csv", signal.samples[1:], like=signal)
    ss.save_signal(tmp_path / "out.csv", signal.samples, 10)
    assert "0.2,13.2\n" in (tmp_path / "out.csv").read_text()


@pytest.mark.parametrize("suffix", [".csv", ".npz", ".flac"])
@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_writing_over_a_file_keeps_its_permissions(tmp_path, suffix, mode):
    (path := tmp_path / f"a{suffix}").touch()
    path.chmod(mode)
    ss.save_signal(path, [0.5, 0.25], 8000)
    assert path.stat().st_mode & 0o777 == mode and len(ss.load_signal(path).samples) == 2


def test_threads_write_and_read_their_own_files(tmp_path):
    def round_trip(i):
        path = tmp_path / f"{i}.{('wav', 'npz')[i % 2]}"
        ss.save_signal(path, np.full(100_000, i / 64), 8000)
        return set(ss.load_signal(path).samples.tolist())

    filters = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(round_trip, range(40))) == [{i / 64} for i in range(40)]
    assert len(list(tmp_path.iterdir())) == 40 and warnings.filters == filters
