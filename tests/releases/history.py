"""The released versions, as git's history has them."""

import re
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
RELEASES = {
    "0.1": "2e308f0",
    "0.2": "66dbb07",
    "0.3": "1036fb4",
    "0.4": "f6bf22c",
    "0.5": "0893394",
}


def git(*arguments, folder=ROOT):
    return subprocess.check_output(["git", *arguments], cwd=folder, stderr=subprocess.PIPE)


def _has_history():
    try:
        git("rev-list", "--no-walk", *RELEASES.values())
    except (OSError, subprocess.CalledProcessError):
        return False
    return True


HAS_HISTORY = _has_history()
needs_history = pytest.mark.skipif(
    not HAS_HISTORY, reason="the releases are not checked, as this copy lacks their git history"
)
every_release = pytest.mark.parametrize("release", RELEASES)


def read(release, path):
    return git("show", f"{RELEASES[release]}:{path}").decode()


def listed(release, *folders):
    names = git("ls-tree", "-r", "--name-only", RELEASES[release], *folders)
    return names.decode().splitlines()


def python_blocks(release, page):
    return re.findall(r"^```python\n(.*?)^```", read(release, page), re.S | re.M)


def distinct_examples():
    """The release and the page of each run of Python examples that no earlier release has."""
    found = {}
    for release in RELEASES:
        for page in listed(release, "README.md", "docs"):
            if page.endswith(".md") and (blocks := python_blocks(release, page)):
                found.setdefault(tuple(blocks), (release, page))
    return list(found.values())
