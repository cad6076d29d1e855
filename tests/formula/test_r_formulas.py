"""Formulas as R's users type them, against rq with the same text."""

import re
from pathlib import Path

import grammar
import numpy as np
import pandas as pd
import pytest
import reference
from helpers import rscript

import hetqr_r
from hetqr_r import FAL, FAS, QR, HetQR, QRAdaptiveLasso, QRLasso, plots
from hetqr_r._formula import evaluation
from hetqr_r._formula.values import Value

TAU = 0.37  # No level of a factor has a whole number of rows below it, so each fit is unique.
IN_R = [
    "y ~ x + I(x^2) + I(-x^3 / 2) + sqrt(b) + log1p(w.kg)",
    "y ~ factor(a) + as.factor(`the site`) + scale(x) + log(b, 2)",
    "y ~ relevel(factor(a), ref = '3') * x",
    "y ~ relevel(sex, 2) + factor(a, levels = c(3, 1, 2), labels = c('p', 'q', 'r')):b",
    "y ~ ns(x, 3) + splines::ns(w.kg, df = 1) + b",
    "y ~ ns(x, knots = c(2, 1), Boundary.knots = c(0.5, 2.5)) * sex",
    "y ~ bs(x, df = 5) + bs(b, degree = 1, knots = 1) + bs(w.kg)",
    "y ~ bs(x, knots = c(1, 2), Boundary.knots = c(-1, 4))",
    "y ~ poly(x, 3) + poly(w.kg, 2, raw = TRUE) + poly(b, degree = 2, raw = T)",
    "y ~ (x + b + sex)^2",
    "y ~ sex / x + b:w.kg",
    "y ~ . - x - w_kg",
    "y ~ . - w.kg + I(w.kg^2)",
    "log(w.kg) ~ scale(w_kg) + x",
    "y ~ scale(w.kg) + ns(`w.kg`, 2):b",
    "y ~ I(x > 1 & b < 2 | !w.kg > 1) + I(a %in% c(1, 3)) + I(sex == 'F') + I(a %% 2 * x)",
    "y - x ~ b + offset(0 * x)",
    "y / 1000 ~ I((x > 1) + (b > 1)) + I(10 * x %/% 1) + sin(2 * pi * b)",
    "y ~ cut(x, c(0, 1, 2, Inf)) + ordered(a) + b %in% interaction(sex, a > 1)",
    "y ~ ifelse(x > 1, b, 0) + pmax(x - 1, 0) + abs(b - 1) + as.numeric(b > 2) + factor(x > 2)",
]
SCRIPT = """
suppressMessages({library(quantreg); library(splines)})
paths <- commandArgs(TRUE)
read <- function(path) read.csv(path, check.names = FALSE, stringsAsFactors = TRUE)
fitted <- sapply(readLines(paths[3]), function(text) {
  suppressWarnings(predict(rq(as.formula(text), %f, read(paths[1])), read(paths[2])))
})
write.table(format(fitted, digits = 15), paths[4], quote = FALSE, col.names = FALSE)
"""


def rows(n, low, high, seed):
    rng = np.random.RandomState(seed)
    table = pd.DataFrame(rng.uniform(low, high, (n, 4)), columns=["x", "b", "w.kg", "w_kg"])
    table = table.assign(a=rng.randint(1, 4, n), sex=rng.choice(["F", "M"], n))
    table["the site"] = rng.choice([2, 10, 33], n)
    return table.assign(y=np.sin(2 * table["x"]) + table["a"] + rng.standard_normal(n))


OLD, NEW = rows(211, 0.3, 2.8, 0), rows(60, 0.05, 3.2, 1)


@pytest.fixture(scope="module")
def from_rq(tmp_path_factory):
    paths = [tmp_path_factory.mktemp("rq") / name for name in ("old", "new", "formulas", "out")]
    OLD.to_csv(paths[0], index=False)
    NEW.to_csv(paths[1], index=False)
    paths[2].write_text("\n".join(IN_R) + "\n")
    rscript(SCRIPT % TAU, *paths)
    return dict(zip(IN_R, np.loadtxt(paths[3])[:, 1:].T, strict=True))


@pytest.mark.filterwarnings("ignore:.*outside the knots")
@pytest.mark.parametrize("formula", IN_R)
def test_a_saved_fit_predicts_what_rq_does_on_new_rows(formula, from_rq, tmp_path):
    QR(TAU, formula=formula).fit(OLD).save(tmp_path / "model.json")
    fitted = np.ravel(hetqr_r.load(tmp_path / "model.json").predict(NEW))
    np.testing.assert_allclose(fitted, from_rq[formula], atol=1e-7)


