"""Choosing a signal among a file's variables, and finding its own rate and times."""

import re
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

import numpy as np

from ..._checks import Array, numeric_array
from .clocks import rises
from .reading import Rate, Table, pick
from .units import RATE, agreed, names_time, words
from .variables import Variable, list_variables

# A name such as fs, ecg_fs or fsEcg, once its words are joined by blanks.
_RATE_NAME = re.compile(rf"(?P<before>.* )?(?:{RATE}|(?P<interval>dt))(?: hz)?(?P<after> .*|\d+)?")


def read_array(path: Path, variable: int | str | None) -> Table:
    """One variable, with the axes of length one left out."""
    if isinstance(variable, str):  # other structs stay on disk, unless they may hold the rate
        few = list_variables(path, variable.split(".")[0])
        if variable in few and (rate := stored_rate(few, variable)):
            return _table(few, variable, rate)
    variables = list_variables(path)
    numeric = {name: v for name, v in variables.items() if v.kind == "numbers"}
    names = [name for name, v in numeric.items() if v.size > 1 or len(variables) == 1]
    if not names or (isinstance(variable, str) and variable in variables.keys() - numeric.keys()):
        if any(v.kind == "pickled" for v in variables.values()):
            raise ValueError("it holds pickled Python objects, which are never loaded")
        raise ValueError(f"{variable or 'it'} holds no array of numbers; save a plain array")
    if variable is None:
        others = [name for name in names if _times(variables, name) is None] or names
        variable = others[0] if len(others) == 1 else None
    name = names[pick("variable", variable, names)]
    return _table(variables, name, stored_rate(variables, name))


def _table(variables: dict[str, Variable], name: str, rate: Rate | None) -> Table:
    array = numeric_array(name, variables[name].load()).squeeze()
    if array.ndim > 3:
        raise ValueError(f"{name} has shape {array.shape}; a stack of frames has three axes")
    fitting = [other for other, v in variables.items() if v.size in array.shape and other != name]
    found = {other: times for other in fitting if (times := _times(variables, other)) is not None}
    owners = {other: _owner(other, _signals(variables)) for other in found}
    clocks = {}
    for other in _nearest(name, owners, _signals(variables) - found.keys())[:1]:
        label = " ".join(word for word in words(_leaf(other)) if word not in owners[other].split())
        dated = variables[other].load().dtype.kind == "M"
        clocks["time (s)" if dated else label] = found[other]
    return Table(array if array.ndim > 1 else array.reshape(-1, 1), None, rate, clocks)


def _times(variables: dict[str, Variable], name: str) -> Array | None:
    """A variable's values, if it is a clock."""
    variable = variables[name]
    is_vector = variable.kind == "numbers" and variable.size in variable.shape
    if not (is_vector and names_time(_leaf(name))):
        return None
    values = np.ravel(variable.load())
    if values.dtype.kind == "M":
        values = (values - values[0]) / np.timedelta64(1, "s")
    return values.astype(float) if rises(values) else None


def stored_rate(variables: dict[str, Variable], signal: str) -> Rate | None:
    """The rate among the scalars that belongs to `signal`, and not to another."""
    rates, owners = {}, {}
    for name, variable in variables.items():
        match = _RATE_NAME.fullmatch(" ".join(words(_leaf(name))))
        if match and variable.size == 1 and variable.kind == "numbers":
            with suppress(TypeError):
                value = np.ravel(variable.load()).astype(float, casting="same_kind")[0].item()
                if 1e-100 < value < 1e100:
                    hertz = float(f"{1 / value:.12g}") if match["interval"] else value
                    rates[name] = Rate(hertz, f"the variable {name!r}")
                    owners[name] = f"{match['before'] or ''}{match['after'] or ''}".strip()
    return agreed([rates[name] for name in _nearest(signal, owners, _signals(variables))])


def _nearest(signal: str, owners: dict[str, str], signals: Collection[str]) -> list[str]:
    """The candidates most closely tied to a signal, by their names and their structs.

    `owners` has what each candidate's name says beyond its kind: "ppg" for fs_ppg.
    """
    closeness = {}
    for name, owner in owners.items():
        scope = name[: len(name) - len(_leaf(name))]
        if owner and not set(owner.split()) <= {*words(signal), *re.findall(r"\d+$", signal)}:
            continue
        if signal.startswith(scope):
            closeness[name] = (len(scope), len(owner))
        elif not any(other.startswith(scope) for other in signals):  # a struct of settings
            closeness[name] = (-1, len(owner))
    return [name for name in closeness if closeness[name] == max(closeness.values())]


def _owner(name: str, signals: Collection[str]) -> str:
    """The words of a clock's name that name a signal: "ppg" for t_ppg."""
    known = {word for other in signals if not names_time(_leaf(other)) for word in words(other)}
    return " ".join(word for word in words(_leaf(name)) if word in known)


def _signals(variables: dict[str, Variable]) -> set[str]:
    return {name for name, v in variables.items() if v.kind == "numbers" and v.size > 1}


def _leaf(name: str) -> str:
    return name.rpartition(".")[2]
