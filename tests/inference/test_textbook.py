"""The examples of quantreg's and MASS's manuals, with every figure that R gives."""

import io

import numpy as np
import pandas as pd
import pytest
from helpers import rscript

from hetqr_r import QR, discover, plots

FORMULAS = {
    "engel": "foodexp ~ income",
    "barro": "y.net ~ lgdp2 + fse2 + gedy2 + Iy2 + gcony2",
    "stackloss": "stack.loss ~ .",
    "birthwt": "bwt ~ age + lwt + smoke",
    "Boston": "medv ~ lstat + rm + crim",
    "mcycle": "accel ~ ns(times, df = 5)",
}
TAUS = (0.26, 0.51, 0.76)  # nτ is never whole, so that the fits are unique
IN_R = """suppressMessages({library(quantreg); library(splines); library(MASS)})
data(engel); data(barro); options(warn = -1); given <- commandArgs(TRUE); setwd(given[1])
save <- function(table, ...) write.csv(table, paste0(...), row.names = FALSE)
for (k in seq(2, length(given), 2)) {
  name <- given[k]; save(d <- get(name), name); form <- as.formula(given[k + 1])
  fits <- rq(form, c(0.26, 0.51, 0.76), d)
  for (se in c("nid", "ker", "iid", "rank")) {
    tables <- lapply(summary(fits, se = se, alpha = 0.05), coef)
    save(do.call(rbind, tables), name, se)
  }
  save(anova(fits)$table, name, "joint")
}
save(anova(rq(medv ~ lstat + rm + crim, 0.51, Boston), rq(medv ~ lstat, 0.51, Boston))$table, "F")
"""


@pytest.fixture(scope="module")
def from_r(tmp_path_factory):
    folder = tmp_path_factory.mktemp("textbook")
    rscript(IN_R, folder, *(word for pair in FORMULAS.items() for word in pair))
    return lambda name: pd.read_csv(folder / name)


def inferred(from_r, name, **options):
    data = from_r(name)
    return QR(TAUS, formula=FORMULAS[name]).fit(data).infer(data, **options)


@pytest.mark.parametrize("name", FORMULAS)
@pytest.mark.parametrize("method", [None, "nid", "ker", "iid"])
def test_standard_errors_are_those_of_summary_rq(from_r, name, method):
    ours = inferred(from_r, name, method=method).tidy().sort_values("tau", kind="stable")
    expected = from_r(name + (method or "nid"))
    np.testing.assert_allclose(ours["estimate"], expected["Value"], atol=1e-6)
    errors = expected["Std. Error"].to_numpy()
    if method is None:  # By default, an error that its interval belies is taken from that.
        implied = (ours["conf_high"] - ours["conf_low"]).to_numpy() / (2 * 1.959964)
        errors = np.where(
            implied > 2 * errors, np.where(np.isinf(implied), np.nan, implied), errors
        )
    np.testing.assert_allclose(ours["std_error"], errors, rtol=0.02)
    assert ours[["conf_low", "conf_high", "p_value"]].notna().all(axis=None)


@pytest.mark.parametrize("name", ["engel", "barro", "Boston"])
def test_rank_intervals_are_those_of_summary_rq(from_r, name):
    ours = inferred(from_r, name, method="rank").tidy().sort_values("tau", kind="stable")
    expected = from_r(f"{name}rank").iloc[:, 1:].to_numpy()
    gaps = np.abs(ours[["conf_low", "conf_high"]].to_numpy() - expected) / np.diff(expected)
    assert gaps.max() < 0.02


@pytest.mark.parametrize("name", FORMULAS)
def test_the_joint_test_is_that_of_anova_rq(from_r, name):
    ours, expected = inferred(from_r, name, method="nid").joint, from_r(f"{name}joint")
    np.testing.assert_allclose(ours["statistic"] / ours["df"], expected["Tn"], rtol=0.02)
    np.testing.assert_allclose(ours["p_value"], expected["pvalue"], rtol=0.05, atol=1e-9)


def test_nested_models_are_tested_as_by_anova_rq(from_r):
    ours, expected = (
        inferred(from_r, "Boston", method="nid").test(["rm", "crim"]).loc[0.51],
        from_r("F").iloc[0],
    )
    assert ours["statistic"] / ours["df"] == pytest.approx(expected["Tn"], rel=1e-3)


def test_a_skewed_covariate_gets_rank_intervals_and_no_word_of_alleles(from_r):
    summary = inferred(from_r, "engel").summary()
    assert "inverting the rank test" in summary
    assert "allele" not in summary


def test_the_effect_plot_draws_rqs_lines(from_r):
    engel = from_r("engel")
    ax = plots.effect(inferred(from_r, "engel"), engel, "income")
    curves = [line.get_data() for line in ax.lines if line.get_label().startswith("τ")]
    expected = from_r("engelnid").iloc[:, 0].to_numpy().reshape(3, 2)
    np.testing.assert_allclose([np.polyfit(*curve, 1)[::-1] for curve in curves], expected)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("income", "foodexp")


def test_a_factor_is_drawn_by_level_with_the_other_terms_held_typical(from_r):
    births = from_r("birthwt")
    model = QR(0.5, formula="bwt ~ factor(race) + lwt").fit(births)
    ax = plots.effect(model, births, "race")
    typical = pd.DataFrame({"race": [1, 2, 3], "lwt": births["lwt"].median()})
    np.testing.assert_allclose(ax.lines[-1].get_ydata(), model.predict(typical)[0.5])
    assert ax.lines[-1].get_linestyle() == "None"
    assert ax.get_xticklabels()[1].get_text() == "2\nn=26"


def test_a_factor_that_is_a_signal_has_a_slope_for_each_level(from_r):
    found = discover(from_r("birthwt"), formula="bwt ~ factor(race) + smoke + ui + age", taus=TAUS)
    kept = " + ".join(found.signals.index)
    assert "factor(race)" in kept
    code = f"write.csv(coef(quantreg::rq(bwt ~ {kept}, c{TAUS}, MASS::birthwt)))"
    expected = pd.read_csv(io.StringIO(rscript(code)), index_col=0).filter(like="race", axis=0)
    ours = found.slopes[found.slopes["term"].str.contains("race")]
    np.testing.assert_allclose(ours["estimate"], expected.to_numpy().ravel())
    assert all(term in found.summary() for term in ours["term"])
