"""Worker processes in the programs that users run them from."""

import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

from sparsestream._workers import side_by_side

SCRIPT = """
import itertools, signal, sys, threading, numpy as np, sparsestream as ss
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job would ignore it
print("started", flush=True)
if sys.argv[1] == "threaded":
    threading.Thread(target=threading.Event().wait, daemon=True).start()
def endless():
    for t in itertools.count():
        if t == 1100:
            print("a stretch is done", flush=True)
        yield np.ones((1, 4)), np.zeros(1)
ss.recover(endless(), workers=2)
"""


@pytest.mark.skipif(os.name != "posix", reason="it sends signals")
@pytest.mark.parametrize(
    ("kind", "stop"), [("alone", "SIGINT"), ("threaded", "SIGINT"), ("alone", "SIGKILL")]
)
def test_a_script_needs_no_guard_and_its_workers_end_with_it(tmp_path, kind, stop):
    (tmp_path / "script.py").write_text(SCRIPT)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    command = [sys.executable, tmp_path / "script.py", kind]
    with subprocess.Popen(command, start_new_session=True, **pipes) as script:
        try:
            assert [script.stdout.readline()[:7] for _ in range(2)] == ["started", "a stret"]
            assert len(psutil.Process(script.pid).children()) >= 2
            (os.killpg if stop == "SIGINT" else os.kill)(script.pid, getattr(signal, stop))
            errors = script.communicate(timeout=60)[1]  # the pipes close with the last worker
        finally:
            script.kill()
    assert errors.count("Traceback") == errors.count("KeyboardInterrupt") == (stop == "SIGINT")


WORK = """
import contextlib, io, multiprocessing, os, sys, numpy as np, sparsestream as ss
def work(workers=2):
    pairs = [(np.ones((1, 4)), np.zeros(1))] * 300
    assert len(ss.recover(pairs, workers=workers)) == 1200
"""
HOSTS = {
    "a daemon": """
if __name__ == "__main__":
    with multiprocessing.Pool(1) as pool:
        pool.map(work, [2, -1])
""",
    "joblib": """
import joblib
joblib.Parallel(2)([joblib.delayed(work)()])
""",
    "a redirected stderr": """
with contextlib.redirect_stderr(io.StringIO()):
    work()
""",
    "no psutil and no pgrep": """
sys.modules["psutil"], os.environ["PATH"] = None, ""
work()
""",
    "joblib afterwards": """
import joblib
work()
joblib.Parallel(2)(joblib.delayed(len)(np.ones((999, 999))) for _ in "ab")
""",
}


def output_of(tmp_path, code):
    (tmp_path / "script.py").write_text(code)
    done = subprocess.run(
        [sys.executable, tmp_path / "script.py"], capture_output=True, timeout=300
    )
    return done.returncode, done.stderr.decode()


@pytest.mark.parametrize("host", HOSTS)
def test_a_good_call_is_silent(tmp_path, host):
    assert output_of(tmp_path, WORK + HOSTS[host]) == (0, "")


def test_a_pool_that_is_stopped_with_tasks_waiting_is_silent(tmp_path):
    code = """
import contextlib, time
from sparsestream._workers import pool
for _ in range(5):
    with contextlib.suppress(KeyError), pool(2) as submit:
        [submit(time.sleep, 0.001) for _ in range(999)][9].result()
        raise KeyError
"""
    assert output_of(tmp_path, code) == (0, "")


def test_importing_us_changes_nothing_for_others(tmp_path):
    code = """
import multiprocessing as mp, os, signal, sys, threading, warnings
import joblib, numba, pywt, scipy.linalg, scipy.ndimage, scipy.sparse, threadpoolctl
def state():
    starts = dict(mp.context._concrete_contexts), mp.get_start_method(allow_none=True)
    handlers = signal.getsignal(signal.SIGINT), sys.excepthook, list(sys.meta_path)
    return starts, handlers, dict(os.environ), list(warnings.filters), threading.active_count()
before = state()
import sparsestream
assert state() == before
"""
    assert output_of(tmp_path, code) == (0, "")


def test_results_and_errors_come_in_order_however_long_each_takes():
    def slow(seconds):
        time.sleep(seconds)
        if seconds in (0.7, 0.01):
            raise ValueError(seconds)
        return seconds

    results = []
    with pytest.raises(ValueError, match="0.7"):
        side_by_side(slow, iter([0.5, 0, 0.02, 0.7, 0.01, 0]), 2, results.append)
    assert results == [0.5, 0, 0.02]
