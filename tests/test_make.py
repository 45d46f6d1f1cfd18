"""The Makefile and its installer: which environment they use, and what they never touch."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
import venv
from pathlib import Path

import pytest
from packaging.requirements import Requirement

ROOT = Path(__file__).parents[1]
MAKEFILE = (ROOT / "Makefile").read_text()
NOT_INHERITED = "MAKE|CONDA|^(VENV|PYTHON|PINNED|WORKERS)$"


def make(*words, **variables):
    environment = {
        name: value for name, value in os.environ.items() if not re.search(NOT_INHERITED, name)
    } | variables
    command = ["make", "-C", ROOT, *words]
    return subprocess.run(command, capture_output=True, text=True, env=environment)


def test_make_names_an_old_python_and_takes_odd_paths(tmp_path):
    old, venv = tmp_path / "it's old", tmp_path / "my env"
    old.write_text('#!/bin/sh\n[ "$1" = -V ] && echo Python 3.9.2\n')
    old.chmod(0o755)
    settings = f"PYTHON={old}", f"VENV={venv}"
    done = make(*settings, "install")
    assert done.returncode and f"{old} is Python 3.9.2" in done.stderr and not venv.exists()
    done = make(*settings, "-n", "sweep", f"OUT={old}")
    done.check_returncode()
    words = shlex.split(done.stdout)
    assert f"{venv}/bin/python" in words and words.count(str(old)) == 2


def test_a_dollar_sign_stays_in_a_path_and_in_a_parameter():
    words = shlex.split(make("-n", "sweep", "OUT=my$out", "signal=a$_$b.npy").stdout)
    assert {"my$out", "signal=a$_$b.npy"} <= set(words)


@pytest.mark.parametrize("target", re.findall(r"^(\w+):.*##", MAKEFILE, re.MULTILINE))
def test_a_setting_is_used_or_refused(target):
    for name in [
        "SWEEP",
        "OUT",
        "WORKERS",
        "DASK",
        "RECORDING",
        "NEURONS",
        "ONLY",
        "FOLDER",
        "SENSING",
        "RESUME",
        "R",
    ]:
        needed = ["FOLDER=takes"] * (target in ("recordings", "tables"))
        done = make("-n", target, *needed, f"{name}=marker")
        assert name in done.stderr if done.returncode else "marker" in done.stdout


@pytest.mark.parametrize("target", ["figures", "quick", "quality"])
def test_with_out_nothing_is_written_to_figures(target):
    words = shlex.split(make("-n", target, "OUT=my plots").stdout)
    assert "my plots" in words and not [word for word in words if "figures" in word]


@pytest.mark.parametrize("target", ["figures", "quick", "quality", "notebooks"])
def test_one_worker_means_one_process_in_every_stage(target):
    commands = make("-n", target, "WORKERS=1").stdout.replace("\\\n", "").splitlines()
    stages = [line for line in commands if re.search(r"experiments\.(sweep|execute)", line)]
    assert stages and all("--workers 1" in line for line in stages)
    assert not any("&" in line for line in commands)


def environment_of(*words, **variables):
    """The folder that make hands to the installer."""
    (line,) = re.findall(".*ci/install.*", make("-n", "install", *words, **variables).stdout)
    return shlex.split(line)[3]


def test_an_active_conda_environment_is_used_only_if_it_is_the_projects(tmp_path):
    named, other = tmp_path / "my envs" / "sparsestream", tmp_path / "base"
    venv.create(other)
    assert environment_of() == environment_of(CONDA_PREFIX=str(other)) == ".venv"
    assert environment_of(CONDA_PREFIX=str(named)) == str(named)
    assert environment_of("PINNED=0", CONDA_PREFIX=str(named)) == str(named)
    assert environment_of("VENV=mine", CONDA_PREFIX=str(named)) == "mine"
    for setting in ("PINNED=1", "PYTHON=python3.12"):
        assert environment_of(setting, CONDA_PREFIX=str(named)) == ".venv"
    next(other.glob("lib/*/site-packages")).joinpath("ours.pth").write_text(str(ROOT / "lib"))
    assert environment_of(CONDA_PREFIX=str(other)) == str(other)


def test_the_oldest_versions_never_go_into_a_users_environment():
    commands = make("-n", "oldest", "VENV=mine").stdout
    assert ".venv-oldest" in commands and "mine" not in commands


@pytest.fixture
def install(tmp_path):
    """The installer in a small clone. Its pip is a stand-in, which notes its arguments."""
    clone = tmp_path / "clone"
    shutil.copytree(ROOT / ".ci", clone / ".ci")
    shutil.copy(ROOT / "pyproject.toml", clone)
    (clone / "lib/sparsestream").mkdir(parents=True)
    (clone / "lib/sparsestream/__init__.py").touch()
    (clone / "ensurepip.py").touch()  # `python -m` looks in the current folder first
    (clone / "pip.py").write_text(
        "import os, pathlib, site, sys\n"
        "pathlib.Path(site.getsitepackages()[0], 'ours.pth').write_text(os.path.abspath('lib'))\n"
        "print('pip', *sys.argv[1:])"
    )

    def install(folder, pinned="", **variables):
        command = ["bash", ".ci/install", sys.executable, folder, pinned, "notebooks"]
        environment = os.environ | variables
        return subprocess.run(command, cwd=clone, env=environment, capture_output=True, text=True)

    return install


def test_an_environment_with_no_pip_keeps_what_it_holds(install, tmp_path):
    venv.create(folder := tmp_path / "from uv")
    (precious := folder / "lib" / "precious.py").touch()
    done = install(folder)
    assert done.returncode == 0 and "pip install" in done.stdout and precious.exists()
    assert install(folder).stdout == ""
    assert "active conda environment" in install(folder, CONDA_PREFIX=str(folder)).stdout


@pytest.mark.parametrize("is_environment", [True, False])
def test_a_folder_with_no_working_python_is_refused_and_left(install, tmp_path, is_environment):
    (folder := tmp_path / "theirs").mkdir()
    if is_environment:
        venv.create(folder)
        (folder / "bin/python").unlink()
    (folder / "notebooks.installed").touch()  # to have installed into it is not to have made it
    before = set(folder.rglob("*"))
    done = install(folder)
    assert done.returncode and "left as it is" in done.stderr and set(folder.rglob("*")) == before


def test_our_own_environment_is_made_anew_if_its_python_is_gone(install, tmp_path):
    install(folder := tmp_path / "ours").check_returncode()
    (folder / "bin/python").unlink()
    done = install(folder)
    assert "Making" in done.stdout and "pip install" in done.stdout and done.returncode == 0


def test_an_environment_that_leads_to_another_clone_is_led_back(install, tmp_path):
    install(folder := tmp_path / "shared").check_returncode()
    next(folder.glob("lib/*/site-packages/ours.pth")).write_text(str(ROOT / "lib"))
    assert "pip install" in install(folder).stdout


def requirements():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    lists = [project["dependencies"], *project["optional-dependencies"].values()]
    return [Requirement(line) for one in lists for line in one if "sparsestream" not in line]


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="the oldest versions need Python 3.11")
def test_oldest_asks_for_every_lower_bound(install, tmp_path):
    assert "oldest.txt" in install(folder := tmp_path / "oldest", "oldest").stdout
    asked = (folder / "oldest.txt").read_text().split()
    for one in requirements():
        if not one.marker:
            (least,) = [bound.version for bound in one.specifier if bound.operator == ">="]
            assert f"{one.name}=={least}" in asked


@pytest.mark.parametrize(
    "system, machine, takes_newer",
    [("darwin", "x86_64", False), ("darwin", "arm64", True), ("linux", "x86_64", True)],
)
def test_only_an_intel_mac_is_held_to_numba_0_62(system, machine, takes_newer):
    platform = {"sys_platform": system, "platform_machine": machine}
    numba = [one for one in requirements() if one.name == "numba"]
    bounds = [one.specifier for one in numba if not one.marker or one.marker.evaluate(platform)]
    assert all("0.62.1" in one for one in bounds)
    assert all("0.63" in one for one in bounds) == takes_newer


def test_a_clone_named_sparsestream_does_not_hide_the_package(tmp_path):
    (tmp_path / "sparsestream" / "lib").mkdir(parents=True)
    script = tmp_path / "first.py"
    script.write_text("import sparsestream as ss, sparsestream.experiments.places; ss.Stream")
    subprocess.run([sys.executable, script], cwd=tmp_path, check=True)
