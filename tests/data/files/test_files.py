import pickle

import numpy as np
import pytest
import scipy.io
import soundfile

import sparsestream as ss

VALUES = [0.5, -0.25, 0.0625, 1.0, -0.875]
COLUMN = "\n".join(map(str, VALUES)) + "\n"
TIMED = "".join(f"{i / 8},{value}\n" for i, value in enumerate(VALUES))
EUROPEAN = TIMED.replace(",", ";").replace(".", ",")


def saved(folder, content, name="take.csv"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


@pytest.mark.parametrize(
    "content",
    [
        COLUMN,
        "value\n" + COLUMN,
        'Report\n""\nvalue\n' + COLUMN,
        "Run 7, 2024-03-01\n\nvalue\n" + COLUMN,
        COLUMN.replace("\n", "\r\n\r\n"),
        COLUMN.replace("\n", "\r"),
        COLUMN.replace(".", ","),
        COLUMN.replace("\n", ";\n").replace(".", ","),
        COLUMN.replace("-", "\u2212"),
        *(COLUMN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        *(mark.join(COLUMN.split()) for mark in (",", ", ", " ", "\t")),
        ";".join(COLUMN.replace(".", ",").split()),
        "My title\nvalue," + ",".join(COLUMN.split()),
        ",0\n" + "".join(f"{i},{value}\n" for i, value in enumerate(VALUES)),
    ],
)
def test_text_as_people_save_it(tmp_path, content):
    signal = ss.load_signal(saved(tmp_path, content, "TAKE.CSV"))
    assert signal.samples.tolist() == VALUES and signal.rate is None


@pytest.mark.parametrize(
    "content, rate",
    [
        (TIMED, 8),
        (
            "when,level\n" + "".join(f"2024-01-01 10:0{i},{v}\n" for i, v in enumerate(VALUES)),
            1 / 60,
        ),
        ("time,value\nms,V\n" + TIMED, 8000),
        ("n,value,time\n" + "".join(f"{i},{v},{i / 8}\n" for i, v in enumerate(VALUES)), 8),
        ("Probe 3\nRate,8\ntime,value\n" + TIMED + ",\n,\n", 8),
        ("# t x\n" + TIMED.replace(",", "   "), 8),
        ("Time (ms)\tV\n" + EUROPEAN.replace(";", "\t"), 8000),
        (("Zeit;Stärke (µV)\r\n" + EUROPEAN).encode("cp1252"), 8),
        ('"t","v"\n' + "".join(f'"{row}"\n' for row in EUROPEAN.replace(";", '","').split()), 8),
    ],
)
def test_a_time_column_gives_the_rate(tmp_path, content, rate):
    signal = ss.load_signal(saved(tmp_path, content))
    assert signal.samples.tolist() == VALUES and signal.rate == rate


@pytest.mark.parametrize(
    "content", ["t,x\n0,\n1,1.5\n2,NaN\n3,NA\n", 'NA\n1.5\n""\nnan\n', "x\nNaN\n1.5\n#N/A\nNA"]
)
def test_missing_samples_keep_their_places(tmp_path, content):
    samples = ss.load_signal(saved(tmp_path, content)).samples
    np.testing.assert_array_equal(samples, [np.nan, 1.5, np.nan, np.nan])


def test_uneven_times_warn(tmp_path):
    with pytest.warns(UserWarning, match="uneven"):
        assert ss.load_signal(saved(tmp_path, "time,x\n0,1\n0.1,2\n0.13,3\n0.9,4\n")).rate is None


def test_choosing_a_column_and_a_decimal_mark(tmp_path):
    path = saved(tmp_path, "time,Left,Right\n0,1,4\n1,3,5\n2,2,7\n")
    with pytest.raises(ValueError, match=r"channel= from .*1 \('Left'\), 2 \('Right'\)"):
        ss.load_signal(path)
    for channel in ("right", 2):
        assert ss.load_signal(path, channel).samples.tolist() == [4, 5, 7]
    path = saved(tmp_path, "3,5\n1,25\n7,5\n")
    with pytest.raises(ValueError, match="one number or two"):
        ss.load_signal(path)
    assert ss.load_signal(path, decimal=",").samples.tolist() == [3.5, 1.25, 7.5]
    assert ss.load_signal(path, 1, decimal=".").samples.tolist() == [5, 25, 5]


@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE"])
def test_wav_of_any_depth(tmp_path, subtype):
    path, x = tmp_path / "take.WAV", np.tile(VALUES, 100) / 2
    soundfile.write(path, np.c_[-x, x], 8000, subtype, format="WAV")
    signal = ss.load_signal(path, channel=1)
    assert signal.samples.dtype == float and signal.samples.tolist() == x.tolist()
    assert signal.rate == 8000
    with pytest.raises(ValueError, match="several channels"):
        ss.load_signal(path)
    with pytest.raises(ValueError, match="cut off"):
        ss.load_signal(saved(tmp_path, path.read_bytes()[:600], "cut.wav"), channel=0)


def test_flac_and_array_files_whole_and_cut_off(tmp_path):
    x = np.random.default_rng(0).integers(-99, 99, 9000) / 128
    soundfile.write(tmp_path / "a.flac", x, 50)
    np.save(tmp_path / "a.npy", x[None])
    np.savez(tmp_path / "a.npz", x=x, t=np.arange(9000) / 50)
    scipy.io.savemat(tmp_path / "row.mat", {"x": x, "Fs": 50, "note": "hello"})
    scipy.io.savemat(tmp_path / "column.mat", {"take": {"x": x[:, None], "fs": 50}})
    for path in list(tmp_path.iterdir()):
        signal = ss.load_signal(path)
        assert signal.samples.tolist() == x.tolist()
        assert signal.rate == (None if path.suffix == ".npy" else 50)
        with pytest.raises(ValueError, match="cut off"):
            ss.load_signal(saved(tmp_path, path.read_bytes()[:4000], "cut" + path.suffix))


def test_choosing_a_variable(tmp_path):
    np.savez(tmp_path / "a.npz", ecg=VALUES, breath=np.c_[VALUES, np.ones(5)])
    with pytest.raises(ValueError, match=r"variable= from 0 \('ecg'\), 1 \('breath'\)"):
        ss.load_signal(tmp_path / "a.npz")
    assert ss.load_signal(tmp_path / "a.npz", 0, "breath").samples.tolist() == VALUES


class Trap:
    def __reduce__(self):
        return pytest.fail, ("a file was unpickled",)


def test_nothing_is_unpickled(tmp_path):
    np.save(tmp_path / "a.npy", np.array([Trap()]))
    np.savez(tmp_path / "a.npz", x=np.array([Trap()]))
    for path in (*tmp_path.iterdir(), saved(tmp_path, pickle.dumps(Trap()), "b.npy")):
        with pytest.raises(ValueError, match="never loaded"):
            ss.load_signal(path)


@pytest.mark.parametrize(
    "name, content, cause",
    [
        ("a.wav", "", "empty"),
        ("a.csv", "time,value\n", "no numbers"),
        ("a.csv", TIMED + "0.625", "line 6 .* cut off"),
        ("a.csv", COLUMN + "oops\n" + COLUMN, "line 6: 'oops' is not a number"),
        ("a.csv", "0.5x\n" + COLUMN, "line 1: '0.5x' is not a number"),
        ("a.csv", "value\n#DIV/0!\n" + COLUMN, "line 2: '#DIV/0!' is not a number"),
        ("a.csv", "value\nabout 2.5\n" + COLUMN, "line 2: 'about 2.5' is not a number"),
        ("a.csv", COLUMN + "inf\n", "infinite"),
        ("a.dat", b"\x01\x02\x03" * 50, "binary"),
        ("a.xlsx", "PK", "unsupported"),
        ("a.mat", b"MATLAB 7.3".ljust(124) + b"\x00\x02IM", "-v7"),
    ],
)
def test_bad_files_name_the_file_and_the_cause(tmp_path, name, content, cause):
    with pytest.raises(ValueError, match=f"{name}: .*{cause}"):
        ss.load_signal(saved(tmp_path, content, name))
