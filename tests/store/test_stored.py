"""What earlier releases and other stacks wrote. Never rewrite a file in stored/: add new ones.

fits.json was made on R 4.2.2 with quantreg 5.94. The image runs these tests on R 4.5.0 with 6.1.
"""

import dataclasses
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_fit, simulate
from sklearn.base import clone
from sklearn.model_selection import KFold

import hetqr_r
from hetqr_r import FAL, FAS, QR, HetQR, QRAdaptiveLasso, QRLasso, StabilitySelection, paper
from hetqr_r._data.encoding import Encoding
from hetqr_r._discovery.found import DiscoverySpec
from hetqr_r._fitting.record import Record
from hetqr_r._inference.spec import InferenceSpec
from hetqr_r._r import quantreg
from hetqr_r._resampling.tally import StabilitySpec, Tally
from hetqr_r._store import schema

STORED = Path(__file__).parents[1] / "stored"


def tied():
    X, y = simulate(n=200, p=15)
    return X.round(), y.round()


def mixed():
    X, y = simulate(n=90, p=4)
    X = X.assign(sex=np.where(X["g3"] > 1, "M", "F"), flat=1.0, copy=X["g0"])
    X.iloc[3, 0] = np.nan
    return X, y


FITS = {
    "het-qr": (HetQR(), simulate),
    "het-qr, paper's solver": (HetQR(lam=0.02, solver="paper"), simulate),
    "het-qr, p > n": (HetQR(), lambda: simulate(n=75, p=100)),
    "het-qr, tied": (HetQR(), tied),
    "qr": (QR((0.02, 0.5, 0.98)), simulate),
    "qr-lasso": (QRLasso(), tied),
    "qr-alasso": (QRAdaptiveLasso(), simulate),
    "fal": (FAL(tuning="bic"), simulate),
    "fas": (FAS(tuning="aic"), simulate),
}
MODELS = {
    "het-qr": HetQR(missing="impute", unpenalized=["sex"], tau_weights=[1, 2, 1], cv=3),
    "formula": QRLasso(
        formula="~ poly(g1, 2) + bs(g2, df=4) + sex * g0", missing="drop", random_state=0
    ),
    "stability": StabilitySelection(
        FAL(lam=0.01, missing="impute"), n_subsamples=4, random_state=0
    ),
}


def fitted(name):
    estimator, data = FITS[name]
    folds = {"cv": 3} if name.startswith(("het", "qr-")) else {}  # the paper's one split
    model = clone(estimator).set_params(**folds).fit(*data())
    return np.vstack([model.intercept_, model.coef_])


@pytest.mark.parametrize("name", FITS)
def test_every_stack_gives_the_stored_fits(name):
    assert_same_fit(fitted(name), json.loads((STORED / "fits.json").read_text())[name], atol=1e-6)


@pytest.mark.parametrize("name", MODELS)
def test_models_of_format_1_still_open_and_predict(name):
    model = hetqr_r.load(STORED / "v1" / f"{name}.json")
    expected = pd.read_csv(STORED / "v1" / f"{name}.csv", index_col=0)
    np.testing.assert_allclose(model.predict(mixed()[0], False)[:10], expected, atol=1e-10)
    given, stored = MODELS[name].get_params(), model.get_params()
    assert type(model) is type(MODELS[name])
    for key in ("missing", "formula", "unpenalized", "tau_weights", "estimator__lam"):
        assert stored.get(key) == given.get(key)
    assert model.coef_.abs().max(axis=1).idxmax() in model.summary()


def test_runs_of_format_1_still_resume(tmp_path, monkeypatch):
    shutil.copytree(STORED / "v1", tmp_path / "v1")
    monkeypatch.setattr(quantreg, "median_simplex", None)  # All is there: nothing may be refitted.
    results = paper.reproduce(
        [1], ["p6"], ["qr"], replicates=2, out=tmp_path / "v1" / "reproduction"
    )
    stored = [
        json.loads(path.read_text())["qr"]["pee"]
        for path in STORED.glob("v1/reproduction/replicates/*")
    ]
    assert results["ours"][0] == pytest.approx(np.mean(stored))
    X, y = tied()
    traits = hetqr_r.fit_traits(HetQR(lam=0.02), X, y.to_frame(), out=tmp_path / "v1" / "traits")
    assert "g0" in traits.models["trait"].selected_


def test_a_model_of_format_3_keeps_its_whole_terms_and_knots():
    model = hetqr_r.load(STORED / "v3" / "whole.json")
    expected = pd.read_csv(STORED / "v3" / "whole.csv", index_col=0)
    np.testing.assert_allclose(model.predict(mixed()[0], False)[:10], expected, atol=1e-10)
    assert model.whole_terms


