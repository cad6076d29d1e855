"""scikit-learn's own checks of an estimator."""

import pytest
from sklearn.utils.estimator_checks import check_estimator

from hetqr_r import QR, HetQR, InputError

ONE_PREDICTION = "It expects one prediction for a row, and there is one for each level."
WORDING = "The input is refused, but in a statistician's words and not in scikit-learn's."
CANNOT_APPLY = {
    "check_regressors_train": ONE_PREDICTION,
    "check_estimator_sparse_array": ONE_PREDICTION,
    "check_estimator_sparse_matrix": ONE_PREDICTION,
    "check_supervised_y_2d": "A y of one column is an ordinary trait, and needs no warning.",
    "check_n_features_in_after_fitting": WORDING,
    "check_complex_data": WORDING,
    "check_dtype_object": WORDING,
    "check_estimators_empty_data_messages": WORDING,
    "check_fit2d_1sample": WORDING,
}
OF_HETQR = {"check_estimators_nan_inf": "predict reads only the columns that were selected."}
OF_QR = {
    f"check_sample_weight_equivalence_on_{kind}_data": "It sets cv, which QR refuses."
    for kind in ("dense", "sparse")
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("estimator", "own"), [(HetQR(0.5, cv=3), OF_HETQR), (QR(), OF_QR)], ids=["het", "qr"]
)
def test_every_check_passes_but_those_that_cannot_apply(estimator, own):
    results = check_estimator(estimator, on_fail=None)
    failed = {r["check_name"]: r["exception"] for r in results if r["status"] == "failed"}
    assert len(results) > 40
    assert set(failed) == {*CANNOT_APPLY, *own}
    for name in (name for name, reason in CANNOT_APPLY.items() if reason == WORDING):
        assert isinstance(failed[name].__cause__ or failed[name], InputError), name
