"""The paper's designs, metrics and study."""

import json
import os
import signal
import subprocess
import time
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from helpers import start, wait_for
from scipy import stats

from hetqr_r import paper
from hetqr_r._r import quantreg

TAUS = np.array([0.25, 0.5, 0.75])
PANELS = [
    (1, "p6"),
    (1, "p100"),
    *((table, panel) for table in (2, 3, 4, 5) for panel in ("ar", "cs")),
]
SMALL = ("--table", 1, "--panel", "p6", "--methods", "qr,het-qr", "--jobs", 1, "--quiet")


def printed_quantile(table, z, tau):
    """Q_τ(Y | Z) as Section 4 of the paper prints it."""
    if table == 1:
        return 1 + z.Z1 + z.Z2 + (2 + 2 * stats.norm.ppf(tau)) * z.Z6
    base = 1 + {3: stats.t.ppf(tau, 3), 4: -np.log1p(-tau)}.get(table, stats.norm.ppf(tau))
    if table == 5:
        pieces = (
            0.6 * z.Z1 + 0.6 * z.Z6,
            0.6 * z.Z1 + 0.8 * z.Z3 + 0.7 * z.Z6 + 0.8 * z.Z8,
            0.8 * z.Z1 + 0.8 * z.Z3 + 0.8 * z.Z6 + 1.0 * z.Z8,
        )
    else:
        pieces = (
            0.5 * z.Z1 + 0.6 * z.Z6,
            0.5 * z.Z1 + 0.6 * z.Z6 + 0.7 * z.Z8,
            0.6 * z.Z1 + 0.7 * z.Z6 + 0.7 * z.Z8,
        )
    return base + pieces[(tau > 0.3) + (tau > 0.7)]


@pytest.mark.parametrize(("table", "panel"), PANELS)
def test_the_generators_have_their_closed_form_quantiles(table, panel):
    design = paper.design(table, panel)
    X, y = design.sample(20_000, random_state=0)
    assert X.shape[1] == {"p6": 6}.get(panel, 600 if table == 5 else 100)
    assert np.count_nonzero(design.coef) == {1: 9, 5: 10}.get(table, 8)
    for tau in (0.05, 0.25, 0.5, 0.75, 0.95):
        below = y <= printed_quantile(table, X, tau)
        for rows in (X.Z6.median() < X.Z6, X.Z6.median() >= X.Z6):
            assert below[rows].mean() == pytest.approx(
                tau, abs=4 * np.sqrt(tau * (1 - tau) / 10_000)
            )
        if tau in TAUS:
            np.testing.assert_allclose(
                design.intercept[tau] + X @ design.coef[tau], printed_quantile(table, X, tau)
            )


@pytest.mark.parametrize(
    ("panel", "rho"), [("ar", [0.5, 0.25, 0.125, 0.0625, 0]), ("cs", [0.5] * 4 + [0])]
)
def test_the_blocks_are_folded_normals_with_the_stated_correlation(panel, rho):
    X, _ = paper.design(2, panel).sample(50_000, random_state=0)
    # For standard normals, E[U²V²] = 1 + 2ρ², and folding leaves squares alone.
    squares = X.to_numpy().reshape(-1, 10)[:, :6] ** 2
    np.testing.assert_allclose(
        (squares[:, 1:] * squares[:, :1]).mean(axis=0), 1 + 2 * np.square(rho), atol=0.03
    )
    shifted, _ = paper.design(2, panel, as_written=True).sample(5_000, random_state=0)
    assert shifted.to_numpy().mean() == pytest.approx(stats.foldnorm(1).mean(), abs=0.01)


def test_the_metrics_of_a_case_worked_by_hand():
    design = paper.design(1, "p6")
    coef = design.coef
    coef.loc["Z1", 0.25] = 0  # one true slope lost
    coef.loc["Z3", [0.5, 0.75]] = 0.25  # two false ones gained
    X = pd.DataFrame([[1, 0, 2, 0, 0, 0]] * 2, columns=coef.index)
    # The true quantiles are 2, 2, 2 and the fitted ones 1, 2.5, 2.5.
    scores = paper.metrics(design, coef[::-1], design.intercept, X, [3, 0])
    losses = (0.25 * 2 + 0.5 * 0.5 + 0.75 * 0.5) + (0.75 * 1 + 0.5 * 2.5 + 0.25 * 2.5)
    assert scores.to_dict() == pytest.approx(
        {"size": 10, "fm": 1600 / 19, "pee": 50, "qpe": 500, "pe": 1000 * losses / 2}
    )
    with pytest.raises(ValueError, match=r"coef must have the shape \(6, 3\)"):
        paper.metrics(design, coef.T, design.intercept, X, [3, 0])


@pytest.mark.parametrize(
    ("table", "panel", "replicates"),
    [(1, "p6", 6), (2, "ar", 4), pytest.param(5, "cs", 20, marks=pytest.mark.slow)],
)
def test_a_few_replicates_land_near_the_published_figures(table, panel, replicates):
    results = paper.reproduce([table], [panel], replicates=replicates)
    # A few replicates can understate their own error, or be more skewed than the paper's 100.
    error = np.maximum(results["ours_se"], results["paper_se"] * np.sqrt(100 / replicates + 1))
    z = (results["ours"] - results["paper"]) / error
    assert z.abs().max() < 4, results.assign(z=z)


