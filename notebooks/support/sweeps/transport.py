"""How we talk to a Jupyter kernel: by sockets in a private folder (IPC), where there are such.

Jupyter's default is TCP, which any user of the machine can reach, and about which a kernel warns.
"""

import socket
from pathlib import Path

import zmq
from traitlets.config import Config


def kernel_config(folder: str | Path) -> Config:
    """For a kernel whose sockets go into `folder`. It keeps to TCP if none can be made there."""
    stem = str(Path(folder, "kernel"))
    if not _can_bind(f"{stem}-0"):  # Jupyter numbers its own from 1
        return Config()
    return Config(KernelManager={"transport": "ipc", "ip": stem})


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
