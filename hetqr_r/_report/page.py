"""Assemble sections into one HTML file that needs nothing else."""

import base64
import io
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import jinja2
import matplotlib as mpl
import pandas as pd
from matplotlib import pyplot as plt

from hetqr_r import _text
from hetqr_r._report.summary import WORDY


@dataclass(frozen=True)
class Picture:
    draw: Callable[[], Any]  # returns axes
    caption: str


@dataclass(frozen=True)
class Section:
    title: str
    paragraphs: Sequence[str] = ()
    tables: Sequence[pd.DataFrame] = ()  # of text
    pictures: Sequence[Picture] = ()
    folded: str | None = None  # If set, the tables are behind a line with this text.


@dataclass(frozen=True)
class Page:
    title: str
    sections: Sequence[Section]
    facts: dict[str, str]  # versions and checksums


def render(page: Page, command: str, worded: Callable[[str], str]) -> str:
    """`worded` puts a paragraph in the words of the `command` that asked for the page."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("hetqr_r._report", "."),
        autoescape=True,
        finalize=lambda value: value if hasattr(value, "__html__") else _text.printable(value),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    template = environment.get_template("page.html")
    return template.render(**vars(page), command=command, worded=worded, image=_image, wordy=WORDY)


def _image(picture: Picture) -> str:
    """An SVG as a data URL. As an image it is inert, whatever the names in it."""
    settings = {"svg.fonttype": "none", "svg.hashsalt": "hetqr-r"}
    with mpl.rc_context(settings), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph")  # The browser draws the text, in its own fonts.
        figure = picture.draw().figure
        svg = io.BytesIO()
        figure.savefig(svg, format="svg", dpi=130, metadata={"Date": None})
        plt.close(figure)
    return f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}"
