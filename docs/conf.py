"""Sphinx's settings. `make docs` takes the whole project as the source, so a link between two
pages is the same in the site as in the repository."""

from pathlib import Path
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx

import sparsestream

project, release = "sparsestream", sparsestream.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx.ext.viewcode"]

root_doc = "README"
include_patterns = [
    "README.md",
    "CHANGELOG.md",
    "CONTRIBUTING.md",
    "docs/*.md",
    "notebooks/*.ipynb",
    "figures/*.md",
]
exclude_patterns = [".*", "results", "**/.ipynb_checkpoints"]

nb_execution_mode = "off"  # the stored outputs are shown; `make test` checks them
# A widget needs a kernel, and scripts from another site. Its stored text is shown in its place.
nb_mime_priority_overrides = [("html", "application/vnd.jupyter.widget-view+json", None)]
nb_ipywidgets_js: dict[str, Any] = {}
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4

default_role = "code"
autodoc_typehints = "none"  # the docstrings give the types, in words
autodoc_member_order = "bysource"
napoleon_use_rtype = False
napoleon_use_ivar = True

html_theme = "furo"
html_title = f"{project} {release}"
html_show_copyright = html_copy_source = html_use_index = html_domain_indices = False
html_math_renderer = "mathml"
html_static_path, html_css_files = ["site/style.css"], ["style.css"]
templates_path = ["site"]
html_additional_pages = {"index": "index.html"}


def _add_contents(app: Sphinx, name: str, source: list[str]) -> None:
    """The sidebar is declared in the first page, but would be noise in the README itself."""
    if name == root_doc:
        source[0] += Path(app.confdir, "site", "contents.txt").read_text("utf-8")


def _write_mathml(writer: Any, formula: nodes.Element) -> None:
    """Browsers draw MathML themselves, so the site fetches no script and reads offline."""
    is_block = isinstance(formula, nodes.math_block)
    mathml = convert(formula.astext(), display="block" if is_block else "inline")
    writer.body.append(f'<div class="math-wrapper">{mathml}</div>' if is_block else mathml)
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.connect("source-read", _add_contents)
    app.add_html_math_renderer("mathml", (_write_mathml, None), (_write_mathml, None))
