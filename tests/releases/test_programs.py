"""What was written against a release keeps working: examples, names, arguments and targets."""

import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

from history import RELEASES, ROOT, every_release, git, listed, needs_history, read, readme_blocks

import sparsestream as ss
from helpers import copy_sources, ser, tones
from test_structure import lint_imports

pytestmark = needs_history

STAND_IN = "lib/sparsestream/experiments.py"  # which a wheel's package is meant to hide
SIGNATURES = Path(__file__).with_name("signatures.py").read_text()


def ser_in(printed):
    return float(re.fullmatch(r"SER (.*) dB\n", printed)[1])


@every_release
def test_the_readmes_example_runs(release, python):
    example = readme_blocks(release, "python")[0]
    assert ser_in(python(example)) > 30


@every_release
def test_the_readmes_command_recovers_a_recording(release, project):
    (line,) = re.findall(r"^\.venv/bin/(papermill .*)", read(release, "README.md"), re.M)
    x = tones(64) / 2
    ss.save_signal("take.wav", x, 8000)
    subprocess.run([sys.executable, "-m", *shlex.split(line)], check=True)
    recovered = ss.load_signal("results/take_recovered.wav")
    assert recovered.rate == 8000 and ser(x, recovered.samples) > 30


@every_release
def test_every_public_name_takes_its_arguments_as_before(release, project, python):
    before, today = (json.loads(python(SIGNATURES, one)) for one in (project, None))
    assert before.keys() <= today.keys()
    for name, old in before.items():
        new = today[name]
        by_place = [[p for p, kind, _ in one if "POSITIONAL" in kind] for one in (old, new)]
        assert by_place[1][: len(by_place[0])] == by_place[0], name
        assert {p for p, *_ in old} <= {p for p, *_ in new}, name
        assert {p for p, _, needed in new if needed} <= {p for p, _, needed in old if needed}, name


@every_release
def test_every_make_target_is_still_there(release):
    old, new = (
        set(re.findall(r"^([a-z]+):", text, re.M))
        for text in (read(release, "Makefile"), (ROOT / "Makefile").read_text())
    )
    assert "figures" in old and old <= new


def test_a_clone_in_which_every_release_has_run_works_after_a_pull(tmp_path, python):
    """Git leaves behind each folder that holds Python's and Numba's caches."""
    git("clone", "--quiet", ROOT, clone := tmp_path / "clone")
    for release, commit in RELEASES.items():
        git("checkout", "--quiet", commit, folder=clone)
        subprocess.run([sys.executable, "-m", "compileall", "-q", clone], check=True)
        python(readme_blocks(release, "python")[0], clone)
    git("rm", "--quiet", "-r", ".", folder=clone)
    assert list(clone.glob("lib/sparsestream/auto/__pycache__/*"))
    copy_sources(clone)
    example = "import sparsestream.experiments.sweep\n" + readme_blocks("0.4", "python")[0]
    assert python(example, clone) == python(example)
    holds, report = lint_imports(clone)
    assert holds, report


@every_release
def test_no_package_of_a_release_would_hide_a_module_of_today(release):
    """pip leaves a copy of each in build/, and puts those into the next wheel."""
    packages = [path for path in listed(release, "lib", "notebooks") if "__init__" in path]
    modules = [path.replace("/__init__", "") for path in packages]
    modules += [re.sub("lib/.*/experiments/", "notebooks/support/", path) for path in modules]
    assert packages
    assert {path for path in modules if (ROOT / path).exists()} <= {STAND_IN}
