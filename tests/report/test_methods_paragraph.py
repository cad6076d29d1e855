"""The paragraph says what was done, and nothing that was not."""

import numpy as np
import pytest
from helpers import simulate

from hetqr_r import FAL, QR, HetQR, QRLasso, plots

X, Y = simulate(n=120, p=3)
GROUPS, GAPPY = np.arange(120) // 4, X.mask(np.eye(120, 3, dtype=bool))
PHRASES = {
    *("3-fold cross-validation", "5-fold", "BIC", "fixed", "validation set", "one-standard-error"),
    *("Het-QR", "lasso penalty", "fused adaptive", "do not allow for the selection", "Belloni"),
    *("random half", "30 groups", "frequency weights", "sampling weights", "bootstrap", "kernel"),
    *("replaced by its mean", "no penalty on g2"),
}
UNALLOWED = "do not allow for the selection"


@pytest.mark.parametrize(
    ("model", "to_fit", "to_infer", "said"),
    [
        (QR(), {}, {"method": "ker"}, {"kernel"}),
        (HetQR(), {}, {"method": "selective"}, {"Het-QR", "3-fold cross-validation", "Belloni"}),
        (QRLasso(tuning="bic"), {}, {"method": "sandwich"}, {"lasso penalty", "BIC", UNALLOWED}),
        (
            FAL(lam=0.01, unpenalized="g2"),
            {},
            {},
            {"fused adaptive", "fixed", "no penalty on g2", "Belloni"},
        ),
        (HetQR(), {"validation": (X, Y)}, {}, {"Het-QR", "validation set", "Belloni"}),
        (
            HetQR(cv=5, tuning="cv1se"),
            {},
            {"method": "split", "n_resamples": 10},
            {"Het-QR", "5-fold", "one-standard-error", "random half"},
        ),
        (QR(0.5), {"groups": GROUPS}, {"n_resamples": 10}, {"30 groups", "bootstrap"}),
        (
            QR(0.5),
            {"sample_weight": 1 + GROUPS % 2},
            {"weight_kind": "frequency"},
            {"frequency weights"},
        ),
        (QR(0.5), {"sample_weight": 1 + GROUPS % 2}, {}, {"sampling weights"}),
        (QR(0.5, missing="impute"), {"X": GAPPY}, {"X": GAPPY}, {"replaced by its mean"}),
    ],
)
def test_it_names_the_analysis_at_hand(model, to_fit, to_infer, said):
    model.set_params(random_state=0).fit(**{"X": X, "y": Y} | to_fit)
    text = model.infer(**{"X": X, "y": Y} | to_infer).methods()
    assert {phrase for phrase in PHRASES if phrase in text} == said
    assert ("117 rows" in text) == ("X" in to_fit)


def test_a_table_of_slopes_is_drawn_beside_a_fit_whatever_its_order(model):
    ax = plots.coefficients({"fit": model, "twice": 2 * model.coef_.iloc[::-1]})
    cells = ax.collections[0].get_array().filled(0)
    np.testing.assert_allclose(cells[:, 3:], 2 * cells[:, :3])
    assert plots.coefficients(model.coef_).figure.axes[-1].get_ylabel() == "Slope"