def test_a_half_finished_folder_of_earlier_signals_keeps_them_and_says_so(cli):
    shutil.copytree(STORED / "v2" / "discoveries", "out")
    X, y = tied()
    X.assign(a=y, b=-y, c=y - 2 * X["g0"]).to_csv("d.csv")
    before = pd.read_csv("out/signals.csv", index_col=["trait", "term"])
    result = cli("discover", "d.csv", "--target", "a,b,c", "--jobs", 1, "--out", "out")
    after = pd.read_csv("out/signals.csv", index_col=["trait", "term"])
    pd.testing.assert_frame_equal(after.loc[before.index, before.columns], before)
    assert after["posterior"].isna().equals(pd.Series(after.index.isin(before.index), after.index))
    assert "c" in after.index
    assert "earlier release" in result.out + result.err


@pytest.mark.parametrize(
    "estimator",
    [
        MODELS["het-qr"],
        MODELS["formula"],
        QR(missing="drop"),
        HetQR(lam=0.02, penalty_weights=np.where(np.eye(7, 3), np.inf, 1), missing="drop"),
        QRLasso(lam=pd.Series([0.1, 0.2, 0.3], [0.75, 0.5, 0.25]), missing="drop"),
        FAS(cv=KFold(4), lambdas=np.array([0.1, 0.01]), missing="impute"),
    ],
)
def test_a_saved_model_comes_back_whole(estimator, tmp_path):
    X, y = mixed()
    model = clone(estimator).fit(X, y)
    model.save(tmp_path / "model.json")
    loaded = hetqr_r.load(tmp_path / "model.json")
    assert type(loaded) is type(model)
    assert loaded.summary() == model.summary()
    for name in (name for name in vars(model) if name.endswith("_")):
        ours, theirs = getattr(loaded, name), getattr(model, name)
        assert ours.equals(theirs) if hasattr(ours, "equals") else np.array_equal(ours, theirs), (
            name
        )
    assert loaded.predict(X).equals(model.predict(X))
    if not hasattr(getattr(estimator, "cv", None), "split"):
        assert clone(loaded).fit(X, y).coef_.equals(model.coef_)
    recorded = json.loads((tmp_path / "model.json").read_text())["versions"]
    assert (recorded["hetqr-r"], recorded["quantreg"]) == (
        hetqr_r.__version__,
        quantreg.versions()["quantreg"],
    )


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:500], "damaged"),
        (lambda text: text.replace('"g1"', '"g9"'), "damaged"),
        (lambda text: "[]", "not a hetqr-r model"),
        (
            lambda text: text.replace('"format_version": 1', '"format_version": 99'),
            "newer hetqr-r.*Upgrade",
        ),
    ],
)
def test_a_damaged_or_newer_model_is_refused(tmp_path, damage, message):
    (tmp_path / "model.json").write_text(damage((STORED / "v1" / "het-qr.json").read_text()))
    with pytest.raises(ValueError, match=message):
        hetqr_r.load(tmp_path / "model.json")


def test_a_reformatted_model_still_opens(tmp_path):
    document = json.loads((STORED / "v1" / "het-qr.json").read_text())
    (tmp_path / "model.json").write_text(json.dumps(document, indent=4, sort_keys=True))
    assert (
        hetqr_r.load(tmp_path / "model.json").coef_.to_numpy().tolist() == document["fit"]["slopes"]
    )


@pytest.mark.parametrize(
    ("kind", "keys"),
    [
        (Record, [*schema.FIT, "spec", "versions", "checksum"]),
        (Tally, [*schema.STABILITY_FIT, "spec", "versions", "checksum"]),
        (Encoding, [*schema.ENCODING, "identities"]),
        (StabilitySpec, schema.STABILITY_ARGUMENTS),
        (InferenceSpec, schema.PARTS["inference"]),
        (DiscoverySpec, [*schema.PARTS["discovery"], "model"]),
    ],
)
def test_the_schema_leaves_nothing_of_a_record_out(kind, keys):
    assert {field.name for field in dataclasses.fields(kind)} == set(keys)


@pytest.mark.parametrize(
    ("name", "words"),
    [("censored", "not reached"), ("subjects", "30 subjects"), ("imputed", "2 imputations")],
)
def test_models_of_format_7_open_whole(name, words):
    model, rows = hetqr_r.load(STORED / "v7" / f"{name}.json"), simulate(p=2)[0][:10]
    expected = pd.read_csv(STORED / "v7" / f"{name}.csv", index_col=0)
    np.testing.assert_allclose(model.predict(rows), expected, atol=1e-10)
    assert words in model.summary()
