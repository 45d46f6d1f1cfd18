"""Files that could be misread without a word: each is read right, refused or warned of."""

import io

import numpy as np
import pandas as pd
import pytest
import scipy.io

import sparsestream as ss
from text_tables import V, rows

pytestmark = pytest.mark.filterwarnings("error")

NAN = np.nan
WAVE = np.round(40 * np.sin(0.11 * np.arange(60)), 2)


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("spacing", [1, 2, 3])
@pytest.mark.parametrize("head", [[], ["level"], ["# site 3", "level"]])
def test_a_blank_line_in_one_column_is_a_missing_sample(load, tmp_path, end, spacing, head):
    lines = [*head, "1.5", "2.5", "{}", "4.5", "# a remark", "{}", "{}", "7.5", "8.5"]
    text = (end * spacing).join(lines) + 3 * end
    signal = load(text.replace("{}", ""))
    np.testing.assert_array_equal(signal.samples, [1.5, 2.5, NAN, 4.5, NAN, NAN, 7.5, 8.5])
    ss.save_signal(tmp_path / "out.csv", np.arange(8) + 1.5, like=signal)
    assert (tmp_path / "out.csv").read_bytes().decode() == text.format(3.5, 5.5, 6.5)


def test_a_blank_line_under_the_name_is_in_doubt_if_others_are_samples(load):
    assert load("level\n\n2\n5\n3\n").samples.tolist() == [2, 5, 3]
    with pytest.warns(UserWarning, match="line 2 is blank"):
        np.testing.assert_array_equal(load("level\n\n2\n5\n\n3\n").samples, [2, 5, NAN, 3])


@pytest.mark.parametrize("form", ["{:.18e}", "{:.3E}", "{:.8f}", "{!r}"])
@pytest.mark.parametrize("pattern", ["{v}\n", "{i};{v}\n", "{v} "])
def test_a_number_that_is_cut_off_anywhere_is_refused_and_a_whole_one_is_read(load, form, pattern):
    x = (1e-5 * (3 + np.sin(np.arange(50)))).tolist()
    cells = [form.format(value) for value in x]
    text = "".join(pattern.format(i=i, v=cell) for i, cell in enumerate(cells)).rstrip()
    assert load(text).samples.tolist() == [*map(float, cells)]
    for lost in range(1, len(cells[-1])):
        with pytest.raises(ValueError, match="cut off|not a number"):
            load(text[:-lost])


@pytest.mark.parametrize("form", ["{:g}", "{!r}"])
def test_a_short_last_number_is_whole_in_a_column_that_is_not_padded(load, form):
    x = [1.25, 2.75, 3.125, 1.375, 5.25, 2.0]
    assert load("\n".join(map(form.format, x))).samples.tolist() == x


def test_a_quote_that_is_left_open_is_text(load):
    assert load('u,note\n1,"big\n5,"a, b"\n3,ok\n').samples.tolist() == [1, 5, 3]
    with pytest.raises(ValueError, match="line 4: .* is not a number"):
        load('"u"\n"1.25"\n"5.5"\n"3.')


def test_every_float_comes_back_to_its_last_bit(load):
    rng = np.random.default_rng(0)
    x = rng.standard_normal(3000) * 10.0 ** rng.integers(-3, 3, 3000)
    for form in ("{!r}", "{:.18e}", "{:.30f}"):
        text = rows("{i};{v}", [*map(form.format, x.tolist())])
        for mark in ".,":
            assert load(text.replace(".", mark), missing=[]).samples.tolist() == x.tolist()


@pytest.mark.parametrize("encoding", ["cp1252", "cp1251", "shift_jis", "gbk", "utf-32-be"])
def test_numbers_are_read_and_written_back_under_any_code_page(load, tmp_path, encoding):
    name = "Stärke" if encoding == "cp1252" else "Уровень"
    content = (f"t,{name}\n" + rows("{i},{v}")).encode(encoding)
    signal = load(content)
    ss.save_signal(tmp_path / "out.csv", signal.samples, like=signal)
    assert signal.samples.tolist() == V and (tmp_path / "out.csv").read_bytes() == content


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("count", [2, 5, 40])
def test_unicode_with_no_mark_is_never_taken_for_a_code_page(load, encoding, count):
    x = -np.abs(WAVE[1 : count + 1])
    content = ("t,温度\n" + rows("{i},{v}", x)).replace("-", "\u2212").encode(encoding)
    assert load(content, channel="温度", missing=[]).samples.tolist() == x.tolist()


