"""A stored formula keeps its meaning, needs no R, and runs nothing even if it has been edited."""

import builtins
import hashlib
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import python, simulate

import hetqr_r

STORED = Path(__file__).parents[1] / "stored"
SAMPLES = ["v3/misread", "v5/recipe"]


def table():
    X, y = simulate(n=90, p=4)
    return X.assign(
        y=y, a=np.arange(90) % 3, site=np.where(X["g3"] > 1, "n", "s"), flag=X["g2"] > 1
    )


@pytest.mark.parametrize("name", SAMPLES)
def test_it_predicts_as_it_did_and_again_once_saved(name, tmp_path):
    """The first was fitted when a sum of conditions meant "or", and %% bound as * does."""
    hetqr_r.load(STORED / f"{name}.json").save(tmp_path / "again.json")
    for path in (STORED / f"{name}.json", tmp_path / "again.json"):
        expected = pd.read_csv(STORED / f"{name}.csv", index_col=0)
        np.testing.assert_allclose(hetqr_r.load(path).predict(table())[:10], expected, atol=1e-10)


@pytest.mark.parametrize("name", SAMPLES)
def test_its_refit_has_the_slopes_that_were_stored(name):
    model = hetqr_r.load(STORED / f"{name}.json")
    np.testing.assert_allclose(model.infer(table()).tidy()["estimate"], model.tidy()["estimate"])


def test_predicting_needs_no_r(tmp_path):
    table().to_csv(tmp_path / "d.csv")
    code = """import sys, pandas, hetqr_r
for path in sys.argv[2:]: hetqr_r.load(path).predict(pandas.read_csv(sys.argv[1]))
print("rpy2" in sys.modules)"""
    done = python(code, tmp_path / "d.csv", *(STORED / f"{name}.json" for name in SAMPLES))
    assert done.stdout.split() == ["False"], done.stderr


def edited(name, old, new, folder):
    """With a checksum to match, as anyone could make."""
    text = json.dumps(json.loads((STORED / f"{name}.json").read_text()))
    assert old in text
    document = json.loads(text.replace(old, new))
    del document["file_checksum"]
    canonical = json.dumps(json.loads(json.dumps(document), parse_int=float), sort_keys=True)
    document["file_checksum"] = f"sha256:{hashlib.sha256(canonical.encode()).hexdigest()}"
    (folder / "edited.json").write_text(json.dumps(document))
    return folder / "edited.json"


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("v5/recipe", '"call": "log"', '"call": "alarm"'),
        ("v5/recipe", '"call": "log"', '"call": "__import__"'),
        ("v5/recipe", '{"column": "g1"}', '{"column": "alarm()"}'),
        ("v5/recipe", '{"column": "g1"}', '"alarm()"'),
        ("v5/recipe", '"contrast": "poly"', '"contrast": "alarm"'),
        ("v5/recipe", '{"number": "2.0"}', '{"number": "1e9"}'),
        ("v5/recipe", '"names": ["", "df"]', '"names": ["", "context"]'),
        ("v3/misread", "ns(g0, 3)", "ns(g0, alarm())"),
    ],
)
def test_an_edit_that_reaches_for_more_is_refused(name, old, new, tmp_path, monkeypatch):
    rung = []
    monkeypatch.setattr(builtins, "alarm", lambda *_: rung.append(1), raising=False)
    with pytest.raises(ValueError, match=r"edited|not allowed|cannot be computed"):
        hetqr_r.load(edited(name, old, new, tmp_path)).predict(table())
    assert not rung


def test_an_edit_to_another_listed_function_is_computed(tmp_path):
    before = hetqr_r.load(STORED / "v5" / "recipe.json")
    after = hetqr_r.load(edited("v5/recipe", '"call": "log"', '"call": "sqrt"', tmp_path))
    change = np.sqrt(table()["g1"]) - np.log(table()["g1"])
    np.testing.assert_allclose(
        after.predict(table())[0.5] - before.predict(table())[0.5],
        before.coef_.loc["log(g1)", 0.5] * change,
    )


@pytest.mark.parametrize("path", sorted(STORED.glob("v4/formulas/*.json")), ids=lambda p: p.stem)
def test_formulas_of_format_4_are_migrated_and_predict_as_they_did(path):
    expected = pd.read_csv(path.with_suffix(".csv")).iloc[:, :3]
    predicted = hetqr_r.load(path).predict(pd.read_csv(path.with_name("rows.csv")), False)
    np.testing.assert_allclose(predicted, expected, atol=1e-9)
