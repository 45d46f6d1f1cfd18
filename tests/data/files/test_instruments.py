"""Files as instruments, loggers and other programs write them."""

import io
import struct
import tracemalloc
import warnings

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
import soundfile

import sparsestream as ss

V = [0.5, 0.25, -0.5, 1.0, 0.75]
NAN = np.nan


def rows(pattern, step=1, start=0):
    return "".join(pattern.format(t=start + i * step, v=v, i=i) + "\n" for i, v in enumerate(V))


SCOPE_SETTINGS = ["Record Length,5", "Sample Interval,0.002", "Source,CH2", ",", ","]
RATES = {
    "unit in words": ("Time (microseconds),u\n" + rows("{t},{v}", 128), 7812.5),
    "minutes": ("time [min],u\n" + rows("{t},{v}", 2), 1 / 120),
    "unit in the name": ("time_ms,u\n" + rows("{t},{v}", 5), 200),
    "epoch in ms": ("timestamp,u\n" + rows("{t},{v}", 20, 1_720_000_000_000), 50),
    "epoch in us": ("timestamp,u\n" + rows("{t},{v}", 500, 1_720_000_000_000_000), 2000),
    "epoch in ns": ("time,u\n" + rows("{t},{v}", 10**7, 1_720_000_000 * 10**9), 100),
    "dates": ("when,u\n" + rows("2025-03-01 10:00:0{t}.000,{v}", 2), 0.5),
    "times of day": ("time,u\n" + rows("10:00:00.{t:03},{v}", 40), 25),
    "row of units": ("X,u\nMillisecond,Volt\n" + rows("{t},{v}", 4), 250),
    "single quotes": ("'Elapsed time','u'\n'seconds','mV'\n" + rows("{t},{v}", 0.125), 8),
    "title": ("# Sampling rate: 1.5 kHz\n" + rows("{v}"), 1500),
    "increment": ("X,u,Start,Increment,\nSequence,Volt,0,2e-05,\n" + rows("{i},{v},"), 50_000),
    "settings beside": (
        "".join(
            f"{s},,{i * 0.002},{v},\n"
            for i, (s, v) in enumerate(zip(SCOPE_SETTINGS, V, strict=True))
        ),
        500,
    ),
    "labview": (
        "Delta_X\t0.25\t\n***End_of_Header***\t\t\nX_Value\tu\tComment\n" + rows("{t}\t{v}", 0.25),
        4,
    ),
}


@pytest.mark.parametrize("content, rate", RATES.values(), ids=RATES)
def test_the_rate_is_right_and_says_where_it_came_from(load, content, rate):
    with warnings.catch_warnings(action="error"):
        signal = load(content)
    assert signal.samples.tolist() == V and signal.rate == pytest.approx(rate, rel=1e-9)
    assert signal.rate_source and load(content, rate=3).rate == 3


def test_an_unknown_unit_gives_a_warning_and_no_rate(load):
    with pytest.warns(UserWarning, match="ticks"):
        assert load("time (ticks),u\n" + rows("{t},{v}", 4)).rate is None
    with pytest.warns(UserWarning, match="unknown unit"):  # a spreadsheet's days
        assert load("time,u\n" + rows("{t},{v}", 2 / 86400, 45366.25)).rate is None


def test_a_column_of_dressed_up_numbers_is_not_dropped_silently(load):
    with pytest.warns(UserWarning, match="'w' was left out"):
        assert load("u,w\n" + rows("{v},{v} V"), channel="all").samples.shape == (5, 1)


@pytest.mark.parametrize(
    "content, options, expected",
    [
        ("t,u\n0,--\n1,-\n2,4\n3,5\n", {}, [NAN, NAN, 4, 5]),
        ("t,u\n,-\n0,3\n1,4\n2,6\n", {}, [3, 4, 6]),
        ("t,u\n0,3\nNaN,NaN\n2,4\n3,5\n", {}, [3, NAN, 4, 5]),
        ("a\tb\tc\td\n5\t2\t9\t4\n1\t6\t7\t3\n", {"channel": 1}, [2, 6]),
        (pd.DataFrame({0: V, 1: V[::-1]}).to_csv(index=False), {"channel": 0}, V),
        (pd.DataFrame({0: V, 1: V[::-1]}).to_csv(), {"channel": "all"}, np.c_[V, V[::-1]]),
        (pd.Series(V).to_csv(index=False), {}, V),
    ],
)
def test_no_sample_is_dropped_or_invented(load, content, options, expected):
    with warnings.catch_warnings(action="ignore"):
        np.testing.assert_array_equal(load(content, **options).samples, expected)


