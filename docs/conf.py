"""Sphinx settings."""

import doctest
from pathlib import Path

import multiarm

project = "multiarm"
release = multiarm.__version__
extensions = [
    "matplotlib.sphinxext.plot_directive",
    "sphinx.ext.autodoc",
    "sphinx.ext.doctest",
    "sphinx.ext.napoleon",
]
exclude_patterns = ["_build"]
html_theme = "furo"
html_show_copyright = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"

plot_include_source = True
plot_html_show_source_link = False
plot_html_show_formats = False
plot_formats = ["png"]

doctest_default_flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
# Each page runs in a folder of its own, so its examples may write files.
doctest_global_setup = f"""
import contextlib, shutil, tempfile
_page = contextlib.ExitStack()
_page.enter_context(contextlib.chdir(_page.enter_context(tempfile.TemporaryDirectory())))
for _name in ("patients.csv", "adrs.csv", "four-looks.csv"):
    shutil.copy({str(Path(__file__).parent / "examples")!r} + "/" + _name, ".")
"""
doctest_global_cleanup = "_page.close()"


def setup(app):
    """Leave the docstrings' examples to tests/test_docstrings.py, so that they run only once."""

    def skip_examples(app, what, name, obj, options, lines):
        if app.builder.name == "doctest":
            lines.clear()

    app.connect("autodoc-process-docstring", skip_examples)
