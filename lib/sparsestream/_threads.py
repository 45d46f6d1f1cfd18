"""Keeping the BLAS to one thread while an estimator works.

NumPy and SciPy each bring a BLAS with its own threads. On matrices of a window's size they get in
each other's way, and the result would depend on their number.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

_LOCK = threading.RLock()  # so that an interrupt which leaves it held cannot hang the next push
_USERS: dict[int, Any] = {}  # threads; all hold the first one's limit, which the last one lifts


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_thread() -> Iterator[None]:
    user = threading.get_ident()
    try:
        with _LOCK:
            _USERS[user] = next(iter(_USERS.values()), None) or _libraries().limit(limits=1)
        yield
    finally:
        with _LOCK:
            limit = _USERS.pop(user, None)
            if limit and not _USERS:
                limit.restore_original_limits()
