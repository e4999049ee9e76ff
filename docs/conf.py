"""Sphinx builds the site from the README, the changelog and these pages: `make docs`."""

from sphinx.application import Sphinx

import sbeb

SECTIONS = {
    "The pipeline": "install next_paper methods config result_files replication choices",
    "The library": "tutorial analysis models data fits how_it_works accuracy",
    "Both": "api development ../CHANGELOG",
}

project = "sbeb"
release = sbeb.__version__
root_doc = "README"
include_patterns = ["README.md", "CHANGELOG.md", "docs/*.md"]
exclude_patterns = [".*", "logs", "results", "site"]  # they are slow to search
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 3  # as on GitHub, so that the same links work in both places
default_role = "code"  # docstrings put code between single backticks
autodoc_member_order = "bysource"
autodoc_typehints = "none"
add_module_names = False
html_theme = "furo"
html_show_copyright = False


def add_contents(app: Sphinx, name: str, source: list[str]) -> None:
    """The README itself cannot hold the sidebar's entries, since GitHub would show them."""
    if name != root_doc:
        return
    for caption, pages in SECTIONS.items():
        entries = "\n".join(f"docs/{page}" for page in pages.split())
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}\n```\n"


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_contents)
