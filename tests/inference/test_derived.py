"""Predictions, contrasts and measures of fit, against R's on its own data sets."""

import numpy as np
import pandas as pd
import pytest
from helpers import rscript, simulate

from hetqr_r import QR, HetQR, plots

TAUS = (0.26, 0.51, 0.76)
CASES = {  # a formula, and the values that tell a from b
    "engel": ("foodexp ~ poly(income, 2)", {"income": (1500, 600)}),
    "birthwt": ("bwt ~ ns(age, 2) + lwt * smoke + factor(race)", {"smoke": (1, 0), "race": (3, 1)}),
    "Boston": ("medv ~ log(lstat) * rm + chas", {"lstat": (20, 5)}),
}
IN_R = """suppressMessages({library(quantreg); library(splines); library(MASS)})
data(engel); options(warn = -1); given <- commandArgs(TRUE); setwd(given[1])
save <- function(table, ...) write.csv(table, paste0(name, ...), row.names = FALSE)
for (k in seq(2, length(given), 3)) {
  name <- given[k]; save(d <- get(name)); form <- as.formula(given[k + 1])
  pair <- as.data.frame(lapply(d, function(x) rep(quantile(x, 0.5, type = 1), 2)))
  values <- eval(str2lang(given[k + 2])); pair[names(values)] <- values
  save(do.call(rbind, lapply(c(0.26, 0.51, 0.76), function(tau) {
    fit <- rq(form, tau, d); v <- summary(fit, se = "nid", covariance = TRUE)$cov
    terms <- delete.response(terms(fit))
    x <- model.matrix(terms, model.frame(terms, pair, xlev = fit$xlevels)); x <- x[1, ] - x[2, ]
    c(predict(fit, d[c(3, 90), ], interval = "confidence", se = "nid"), x %*% coef(fit),
      sqrt(x %*% v %*% x), 1 - fit$rho / rq(update(form, . ~ 1), tau, d)$rho, AIC(fit), fit$rho)
  })), "rq")
  save(cbind(coef(lm(form, d)), confint(lm(form, d))), "lm")
}
"""


@pytest.fixture(scope="module")
def from_r(tmp_path_factory):
    folder, words = tmp_path_factory.mktemp("derived"), []
    for name, (formula, values) in CASES.items():
        words += [name, formula, f"list({', '.join(f'{k} = c{v}' for k, v in values.items())})"]
    rscript(IN_R, folder, *words)
    return lambda name: pd.read_csv(folder / name)


@pytest.mark.parametrize("name", CASES)
def test_nid_gives_rs_predictions_contrasts_and_measures_of_fit(from_r, name):
    (formula, values), data, expected = CASES[name], from_r(name), from_r(f"{name}rq").to_numpy()
    inference = QR(TAUS, formula=formula).fit(data).infer(data, method="nid")
    predicted = inference.predict(data.iloc[[2, 89]])
    assert (predicted.index.tolist(), predicted["tau"].tolist()) == (
        [2] * 3 + [89] * 3,
        [*TAUS] * 2,
    )
    ours = predicted[["estimate", "conf_low", "conf_high"]].to_numpy().reshape(2, 3, 3)
    np.testing.assert_allclose(ours.transpose(1, 2, 0).reshape(3, 6), expected[:, :6], rtol=1e-4)
    a, b = ({column: pair[k] for column, pair in values.items()} for k in (0, 1))
    contrast = inference.contrast(a, b)[["estimate", "std_error"]]
    np.testing.assert_allclose(contrast, expected[:, 6:8], rtol=1e-3)
    glance = inference.glance()[["pseudo_r1", "aic", "loss"]]
    np.testing.assert_allclose(glance, expected[:, 8:], rtol=1e-6)


def test_the_process_has_a_panel_for_each_term_with_rqs_curve_and_lms_lines(from_r):
    births = from_r("birthwt")
    inference = QR(TAUS, formula=CASES["birthwt"][0]).fit(births).infer(births, method="nid")
    table = inference.tidy()
    is_plain = ~table["term"].str.contains(r"\[\d\]")
    panels = {ax.get_title(): ax for ax in plots.process(inference)}
    plain = [panels.pop(term) for term in table["term"][is_plain].unique()]
    assert len(panels) == 1  # for the curve
    curves = [ax.lines[0].get_ydata() for ax in plain]
    np.testing.assert_allclose(np.ravel(curves), table["estimate"][is_plain])
    means = [[line.get_ydata()[0] for line in ax.lines[1:4]] for ax in plain]
    np.testing.assert_allclose(means, from_r("birthwtlm")[is_plain.to_numpy()[::3]], rtol=1e-6)
    assert len(plots.process(inference, "race")) == 2


def test_a_unit_contrast_is_that_slopes_row_of_the_table():
    X, y = simulate(n=101, p=3)
    for method in (None, "selective"):
        inference = HetQR(lam=0.02).fit(X, y).infer(X, y, method=method)
        contrast, columns = (
            inference.contrast({"g0": 1.5}, {"g0": 0.5}),
            ["estimate", "conf_low", "conf_high"],
        )
        np.testing.assert_allclose(
            contrast[columns], inference.tidy().query("term == 'g0'")[columns]
        )