@pytest.mark.slow
def test_het_qr_selects_as_well_as_in_table_5_and_far_better_than_the_lasso():
    """Each bound is the published mean, give or take three errors of a mean of four."""
    results = paper.reproduce([5], ["cs"], ["het-qr", "qr-lasso"], replicates=4)
    results = results.set_index(["method", "metric"])
    bound = 3 * results["paper_se"] * np.sqrt(100 / 4 + 1)
    assert ((results["ours"] - results["paper"]).abs() < bound)["het-qr"].all(), results
    assert results["ours"]["het-qr", "fm"] > results["ours"]["qr-lasso", "fm"] + 40


def test_the_committed_study_is_whole_and_is_what_the_docs_report():
    docs = Path(__file__).parents[2] / "docs"
    results, page = pd.read_csv(docs / "results.csv"), (docs / "paper.md").read_text()
    pd.testing.assert_frame_equal(results.iloc[:, :6], paper.published())
    z = (results["ours"] - results["paper"]) / np.hypot(results["ours_se"], results["paper_se"])
    within = z.abs() <= 3
    assert within.sum() >= 242
    assert f"{within.sum()} of the 254 figures" in page
    assert f"{within[results['method'] == 'het-qr'].sum()} of Het-QR's 50" in page


@pytest.mark.slow
def test_results_depend_on_neither_workers_nor_other_methods():
    alone = paper.reproduce([1], ["p6"], ["fal"], replicates=2)
    among = paper.reproduce([1], ["p6"], ["qr", "fal"], replicates=2, n_jobs=2)
    assert among[among["method"] == "fal"].reset_index(drop=True).equals(alone)
    assert not paper.reproduce([1], ["p6"], ["fal"], replicates=2, seed=1).equals(alone)


@pytest.mark.parametrize(("table", "panel"), [(1, "p6"), (5, "ar")])
def test_a_shared_pilot_changes_no_result_and_is_charged_to_each_method(
    table, panel, tmp_path, monkeypatch
):
    calls = mock.Mock(wraps=quantreg.median_simplex)
    monkeypatch.setattr(quantreg, "median_simplex", calls)
    monkeypatch.setattr(time, "process_time", lambda: calls.call_count)  # An LP takes a second.
    for folder, methods in (("alone", ["het-qr"]), ("among", None)):
        paper.reproduce([table], [panel], methods, replicates=1, out=tmp_path / folder)
    alone, among = (
        json.loads(next(tmp_path.glob(f"{folder}/replicates/*")).read_text())
        for folder in ("alone", "among")
    )
    assert alone["het-qr"] == among["het-qr"]
    assert calls.call_count < sum(row["cpu_seconds"] for row in [*alone.values(), *among.values()])


def test_the_command_writes_its_tables_and_refuses_other_settings(cli):
    result = cli("reproduce", *SMALL, "--replicates", 3, "--out", "run")
    table = pd.read_csv("run/results.csv")
    assert table.columns.tolist() == [*paper.published().columns, "ours", "ours_se", "z"]
    stored = [
        json.loads(path.read_text())["qr"]["pee"] for path in Path("run/replicates").iterdir()
    ]
    assert (table["ours"][0], table["ours_se"][0]) == pytest.approx(
        (np.mean(stored), stats.sem(stored)), abs=1e-6
    )
    assert table["z"][0] == pytest.approx(
        (np.mean(stored) - 53.3) / np.hypot(stats.sem(stored), 1.5), abs=1e-6
    )
    for text in (result.out, Path("run/tables.md").read_text(), Path("run/tables.tex").read_text()):
        assert "1037.5 (0.5)" in text
    assert (pd.read_csv("run/cpu_seconds.csv")["cpu_seconds"] > 0).all()
    assert "quantreg" in json.loads(Path("run/versions.json").read_text())[0]
    for other in (["--seed", 1], ["--as-written"]):
        refused = cli("reproduce", *SMALL, "--out", "run", *other)
        assert refused.code == 2
        assert "other settings" in refused.err


@pytest.mark.slow
def test_a_killed_run_resumes_with_the_same_result(cli, tmp_path):
    command = ("reproduce", *SMALL, "--replicates", 12)
    process = start("-m", "hetqr_r", *command, "--out", tmp_path / "cut", stdout=subprocess.DEVNULL)
    wait_for(lambda: len(list(tmp_path.glob("cut/replicates/*.json"))) >= 2)
    os.killpg(process.pid, signal.SIGKILL)
    process.wait()
    finished = {path: path.read_bytes() for path in tmp_path.glob("cut/replicates/*.json")}
    cli(*command, "--out", "cut")
    cli(*command, "--out", "whole")
    assert Path("cut/results.csv").read_text() == Path("whole/results.csv").read_text()
    assert all(path.read_bytes() == content for path, content in finished.items())


@pytest.mark.parametrize(
    "flags",
    [["--table", 6], ["--table", 5, "--methods", "fal"], ["--methods", "ols"], ["--replicates", 0]],
)
def test_a_study_that_does_not_exist_is_refused(cli, flags):
    assert cli("reproduce", *flags).code == 2
    assert not Path("reproduction").exists()


def test_the_truth_has_no_error_in_whatever_order_its_labels_come():
    design = paper.design(1)
    X, y = design.sample(100, 0)
    found = paper.metrics(
        design, design.coef.iloc[::-1, ::-1], design.intercept[::-1], X.iloc[:, ::-1], y
    )
    assert found[["fm", "pee", "qpe"]].tolist() == pytest.approx([100, 0, 0])
    assert found["pe"] == paper.metrics(design, design.coef, design.intercept, X, y)["pe"]
