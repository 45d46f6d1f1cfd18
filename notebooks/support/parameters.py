"""Parameters as people type them, for make, for papermill or in a grid."""

import ast
import difflib
import os
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import yaml

from .trials.user_files import split

SYMBOLS = {"N": "block_length", "P": "window", "SNR": "snr_db", "lambda": "weight"}
_UNITS = {"snr_db": " dB"}
_MOST_LISTED = 6  # values of one setting


def symbol(name: str) -> str:
    """The paper's name for a setting, if it has one."""
    return next((short for short, full in SYMBOLS.items() if full == name), name)


def check_names(names: Iterable[str], known: Collection[str], what: str = "parameter") -> None:
    """Refuse a name that does not exist, and suggest the one that was meant."""
    for name in names:
        if name not in known:
            close = difflib.get_close_matches(str(name), known, n=1)
            hint = f"Did you mean {close[0]!r}? " if close else ""
            raise ValueError(f"unknown {what} {name!r}. {hint}There are: {', '.join(known)}")


def as_number(value: Any) -> Any:
    """YAML reads 1e-3 and inf as text."""
    try:
        return float(value) if isinstance(value, str) else value
    except ValueError:
        return value


def as_list(given: Any) -> list[Any]:
    """One value, several, or text such as "2,4", "2 4" or "[2, 4]".

    Commas or blanks part the values, but a file's name may have blanks.
    """
    if isinstance(given, np.ndarray | np.generic):
        return np.ravel(given).tolist()
    if not isinstance(given, str):
        return list(given) if isinstance(given, list | tuple | range) else [given]
    if given[:1] + given[-1:] in ("[]", "()"):
        given = given[1:-1]
    parts = [part.strip() for part in given.split(",")]
    words = [[part] if os.path.isfile(split(part)[0]) else part.split() for part in parts]
    return [as_number(yaml.safe_load(word)) for some in words for word in some]


def as_text(value: Any) -> str:
    """A setting's value, with as few digits as tell it from any other that one would type."""
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def in_words(settings: Mapping[str, Any]) -> str:
    """Such as "R = 2, 4; SNR = 35 dB". Each value may be a list; an empty one is left out."""
    words = []
    for name, given in settings.items():
        values = [one for one in (given if isinstance(given, list) else [given]) if pd.notna(one)]
        texts = [as_text(one) for one in values]
        if len(values) > _MOST_LISTED and not any(isinstance(one, str) for one in values):
            texts = [f"{as_text(min(values))} to {as_text(max(values))}"]
        if texts:
            words.append(f"{symbol(name)} = {', '.join(texts)}{_UNITS.get(name, '')}")
    return "; ".join(words)


def from_text(value: Any, loader: Any = yaml.BaseLoader) -> Any:
    """A list or a dict that papermill's -p has left as text: "0,100", "[M, -99]" or "{a: 9}"."""
    if not isinstance(value, str):
        return value
    try:
        return ast.literal_eval(value)
    except (ValueError, SyntaxError):
        pass
    if not value.startswith("{"):
        return [_entry(entry) for entry in value.strip("()[]").split(",")]
    try:
        return yaml.load(value, loader)
    except yaml.YAMLError:
        raise ValueError(f"{value!r} is not a dict such as {{rain: 99.9}}") from None


def as_dict(name: str, given: Any, loader: Any = yaml.BaseLoader) -> dict[str, Any]:
    """A dict, or one as text. None is an empty one."""
    found = {} if given is None else from_text(given, loader)
    if not isinstance(found, dict):
        raise ValueError(f"{name} must be a dict such as {{name: value}}, not {given!r}")
    return found


def _entry(text: str) -> float | str | None:
    try:
        return float(text)
    except ValueError:
        return None if text.strip() in ("", "None") else text.strip(" '\"")
