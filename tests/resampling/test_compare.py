from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import reference
from helpers import simulate
from sklearn.model_selection import KFold, cross_val_score

import hetqr_r
from hetqr_r import FAS, HetQR


def papers_loss(model, X, y):
    return reference.losses(X, y, model.intercept_, model.coef_).sum() / len(y)


@pytest.mark.slow
def test_sizes_slopes_and_both_losses():
    (X, y), (far_X, far_y) = simulate(n=80, p=4), simulate(n=62, p=4, seed=1)
    result = hetqr_r.compare(X, y, external=(far_X, far_y), n_splits=2, random_state=0)
    assert result.table.index.tolist() == [
        "QR-LASSO",
        "QR-aLASSO",
        "Het-QR",
        "FAL-BIC",
        "FAL-AIC",
        "FAS-BIC",
        "FAS-AIC",
    ]
    for name, estimator in (("Het-QR", HetQR(cv=3)), ("FAS-BIC", FAS(tuning="bic"))):
        row, coef = result.table.loc[name], estimator.fit(X, y).coef_
        assert row["size"] == np.count_nonzero(coef)
        assert result.coefficients.loc["g0", name].tolist() == coef.loc["g0"].tolist()
        scores = cross_val_score(
            estimator, X, y, cv=KFold(5, shuffle=True, random_state=0), scoring=papers_loss
        )
        assert row["held_out_loss"] == pytest.approx(scores.mean())

        total = 0
        for split in range(2):
            half = np.isin(
                np.arange(62), np.random.RandomState([0, split]).choice(62, 31, replace=False)
            )
            for train in (half, ~half):
                refit = reference.each_level(
                    far_X[train], far_y[train], np.where(coef == 0, np.inf, 0)
                )
                total += reference.losses(far_X[~train], far_y[~train], *refit).sum() / 31
        assert row["external_loss"] == pytest.approx(total / 4)


def test_the_command_lists_what_cannot_run_with_the_reason(cli):
    for name, seed in (("wide.csv", 0), ("other.csv", 1)):
        X, y = simulate(n=24, p=26, seed=seed)
        X.assign(trait=y.mask(y.index == "s003")).to_csv(name)
    result = cli(
        "compare",
        "wide.csv",
        "--target",
        "trait",
        "--id",
        "sample",
        "--taus",
        0.5,
        "--external",
        "other.csv",
        "--splits",
        2,
        "--jobs",
        1,
        "--out",
        "out",
    )
    assert result.code == 0, result.err
    assert "FAL-BIC: Not fitted. FAL needs an unpenalised fit" in result.out
    assert "Left out 1 row of other.csv without trait" in result.err
    table = pd.read_csv("out/comparison.csv", index_col="model")
    assert table["held_out_loss"].notna().tolist() == [True] * 3 + [False] * 4
    assert np.count_nonzero(hetqr_r.load("out/het-qr.json").coef_) == table.loc["Het-QR", "size"]
    assert "Not fitted" in Path("out/report.html").read_text()


@pytest.mark.parametrize(
    ("option", "message"), [({"lam": 1}, "not 'lam'"), ({"n_splits": 5}, "would be ignored")]
)
def test_options_without_effect_are_refused(data, option, message):
    with pytest.raises(ValueError, match=message):
        hetqr_r.compare(*data, **option)
