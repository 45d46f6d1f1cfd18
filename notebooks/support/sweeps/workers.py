"""Where runs are made: in local processes, or on a Dask cluster that is sent a user's files."""

import os
import tempfile
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from sparsestream._checks import worker_number
from sparsestream._workers import Submit, pool

LARGEST_UPLOAD = 100_000_000  # bytes; the scheduler holds them, and each run unpacks them
_BLOCK = 4096  # bytes that even a small file takes
UPLOAD = (
    "A cluster is sent the files that the grid names and the folder of your code, if they have "
    f"under {LARGEST_UPLOAD // 10**6} MB in all. Anything else needs a shared folder"
)


@contextmanager
def local(workers: int | None) -> Iterator[Submit]:
    """One process for each core, unless told otherwise. One that is killed leaves no files."""
    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch,
        pool(worker_number(-1 if workers is None else workers), {"TMPDIR": scratch}) as submit,
    ):
        yield submit


@contextmanager
def on_cluster(address: str, files: Iterable[Path], archive: str) -> Iterator[Submit]:
    """Each worker, also one that joins later, gets the files under the name `archive`."""
    from distributed import Client, UploadFile

    with Client(address) as client, tempfile.TemporaryDirectory() as scratch:
        is_packed = _pack(files, Path(scratch, archive))
        if is_packed:
            client.register_plugin(UploadFile(str(Path(scratch, archive)), load=False), archive)
        try:
            yield client.get_executor(pure=False).submit  # closing the client cancels its tasks
        finally:
            if is_packed:
                client.unregister_worker_plugin(archive)
                client.run(_delete, archive)


def contents(folder: Path, results: Path) -> Iterator[Path]:
    """A folder's files, but for hidden ones, caches, environments and the sweep's own results."""
    for place, folders, files in os.walk(folder):
        if "pyvenv.cfg" in files or Path(place) == results.resolve():
            folders[:], files = [], []
        folders[:] = [name for name in folders if not name.startswith((".", "__pycache__"))]
        yield from (Path(place, name) for name in files if not name.startswith("."))


def _pack(files: Iterable[Path], archive: Path) -> bool:
    """Under their absolute paths, so that those between them hold. Not if they are too large."""
    chosen, size = set(), 0
    for file in filter(Path.is_file, files):
        size += 0 if file in chosen else max(file.stat().st_size, _BLOCK)
        chosen.add(file)
        if size > LARGEST_UPLOAD:
            return False
    with zipfile.ZipFile(archive, "w", strict_timestamps=False) as packed:
        for file in chosen:
            packed.write(file)
    return bool(chosen)


def unpack(archive: str, folder: Path) -> bool:
    """In a run: whether its worker was sent the files, which are then in `folder`."""
    with suppress(ImportError, ValueError, FileNotFoundError):
        from distributed import get_worker

        with zipfile.ZipFile(Path(get_worker().local_directory, archive)) as packed:
            packed.extractall(folder)
        return True
    return False


def _delete(archive: str, dask_worker: Any) -> None:
    Path(dask_worker.local_directory, archive).unlink(missing_ok=True)
