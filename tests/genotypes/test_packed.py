"""Packed genotypes must give what the same numbers give in a DataFrame."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_fit, cohort, write_bed
from hypothesis import given, settings
from hypothesis import strategies as st

from hetqr_r import FAL, HetQR, discover, read_genotypes
from hetqr_r._genotypes.genotypes import matrix
from hetqr_r._lp import reduced
from hetqr_r._penalised import standardising
from hetqr_r._runtime import memory


@pytest.fixture
def both(tmp_path):
    """With gaps, a constant marker, a copy of a cause, a covariate, and rows out of order."""
    G, y = cohort(301, 120)
    rng = np.random.RandomState(0)
    G = G.mask(rng.uniform(size=G.shape) < 0.02).assign(rs7=1.0)
    G["rs90"] = 2 - G["rs1"]
    write_bed(tmp_path / "g", G)
    age, ids = pd.Series(rng.normal(size=301), G.index, name="age"), rng.permutation(G.index)[:280]
    packed = read_genotypes(tmp_path / "g.bed").select(ids).join(age)
    return packed, pd.concat([age, G], axis=1).loc[ids], (y + age)[ids]


def as_if_large(monkeypatch):
    monkeypatch.setattr(standardising, "_WIDE_CELLS", 0)
    monkeypatch.setattr(reduced, "_WIDE", 0)


@settings(max_examples=25)
@given(st.integers(1, 700), st.integers(1, 40), st.integers(1, 30), st.integers(0, 1000))
def test_the_kernel_is_a_matrix_product(tmp_path_factory, n, p, lanes, seed):
    rng, stem = np.random.RandomState(seed), tmp_path_factory.mktemp("kernel") / "g"
    G = cohort(n, 40, seed)[0].iloc[:, :p].mask(rng.uniform(size=(n, p)) < 0.1)
    write_bed(stem, G)
    vectors, fill = rng.normal(size=(n, lanes)), rng.uniform(0, 2, p)
    ours = matrix(read_genotypes(f"{stem}.bed")).products(np.arange(p), vectors, fill)
    np.testing.assert_allclose(ours, np.where(G.isna(), fill, G).T @ vectors, atol=1e-9)


@pytest.mark.parametrize("large", [False, True])
def test_fits_and_predictions_agree(both, monkeypatch, large):
    packed, frame, y = both
    options = {"unpenalized": ["age"], "missing": "impute", "penalty_weights": "two-stage"}
    dense = HetQR(cv=3, **options).fit(frame, y)
    if large:
        as_if_large(monkeypatch)
    ours = HetQR(cv=3, **options).fit(packed, y)
    assert {"rs1", "rs4"} <= set(ours.selected_)
    assert_same_fit(ours.coef_, dense.coef_, atol=1e-8)
    assert list(ours.dropped_.index) == list(dense.dropped_.index) == ["rs7", "rs90"]
    np.testing.assert_allclose(ours.predict(packed), dense.predict(frame), atol=1e-8)


@pytest.mark.parametrize("large", [False, True])
def test_discoveries_agree(both, monkeypatch, large):
    packed, frame, y = both
    dense = discover(frame, y, adjust=["age"])
    if large:
        as_if_large(monkeypatch)
    ours = discover(packed, y, adjust=["age"])
    assert set(ours.proxies["term"]) == {"rs1", "rs4", "rs90"}
    pd.testing.assert_frame_equal(ours.signals[dense.signals.columns], dense.signals, rtol=1e-4)
    np.testing.assert_allclose(ours.scan["p_value"], dense.scan["p_value"], rtol=1e-3)
    own = ours.scan.loc["rs4"]
    assert own[["chromosome", "position", "n"]].tolist() == ["1", 5000, frame["rs4"].count()]
    assert own["frequency"] == pytest.approx(frame["rs4"].mean() / 2)


@pytest.mark.parametrize("model", [HetQR(solver="paper", missing="impute"), FAL(missing="impute")])
def test_what_cannot_run_packed_says_so(both, monkeypatch, model):
    as_if_large(monkeypatch)
    monkeypatch.setattr(memory, "_NOT_WORTH_ASKING", 0)
    monkeypatch.setattr(memory, "available", lambda: 1_000_000)
    assert HetQR(missing="impute", penalty_weights="unit").fit(both[0], both[2]).selected_
    with pytest.raises(ValueError, match="packed"):
        model.fit(both[0], both[2])
