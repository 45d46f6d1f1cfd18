import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import sparsestream as ss

SCRIPT = """
import sys, numpy as np, sparsestream as ss
rng = np.random.default_rng(0)
pairs = [(rng.normal(size=(6, 16)), rng.normal(size=6)) for _ in range(5)]
still = ss.Dynamics(np.eye(16))
np.save(sys.argv[1], [
    ss.recover(pairs, ss.LOT(16), 3, 0.1),
    ss.recover(pairs, ss.BlockWavelet(16, "db2", 2), 2, 0.1, still),
])
"""


def test_plain_numpy_gives_the_same_stream(tmp_path):
    """With Numba switched off, as in a debugger, lanes are rows of NumPy arrays."""
    for off in "01":
        command = [sys.executable, "-c", SCRIPT, tmp_path / off]
        subprocess.run(command, check=True, env=os.environ | {"NUMBA_DISABLE_JIT": off})
    compiled, plain = (np.load(tmp_path / f"{off}.npy") for off in "01")
    assert compiled.any(axis=1).all()
    np.testing.assert_allclose(plain, compiled, atol=1e-8)


@pytest.mark.parametrize(
    "name", ["_kernels/lanes.py", "_kernels/vectors.py", "solvers/matrices/dense.py"]
)
def test_an_edit_renews_the_cache_of_a_kernel_in_another_file(tmp_path, name):
    """Numba files a kernel's cache under its qualified name."""
    package = shutil.copytree(
        Path(ss.__file__).parent, tmp_path / "sparsestream", ignore=lambda *_: ["__pycache__"]
    )
    program = "from sparsestream.solvers.path import follow_path as f; print(f.__qualname__)"
    before = subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path)
    with open(package / name, "a") as file:
        file.write("# an edit\n")
    assert subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path) != before
