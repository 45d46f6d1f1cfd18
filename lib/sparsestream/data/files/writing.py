"""`save_signal`: a recording in the format that its extension names."""

import shutil
import uuid
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import Samples, choice, numeric_array, positive_number
from .editing import Original, edited
from .reading import TRY_PANDAS, FilePath
from .signals import FORMATS, Signal, original_of
from .sound import SOUND, highest_rate, write_sound
from .text import TEXT
from .variables import ARRAYS


def save_signal(
    path: FilePath, samples: ArrayLike, rate: float | None = None, *, like: Signal | None = None
) -> None:
    """Write samples, unscaled, so that `load_signal` reads them back.

    Parameters
    ----------
    path : str or path
        Its folder is made if need be. A file that is there is replaced only by a whole new one.
    samples : array of shape (n,), (n, channels) or (n, height, width)
        Complex samples and pictures need .npy, .npz or .mat.
    rate : float, optional
        Sound needs it, and .npy cannot hold it.
    like : Signal, optional
        The signal that these samples replace, which also has their rate. If it came from a table
        and `path` is text, that table is written as it was, but for the samples that differ.
        Fills are rounded much as their neighbours are. What would not read back is refused.

    Examples
    --------
    >>> import tempfile
    >>> import sparsestream as ss
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     ss.save_signal(f"{folder}/take.csv", [0.5, -1, 2])
    ...     ss.load_signal(f"{folder}/take.csv").samples
    array([ 0.5, -1. ,  2. ])
    """
    file, samples = Path(path).expanduser().resolve(), numeric_array("samples", samples)
    if like is not None:
        if not isinstance(like, Signal):
            raise ValueError(f"like must be a Signal from load_signal, not {type(like).__name__}")
        if (len(samples), samples.size) != (len(like.samples), like.samples.size):
            raise ValueError(
                f"samples has shape {samples.shape}, but like has {like.samples.shape}"
            )
        rate = like.rate if rate is None else rate
    rate = None if rate is None else positive_number("rate", rate)
    suffix = check_format(Path(path), samples, rate)
    file.parent.mkdir(parents=True, exist_ok=True)
    draft = file.with_name(f".{uuid.uuid4().hex}.part{suffix}")
    try:
        draft.touch(0o600 if file.exists() else 0o666)  # the old file may be private
        if suffix in TEXT and (original := original_of(like)):
            draft.write_bytes(_as_it_came(original, samples))
        else:
            _write(draft, suffix, samples, rate)
        if file.exists():
            shutil.copymode(file, draft)
        draft.replace(file)
    finally:
        draft.unlink(missing_ok=True)


def _as_it_came(original: Original, samples: Samples) -> bytes:
    try:
        return edited(original, samples.reshape(len(samples), -1))
    except ValueError as error:
        raise ValueError(f"cannot write this table as it came: {error}; {TRY_PANDAS}") from error


def check_format(file: Path, samples: Samples, rate: float | None) -> str:
    """The file's extension, whose format must be able to hold such samples."""
    suffix = choice("the file's extension", file.suffix.lower(), FORMATS)
    if file.is_dir():
        raise ValueError(f"{file} is a folder, not a file")
    if samples.ndim not in (1, 2, 3) or not samples.size:
        raise ValueError(f"samples must have one to three axes, and not shape {samples.shape}")
    if suffix not in ARRAYS and (samples.ndim == 3 or np.iscomplexobj(samples)):
        what = "pictures" if samples.ndim == 3 else "complex samples"
        raise ValueError(f"{file.name} cannot hold {what}; write .npy, .npz or .mat")
    if suffix in SOUND and not (rate and rate >= 1):
        raise ValueError(f"{file.name} is a sound file, which needs a sample rate of 1 Hz or more")
    if suffix in SOUND and rate and round(rate) > (most := highest_rate(suffix, samples[0].size)):
        raise ValueError(f"{file.name} cannot hold a rate over {most:,} Hz; write .npz or .mat")
    return suffix


def _write(file: Path, suffix: str, samples: Samples, rate: float | None) -> None:
    named: dict[str, Any] = {"samples": samples} | ({"rate": rate} if rate else {})
    if suffix in SOUND:
        write_sound(file, samples.reshape(len(samples), -1), rate or 0)
    elif suffix == ".npy":
        np.save(file, samples)
    elif suffix == ".npz":
        np.savez(file, **named)
    elif suffix == ".mat":
        import scipy.io

        scipy.io.savemat(file, named)
    else:
        delimiter, names = "\t" if suffix in (".tsv", ".tab", ".lvm") else ",", []
        if rate:
            channels = [f"channel {c}" for c in range(samples[0].size)]
            names = ["time (s)", *(channels if samples.ndim == 2 else ["value"])]
            samples = np.column_stack([np.arange(len(samples)) / rate, samples])
        form, header = "%s" if rate else "%.16e", delimiter.join(names)
        np.savetxt(file, samples, form, delimiter, header=header, comments="")
