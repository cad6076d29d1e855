"""`predict(averaged=True)`, against the same average made from separate fits."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import reference
from helpers import simulate
from sklearn.model_selection import KFold

import hetqr_r
from hetqr_r import QR, HetQR, QRLasso

pytestmark = pytest.mark.filterwarnings("ignore:The fitted quantiles cross")
X, Y = simulate()
NEW = simulate(seed=1)[0]
TAUS = np.array([0.25, 0.5, 0.75])


def test_it_is_half_the_whole_fit_and_half_the_folds_mixed_with_the_pilots_by_held_out_loss():
    splits = list(KFold(3).split(X))
    model = HetQR(lambdas=[0.3], cv=splits).fit(X, Y)
    new, held = [], []
    for estimator in (lambda: HetQR(lam=0.3), QR):
        folds = [estimator().fit(X.iloc[train], Y.iloc[train]) for train, _ in splits]
        held.append(
            pd.concat(
                [f.predict(X.iloc[test], False) for f, (_, test) in zip(folds, splits, strict=True)]
            )
        )
        new.append(
            estimator().fit(X, Y).predict(NEW, False) / 2
            + sum(f.predict(NEW, False) for f in folds) / 6
        )

    def mixed(pair, share):
        return ((1 - share) * pair[0] + share * pair[1]).to_numpy()

    def residual(share):
        return Y.to_numpy()[:, None] - mixed(held, share)

    share = min(np.linspace(0, 1, 11), key=lambda s: reference.rho(residual(s), TAUS).sum())
    assert 0 < share < 1
    np.testing.assert_allclose(
        model.predict(NEW, False, averaged=True), mixed(new, share), atol=1e-6
    )
    shifts = np.sort(residual(share), axis=0)[[29, 60, 91], [0, 1, 2]]  # the conformal ranks
    calibrated = model.predict(NEW, False, averaged=True, calibrated=True)
    np.testing.assert_allclose(calibrated, mixed(new, share) + shifts, atol=1e-6)


def test_folds_with_their_own_knots_are_not_added():
    formula = "~ ns(g0, 3) + g1"
    model = HetQR(formula=formula, lambdas=[1e-7], random_state=0).fit(X, Y)
    expected = QR(formula=formula).fit(X, Y).predict(NEW)
    np.testing.assert_allclose(model.predict(NEW, averaged=True), expected, atol=1e-5)


def test_it_is_stored_and_the_command_uses_it(cli, model, table):
    model.save("m.json")
    assert cli("predict", "m.json", table, "--averaged", "--calibrated", "--out", "p.csv").code == 0
    expected = model.predict(X, averaged=True, calibrated=True)
    np.testing.assert_allclose(pd.read_csv("p.csv", index_col=0), expected)
    assert not np.allclose(expected, model.predict(X, calibrated=True))


@pytest.mark.parametrize(
    ("estimator", "options", "reason"),
    [
        (QR(), {}, "tunes nothing"),
        (HetQR(lam=0.02), {}, "its λ was fixed"),
        (HetQR(tuning="bic"), {}, "chosen by BIC"),
        (QRLasso(), {"validation": simulate(seed=1)}, "no pilot, and no folds"),
    ],
)
def test_a_model_that_cannot_average_says_why(estimator, options, reason):
    with pytest.raises(ValueError, match=reason):
        estimator.fit(X, Y, **options).predict(NEW, averaged=True)


def test_so_does_one_of_an_earlier_format():
    model = hetqr_r.load(Path(__file__).parents[1] / "stored" / "v1" / "het-qr.json")
    with pytest.raises(ValueError, match="Fit it again"):
        model.predict(NEW, averaged=True)
