"""A category or a cell without fitted rows gets no answer, and all the others get theirs."""

import itertools
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hetqr_r
from hetqr_r import QR, HetQR, StabilitySelection

CELLS = pd.DataFrame(itertools.product("abcd", "FM"), columns=["g", "sex"]).assign(x=0.0)


def crossed(n=240):
    rng, table = np.random.RandomState(1), CELLS.iloc[np.arange(n) % 8].reset_index(drop=True)
    table["x"] = rng.normal(size=n)
    return table.assign(y=np.arange(n) % 8 + table["x"] + rng.normal(size=n) / 4)


def answered(model, new=CELLS):
    with pytest.warns(UserWarning, match="no rows of the fit had its category"):
        return model.predict(new).notna().all(axis=1)


@pytest.mark.parametrize("level", ["a", "c"])
@pytest.mark.parametrize("cause", ["weight", "y", "x"])
def test_a_category_that_lost_its_rows_is_not_predicted(level, cause, tmp_path):
    table = crossed()
    lost = table["g"] == level
    if cause != "weight":
        table[cause] = table[cause].mask(lost)
    model = QR(0.5, missing="drop").fit(table, table.pop("y"), ~lost if cause == "weight" else None)
    model.save(tmp_path / "m.json")
    assert answered(hetqr_r.load(tmp_path / "m.json")).equals(CELLS["g"] != level)


@pytest.mark.parametrize("formula", [None, "y ~ sex + x"])
def test_so_is_one_of_two_whose_rows_lack_the_trait(cli, formula):
    table = crossed()[["sex", "x", "y"]]
    table.assign(y=table["y"].mask(table["sex"] == "F")).to_csv("d.csv", index=False)
    how = ("--formula", formula) if formula else ("--target", "y")
    assert cli("fit", "d.csv", *how, "--method", "qr", "--no-discover", "--out", "o").code == 0
    assert answered(hetqr_r.load("o/model.json")).equals(CELLS["sex"] == "M")


@given(st.sets(st.integers(0, 7), max_size=3))
def test_exactly_the_empty_cells_of_an_interaction_are_withheld(empty):
    table = crossed(80)
    model = HetQR(0.5, lam=0.01, penalty_weights=np.ones(8), formula="y ~ g * sex + x")
    model.fit(table, sample_weight=~np.isin(np.arange(80) % 8, [*empty]))
    with pytest.warns(UserWarning, match="no rows") if empty else nullcontext():
        assert set(np.flatnonzero(model.predict(CELLS).isna())) == empty


def test_stability_selection_withholds_them_too():
    table = crossed()
    model = StabilitySelection(HetQR(0.5, lam=0.01), n_subsamples=2, random_state=0)
    model.fit(table, table.pop("y"), table["g"] != "b")
    assert answered(model).equals(CELLS["g"] != "b")


def test_a_contrast_is_withheld_only_if_it_needs_the_empty_cell():
    table = crossed().query("g != 'd' or sex == 'F'")
    found = QR(0.5, formula="y ~ g * sex + x").fit(table).infer(table, method="nid")
    assert answered(found, CELLS).tolist() == [True] * 7 + [False]
    with pytest.warns(UserWarning, match="no rows of the fit"):
        unknown = found.contrast({"g": "d", "sex": "M"}, {"g": "d", "sex": "F"})
    assert unknown.drop(columns="tau").isna().all(axis=None)
    known = found.contrast({"g": "d", "sex": "M", "x": 1}, {"g": "d", "sex": "M", "x": 0})
    assert known["estimate"][0] == pytest.approx(1, abs=0.1)
