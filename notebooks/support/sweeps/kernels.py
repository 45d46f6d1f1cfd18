"""Notebooks run on kernels of this Python. A sweep's outlive their runs, which are quicker."""

import atexit
import socket
import tempfile
import threading
import weakref
from collections.abc import Hashable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import nbformat
import papermill
import zmq
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from jupyter_core.utils import ensure_event_loop, run_sync
from papermill.clientwrap import PapermillNotebookClient
from papermill.engines import Engine, papermill_engines

_QUIET = ["--IPKernelApp.log_level=CRITICAL"]  # or each kernel writes over the progress bar
_IDLE_SECONDS = 20  # enough to start another kernel meanwhile; then a cluster gets its memory back
_RESET = "import os; os.chdir({!r}); get_ipython().reset(new_session=True)"


class Kernel:
    """A Jupyter kernel, which the first notebook starts.

    Jupyter would prefer a user's own "python3" kernel, which may be another installation. It would
    also talk by TCP, which any user of the machine can reach, and not by sockets in a folder.
    """

    def __init__(self) -> None:
        self.timer = threading.Timer(0, self.close)
        self.client: Any = None
        self._sockets = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        stem = str(Path(self._sockets.name, "kernel"))
        ipc = {"transport": "ipc", "ip": stem} if _can_bind(f"{stem}-0") else {}  # Jupyter's from 1
        only_ours = KernelSpecManager(kernel_dirs=[])
        self.manager = AsyncKernelManager(kernel_spec_manager=only_ours, **ipc)

    def is_alive(self) -> bool:
        return self.client is not None and run_sync(self.manager.is_alive)()

    def close(self) -> None:
        if self.client is not None:
            self.client.stop_channels()
        if self.manager.has_kernel:
            run_sync(self.manager.shutdown_kernel)()
        self._sockets.cleanup()


def _can_bind(path: str) -> bool:
    """Not on Windows, on some shared file systems, or if the path has over 100 bytes or so."""
    if not (zmq.has("ipc") and hasattr(socket, "AF_UNIX")):
        return False
    try:
        with socket.socket(socket.AF_UNIX) as probe:
            probe.bind(path)
    except OSError:
        return False
    return True


class _OnOurKernel(Engine):
    @classmethod
    def execute_managed_notebook(cls, nb_man: Any, kernel_name: str, **options: Any) -> Any:
        kernel, folder = options["kernel"], options["folder"]
        place = {"metadata": {"path": folder}}
        notebook = PapermillNotebookClient(
            nb_man, kernel.manager, extra_arguments=_QUIET, resources=place
        )
        notebook.kc = kernel.client
        try:
            with notebook.setup_kernel(cleanup_kc=False):
                kernel.client = notebook.kc
            reset = kernel.client.execute(_RESET.format(folder), silent=True)
            if (reply := notebook.wait_for_reply(reset)["content"])["status"] != "ok":
                raise RuntimeError(f"the kernel could not be reset: {reply.get('evalue')}")
            return notebook.execute(cleanup_kc=False)
        except BaseException:  # papermill saves nothing if the kernel dies
            nbformat.write(nb_man.nb, options["executed"])
            raise


papermill_engines.register(__name__, _OnOurKernel)


def execute(
    source: Path, executed: Path, parameters: dict[str, Any], folder: Path, kernel: Kernel
) -> None:
    """Run a notebook under papermill, in a folder, with none of the kernel's earlier variables."""
    papermill.execute_notebook(
        source,
        executed,
        parameters,
        engine_name=__name__,
        request_save_on_cell_execute=False,
        progress_bar=False,
        kernel=kernel,
        folder=str(folder.absolute()),
        executed=executed,
    )


_idle: dict[Hashable, Kernel] = {}  # by thread and purpose


@contextmanager
def warm(purpose: Hashable = None) -> Iterator[Kernel]:
    """Any kernel that this thread has left from the same purpose; or else a new one."""
    _close_loop_with_thread()
    key = threading.current_thread(), purpose
    kernel = _idle.pop(key, None) or Kernel()
    kernel.timer.cancel()
    if not kernel.is_alive():
        kernel.close()
        kernel = Kernel()
    try:
        yield kernel
    finally:
        kernel.timer = threading.Timer(_IDLE_SECONDS, _close_idle, [key])
        kernel.timer.daemon = True
        _idle[key] = kernel
        kernel.timer.start()


def _close_loop_with_thread() -> None:
    """Jupyter opens an event loop in each thread, and never closes it."""
    weakref.finalize(threading.current_thread(), ensure_event_loop().close).atexit = False


def _close_idle(key: Hashable) -> None:
    _close_loop_with_thread()
    with suppress(KeyError):  # its thread has just taken it
        _idle.pop(key).close()


@atexit.register
def _close_all() -> None:
    for key in list(_idle):
        _close_idle(key)
