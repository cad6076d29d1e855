"""`discover`, and the signals that `fit` leads with."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hetqr_r
from hetqr_r import HetQR, StabilitySelection, discover
from hetqr_r._fitting.job import Job
from hetqr_r._study import findings


def as_saved(table):
    """X and y from the file, since pandas 2 can read a number's last bit wrongly."""
    X = pd.read_csv(table, index_col=0)
    return X, X.pop("trait")


def test_discover_writes_the_librarys_tables(cli, table):
    data = as_saved(table)
    result = cli(
        "discover", table, "--target", "trait", "--adjust", "g5", "--fdr", 0.2, "--out", "o"
    )
    found = discover(*data, adjust="g5", fdr=0.2)
    assert result.out.strip() == found.summary()
    for name in ("scan", "signals"):
        pd.testing.assert_frame_equal(
            pd.read_csv(f"o/{name}.csv", index_col="term"), getattr(found, name)
        )
    pd.testing.assert_frame_equal(pd.read_csv("o/proxies.csv"), found.proxies)
    assert hetqr_r.load("o/model.json").predict(data[0]).equals(found.model.predict(data[0]))


def test_a_failure_to_find_signals_never_loses_the_fit(cli, table, monkeypatch):
    model = hetqr_r.HetQR(random_state=0).fit(*as_saved(table))
    monkeypatch.setattr(findings, "discover", lambda *_: 1 / 0)
    result = cli("fit", table, "--target", "trait", "--discover", "--out", "o")
    assert (result.code, "Signals could not be sought" in result.out) == (0, True)
    assert hetqr_r.load("o/model.json").coef_.equals(model.coef_)
    predicted = cli("predict", "o", table, "--calibrated", "--out", "p.csv")
    assert predicted.code == 0
    expected = model.predict(pd.read_csv(table), calibrated=True)
    np.testing.assert_allclose(pd.read_csv("p.csv"), expected)


def test_several_traits_are_discovered_and_resumed(cli, data, monkeypatch):
    X, y = data
    traits = pd.DataFrame({"a": y, "b": y.mask(y > 6) - 5 * X["g3"]})
    X.join(traits).to_csv("d.csv")
    command = ("discover", "d.csv", "--target", "a,b", "--jobs", 1, "--out", "o")
    first, written = cli(*command), Path("o/signals.csv").read_text()
    signals = pd.read_csv("o/signals.csv", index_col=["trait", "term"])
    pd.testing.assert_frame_equal(signals, discover(X, traits).signals)
    assert Path("o/traits/b/report.html").exists()
    monkeypatch.setattr(findings, "discover", None)
    assert (cli(*command).out, Path("o/signals.csv").read_text()) == (first.out, written)


@pytest.mark.slow
def test_infer_and_stability_serve_several_traits_without_tuning_again(cli, data, monkeypatch):
    X, y = data
    X.assign(a=y, b=-y).to_csv("d.csv")
    expected = StabilitySelection(HetQR(random_state=0), n_subsamples=3, random_state=0).fit(X, -y)
    command = ("fit", "d.csv", "--target", "a,b", "--jobs", 1, "--out", "o")
    assert cli(*command).code == 0
    monkeypatch.setattr(Job, "_with_folds", None)
    assert cli(*command, "--infer", "--subsamples", 3).code == 0
    np.testing.assert_allclose(hetqr_r.load("o/traits/b/stability.json").coef_, expected.coef_)
    assert "g0" in pd.read_csv("o/traits/a/inference.csv")["term"].tolist()


def test_fit_leads_with_the_fit_and_ends_with_the_signals_opinion_of_it(cli, data):
    X, y = data
    X.assign(a=X["g0"], y=y).to_csv("d.csv")
    result = cli(
        "fit",
        "d.csv",
        "--target",
        "y",
        "--method",
        "qr",
        "--adjust",
        "g5",
        "--discover",
        "--out",
        "o",
    )
    assert result.out.startswith("QR of y")
    opinion = result.out.partition("A second opinion")[2]
    assert "It backs 1 of the fit's" in opinion  # g0's copy is the signal.
    assert re.search(r"too little evidence for .*g4", opinion)
    assert "also points to a." in opinion
    assert result.err.count("━━ ") == 1


def test_a_report_begins_with_the_fit_and_how_firm_it_is(cli, table):
    assert cli("fit", table, "--target", "trait", "--infer", "--discover", "--out", "o").code == 0
    page = Path("o/report.html").read_text()
    headings = re.findall("<h[12]>(.*?)<", page)
    assert headings[:3] == ["Het-QR of trait", "What was found", "Selected covariates"]
    assert headings.index("A second opinion") > headings.index("For a methods section")
    assert "cross-validation fits" in page.partition("Selected covariates")[0]
    assert Path("o/methods.txt").read_text().startswith("We fitted")
