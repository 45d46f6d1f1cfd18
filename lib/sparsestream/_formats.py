"""Binary file formats: sound, and NumPy's and MATLAB's arrays. Nothing is ever unpickled."""

import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

from ._checks import Array

SOUND = (".wav", ".wave", ".flac")
ARRAYS = (".npy", ".npz", ".mat")
_UNKNOWN_LENGTH = 0x7FFFF000  # a recorder that cannot seek claims this many bytes or more


def read_sound(path: Path) -> tuple[Array, float]:
    """Samples within +-1, one column for each channel, and the rate."""
    try:
        import soundfile
    except ImportError:
        return _read_wav(path)
    try:
        with soundfile.SoundFile(path) as file:
            samples, log = file.read(file.frames, always_2d=True), file.extra_info
            short, rate = len(samples) < file.frames, file.samplerate
    except soundfile.LibsndfileError as error:
        raise ValueError(f"it is cut off, or is not sound ({error.error_string})") from error
    claim = re.search(r"^data\s*: (\d+) \(should be (\d+)\)", log, re.MULTILINE)
    if short or (claim and int(claim[2]) < int(claim[1]) < _UNKNOWN_LENGTH):
        raise ValueError("it is cut off: it has fewer samples than its header says")
    return samples, float(rate)


def _read_wav(path: Path) -> tuple[Array, float]:
    if path.suffix.lower() == ".flac":
        raise ValueError("FLAC needs the soundfile package, which the 'files' extra installs")
    with warnings.catch_warnings(action="ignore"):
        warnings.filterwarnings("error", "Reached EOF")
        try:
            rate, data = scipy.io.wavfile.read(path)
        except Exception as error:
            raise ValueError(f"it is cut off, or is not a plain WAV file ({error})") from error
    scale = 1.0 if data.dtype.kind == "f" else 2.0 ** (8 * data.itemsize - 1)
    samples = data / np.float64(scale) - (data.dtype.kind == "u")
    return samples[:, None] if samples.ndim == 1 else samples, float(rate)


def read_variables(path: Path) -> dict[str, Any]:
    """A file's arrays by name. A .npy file has one, and the fields of a MATLAB struct are a.b."""
    try:
        if path.suffix.lower() == ".mat":
            found = scipy.io.loadmat(path)
            return _fields({name: found[name] for name in found if not name.startswith("__")})
        with path.open("rb") as file:
            loaded = np.load(file, allow_pickle=False)
            return {"array": loaded} if isinstance(loaded, np.ndarray) else dict(loaded)
    except NotImplementedError as error:
        raise ValueError("it is a MATLAB 7.3 file; save it with the option -v7") from error
    except Exception as error:  # these readers raise many kinds on a damaged file
        if "Object arrays" in str(error):
            raise ValueError("it holds pickled Python objects, which are never loaded") from None
        if "pickle" in str(error):
            raise ValueError("it is not NumPy data, and a pickle is never loaded") from None
        raise ValueError(f"it is cut off, damaged or not {path.suffix} data ({error})") from error


def _fields(variables: dict[str, Any]) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in variables.items():
        if value.dtype.names and value.size == 1:
            flat |= _fields({f"{name}.{key}": value.flat[0][key] for key in value.dtype.names})
        else:
            flat[name] = value
    return flat


def write(path: Path, samples: Array, rate: float | None) -> None:
    """Save samples, unscaled, in the format that the extension names; any other gets text."""
    suffix, named = path.suffix.lower(), {"samples": samples} | ({"rate": rate} if rate else {})
    if suffix in SOUND:
        import soundfile

        if suffix == ".flac" and np.abs(samples).max() > 1:
            warnings.warn("FLAC clips at +-1; write a .wav file to keep the peaks", stacklevel=2)
        kind = ("FLAC", "PCM_24") if suffix == ".flac" else ("WAV", "FLOAT")
        soundfile.write(path, samples, round(rate or 0), format=kind[0], subtype=kind[1])
        return
    with path.open("wb") as file:
        if suffix == ".npy":
            np.save(file, samples)
        elif suffix == ".npz":
            np.savez(file, **named)  # type: ignore[arg-type]
        elif suffix == ".mat":
            scipy.io.savemat(file, named)
        else:
            delimiter, header = "\t" if suffix == ".tsv" else ",", ""
            if rate and samples.ndim == 1:
                samples = np.column_stack([np.arange(len(samples)) / rate, samples])
                header = f"time (s){delimiter}value"
            np.savetxt(file, samples, "%.17g", delimiter, header=header, comments="")
