"""Formulas as R's users type them, against rq with the same text."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import rscript

import hetqr_r
from hetqr_r import FAL, FAS, QR, HetQR, QRAdaptiveLasso, QRLasso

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
        ("factor(a, levels = c(1, 2))", "levels lacks '3'"),
        ("relevel(sex, 'X')", "none of the levels"),
        ("ns(a, 9)", "too few distinct values"),
        ("as.numeric(sex)", "would number the categories"),
        ("cut(x, 3)", r"'cut\(x, 3\)' is not allowed"),
        ("log(w.gk)", "names 'w.gk'.*'w.kg'"),
    ],
)
def test_a_term_that_cannot_be_built_says_why(term, message):
    with pytest.raises(ValueError, match=message):
        QR(formula=f"y ~ {term}").fit(OLD)


def documented():
    page = (Path(__file__).parents[2] / "docs" / "interface.md").read_text()
    section = page.split("### Formulas")[1].split("\n## ")[0]
    table = "\n".join(line for line in section.splitlines() if line.startswith("|"))
    whole = re.findall(r'formula="(.+?)"', section)
    return [*whole, *(f"y ~ {term}" for term in re.findall(r"`(.+?)`", table))]


@pytest.mark.parametrize("formula", documented())
def test_every_formula_in_the_docs_fits_with_every_method(formula):
    table = OLD.assign(BMI=OLD["w_kg"], age=OLD["b"], batch=OLD["a"], dose=OLD["x"])
    table = (OLD if "y ~" in formula else table)[:91]
    best = QR(0.5, formula=formula).fit(table).score(table)
    for method in (HetQR, QRLasso, QRAdaptiveLasso, FAL, FAS):
        model = method(0.5, formula=formula, lam=1e-9).fit(table)
        assert model.score(table) == pytest.approx(best)