def test_a_column_that_is_not_named_is_held_at_its_median_or_commonest_value():
    X, y = simulate(n=101, p=2)
    table = X.assign(y=y, site=["n"] * 30 + ["s"] * 71)
    model = QR(0.5, formula="y ~ g0 * (g1 + site) + offset(g0^2)").fit(table)
    contrast = model.infer(table).contrast({"g0": 2}, {"g0": 1})
    held = {"g1": X["g1"].median(), "site": "s"}
    assert contrast.attrs["held_at"] == held
    rows = model.predict(pd.DataFrame({"g0": [2, 1], **held}))[0.5]
    assert contrast["estimate"].item() == pytest.approx(rows[0] - rows[1])


def test_a_contrast_in_what_was_not_selected_has_no_interval_and_a_warning():
    X, y = simulate(n=401)
    inference = HetQR(lam=0.03).fit(X, y).infer(X, y, method="sandwich")
    with pytest.warns(UserWarning, match=r"At τ = 0\.25, a and b differ in no covariate"):
        contrast = inference.contrast({"g1": 1}, {"g1": 0})
    assert contrast["conf_low"].isna().tolist() == [True, False, False]
    (ax,) = plots.process(inference, "g1")
    assert [line.get_xydata().tolist() for line in ax.lines if line.get_label() == "smaller"] == [
        [[0.25, 0]]
    ]
    assert inference.table().loc["g1"].iloc[0] == "not selected (a)"
    assert "(a) The slope is significantly nearer zero" in inference.table().footnote


@pytest.mark.parametrize(
    ("a", "message"),
    [
        ({"G0": 1}, "Did you mean 'g0'"),
        ({"site": "w"}, "has not seen"),
        ({"g0": np.nan}, "no finite value"),
        ({"g0": -1}, "is nan in row 'a'"),
        ([1, 2], "must be a dict"),
    ],
)
def test_a_bad_pattern_is_refused(a, message):
    X, y = simulate(n=60, p=2)
    X["site"] = ["n", "s"] * 30
    with pytest.raises(ValueError, match=message):
        QR(0.5, formula="~ log(g0) + site").fit(X, y).infer(X, y).contrast(a, {})


def test_a_row_with_a_gap_is_blank_or_refused_as_the_model_has_it():
    X, y = simulate(n=60, p=2)
    new = X[:2].assign(g0=[np.nan, 1.0])
    predicted = QR(0.5, missing="drop").fit(X, y).infer(X, y).predict(new)
    assert predicted["conf_low"].isna().tolist() == [True, False]
    with pytest.raises(ValueError, match="missing value"):
        QR(0.5).fit(X, y).infer(X, y).predict(new)


def test_an_interaction_gets_curves_for_each_group(from_r):
    births = from_r("birthwt")
    model = QR(TAUS, formula="bwt ~ lwt * smoke").fit(births)
    ax = plots.effect(model.infer(births), births, "lwt", by="smoke")
    curves = {line.get_label(): line.get_data() for line in ax.lines}
    for smoke in (0, 1):
        slope = model.coef_.loc["lwt", 0.51] + smoke * model.coef_.loc["lwt:smoke", 0.51]
        assert np.polyfit(*curves[f"smoke = {smoke}, τ=0.51"], 1)[0] == pytest.approx(slope)
    assert len(ax.collections) == 2


def test_a_trait_without_a_name_is_asked_for_in_plain_words(data):
    X, y = data
    with pytest.raises(ValueError, match="had no name at the fit"):
        plots.effect(QR().fit(X, y.to_numpy()), X, "g0")


def test_levels_from_arange_have_one_label_in_every_table(data):
    found = QR(np.arange(0.1, 0.95, 0.2)).fit(*data).infer(*data, method="nid")
    for table in (found.tidy(), found.glance(), found.predict(data[0][:1])):
        assert set(table["tau"]) == {0.1, 0.3, 0.5, 0.7, 0.9}
    assert "not selected" not in found.table().to_csv()


def test_a_trait_far_from_zero_moves_only_the_intercepts(data):
    X, y = data
    near, far = (QR().fit(X, y + shift).infer(X, y + shift).tidy() for shift in (0, 1.7e9))
    ends = ["estimate", "conf_low", "conf_high"]
    far.loc[far["term"] == "(Intercept)", ends] -= 1.7e9
    np.testing.assert_allclose(far[[*ends, "std_error"]], near[[*ends, "std_error"]], atol=1e-3)


def test_weighted_rank_intervals_end_where_quantregs_test_reaches_its_cutoff(data, tmp_path):
    X, y = data[0][["g0"]], data[1]
    weights = 1 / (0.5 + data[0]["g1"])
    X.assign(y=y, w=weights).to_csv(tmp_path / "d.csv")
    code = """library(quantreg); fit <- rq(y ~ g0, data = read.csv(commandArgs(TRUE)), weights = w)
    cat(t(summary(fit, se = "rank", alpha = 0.05)$coefficients[, 2:3]))"""
    ours = QR(0.5).fit(X, y, weights).infer(X, y, method="rank").tidy()[["conf_low", "conf_high"]]
    theirs = np.array(rscript(code, tmp_path / "d.csv").split(), dtype=float)
    np.testing.assert_allclose(ours.to_numpy().ravel(), theirs, rtol=1e-3)
