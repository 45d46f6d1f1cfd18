import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import nbformat
import pandas as pd
import pytest
import yaml
from sparsestream.experiments.sweeps.claims import against_reference, claims
from sparsestream.experiments.sweeps.results import means
from sparsestream.experiments.trials.experiment import Experiment

import sparsestream as ss

ROOT = Path(__file__).parents[1]


def test_environment_yml_matches_pyproject():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    wanted = project["dependencies"] + extras["notebooks"]
    wanted = [name for name in wanted if not re.search(r"\[|;", name)]  # no extras, no markers
    wanted = {re.sub("^soundfile", "pysoundfile", name.lower()) for name in wanted}
    wanted = {re.sub("^tzdata", "python-tzdata", name) for name in wanted}
    *listed, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    assert set(listed) == wanted | {"pip", "python" + project["requires-python"]}
    assert pip == {"pip": ["-e ."]}


def test_a_read_only_install_runs_and_imports_no_notebook_tools(tmp_path):
    """A file stands where each cache folder would go, which stops even root from writing."""
    package = shutil.copytree(
        Path(ss.__file__).parent, tmp_path / "sparsestream", ignore=lambda *_: ["__pycache__"]
    )
    for folder in [path.parent for path in package.rglob("__init__.py")]:
        (folder / "__pycache__").touch()
    blocked = str(package / "__pycache__" / "home")
    program = (
        "import sys, sparsestream as ss; print(ss.__file__, ss.solve([[2]], [3], 2).x.round(9));"
        "print({'matplotlib', 'IPython', 'pandas', 'soundfile', 'h5py'} & set(sys.modules))"
    )
    environment = {
        **os.environ,
        "HOME": blocked,
        "XDG_CACHE_HOME": blocked,
        "NUMBA_CACHE_DIR": blocked,
    }
    done = subprocess.check_output(
        [sys.executable, "-c", program], cwd=tmp_path, env=environment, text=True
    )
    assert done.split() == [str(package / "__init__.py"), "[1.]", "set()"]


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_nbval_has_numbers_to_compare(path):
    cells = [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
    assert cells[0].metadata.tags == ["parameters"] and all(cell.execution_count for cell in cells)
    checked = [
        cell for cell in cells[2:] if "nbval-ignore-output" not in cell.metadata.get("tags", [])
    ]
    assert any(re.search(r"\d", out.get("text", "")) for cell in checked for out in cell.outputs)


def test_the_committed_sweep_meets_the_authors_numbers():
    table = pd.read_csv(ROOT / "figures" / "sweep.csv")
    assert against_reference(table).met.tolist() == [True] * 16
    assert claims(table).holds.iloc[0] == "yes"
    # The README's counts. Notebook 7 prints them too, but nbval lets a number move by one.
    failing = [verdict for verdict in claims(table).holds if verdict != "yes"]
    assert failing == ["in 3 of 4", "in 7 of 8", "in 7 of 8", "in 7 of 8"]
    assert not table.query("variant not in ('sparsa', 'yall1')").unconverged.any()
    table.ser_db -= 4 * (table.variant == "homotopy")
    assert not against_reference(table).met.any() and claims(table).holds.iloc[0] == "no"


def test_the_committed_quality_sweep_meets_its_targets():
    table = pd.read_csv(ROOT / "figures" / "quality_sweep.csv")
    ser = means(table[table.snr_db == 35])
    assert len(ser) == 16 and (ser.auto > ser.homotopy - 0.5).all()
    refined = ser.refine.fillna(ser.auto)  # with no model, refine=True gives the default's estimate
    assert ser.refine.count() == 8
    assert (refined > ser.homotopy + 2).all() and ser["kalman+covariance"].min() > 45
    for _, part in table.groupby("snr_db"):
        assert (means(part).blind > means(part).auto - 1).all()


@pytest.mark.parametrize("name, variant", [("sweep", "homotopy"), ("quality_sweep", "auto")])
@pytest.mark.parametrize("signal", ["LinChirp", "Piece-Regular"])
def test_the_committed_sweeps_are_current(name, variant, signal):
    table = pd.read_csv(ROOT / "figures" / f"{name}.csv")
    row = table.query("signal == @signal and variant == @variant and R == 4 and snr_db == 35").iloc[
        0
    ]
    assert Experiment(signal, 4).run(variant, row.trial).ser_db == pytest.approx(
        row.ser_db, abs=0.05
    )


def test_each_recipe_gets_its_verdict_even_from_a_table_that_lacks_some_variants():
    table = pd.read_csv(ROOT / "figures" / "sweep.csv")
    assert "not run" not in claims(table)['holds for "paper"'].tolist()
    older = claims(table[~table.variant.isin(["sparsa+paper", "yall1+paper", "dwt+paper"])])
    assert (
        older.holds.equals(claims(table).holds) and older['holds for "paper"'].iloc[0] == "not run"
    )
    assert "under 20 dB left out" in older['ours, "authors"'].iloc[0]