def test_dates_give_a_rate_under_the_name_of_a_unit(load):
    assert load("day,u\n" + rows("2024-03-0{n},{v}")).rate == pytest.approx(1 / 86400, rel=1e-3)


def logged(start, lost, form="%Y-%m-%d %H:%M", step="10min"):
    times = pd.date_range(start, periods=78, freq=step).delete(lost).strftime(form)
    return "time,u\n" + "".join(f"{time},{i % 7}.5\n" for i, time in enumerate(times))


@pytest.mark.parametrize(
    "content",
    [
        logged("2024-03-30 20:00", range(36, 42)),  # Europe
        logged("2024-03-09 20:05", range(36, 42), "%m/%d/%Y %I:%M %p"),  # North America
        logged("2023-09-30 00:00", [26], "%d.%m.%Y,%H:%M", "h").replace("time", "day,time"),
    ],
)
def test_a_lost_hour_that_may_be_daylight_saving_is_restored_with_a_word(load, content):
    with pytest.warns(UserWarning, match="daylight saving; if so, pass restore_rows=False"):
        assert len(load(content).samples) == 78


@pytest.mark.parametrize(
    "content",
    [
        logged("2024-03-30 20:00", range(36, 42), "%Y-%m-%dT%H:%MZ"),
        logged("2024-03-30 20:00", range(36, 39)),
        logged("2024-03-31 08:00", range(36, 42)),
        logged("2024-07-16 20:00", range(36, 42)),
    ],
)
def test_any_other_lost_rows_are_restored_with_none(load, content):
    assert len(load(content).samples) == 78


@pytest.mark.parametrize("rate", [360, 600, 640, 700, 997])
@pytest.mark.parametrize("start", [0, 0.3, 0.8])
def test_times_that_are_rounded_to_milliseconds_lose_no_rows(load, rate, start):
    times = np.round(start + np.arange(2000) * 1000 / rate).astype(int)
    signal = load("time (ms),u\n" + rows("{v},7", times))
    assert len(signal.samples) == 2000 and signal.rate == pytest.approx(rate, rel=1e-3)


def test_a_periodic_loss_could_be_rounding_and_gets_a_word(load):
    with pytest.warns(UserWarning, match="only rounded"):
        signal = load("t,u\n" + rows("{v},7", [t for t in range(100) if t % 10 != 2]))
    assert len(signal.samples) == 100


def test_a_value_for_each_channel_is_no_clock(tmp_path):
    x = np.random.default_rng(0).random((500, 4))
    np.savez(tmp_path / "a.npz", x=x, decay_s=[0.1, 0.2, 0.3, 0.4])
    assert ss.load_signal(tmp_path / "a.npz", "all", "x").samples.shape == (500, 4)


@pytest.mark.parametrize(
    "above, line",
    [("1700000000.000000\n64.000000\n", 1), ("# wrist\n64\n1700000000\n", 3), ("60\n", 1)],
)
def test_a_setting_above_the_samples_gets_a_warning(load, above, line):
    content = above + rows("{v}", WAVE / 10)
    with pytest.warns(UserWarning, match=f"line {line} was read as a sample"):
        load(content)
    assert len(load(content, missing=[]).samples) > 60


@pytest.mark.parametrize("x", [0.5 ** np.arange(40), np.eye(40)[0], np.r_[300, WAVE]])
def test_a_transient_at_the_start_gets_none(load, x):
    assert load(rows("{v}", x.tolist())).samples.tolist() == x.tolist()


@pytest.mark.parametrize("shape", [(90, 60), (60, 90), (60, 60), (20, 20, 50)])
def test_a_time_axis_in_doubt_gets_a_warning_and_can_be_named(tmp_path, shape):
    x, path = np.random.default_rng(0).standard_normal(shape), tmp_path / "F.npy"
    np.save(path, x)
    with pytest.warns(UserWarning, match="time_axis="):
        ss.load_signal(path, "all")
    for axis in (0, 1, -1):
        found = ss.load_signal(path, "all", time_axis=axis).samples
        np.testing.assert_array_equal(found, np.moveaxis(x, axis, 0))
    with pytest.raises(ValueError, match="no time_axis 3"):
        ss.load_signal(path, "all", time_axis=3)


