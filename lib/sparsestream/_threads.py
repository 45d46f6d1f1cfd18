"""Keeping the BLAS to one thread while an estimator works.

NumPy and SciPy each bring a BLAS with its own threads. On matrices of a window's size they get in
each other's way, and the result would depend on their number.

The limit holds for the whole process. So the first push sets it, and the last one lifts it. From
threadpoolctl 3.8 on, only the thread that set a limit may change it until a `with` block ends.
"""

import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

_LOCK = threading.RLock()  # reentrant, as an interrupt can leave it held
_USERS: dict[int, AbstractContextManager[Any]] = {}  # threads, which all hold the first one's limit


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def _new_limit() -> AbstractContextManager[Any]:
    """Set the limit. Any thread can lift it, by an empty `with` block on the result."""
    if all([library.num_threads == 1 for library in _libraries().lib_controllers]):
        return nullcontext()
    return _libraries().limit(limits=1)


@contextmanager
def one_thread() -> Iterator[None]:
    user = threading.get_ident()
    if user in _USERS:  # nested, as in a callback: only the outermost use may lift the limit
        yield
        return
    try:
        _join(user)
        yield
        _leave(user)
    except BaseException:  # which may have interrupted either of those
        _leave(user)
        with suppress(RuntimeError):
            _LOCK.release()
        raise


def _join(user: int) -> None:
    with _LOCK:
        _USERS[user] = next(iter(_USERS.values())) if _USERS else _new_limit()
        if not isinstance(_USERS[user], nullcontext):
            with _libraries().limit(limits=None):  # changes nothing, and gives up control
                pass


def _leave(user: int) -> None:
    with _LOCK:
        if _USERS.keys() == {user}:
            with _USERS[user]:
                pass
        _USERS.pop(user, None)
