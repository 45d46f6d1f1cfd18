import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import nbformat
import pandas as pd
import papermill
import psutil
import pytest
from sparsestream.experiments import sweep
from sparsestream.experiments.sweeps import runs, workers
from sparsestream.experiments.trials.experiment import Experiment

import sparsestream as ss

NOTEBOOK = Path(__file__).parents[2] / "notebooks" / "04_experiment.ipynb"
SMALL = {"N": 64, "length": 1024, "trials": 1, "variants": ["homotopy"]}


def test_grids_expand_with_symbols_and_overrides():
    jobs = sweep.expand([{**SMALL, "R": [2, 4], "P": 3}], {"window": [4, 5], "lambda": [0.1]})
    assert [(job["R"], job["window"]) for job in jobs] == [(2, 4), (2, 5), (4, 4), (4, 5)]
    assert {(job["block_length"], job["weight"]) for job in jobs} == {(64, 0.1)}


@pytest.mark.parametrize(
    "override, cause",
    [
        ("trails=3", "unknown parameter 'trails'. Did you mean 'trials'"),
        ("R=2,0", "R must be"),
        ("R=", "R has no values"),
        ("P=1", "window must be"),
        ("N=100", "block_length"),
        ("signal=Chirpy", "signal must be"),
        ("basis=fft", "basis must be"),
        ("SNR=loud", "snr_db must be"),
        ("variants=kalman", "'kalman' needs HeaviSine"),
    ],
)
def test_a_bad_parameter_fails_before_any_run(tmp_path, override, cause):
    grid = NOTEBOOK.parents[1] / "sweeps" / "example.yaml"
    with pytest.raises(SystemExit, match=cause):
        sweep.main([str(NOTEBOOK), str(grid), str(tmp_path), override])
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "text, overrides, name",
    [
        ("R: [2, 4]\nR: 8", [], "R"),
        ("SNR: [10, 20]\nsnr_db: 35", [], "snr_db"),
        ("- R: 2\n- {N: 64, 'block_length': 32}", [], "block_length"),
        ("R: 2", ["P=3", "window=4"], "window"),
    ],
)
def test_a_key_that_is_given_twice_is_refused(tmp_path, text, overrides, name):
    (tmp_path / "grid.yaml").write_text(text)
    with pytest.raises(SystemExit, match=f"{name} is given twice"):
        sweep.main([str(NOTEBOOK), str(tmp_path / "grid.yaml"), str(tmp_path), *overrides])


@pytest.mark.parametrize(
    "text, values",
    [
        ("2,4", [2, 4]),
        ("2 4", [2, 4]),
        ("(2, 1e-3)", [2, 0.001]),
        ("[inf, .inf, None]", [float("inf"), float("inf"), None]),
        ("0.5 .inf", [0.5, float("inf")]),
        ("auto, my files/mine.py:omp", ["auto", "my files/mine.py:omp"]),
        ("take #2 (a$b).wav:1", ["take #2 (a$b).wav:1"]),
        ("['a, b.wav', mine.py:f]", ["a, b.wav", "mine.py:f"]),
    ],
)
def test_values_as_people_type_them(text, values):
    assert sweep.as_list(text) == values


def test_papermill_refuses_a_misspelt_parameter(tmp_path):
    with pytest.raises(papermill.PapermillExecutionError, match="Did you mean 'snr_db'"):
        papermill.execute_notebook(NOTEBOOK, tmp_path / "out.ipynb", {"snr_bd": 20})


def test_resuming_failing_and_redoing(tmp_path):
    """With a stand-in notebook that logs its runs, and fails while a marker file exists."""
    log, marker, path = tmp_path / "log", tmp_path / "fail", tmp_path / "job.ipynb"
    source = (
        f"import os; print(R, file=open({str(log)!r}, 'a'), flush=True)\n"
        "open(result_path, 'w').write(f'R\\n{R}\\n')\n"
        f"assert R == 2 or not os.path.exists({str(marker)!r}), 'broken'"
    )

    def run(values, code=source):
        notebook = nbformat.read(NOTEBOOK, 4)
        notebook.cells[2:] = [nbformat.v4.new_code_cell(code)]
        nbformat.write(notebook, path)
        log.write_text("")
        with ThreadPoolExecutor(1) as executor:
            table = sweep.run_sweep(
                sweep.expand([SMALL], {"R": values}), path, tmp_path, executor.submit
            )
        return table.R.tolist(), log.read_text().split()

    marker.touch()
    (tmp_path / "table.csv").write_text("from an earlier sweep")
    with pytest.raises(RuntimeError, match="(?s)1 of 2 runs failed.*broken"):
        run([4, 2])
    assert not (tmp_path / "table.csv").exists()
    marker.unlink()
    assert run([4, 2]) == ([4, 2], ["4"])
    assert run([2]) == ([2], [])
    assert run([2], source + "\npass") == ([2], ["2"])