def test_a_natural_splines_slopes_are_rs_too(tmp_path):
    OLD.to_csv(tmp_path / "old.csv")
    code = "cat(coef(quantreg::rq(y ~ splines::ns(x, 4), 0.5, read.csv(commandArgs(TRUE))))[-1])"
    expected = [*map(float, rscript(code, tmp_path / "old.csv").split())]
    model = QR(0.5, formula="y ~ ns(x, 4)").fit(OLD)
    np.testing.assert_allclose(np.ravel(model.coef_), expected, rtol=1e-5)


def test_terms_keep_the_users_spelling():
    model = QR(formula="y ~ I(x^2) + log(w.kg) + relevel(factor(a), ref = '2')").fit(OLD)
    releveled = [f"relevel(factor(a), ref='2')[T.{level}]" for level in (1, 3)]
    assert model.coef_.index.tolist() == ["I(x^2)", "log(w.kg)", *releveled]


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("factor(a, levels = c(1, 2))", "is nan in row .*, where a = '3'.*missing='drop'"),
        ("relevel(sex, 'X')", "none of the levels"),
        ("ns(a, 9)", "too few distinct values"),
        ("as.numeric(sex)", "would number the categories"),
        ("lowess(x)", "uses 'lowess', which is not allowed.*as a column first"),
        ("log(abs(a - 1))", r"is -inf in row \d+, where a = 1\. Correct that row"),
        ("I(x == c(1, 2))", "recycle"),
        ("I(sex > 'F')", "no order"),
        ("x + (x | sex)", "Random slopes.*groups"),
        ("x:offset(b)", "can only be added"),
        ("-1 + .", "removes the intercept"),
        ("y", "on both sides"),
        ("x \u2212 b", "plain signs"),
        ("log(w.gk)", "names 'w.gk'.*'w.kg'"),
    ],
)
def test_a_term_that_cannot_be_built_says_why(term, message):
    with pytest.raises(ValueError, match=message):
        QR(formula=f"y ~ {term}").fit(OLD)


def test_random_formulas_predict_what_rq_does():
    assert set(grammar.outcomes(40, seed=0).values()) == {"equal"}


def test_a_term_that_differs_from_rs_is_refused(monkeypatch):
    def wrong_in_one_row(x):
        return Value.of_rows(np.sqrt(x.data) + 0.01 * (np.arange(len(x.data)) == 7))

    monkeypatch.setitem(evaluation.FUNCTIONS, "sqrt", wrong_in_one_row)
    for table in (OLD, rows(70_000, 0.3, 2.8, 0)):  # The second is compared as sums of rows.
        with pytest.raises(ValueError, match=r"'sqrt\(b\)' comes out otherwise here than in R"):
            QR(0.5, formula="y ~ x + sqrt(b) + sex + factor(a)").fit(table)


def test_an_offset_is_taken_from_y_and_added_to_predictions():
    model = QR(TAU, formula="y ~ x + offset(log(b)) + offset(a)").fit(OLD)
    by_hand = QR(TAU).fit(OLD[["x"]], OLD["y"] - np.log(OLD["b"]) - OLD["a"])
    expected = by_hand.predict(NEW)[TAU] + np.log(NEW["b"]) + NEW["a"]
    np.testing.assert_allclose(model.predict(NEW)[TAU], expected)
    residual = OLD["y"] - model.predict(OLD)[TAU]
    assert model.score(OLD) == pytest.approx(-reference.rho(residual, TAU).mean())
    assert "rq ignores an offset" in model.summary()
    grid, curve = plots.effect(model, OLD, "b").lines[-1].get_data()
    np.testing.assert_allclose(np.diff(curve), np.diff(np.log(grid)))
    with pytest.raises(ValueError, match="offset is missing in row 0"):
        model.predict(NEW.assign(b=NEW["b"].mask(NEW.index == 0)), missing="impute")


@pytest.mark.parametrize("method", [QR, HetQR, FAL])
def test_an_intercept_alone_gives_the_quantiles_with_intervals(method):
    table = method((0.1, TAU), formula="y ~ 1").fit(OLD).infer(OLD).tidy()
    np.testing.assert_allclose(
        table["estimate"], np.quantile(OLD["y"], [0.1, TAU], method="inverted_cdf")
    )
    assert (
        (table["conf_low"] < table["estimate"]) & (table["estimate"] < table["conf_high"])
    ).all()


def test_raw_powers_count_from_one():
    model = QR(0.5, formula="y ~ poly(x, 2, raw = TRUE)").fit(
        OLD.assign(y=3 * OLD["x"] + 7 * OLD["x"] ** 2)
    )
    assert model.coef_[0.5].round(6).to_dict() == {
        f"poly(x, 2, raw = TRUE)[{k}]": v for k, v in ((1, 3), (2, 7))
    }


