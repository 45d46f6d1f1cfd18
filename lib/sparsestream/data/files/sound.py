"""Sound files. The header's length is checked against the file, and supplied if unknown."""

import io
import re
import struct
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..._checks import Array
from .reading import Rate, Table, warn

# How each is written, and the highest rate that libsndfile keeps. The last two lose detail.
_ENCODINGS = {
    ".flac": ("FLAC", "PCM_24", 655_350),
    **dict.fromkeys((".aif", ".aiff", ".aifc"), ("AIFF", "FLOAT", 2**30 - 1)),
    **dict.fromkeys((".ogg", ".oga"), ("OGG", "VORBIS", 200_000)),
    ".mp3": ("MP3", "MPEG_LAYER_III", 48_000),
}
SOUND, LOSSY = (".wav", ".wave", *_ENCODINGS), (".ogg", ".oga", ".mp3")
_UNKNOWN_LENGTH = 0x7F000000  # a recorder that cannot seek claims this many bytes or more, or none
_CUT_OFF = "it is cut off: it has fewer samples than its header says"
_BLOCK = 2**15
_FIRST_PAGE, _LAST_PAGE = 2, 4  # flags of an Ogg stream


def read_sound(path: Path) -> Table:
    """Samples within +-1, one column for each channel."""
    raw = _with_checked_length(path.read_bytes())
    links = [_decoded(link) for link in _links(raw)]
    if len({(part.shape[1], rate) for part, rate in links}) > 1:
        raise ValueError("it chains streams with different rates or channels; split it")
    samples, rate = np.concatenate([part for part, _ in links]), links[0][1]
    names = ["left", "right"] if samples.shape[1] == 2 else [""] * samples.shape[1]
    return Table(samples, names, Rate(float(rate), "the file's header") if rate > 0 else None)


def _with_checked_length(raw: bytes) -> bytes:
    """Refuse a WAV or AIFF file that is cut off, and mend one that was written to a pipe."""
    order = {b"RIFF": "<I", b"RF64": "<I", b"RIFX": ">I", b"FORM": ">I"}.get(raw[:4])
    place = 12
    while order and place + 8 <= len(raw):
        name, (size,) = raw[place : place + 4], struct.unpack_from(order, raw, place + 4)
        place += 8
        if name in (b"data", b"SSND"):
            there, whole = len(raw) - place, struct.pack(order, min(len(raw) - 8, 2**32 - 1))
            if raw.startswith(b"RF64"):
                size = int.from_bytes(raw[28:36], "little")
            elif size >= max(_UNKNOWN_LENGTH, there + 1) or (size == 0 and raw[4:8] != whole):
                length = struct.pack(order, min(there, 2**32 - 1))
                return b"".join([raw[:4], whole, raw[8 : place - 4], length, raw[place:]])
            if size > there:
                raise ValueError(_CUT_OFF)
            break
        place += size + size % 2
    return raw


def _links(raw: bytes) -> Iterator[bytes]:
    """The whole streams that an Ogg file has one after another (RFC 3533); or any other file."""
    if not raw.startswith(b"OggS"):
        yield raw
        return
    start = place = unended = 0
    while raw.startswith(b"OggS", place) and place + 27 <= len(raw):
        flags, lengths = raw[place + 5], raw[place + 27 : place + 27 + raw[place + 26]]
        unended += bool(flags & _FIRST_PAGE) - bool(flags & _LAST_PAGE)
        place += 27 + raw[place + 26] + sum(lengths)
        if not unended and place <= len(raw):
            yield raw[start:place]
            start = place
    if start < place or raw.startswith(b"OggS"[: len(raw) - start or 5], start):
        raise ValueError("it is cut off: its last page is missing")


def _after_tags(raw: bytes) -> bytes:
    """An MP3 without the ID3 tags at its start, whose lengths have seven bits to a byte."""
    while raw.startswith(b"ID3") and len(raw) > 10:
        raw = raw[10 + sum(byte << 7 * i for i, byte in enumerate(raw[9:5:-1])) :]
    return raw


def _decoded(raw: bytes) -> tuple[Array, int]:
    import soundfile

    class Forward(soundfile.SoundFile):
        def seekable(self) -> bool:  # seeking fails at the end of a FLAC of unknown length
            return False

    try:
        with Forward(io.BytesIO(raw)) as file:
            blocks = [np.empty((0, file.channels))]
            while len(block := file.read(_BLOCK, always_2d=True)):
                blocks.append(block)
            # The length of an MP3 is a guess, unless it has a tag that says.
            stated = file.format != "MP3" or re.search(b"Xing|Info", _after_tags(raw)[:4096])
            if stated and sum(map(len, blocks)) < file.frames < 2**62:
                raise ValueError(_CUT_OFF)
            return np.concatenate(blocks), file.samplerate
    except soundfile.LibsndfileError as error:
        raise ValueError(f"it is cut off, or is not sound ({error.error_string})") from error


def highest_rate(suffix: str, channels: int) -> int:
    """A WAV header has 32 bits for the bytes in a second."""
    return _ENCODINGS[suffix][2] if suffix in _ENCODINGS else (2**32 - 1) // (4 * channels)


def write_sound(path: Path, samples: Array, rate: float) -> None:
    """Write samples of shape (n, channels), unscaled."""
    import scipy.io.wavfile
    import soundfile

    if round(rate) != rate:
        warn(f"a sound file has a whole rate, so {rate:g} Hz was written as {round(rate)}")
    if path.suffix.lower() not in _ENCODINGS:  # libsndfile would write the time of day into it
        return scipy.io.wavfile.write(path, round(rate), samples.astype(np.float32))
    container, encoding, _ = _ENCODINGS[path.suffix.lower()]
    if encoding != "FLOAT" and np.isnan(samples).any():
        raise ValueError(f"{container} cannot hold missing samples; fill them, or write WAV")
    if encoding != "FLOAT" and np.abs(samples).max() > 1:
        warn(f"{container} clips at +-1; write a .wav file to keep the peaks")
    try:
        with soundfile.SoundFile(
            path, "w", round(rate), samples.shape[1], encoding, format=container
        ) as file:
            for start in range(0, len(samples), _BLOCK):  # the Vorbis encoder fails on long ones
                file.write(samples[start : start + _BLOCK])
    except soundfile.LibsndfileError as error:
        raise ValueError(f"{container} cannot hold these samples ({error.error_string})") from error