def test_times_or_a_far_longer_axis_leave_no_doubt(tmp_path, load):
    x = np.random.default_rng(0).standard_normal((90, 60))
    np.savez(
        tmp_path / "a.npz",
        x=x,
        t=np.arange(60) / 20,
        eeg=np.random.default_rng(1).random((32, 1800)),
    )
    assert ss.load_signal(tmp_path / "a.npz", "all", "x").samples.shape == (60, 90)
    assert ss.load_signal(tmp_path / "a.npz", "all", "eeg").samples.shape == (1800, 32)
    with pytest.raises(ValueError, match="time_axis must be 0"):
        load("u,w\n" + rows("{v},3"), channel="u", time_axis=1)


@pytest.mark.parametrize("line", ["Sample Rate,512 hertz", "sampling frequency;512", "fs|512"])
def test_a_rate_after_any_delimiter_is_read(load, line):
    assert load(f"{line}\n\nUnit,µV\n\n" + rows("{v}", WAVE)).rate == 512


@pytest.mark.parametrize(
    "content",
    [
        "Sample rate of the amplifier -> 512\n" + rows("{v}"),
        "# taken at 512 samples/s\n" + rows("{v}"),
        "date,u\n" + rows("4535{i},{v}"),
        "date,u\n" + rows("2024030{n},{v}"),
        "year,u\n" + rows("199{i},{v}"),
        "time,u\n" + rows("Fri 10h0{i}m,{v}"),
        "time,u\n" + rows("{v},{v}", [3, 1, 4, 1, 5]),
    ],
)
def test_a_rate_or_a_clock_that_is_not_understood_gets_a_warning(load, content):
    with pytest.warns(UserWarning, match="rate="):
        assert load(content, channel="all").rate is None
    assert load(content, channel="all", rate=2, restore_rows=False).rate == 2


@pytest.mark.parametrize("statuses", ["accepted, accepted", "accepted, rejected"])
def test_a_column_is_chosen_by_its_name_in_either_header_row(load, statuses):
    content = f" , C00, C01\nTime(s)/Cell Status, {statuses}\n" + rows("0.{i}, 3, {v}")
    signal = load(content, channel="C01", missing={"C01": V[0]})
    np.testing.assert_array_equal(signal.samples, [NAN, *V[1:]])
    assert signal.rate == 10 and len(set(load(content, channel="all").names)) == 2


def with_an_object(path, arrays):
    """A .mat file that also holds an object, in the record that MATLAB writes for a datetime."""

    def element(kind, data):
        return np.uint32([kind, len(data)]).tobytes() + data + bytes(-len(data) % 8)

    scipy.io.savemat(inner := io.BytesIO(), {"x": np.uint32([[0xDD000000, 2, 1, 1, 1, 1]]).T})
    names = b"".join(element(1, text) for text in (b"when", b"MCOS", b"datetime"))
    record = element(6, np.uint32([17, 0]).tobytes()) + names + inner.getvalue()[128:]
    scipy.io.savemat(path, arrays)
    path.write_bytes(path.read_bytes() + element(14, record))


def test_a_matlab_object_does_not_hide_the_arrays_beside_it(tmp_path):
    with_an_object(tmp_path / "a.mat", {"x": V, "fs": 50})
    signal = ss.load_signal(tmp_path / "a.mat")
    assert signal.samples.tolist() == V and signal.rate == 50


def test_a_structs_fields_are_numbered_in_the_files_order(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"take": {"z": V, "a": V[::-1]}})
    assert ss.load_signal(tmp_path / "a.mat", variable=0).samples.tolist() == V


@pytest.mark.parametrize("channels", [(), (2,)])
def test_one_measurement_a_block_keeps_its_axis_in_a_matlab_file(tmp_path, channels):
    rng = np.random.default_rng(0)
    phi, y = rng.standard_normal((5, 1, 8)), rng.standard_normal((5, 1, *channels))
    cells = np.empty((2, 5), object)
    for t in range(5):
        cells[0, t], cells[1, t] = phi[t], y[t]
    for stored in ({"phi": phi, "y": y}, {"phi": cells[0], "y": cells[1]}):
        scipy.io.savemat(tmp_path / "a.mat", stored)
        pairs = ss.load_measurements(tmp_path / "a.mat")
        np.testing.assert_array_equal([one for one, _ in pairs], phi)
        np.testing.assert_array_equal([one for _, one in pairs], y)