def test_an_edit_to_the_solver_or_the_trials_renews_the_results(tmp_path):
    """The copy is laid out as a wheel is, and must agree with this install until it is edited."""
    package, skip = tmp_path / "sparsestream", lambda *_: ["__pycache__", "experiments"]
    shutil.copytree(Path(ss.__file__).parent, package, ignore=skip)
    shutil.copytree(Path(sweep.__file__).parent, package / "experiments", ignore=skip)
    program = (
        "from sparsestream.experiments.sweeps.runs import *; print(fingerprint('{\"cells\": []}'))"
    )
    digests = []
    for name in ("py.typed", "solvers/homotopy.py", "experiments/trials/sensing.py"):
        with open(package / name, "a") as file:
            file.write("# an edit\n")
        digests.append(subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path))
    assert digests[0].decode().strip() == runs.fingerprint('{"cells": []}')
    assert len(set(digests)) == 3


def test_a_worker_with_other_code_is_refused():
    table, notebook, error = runs.run(
        runs.Task(NOTEBOOK.read_text("utf-8"), {}, "other", {}, "", "")
    )
    assert table is notebook is None and "differ" in error


def test_processes_dask_and_a_direct_call_agree(tmp_path):
    distributed = pytest.importorskip("distributed")
    jobs = sweep.expand([SMALL], {"R": [2, 4]})
    with workers.local(2) as submit:
        local = sweep.run_sweep(jobs, NOTEBOOK, tmp_path / "local", submit)
    options = dict(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with (
        distributed.LocalCluster(**options) as cluster,
        workers.on_cluster(cluster.scheduler_address, [], "none.zip") as submit,
    ):
        remote = sweep.run_sweep(jobs[::-1], NOTEBOOK, tmp_path / "dask", submit)
    remote = remote[::-1].reset_index(drop=True)
    pd.testing.assert_frame_equal(local.drop(columns="seconds"), remote.drop(columns="seconds"))
    assert local.ser_db[1] == pytest.approx(Experiment(**jobs[1]).run().ser_db)


def test_a_sweep_can_turn_faults_on(tmp_path):
    grid = {**SMALL, "length": 4096, "R": 2, "corrupt": 0.02, "variants": ["auto", "fragile"]}
    with ThreadPoolExecutor(1) as executor:
        table = sweep.run_sweep(sweep.expand([grid], {}), NOTEBOOK, tmp_path, executor.submit)
    assert table.corrupt.tolist() == [0.02] * 2 and table.ser_db[0] > table.ser_db[1] + 10


def test_an_idle_kernel_ends_and_its_threads_leave_no_event_loop_open(tmp_path):
    script = f"""
import gc, threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
import psutil
from sparsestream.experiments import sweep
from sparsestream.experiments.sweeps import kernels
kernels._IDLE_SECONDS = 0.1
with ThreadPoolExecutor(1) as executor:
    sweep.run_sweep(sweep.expand([{SMALL}], {{}}), Path({str(NOTEBOOK)!r}), Path(), executor.submit)
del executor
[one.join() for one in threading.enumerate() if isinstance(one, threading.Timer)]
gc.collect()
assert not any("ipykernel" in str(child.cmdline()) for child in psutil.Process().children())
"""
    command = [sys.executable, "-W", "always::ResourceWarning", "-c", script]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 0 and "unclosed event loop" not in result.stderr, result.stderr


def test_each_row_names_the_settings_that_ran():
    names = ["homotopy", "auto", "dct+paper", "dwt", "kalman"]
    table = Experiment("HeaviSine", length=512, block_length=64, trials=1, variants=names).table()
    assert table.recipe.tolist() == ["authors", "auto", "paper", "authors", "none"]
    assert table.basis[2] == "dct" and table.weight.tolist() == [0.5, 0.5, 0.5, 0, 0.5]


@pytest.mark.parametrize("stop", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_workers_and_their_kernels_end_with_the_sweep(tmp_path, stop):
    """The runs would never end, so the sweep ends only if it stops them."""
    started, notebook = tmp_path / "started", nbformat.read(NOTEBOOK, 4)
    code = f"import time; open({str(started)!r}, 'w'); time.sleep(9999)"
    notebook.cells[2:] = [nbformat.v4.new_code_cell(code)]
    nbformat.write(notebook, tmp_path / "job.ipynb")
    grid = NOTEBOOK.parents[1] / "sweeps" / "example.yaml"
    command = [
        sys.executable,
        "-m",
        sweep.__name__,
        tmp_path / "job.ipynb",
        grid,
        tmp_path,
        "--workers=1",
    ]
    process = subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )  # fmt: skip
    while not started.exists() and process.poll() is None:
        time.sleep(0.1)
    family = psutil.Process(process.pid).children(recursive=True)
    (os.killpg if stop == "SIGINT" else os.kill)(process.pid, getattr(signal, stop))
    said = process.communicate(timeout=120)[1]
    if stop == "SIGINT":
        assert "same command again" in said and "Traceback" not in said and process.returncode == 1
    alive = psutil.wait_procs(family, timeout=5)[1]
    assert all(one.status() == psutil.STATUS_ZOMBIE for one in alive)
