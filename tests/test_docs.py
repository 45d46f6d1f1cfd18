"""The manual: its examples run and print what it says, and its site refuses a broken link."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from printed_numbers import agree

ROOT = Path(__file__).parents[1]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])
EXAMPLE = re.compile(r"^```python\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", re.S | re.M)


def pages_with(text):
    pages = [page for page in PAGES if text in page.read_text("utf-8")]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@pages_with("```python")
def test_the_examples_print_what_the_page_says(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for code, stated in EXAMPLE.findall(page.read_text("utf-8")):
        exec(code, namespace)
        printed = capsys.readouterr().out
        assert agree(stated.strip(), printed.strip()), printed


@pages_with("|---")
def test_each_table_has_a_caption(page):
    above = re.findall(r"^(.*)\n\n?\|.*\n\|---", page.read_text("utf-8"), re.M)
    assert above and [line for line in above if not re.fullmatch(r"\*[^*].*\.\*", line)] == []


def test_the_readme_shows_a_small_animation_at_once():
    top = "".join((ROOT / "README.md").read_text("utf-8").splitlines(keepends=True)[:20])
    animation = ROOT / re.search(r"!\[.*\]\((.*\.gif)\)", top)[1]
    assert animation.stat().st_size < 200_000


def test_the_site_refuses_each_kind_of_broken_link(tmp_path):
    """With the Makefile's own command, on a project of two pages."""
    pytest.importorskip("myst_nb")
    shutil.copytree(ROOT / "docs", tmp_path / "docs", ignore=shutil.ignore_patterns("*.md"))
    (tmp_path / "docs/site/contents.txt").write_text("\n```{toctree}\ndocs/page\n```\n")
    (tmp_path / "docs/page.md").write_text("# Page\n\n## Part\n")
    environment = {name: value for name, value in os.environ.items() if "MAKE" not in name}
    commands = subprocess.check_output(["make", "-n", "docs"], cwd=ROOT, env=environment, text=True)
    options = re.search("-m (sphinx .*)", commands)[1].split()

    def build(links):
        (tmp_path / "README.md").write_text(f"# Title\n\n{links}\n")
        command = [sys.executable, "-m", *options]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    build("[a](docs/page.md#part) [b](docs/conf.py)").check_returncode()
    done = build("[a](docs/lost.md) [b](docs/page.md#absent) [c](gone.yaml) ![d](none.png)")
    assert done.returncode
    assert all(name in done.stderr for name in ("lost", "absent", "gone.yaml", "none.png"))