def test_a_summary_keeps_its_training_value_and_says_so():
    model = QR(0.5, formula="y ~ I((x - mean(x))^2)").fit(OLD)
    expected = model.intercept_[0.5] + model.coef_.iloc[0, 0] * (NEW["x"] - OLD["x"].mean()) ** 2
    np.testing.assert_allclose(model.predict(NEW)[0.5], expected)
    assert "'mean(x)' keeps the constants" in model.summary()


def test_a_knot_on_the_boundary_moves_in_as_in_r_4_4():
    table = OLD.assign(x=OLD["x"].mask(OLD.index < 80, 0))
    _, middle, upper = np.quantile(table["x"], [0.25, 0.5, 0.75]).tolist()
    spelled = f"y ~ ns(x, knots = c({middle / 8}, {middle}, {upper}))"
    ours, expected = (QR(TAU, formula=f).fit(table).predict(NEW) for f in ("y ~ ns(x, 4)", spelled))
    np.testing.assert_allclose(ours, expected)


def test_the_command_takes_knots_from_the_rows_that_lack_the_trait_too(cli):
    table = OLD.assign(y=OLD["y"].mask(OLD["x"] > 2.3))
    table.to_csv("d.csv", index=False)
    flags = "--method", "qr", "--taus", TAU, "--no-discover", "--out", "o"
    assert cli("fit", "d.csv", "--formula", "y ~ ns(x, 3)", *flags).code == 0
    code = f"cat(coef(quantreg::rq(y ~ splines::ns(x, 3), {TAU}, read.csv('d.csv'))))"
    ours = pd.read_csv("o/coefficients.csv", index_col=0).iloc[:, 0]
    np.testing.assert_allclose(ours, [*map(float, rscript(code).split())], rtol=1e-5)


def documented():
    page = (Path(__file__).parents[2] / "docs" / "formulas.md").read_text()
    section = page.split("\n## ")[0]
    table = "\n".join(line for line in section.splitlines() if line.startswith("|"))
    whole = re.findall(r'formula="(.+?)"', section)
    return [*whole, *(f"y ~ {term}" for term in re.findall(r"`(.+?)`", table.replace("\\|", "|")))]


@pytest.mark.parametrize("formula", documented())
def test_every_formula_in_the_docs_fits(formula):
    table = OLD.assign(BMI=OLD["w_kg"], age=OLD["b"], batch=OLD["a"], dose=OLD["x"])
    table = (OLD if "y ~" in formula else table)[:91]
    best = QR(0.5, formula=formula).fit(table).score(table)
    for method in (HetQR, QRLasso, QRAdaptiveLasso, FAL, FAS) if formula[0] != "y" else [HetQR]:
        model = method(0.5, formula=formula, lam=1e-9).fit(table)
        assert model.score(table) == pytest.approx(best)


@pytest.mark.parametrize("term", ["flag / x", "factor(flag) * x"])
def test_a_logical_column_of_a_file_is_rs_even_with_gaps_and_when_joined(cli, term):
    table = OLD[["x", "y"]].assign(flag=np.where(OLD["b"] > 1.5, "TRUE", "FALSE"))
    table = table.assign(flag=table["flag"].mask(table.index == 3, "NA")).rename("r{}".format)
    for name, columns in (("d", ["x", "y", "flag"]), ("x", ["x"]), ("more", ["y", "flag"])):
        table[columns].to_csv(f"{name}.csv", index_label="sample")
    flags = "--method", "qr", "--taus", TAU, "--missing", "drop", "--no-discover", "--out", "o"
    flags += "--id", "sample"
    assert (
        cli("fit", "x.csv", "--phenotypes", "more.csv", "--formula", f"y ~ {term}", *flags).code
        == 0
    )
    assert cli("predict", "o", "d.csv", "--out", "p.csv").code == 0
    code = f"cat(fitted(quantreg::rq(y ~ {term}, {TAU}, read.csv('d.csv'))))"
    ours = pd.read_csv("p.csv").iloc[:, 1].dropna()
    np.testing.assert_allclose(ours, [*map(float, rscript(code).split())], rtol=1e-5)


@pytest.mark.parametrize("method", ["qr", "het-qr"])
def test_the_command_reports_an_intercept_alone(cli, table, method):
    assert (
        cli(
            "fit", table, "--formula", "trait ~ 1", "--method", method, "--infer", "--out", "o"
        ).code
        == 0
    )
    assert len(pd.read_csv("o/inference.csv").dropna()) == 3
