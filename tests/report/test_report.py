"""Plots, and the report with its CSV files."""

import base64
import csv
from html.parser import HTMLParser
from itertools import pairwise
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from helpers import simulate
from matplotlib import pyplot as plt

from hetqr_r import QR, HetQR, QRLasso, StabilitySelection, plots

NAMES = ["<script>document.title='run'</script>", "=HYPERLINK(1)", r"$\bad{$", "_x", "@sum", "基因"]


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def ticks(ax):
    return [label.get_text() for label in ax.get_yticklabels()]


def test_the_map_shows_standardised_effects_and_blanks(model, data):
    _, given = plt.subplots()
    assert plots.coefficients(model, ax=given) is given
    assert sorted(ticks(given)) == model.selected_
    effects = model.coef_.mul(data[0].std(ddof=0), axis=0).loc[ticks(given)]
    cells = given.collections[0].get_array()
    np.testing.assert_allclose(cells.filled(0), effects)
    np.testing.assert_array_equal(cells.mask, effects == 0)
    assert plots.coefficients({"a": model, "b": QR().fit(*data)}).collections[
        0
    ].get_array().shape == (6, 6)


def test_sixty_long_names_neither_overlap_nor_leave_the_figure():
    X, y = simulate(n=200, p=70)
    ax = plots.coefficients(QR().fit(X.add_prefix("a_very_long_probe_name_" * 4), y))
    ax.figure.canvas.draw()
    boxes = [label.get_window_extent() for label in ax.get_yticklabels()]
    assert len(set(ticks(ax))) == 60
    assert not any(upper.overlaps(lower) for upper, lower in pairwise(boxes))
    assert min(box.x0 for box in boxes) >= 0
    assert "first 60 of 70" in ax.get_xlabel()


def test_slopes_are_drawn_with_their_intervals(model, data):
    inference = model.infer(*data)
    ax = plots.slopes(inference, "g0")
    own = inference.tidy().query("term == 'g0'")
    np.testing.assert_allclose(ax.lines[1].get_xydata(), own[["tau", "estimate"]])
    np.testing.assert_allclose(
        np.array(ax.collections[0].get_segments())[:, :, 1], own[["conf_low", "conf_high"]]
    )
    with pytest.raises(ValueError, match="not a selected covariate"):
        plots.slopes(model, "absent")


def test_the_path_and_the_tuning_curve_pass_through_the_model(model, data):
    np.testing.assert_allclose(
        plots.tuning(model).lines[0].get_xydata(), model.path_[["lam", "score"]]
    )
    for fitted in (model, QRLasso(random_state=0).fit(*data)):
        lam = fitted.lam_ if fitted is model else fitted.lam_[0.75]
        strongest = next(
            line for line in plots.path(fitted, 0.75).lines if line.get_marker() == "o"
        )
        expected = (fitted.coef_[0.75] * data[0].std(ddof=0)).max()
        assert dict(strongest.get_xydata())[lam] == pytest.approx(expected)


def test_calibration_is_the_share_below(model):
    X, y = simulate(n=500, seed=1)
    np.testing.assert_allclose(
        plots.calibration(model, X, y).lines[1].get_ydata(), model.predict(X).gt(y, axis=0).mean()
    )


def test_frequencies_are_percentages(data):
    stable = StabilitySelection(HetQR(lam=0.02), n_subsamples=4, random_state=0).fit(*data)
    ax = plots.frequencies(stable)
    np.testing.assert_allclose(
        ax.collections[0].get_array().filled(0), 100 * stable.frequency_.loc[ticks(ax)]
    )


def test_with_nothing_selected_each_plot_says_so(data):
    empty = HetQR(lam=50).fit(*data)
    stable = StabilitySelection(empty, n_subsamples=2).fit(*data)
    for ax in (
        plots.coefficients(empty),
        plots.slopes(empty),
        plots.slopes(empty.infer(*data)),
        plots.frequencies(stable),
    ):
        assert ax.texts[0].get_text().startswith("No covariate")
    for ax in (plots.path(empty), plots.tuning(empty)):
        assert "not tuned" in ax.texts[0].get_text()


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.links, self.text = set(), [], []
        self.feed(text)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text.append(data.strip())


@pytest.fixture
def report(cli):
    X, y = simulate()
    X.set_axis(NAMES, axis=1).assign(**{"-<i>y": y + X.sum(axis=1), "+flat": 1}).rename(
        index="={}".format
    ).to_csv("d.csv")
    result = cli(
        "fit",
        "d.csv",
        "--discover",
        "--id",
        "sample",
        "--target=-<i>y",
        "--infer",
        "--subsamples",
        3,
        "--out",
        "out",
    )
    assert result.code == 0, result.err
    return Path("out/report.html").resolve()


@pytest.mark.pictures
def test_the_report_is_whole_and_names_stay_text(cli, report):
    page = Page(report.read_text())
    assert not page.tags & {"script", "i", "link"}
    assert set(NAMES) <= set(page.text)
    headings = [
        "What was found",
        "Selected covariates",
        "Intervals",
        "Stability",
        "On held-out rows",
        "A second opinion",
        "What was left out, and other notes",
        "To reproduce this",
    ]
    assert [text for text in page.text if text in headings] == headings
    assert "quantreg" in page.text
    assert any(text.startswith("hetqr-r fit d.csv") for text in page.text)
    assert len(page.links) == 6
    pictures = [
        ElementTree.fromstring(base64.b64decode(link.removeprefix("data:image/svg+xml;base64,")))
        for link in page.links
    ]
    assert set(NAMES[1:]) <= set(pictures[0].itertext())

    assert cli("predict", "out/model.json", "d.csv", "--out", "out/p.csv").code == 0
    files = sorted(Path("out").glob("*.csv"))
    assert len(files) == 13
    for path in files:
        cells = [cell for row in csv.reader(path.read_text().splitlines()) for cell in row]
        assert not [cell for cell in cells if cell[:1] in ("=", "+", "@")], path
    assert "'=HYPERLINK(1)" in pd.read_csv("out/coefficients.csv")["term"].tolist()
