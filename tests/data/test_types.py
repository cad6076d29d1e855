"""A column keeps the type that it came with, so that a formula means what it means in R."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from helpers import rscript
from hypothesis import given
from hypothesis import strategies as st
from sklearn.inspection import permutation_importance

from hetqr_r import QR, read_table


def coded(*codes, n=151):
    """Three groups, whose medians lie at 0, 4 and 1."""
    rng, group = np.random.RandomState(3), np.arange(n) % 3
    x = rng.normal(size=n)
    y = np.array([0, 4, 1])[group] + x + rng.normal(size=n) / 4
    return pd.DataFrame({"g": np.array(codes)[group], "x": x, "y": y})


def loss(table, formula):
    return -len(table) * QR(0.5, formula=formula).fit(table).score(table)


def rq_loss(path, formula, change="identity(g)"):
    code = f"""d <- read.csv(commandArgs(TRUE), colClasses = c(g = "character"))
    d <- transform(d, g = {change}); saveRDS(d, paste0(commandArgs(TRUE), ".rds"))
    cat(format(quantreg::rq({formula}, data = d)$rho, digits = 12))"""
    return pytest.approx(float(rscript(code, path)))


@pytest.mark.parametrize(
    ("codes", "formula", "change"),
    [
        (("01", "1", "02"), "y ~ g + x", "g"),
        (("1.5", "1.50", "2"), "y ~ g * x", "g"),
        (("01", "02", "10"), "y ~ I(g %in% c('02', '77')) + x", "g"),
        (("2020-05-01", "2020-06-01", "2020-07-01"), "y ~ I(g != '2020-06-01') + x", "g"),
        (("b", "a", "c"), "y ~ I(g > 'b') + x", "ordered(g, c('b', 'c', 'a'))"),
    ],
)
def test_text_and_ordered_factors_give_rqs_fit(tmp_path, codes, formula, change):
    table = coded(*codes)
    table.to_csv(tmp_path / "d.csv", index=False)
    expected = rq_loss(tmp_path / "d.csv", formula, change)
    assert loss(read_table(tmp_path / "d.csv.rds"), formula) == expected
    assert change != "g" or loss(table, formula) == expected


def test_text_that_spells_numbers_counts_as_numbers_with_a_note():
    text, numbers = coded("1", "20", "3"), coded(1, 20, 3)
    model = QR(0.5, formula="y ~ g + x").fit(text)
    assert model.coef_.equals(QR(0.5, formula="y ~ g + x").fit(numbers).coef_)
    assert "'g' is text, and is fitted as the numbers" in model.summary()


def test_an_ordered_column_keeps_its_terms_and_names_rs_contrasts():
    table = coded("a", "b", "c").astype({"g": pd.CategoricalDtype(["c", "a", "b"], ordered=True)})
    model = QR(0.5, formula="y ~ g").fit(table)
    assert model.coef_.index.tolist() == ["g[T.a]", "g[T.b]"]
    assert "write ordered(g)" in model.summary()


@pytest.mark.parametrize(
    ("codes", "term"),
    [(("n", "s", "w"), "g == 2"), ((1, 2, 3), "g == '02'"), (("n", "s", "w"), "g %in% c(1, 2)")],
)
def test_a_comparison_across_types_that_no_row_meets_is_refused(codes, term):
    with pytest.raises(ValueError, match=r"no row has .* g holds"):
        loss(coded(*codes), f"y ~ I({term}) + x")


def test_codes_that_share_a_label_stay_apart(tmp_path):
    labels = {"g": {1: "other", 2: "other", 3: "west"}}
    pyreadstat.write_sav(coded(1, 2, 3), tmp_path / "d.sav", variable_value_labels=labels)
    assert read_table(tmp_path / "d.sav")["g"][:3].tolist() == ["other (1)", "other (2)", "west"]


@pytest.mark.parametrize(
    "codes", [("250.00", "4.10", "7"), ("250.1", "250.10", "7"), ("07", "7", "8")]
)
def test_predict_gives_each_code_of_the_fitted_file_its_own_median(cli, codes):
    table = coded(*codes)
    table.to_csv("d.csv", index=False)
    flags = "--target", "y", "--categorical", "g", "--method", "qr", "--taus", 0.5, "--no-discover"
    assert cli("fit", "d.csv", *flags, "--out", "o").code == 0
    assert cli("predict", "o", "d.csv", "--out", "p.csv").code == 0
    assert np.abs(pd.read_csv("p.csv")["0.5"] - table["y"]).max() < 1


def test_importances_under_a_formula_are_labelled_and_survive_shuffling_the_response():
    table = coded("a", "b", "c").assign(y=lambda t: np.exp(8 + t["y"]))
    model = QR(0.5, formula="log(y) ~ x + g").fit(table)
    assert model.feature_importances_.index.tolist() == ["g", "x"]
    found = permutation_importance(model, table, np.log(table["y"]), n_repeats=1, random_state=0)
    assert found.importances_mean[2] == 0


def test_a_sum_of_hundreds_of_columns_is_one_term():
    table = pd.DataFrame(np.random.RandomState(0).normal(size=(31, 600))).add_prefix("v")
    formula = f"y ~ I({' + '.join(table)} - v0)"
    model = QR(0.5, formula=formula).fit(table.assign(y=3 * table.iloc[:, 1:].sum(axis=1)))
    assert model.coef_.iloc[0, 0] == pytest.approx(3)


@given(
    st.lists(
        st.from_regex(r"0{0,2}[1-3](\.[05]0)?", fullmatch=True), min_size=3, max_size=3, unique=True
    )
)
def test_factor_never_merges_different_texts(codes):
    assert len(QR(0.5, formula="y ~ factor(g)").fit(coded(*codes, n=21)).coef_) == 2
