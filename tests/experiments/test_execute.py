"""How make runs whole notebooks: over IPC, a line for each, and one at a time if told so."""

import json
import sys
import tempfile
from contextlib import closing
from pathlib import Path

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_notebook
from sparsestream.experiments import execute
from sparsestream.experiments.sweeps import kernels

NOTE_THE_RUN = """
import json, pathlib, time
start = time.time()
time.sleep(0.5)
facts = {{"from": start, "to": time.time(), "transport": get_ipython().kernel.parent.transport}}
pathlib.Path(figure_dir, "{}.json").write_text(json.dumps(facts))
"""


def write(name, source):
    cells = [new_code_cell("figure_dir = '.'", metadata={"tags": ["parameters"]})]
    kernel = {"name": "python3", "display_name": "Python", "language": "python"}
    content = new_notebook(cells=[*cells, new_code_cell(source)], metadata={"kernelspec": kernel})
    nbformat.write(content, path := Path("notebooks", f"{name}.ipynb"))
    return path


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("notebooks").mkdir()


def test_one_worker_runs_one_notebook_after_another_over_ipc(capfd):
    for name in ("01_a", "02_b"):
        write(name, NOTE_THE_RUN.format(name))
    execute.main(["1", "2", "--figure-dir", ".", "--sweep-path", "unused", "--workers", "1"])
    first, second = (json.loads(Path(f"{name}.json").read_text()) for name in ("01_a", "02_b"))
    assert first["to"] < second["from"] and first["transport"] == second["transport"] == "ipc"
    printed = capfd.readouterr()
    assert len(printed.out.splitlines()) == 2 and printed.err == ""


@pytest.mark.parametrize("depth, transport", [(1, "ipc"), (30, "tcp")])
def test_a_kernel_is_on_ipc_unless_its_folder_is_too_deep(monkeypatch, depth, transport):
    with tempfile.TemporaryDirectory("long" * depth) as folder:
        monkeypatch.setattr(tempfile, "tempdir", folder)
        with closing(kernels.Kernel()) as kernel:
            source = write("04_a", NOTE_THE_RUN.format("a"))
            kernels.execute(source, Path("out.ipynb"), {}, Path(), kernel)
    assert json.loads(Path("a.json").read_text())["transport"] == transport


@pytest.mark.parametrize("options", [[], ["--figure-dir", "."]])
def test_a_users_own_python3_kernel_is_not_used(tmp_path, monkeypatch, options):
    (own := tmp_path / "jupyter/kernels/python3").mkdir(parents=True)
    spec = {"argv": ["false", "{connection_file}"], "display_name": "Other", "language": "python"}
    (own / "kernel.json").write_text(json.dumps(spec))
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path / "jupyter"))
    write(
        "01_a",
        f"import sys; print(sys.prefix, file=open({str(tmp_path / 'seen')!r}, 'w'), flush=True)",
    )
    execute.main([*options, "--workers", "1"])
    assert Path("seen").read_text().strip() == sys.prefix


def test_a_renewed_notebook_has_its_outputs_and_a_failed_one_is_left():
    good, bad = write("01_good", "print(6 * 7)"), write("02_bad", "1 / 0")
    before = bad.read_bytes()
    with pytest.raises(SystemExit, match="02_bad.ipynb failed: ZeroDivisionError"):
        execute.main(["--workers", "1"])
    assert nbformat.read(good, 4).cells[1].outputs[0].text == "42\n" and bad.read_bytes() == before
    with pytest.raises(SystemExit, match="no notebook with the number 3"):
        execute.main(["3"])