@pytest.mark.parametrize("clock", ["{}", "2025-01-01T00:00:0{}"])
def test_lost_rows_are_put_back_unless_that_is_turned_off(load, clock):
    content = "time,u\n" + "".join(
        f"{clock.format(t)},{v}\n" for t, v in zip((0, 1, 2, 5, 6), V, strict=True)
    )
    with pytest.warns(UserWarning, match="restore_rows"):
        assert load(content, restore_rows=False).samples.tolist() == V
    signal = load(content)
    np.testing.assert_array_equal(signal.samples, [*V[:3], NAN, NAN, *V[3:]])
    assert signal.rate == pytest.approx(1)


def sound(kind, samples=V, **options):
    buffer = io.BytesIO()
    soundfile.write(buffer, np.divide(samples, 2), 8000, format=kind, **options)
    return buffer.getvalue()


@pytest.mark.parametrize("size", [0, 0xFFFFFFFF, 0x7FFFFFFF])
def test_wav_written_to_a_pipe(load, size):
    wav = bytearray(sound("WAV"))
    wav[4:8] = wav[40:44] = struct.pack("<I", size)
    assert (2 * load(bytes(wav), "a.wav").samples).tolist() == V


def test_flac_written_to_a_pipe(load):
    flac = bytearray(sound("FLAC"))
    flac[22:42] = bytes(20)  # the count of samples, and their checksum
    assert (2 * load(bytes(flac), "a.flac").samples).tolist() == V


def test_a_cut_off_wav_with_long_tags_says_so(load):
    wav = sound("WAV", V * 400)
    tagged = wav[:36] + b"LIST" + struct.pack("<I", 3000) + bytes(3000) + wav[36:]
    with pytest.raises(ValueError, match="cut off"):
        load(tagged[:-1500], "a.wav")


@pytest.mark.parametrize("kind", ["AIFF", "OGG", "MP3"])
def test_other_sound_formats(load, kind):
    x = np.sin(0.2 * np.arange(8000))
    signal = load(sound(kind, x), f"a.{kind.lower()}")
    assert signal.rate == 8000 and np.std(2 * signal.samples - x) < 0.05


