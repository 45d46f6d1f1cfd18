"""The keyword-only parameters of a user's functions, which a grid may set and sweep."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

REQUIRED = inspect.Parameter.empty


def taken_by(function: Callable[..., Any]) -> dict[str, Any]:
    """Each one's default, or `REQUIRED`.

    What a `partial` has fixed stays fixed. A function of this library counts as having none, as
    `recover` has a `block_length` that is not the grid's.
    """
    inner = inspect.unwrap(function)
    fixed, whole = (inner.keywords, inner.func) if isinstance(inner, partial) else ({}, inner)
    if str(getattr(whole, "__module__", "")).partition(".")[0] == "sparsestream":
        return {}
    try:
        parameters = inspect.signature(inner).parameters.values()
    except ValueError:  # compiled code need not have a signature
        return {}
    free = [one for one in parameters if one.kind is one.KEYWORD_ONLY and one.name not in fixed]
    return {one.name: one.default for one in free}


def is_plain(value: Any) -> bool:
    return value is None or isinstance(value, str | int | float)


def as_cell(value: Any) -> Any:
    """A value for a table, in which an empty cell means that a keyword was not given."""
    return value if is_plain(value) and value not in (None, "") else repr(value)
