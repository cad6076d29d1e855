"""The manual's site, which scripts/site builds."""

import logging
import os
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective

from hetqr_r import __version__
from hetqr_r.paper import _tables

logging.getLogger("rpy2").setLevel(logging.WARNING)

project, release = "hetqr-r", __version__
copyright = "the hetqr-r contributors"
extensions = ["myst_parser", "numpydoc", "matplotlib.sphinxext.plot_directive"]

html_theme, html_title = "furo", f"hetqr-r {release}"
html_show_sourcelink = html_copy_source = False
html_static_path, html_css_files = ["_static"], ["manual.css"]
highlight_language, default_role = "text", "code"
myst_heading_anchors = 3
smartquotes = False  # They would turn the -- of a flag into a dash.

autodoc_typehints, autodoc_member_order = "none", "bysource"
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"

plot_include_source, plot_formats = True, [("png", 130)]
plot_html_show_source_link = plot_html_show_formats = False


class CommandHelp(SphinxDirective):
    """What `hetqr-r COMMAND --help` prints."""

    required_arguments = 1

    def run(self) -> list[nodes.Node]:
        command = [sys.executable, "-m", "hetqr_r", *self.arguments, "--help"]
        text = subprocess.check_output(command, text=True, env=os.environ | {"COLUMNS": "80"})
        return [nodes.literal_block(text, text, language="text")]


class PaperTables(SphinxDirective):
    """The paper's Tables 1–5 beside ours, from results.csv."""

    def run(self) -> list[nodes.Node]:
        results = pd.read_csv(Path(__file__).with_name("results.csv"))
        text = _tables.markdown(*_tables.beside_the_paper(results))
        return self.parse_text_to_nodes(re.sub(r"(?m)^### (.*)", r"**\1**", text))


def setup(app: Sphinx) -> None:
    app.add_directive("command-help", CommandHelp)
    app.add_directive("paper-tables", PaperTables)
