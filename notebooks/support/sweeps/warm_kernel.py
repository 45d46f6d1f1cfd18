"""papermill on a kernel that outlives its notebook, as starting one takes longer than a small run.

Before each notebook the kernel loses its variables, and the modules of a user's folders.
"""

import atexit
import tempfile
import threading
from collections.abc import Hashable
from contextlib import suppress
from pathlib import Path
from typing import Any

import papermill
from jupyter_core.utils import run_sync
from papermill.clientwrap import PapermillNotebookClient
from papermill.engines import Engine, papermill_engines

from .transport import kernel_config

_QUIET = ["--IPKernelApp.log_level=CRITICAL"]  # or each kernel writes over the progress bar
_IDLE_SECONDS = 20  # enough to start another kernel meanwhile; then a cluster gets its memory back
_RESET = """
import os
os.chdir({folder!r})
from {package} import user_code
user_code.start_afresh({log!r})
get_ipython().reset(new_session=True)
"""


class Kernel:
    """A Jupyter kernel, which the first notebook starts."""

    def __init__(self) -> None:
        self.timer = threading.Timer(0, self.close)
        self.manager: Any = None
        self.client: Any = None
        self.sockets = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        self.config = kernel_config(self.sockets.name)

    def is_alive(self) -> bool:
        return self.client is not None and run_sync(self.manager.is_alive)()

    def close(self) -> None:
        if self.client is not None:
            self.client.stop_channels()
        if self.manager is not None and self.manager.has_kernel:
            run_sync(self.manager.shutdown_kernel)()
        self.sockets.cleanup()


_idle: dict[Hashable, Kernel] = {}  # by thread and purpose


class _OnOurKernel(Engine):
    @classmethod
    def execute_managed_notebook(cls, nb_man: Any, kernel_name: str, **options: Any) -> Any:
        kernel = options["kernel"]
        notebook = PapermillNotebookClient(
            nb_man,
            kernel.manager,
            kernel_name=kernel_name,
            config=kernel.config,
            extra_arguments=_QUIET,
            resources={"metadata": {"path": options["folder"]}},
        )
        notebook.kc = kernel.client
        with notebook.setup_kernel(cleanup_kc=False):
            kernel.manager, kernel.client = notebook.km, notebook.kc
        reset = _RESET.format(package=__package__, **options)
        reply = notebook.wait_for_reply(kernel.client.execute(reset, silent=True))["content"]
        if reply["status"] != "ok":
            raise RuntimeError(f"the kernel could not be reset: {reply.get('evalue')}")
        return notebook.execute(cleanup_kc=False)


papermill_engines.register(__name__, _OnOurKernel)


def execute(
    source: Path,
    executed: Path,
    parameters: dict[str, Any],
    folder: Path,
    purpose: Hashable = None,
    log: Path | None = None,
) -> None:
    """Run a notebook in a folder, on any kernel that this thread has left from the same `purpose`.

    The files that a user's code reads are written to `log`.
    """
    key = threading.current_thread(), purpose
    kernel = _idle.pop(key, None) or Kernel()
    kernel.timer.cancel()
    if not kernel.is_alive():
        kernel.close()
        kernel = Kernel()
    try:
        papermill.execute_notebook(
            source,
            executed,
            parameters,
            engine_name=__name__,
            request_save_on_cell_execute=False,
            progress_bar=False,
            kernel=kernel,
            folder=str(folder),
            log=log and str(log),
        )
    finally:
        kernel.timer = threading.Timer(_IDLE_SECONDS, _close_idle, [key])
        kernel.timer.daemon = True
        _idle[key] = kernel
        kernel.timer.start()


def _close_idle(key: Hashable) -> None:
    with suppress(KeyError):  # its thread has just taken it
        _idle.pop(key).close()


@atexit.register
def _close_all() -> None:
    for key in list(_idle):
        _close_idle(key)
