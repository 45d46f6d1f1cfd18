"""Parameters as people type them, for make, for papermill or in a grid."""

import difflib
import re
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any, TypeGuard

import numpy as np
import pandas as pd
import yaml

SYMBOLS = {"N": "block_length", "P": "window", "SNR": "snr_db", "lambda": "weight"}
_UNITS = {"snr_db": " dB"}
_MOST_LISTED = 6  # values of one setting
_PLAIN = re.compile(r"([-+.]{0,2}\w[-+.\w]*)?")
_FILE = re.compile(r".*[^\s.-]\.[A-Za-z]\w*(:.*)?")
_BRACKETS = str.maketrans("()", "[]")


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


def check_once(names: Iterable[Any], symbols: Mapping[str, str] = SYMBOLS) -> None:
    """Refuse a name that is given twice, also under the paper's symbol."""
    meant = [symbols.get(name, name) for name in names]
    if twice := [name for name in meant if meant.count(name) > 1]:
        raise ValueError(f"{twice[0]} is given twice")


def names_file(value: Any) -> TypeGuard[str]:
    """No name of ours has a dot."""
    return isinstance(value, str) and "." in value


def split(name: str) -> tuple[str, str | None]:
    """The file, and the function, variable or channel that follows its colon."""
    file, _, part = name.rpartition(":")
    return (file, part) if Path(file).suffix and "/" not in part else (name, None)


class Values(yaml.SafeLoader):
    """YAML, with Python's 1e-3, inf and None. Two equal keys are refused."""

    def compose_mapping_node(self, anchor: Any) -> Any:
        node = super().compose_mapping_node(anchor)
        check_once([key.value for key, _ in node.value if isinstance(key, yaml.ScalarNode)], {})
        return node


class Words(Values):
    """For names and sentinels, among which "off" and "null" are words like any other."""


_TAG = "tag:yaml.org,2002:"
Values.add_implicit_resolver(f"{_TAG}null", re.compile("None$"), "N")
Values.add_implicit_resolver(
    f"{_TAG}float", re.compile(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf|nan)$", re.I), None
)
for _kind in ("bool", "null", "timestamp"):
    Words.add_constructor(_TAG + _kind, Words.construct_yaml_str)


def from_text(given: Any, loader: type[Values] = Values) -> Any:
    """A list or a dict that make or papermill has left as text: "0,100", "[M, -99]", "{a: 9}"."""
    if not isinstance(given, str):
        return given
    if given[:1] + given[-1:] not in ("[]", "()", "{}"):
        return [_entry(text.strip(), loader) for text in given.split(",")]
    try:
        return yaml.load(given.translate(_BRACKETS) if given[0] == "(" else given, loader)
    except yaml.YAMLError:
        raise ValueError(f"cannot read {given!r}; put quotes around any odd name in it") from None


def _entry(text: str, loader: type[Values]) -> Any:
    """A number, or another plain value. Text stays text, whatever signs it has."""
    return yaml.load(text, loader) if _PLAIN.fullmatch(text) else text.strip("'\"")


def as_list(given: Any) -> list[Any]:
    """One value, several, or text such as "2,4", "2 4" or "[2, 4]". A file may have blanks."""
    if isinstance(given, np.ndarray | np.generic):
        return np.ravel(given).tolist()
    if not isinstance(given, str):
        return list(given) if isinstance(given, list | tuple | range) else [given]
    if "," not in given and not _FILE.fullmatch(given):
        given = ",".join(given.split())
    return list(from_text(given)) if given else []


def as_dict(name: str, given: Any, loader: type[Values] = Words) -> dict[Any, Any]:
    """A dict, or one as text. None is an empty one."""
    found = {} if given is None else from_text(given, loader)
    if not isinstance(found, dict):
        raise ValueError(f"{name} must be a dict such as {{name: value}}, not {given!r}")
    return found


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