def test_a_cut_off_mp3_behind_a_long_tag_says_so(load):
    mp3 = sound("MP3", np.sin(0.2 * np.arange(80_000)))
    tagged = b"ID3\3\0\0" + bytes([0, 1, 28, 32]) + bytes(20_000) + mp3
    assert len(load(tagged, "a.mp3").samples) == 80_000
    with pytest.raises(ValueError, match="cut off"):
        load(tagged[: -len(mp3) // 2], "a.mp3")


def test_a_chained_ogg_comes_back_whole_or_says_why_not(load):
    x = np.sin(0.2 * np.arange(9000))
    chain = sound("OGG", x[:5000]) + sound("OGG", x[5000:])
    assert np.std(2 * load(chain, "a.ogg").samples - x) < 0.05
    with pytest.raises(ValueError, match="cut off"):
        load(chain[:-20], "a.ogg")
    with pytest.raises(ValueError, match="different rates or channels"):
        load(chain + sound("OGG", np.c_[x, x]), "a.ogg")


@pytest.mark.parametrize("suffix, most", [(".wav", 2**29 - 1), (".aiff", 2**30 - 1)])
def test_a_rate_is_written_as_it_is_or_refused(tmp_path, suffix, most):
    ss.save_signal(tmp_path / f"a{suffix}", np.c_[V, V], most)
    assert ss.load_signal(tmp_path / f"a{suffix}", 0).rate == most
    with pytest.raises(ValueError, match="cannot hold a rate"):
        ss.save_signal(tmp_path / f"a{suffix}", np.c_[V, V], most + 1)


@pytest.mark.filterwarnings("ignore:Stored array in format 3.0")
def test_names_outside_ascii_in_a_npy_file(tmp_path):
    np.save(tmp_path / "a.npy", np.rec.fromarrays([V, V[::-1]], names=["温度", "ω"]))
    assert ss.load_signal(tmp_path / "a.npy", variable="array.温度").samples.tolist() == V


def test_matlab_73_has_its_axes_reversed_and_may_hold_a_sparse_matrix_of_zeros(tmp_path):
    z = np.arange(24.0).reshape(2, 3, 4) * (1 + 2j)
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        file["z"] = np.rec.fromarrays([z.T.real, z.T.imag], names=["real", "imag"])
        file["zeros/jc"] = np.zeros(3, np.uint64)
        file["zeros"].attrs["MATLAB_sparse"] = np.uint64(5)
        for name in file:
            file[name].attrs["MATLAB_class"] = np.bytes_("double")
    with open(tmp_path / "a.mat", "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    np.testing.assert_array_equal(
        ss.load_signal(tmp_path / "a.mat", "all", "z", time_axis=0).samples, z
    )
    zeros = ss.load_signal(tmp_path / "a.mat", "all", "zeros").samples
    np.testing.assert_array_equal(zeros, np.zeros((5, 2)))


def test_each_variable_has_its_own_rate_beside_other_things(tmp_path):
    parts = {"ecg": {"x": V, "fs": 360}, "ppg": {"x": V[::-1], "fs": 125}, "note": "hello"}
    scipy.io.savemat(tmp_path / "a.mat", parts)
    assert [ss.load_signal(tmp_path / "a.mat", variable=f"{n}.x").rate for n in ("ecg", "ppg")] == [
        360,
        125,
    ]
    scipy.io.savemat(tmp_path / "b.mat", {"out": {"time": np.arange(5) / 40, "values": V}})
    assert ss.load_signal(tmp_path / "b.mat").rate == pytest.approx(40)
    np.savez(tmp_path / "c.npz", x=V, fs=7812.5, settings={"gain": 2})
    signal = ss.load_signal(tmp_path / "c.npz")
    assert signal.samples.tolist() == V and signal.rate == 7812.5


def test_matlab_73_and_octave_text(tmp_path, load):
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        for name, values in (("x", [V, V[::-1]]), ("fs", [[250.0]])):
            file.create_dataset(name, data=values).attrs["MATLAB_class"] = np.bytes_("double")
    with open(tmp_path / "a.mat", "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    signal = ss.load_signal(tmp_path / "a.mat", channel=0)
    assert signal.samples.tolist() == V and signal.rate == 250
    text = "# name: fs\n# type: scalar\n500\n\n# name: u\n# type: matrix\n# rows: 5\n# columns: 1\n"
    signal = load(text + rows(" {v}"), "b.mat")
    assert signal.samples.tolist() == V and signal.rate == 500


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
def test_only_the_chosen_variable_is_loaded(tmp_path, suffix):
    path, parts = tmp_path / f"a{suffix}", {"large": np.zeros(2_000_000), "x": np.array(V)}
    np.savez(path, **parts) if suffix == ".npz" else scipy.io.savemat(path, parts)
    tracemalloc.start()
    assert ss.load_signal(path, variable="x").samples.tolist() == V
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < parts["large"].nbytes / 4


def test_running_out_of_memory_is_not_called_damage(tmp_path, monkeypatch):
    def fail(*args, **options):
        raise MemoryError

    scipy.io.savemat(tmp_path / "a.mat", {"x": V})
    monkeypatch.setattr(scipy.io, "loadmat", fail)
    with pytest.raises((MemoryError, ValueError), match="memory") as caught:
        ss.load_signal(tmp_path / "a.mat")
    assert "damaged" not in str(caught.value)


@pytest.mark.parametrize("suffix", [".wav", ".flac", ".aiff", ".csv", ".tsv", ".npz", ".mat"])
def test_channels_are_written_and_read_back(tmp_path, suffix):
    x = np.c_[V, V[::-1]] / 2
    ss.save_signal(tmp_path / "new" / f"a{suffix}", x, 8000)
    signal = ss.load_signal(tmp_path / "new" / f"a{suffix}", "all")
    np.testing.assert_array_equal(signal.samples, x)
    assert signal.rate == pytest.approx(8000)


@pytest.mark.parametrize("suffix", [".npy", ".npz", ".mat"])
@pytest.mark.parametrize("x", [np.add(V, 2j), np.arange(60.0).reshape(3, 4, 5)])
def test_complex_samples_and_pictures_are_written_and_read_back(tmp_path, suffix, x):
    ss.save_signal(tmp_path / f"a{suffix}", x)
    np.testing.assert_array_equal(
        ss.load_signal(tmp_path / f"a{suffix}", frames=x.ndim > 1).samples, x
    )
    with pytest.raises(ValueError, match="cannot hold"):
        ss.save_signal(tmp_path / "a.wav", x, 8000)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_any_bytes_give_samples_or_a_cause(load):
    rng, outcomes = np.random.default_rng(0), set()
    seeds = [(text.encode(), "a.csv") for text, _ in RATES.values()]
    seeds += [(sound(kind), f"a.{kind.lower()}") for kind in ("WAV", "WAV", "FLAC", "AIFF")]
    seeds += [(b"# name: x\n# type: matrix\n# rows: 2\n# columns: 1\n1\n2\n", "a.mat")]
    pieces = [
        *(bytes([c]) for c in b",;\t \n\r\"'#%-.:/e019(["),
        b"nan",
        b"1e999",
        b"\xff\xfe",
        b"\0",
    ]
    for trial in range(1500):
        content, name = seeds[trial % len(seeds)]
        for _ in range(rng.integers(1, 6)):
            at = rng.integers(len(content) + 1)
            new = pieces[rng.integers(len(pieces))] if rng.random() < 0.8 else rng.bytes(2)
            content = content[:at] + new * int(rng.integers(3)) + content[at + rng.integers(4) :]
        try:
            signal = load(content, name, channel="all", restore_rows=trial % 5 == 0)
            assert signal.samples.size and not np.isinf(signal.samples).any(), content
            assert signal.rate is None or 0 < signal.rate < np.inf, content
            outcomes.add("read")
        except ValueError as error:
            assert f"{name}: " in str(error), content
            outcomes.add("refused")
    assert outcomes == {"read", "refused"}
