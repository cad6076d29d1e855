"""Curves that are kept whole, centiles, and charts."""

import itertools

import numpy as np
import pandas as pd
import pytest
import reference
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import pyplot as plt
from scipy import stats

import hetqr_r
from hetqr_r import QR, HetQR, InputError, QRLasso, plots
from hetqr_r._fitting import centiles

TAUS = np.array([0.03, 0.1, 0.25, 0.5, 0.75, 0.9, 0.97])


def children(n, seed=0, p=2):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.normal(size=(n, p))).add_prefix("x")
    data = data.assign(age=rng.uniform(0, 1, n), sex=np.array(["F", "M"])[np.arange(n) % 2])
    return data.assign(y=4 * np.sin(5 * data["age"]) + (0.5 + data["age"]) * rng.normal(size=n))


DATA = children(601)


@pytest.fixture(scope="module")
def chart():
    return HetQR(TAUS, formula="y ~ ns(age, 5) + ns(x0, 3) + sex").fit(DATA)


def test_a_kept_curve_is_plain_quantile_regression_and_an_idle_one_is_dropped(chart):
    plain = QR(TAUS, formula="y ~ ns(age, 5)").fit(DATA)
    assert chart.selected_ == plain.coef_.index.tolist()
    np.testing.assert_allclose(chart.predict(DATA), plain.predict(DATA), atol=1e-6)
    lasso = QRLasso(TAUS, formula="y ~ ns(age, 5)", lam=0.01).fit(DATA)
    np.testing.assert_allclose(lasso.coef_, plain.coef_, atol=1e-6)


@pytest.mark.parametrize("pilot", ["unpenalized", "two-stage"])
def test_the_basis_of_a_curve_does_not_matter(pilot):
    data = DATA[:151].assign(y=DATA["y"] / 9 + DATA["x1"] + DATA["x0"])
    fits = [
        HetQR(formula=f"y ~ {curve} + x1", penalty_weights=pilot, cv=3).fit(data)
        for curve in ("poly(age, 3)", "poly(age + 2, 3, raw = TRUE)", "bs(age, 3)")
    ]
    for other in fits[1:]:
        np.testing.assert_allclose(other.path_["score"], fits[0].path_["score"], rtol=1e-6)
        np.testing.assert_allclose(other.predict(data), fits[0].predict(data), atol=1e-5)


def test_beside_a_kept_curve_a_plain_column_has_the_papers_penalty():
    data = DATA[:151].assign(y=DATA["y"] + DATA["x0"] / 2)
    ours = HetQR(formula="y ~ poly(age, 3, raw = TRUE) + x0", lam=0.02).fit(data)
    x = np.column_stack([data["age"].to_numpy()[:, None] ** [1, 2, 3], data["x0"]])
    expected = reference.hetqr(x, data["y"], 0.02, free=[0, 1, 2])[1]
    np.testing.assert_allclose(ours.coef_, expected, atol=1e-4)


def test_a_curve_has_one_row_and_one_test(chart):
    assert chart.summary().count("ns(age, 5)") == 1
    inference = chart.infer(DATA)
    assert inference.table().index.tolist() == ["(Intercept)", "ns(age, 5)"]
    assert inference.table().iloc[1, 3].startswith("curve (p")
    assert "ns(age, 5)[" not in inference.summary()
    assert inference.heterogeneity["p_value"].to_dict() == {
        "ns(age, 5)": pytest.approx(0, abs=0.01)
    }
    assert [ax.get_xlabel() for ax in plots.process(inference)][1:] == ["age"]


def test_centiles_of_new_rows_are_uniform_and_those_of_a_curve_are_its_level(chart):
    new = children(20_000, seed=1)
    found = chart.centile(new)
    assert stats.kstest(found, "uniform").statistic < 1.36 / np.sqrt(len(DATA))
    assert 0.01 < ((found < 0.01) | (found > 0.99)).mean() < 0.05
    on_curve = new[:5].assign(y=chart.predict(new[:5])[0.9])
    np.testing.assert_allclose(chart.centile(on_curve), 0.9)
    assert chart.centile(on_curve.assign(y=np.nan)).isna().all()


