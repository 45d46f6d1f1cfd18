import io
import os
import subprocess
import sys
import tarfile

import pytest
from history import RELEASES, git

# 0.4 imports this as a package of its own.
LOKY = "import sys, joblib.externals.loky; sys.modules['loky'] = joblib.externals.loky"


@pytest.fixture
def project(release, tmp_path, monkeypatch):
    """A release's files, as the current folder. Python still imports today's library."""
    with tarfile.open(fileobj=io.BytesIO(git("archive", RELEASES[release]))) as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)
        archive.extractall(tmp_path)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def python():
    """Runs a program, on the library in a given project or else today's. Gives what it prints."""

    def run(program, project=None):
        environment = dict(os.environ)
        if project:
            environment["PYTHONPATH"] = str(project / "lib")
            check = f"assert sparsestream.__file__.startswith({str(project)!r})"
            program = f"{LOKY}\nimport sparsestream\n{check}\n{program}"
        return subprocess.check_output([sys.executable, "-c", program], env=environment, text=True)

    return run