@pytest.mark.parametrize("model", [QR(TAUS), QRLasso(TAUS, lambdas=[0.0], cv=10)])
def test_with_many_covariates_the_tails_still_hold(model):
    new, shares = children(3000, 9, p=30).drop(columns="sex"), []
    for seed in range(4):
        rows = children(300, seed, p=30).drop(columns="sex")
        model.fit(rows.drop(columns="y"), rows["y"])
        found = (model.centile(new, calibrated=choice) for choice in (None, False))
        shares.append([(abs(centile - 0.5) > 0.4).mean() for centile in found])
    if isinstance(model, QRLasso):
        assert model.centile(new).equals(model.centile(new, calibrated=True))
    corrected, plain = np.mean(shares, axis=0)
    assert abs(corrected - 0.2) < 0.04 < plain - 0.2


@given(st.floats(-5, 5), st.floats(0.01, 100), st.floats(-1e3, 1e3))
def test_under_normal_quantiles_the_centile_is_the_normal_one(z, scale, centre):
    quantiles = stats.norm.ppf(TAUS, centre, scale)[None]
    found = centiles.centiles(np.array([centre + scale * z]), quantiles, TAUS)
    assert stats.norm.ppf(found[0]) == pytest.approx(z, abs=1e-5)


def test_each_tail_has_its_own_slope_and_tied_quantiles_give_their_middle():
    z = stats.norm.ppf(TAUS)
    skewed = np.tile(np.where(z > 0, 3 * z, z), (2, 1))
    np.testing.assert_allclose(
        centiles.centiles(np.array([-3.0, 9]), skewed, TAUS), stats.norm.cdf([-3, 3])
    )
    tied = np.tile([0.0, 0, 1, 1, 1, 2, 2], (2, 1))
    found = centiles.centiles(np.array([1, 2.1]), tied, TAUS)
    assert found[0] == pytest.approx(0.5)
    assert 0.97 < found[1] < 0.999


@pytest.mark.parametrize("taus", [(0.05, 0.3, 0.7, 0.95), (0.2, 0.4, 0.5, 0.6, 0.95)])
def test_too_few_levels_give_no_centile(taus):
    with pytest.raises(InputError, match="5 or more levels"):
        QR(taus, formula="y ~ age").fit(DATA).centile(DATA)


def test_the_command_gives_a_saved_models_centiles(cli, chart):
    chart.save("m.json")
    DATA[:9].to_csv("d.csv", index=False)
    assert cli("predict", "m.json", "d.csv", "--centile", "--out", "p.csv").code == 0
    np.testing.assert_allclose(pd.read_csv("p.csv")["centile"], chart.centile(DATA[:9]))
    assert hetqr_r.load("m.json").centile(DATA[:9]).equals(chart.centile(DATA[:9]))


def test_the_shares_below_show_a_curve_that_is_missing(chart):
    new = children(6000, seed=2)
    shares = chart.shares_below(new, by="age", bands=[0, 0.5, 1])
    young = new[new["age"] <= 0.5]
    assert shares["rows"].iloc[0] == len(young)
    assert shares[0.25].iloc[0] == (young["y"] < chart.predict(young)[0.25]).mean()
    assert QR(formula="y ~ age").fit(DATA).shares_below(new, by="age")[0.5].max() > 0.8


def overlap(texts):
    boxes = [text.get_window_extent().shrunk(0.95, 0.8) for text in texts if text.get_text()]
    return any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


@pytest.mark.parametrize("taus", [TAUS, np.arange(1, 20) / 20])
def test_pictures_can_be_read_at_many_levels(taus):
    model = QR(taus, formula="y ~ ns(age, 5) + sex").fit(DATA)
    panels = plots.chart(model, DATA, "age", by="sex")
    assert [ax.get_title() for ax in panels] == ["sex = F", "sex = M"]
    curves = np.array([line.get_ydata() for line in panels[0].lines[1:]])
    assert len(curves) == len(taus)
    assert (np.diff(curves, axis=0) >= 0).all()
    slopes = plots.process(model.infer(DATA, method="iid"))[-1]
    for ax, texts in ((panels[0], panels[0].texts), (slopes, slopes.get_xticklabels())):
        ax.figure.draw_without_rendering()
        assert len(texts) >= 3
        assert not overlap(texts)
    assert len(
        {str(line.get_color()) for line in plots.effect(model, DATA, "age").lines[1:]}
    ) == len(taus)
    plt.close("all")
