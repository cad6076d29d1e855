"""What a release gave, and every later one must: numbers, columns, files and a study's folder."""

import json
import shutil
from pathlib import Path

import frozen
import numpy as np
import pandas as pd
import pytest

import hetqr_r
from hetqr_r._discovery.cis import testing
from hetqr_r._r import quantreg

STORED = Path(__file__).parents[1] / "stored" / "v3"


def test_the_methods_named_after_rs_and_the_scan_keep_their_numbers():
    ours = frozen.numbers()
    for name, expected in json.loads((STORED / "numbers.json").read_text()).items():
        own, kept = np.array(ours[name]), np.array(expected)
        if name == "scan":  # Format 3's posterior was another, so its own figures are frozen apart.
            posterior = json.loads((STORED.with_name("v6") / "posterior.json").read_text())
            np.testing.assert_allclose(own[:, 4], posterior["log10_bf"], rtol=1e-3)
            np.testing.assert_allclose(own[:, 5], posterior["pip"], atol=0.03)
            own, kept = own[:, :4], kept[:, :4]
        assert np.isclose(own, kept, rtol=1e-5, atol=1e-7).all(), name


@pytest.mark.parametrize("command", frozen.COMMANDS)
def test_every_file_is_still_written_and_new_columns_come_last(cli, command):
    frozen.write_study()
    assert cli(*frozen.COMMANDS[command], "--out", "out").code == 0
    ours = frozen.columns_in("out")
    for name, columns in json.loads((STORED / "columns.json").read_text())[command].items():
        assert name in ours
        assert columns is None or ours[name][: len(columns)] == columns, name


def test_a_stored_study_opens_whole(cli, monkeypatch):
    frozen.write_study()
    shutil.copytree(STORED / "cis", "out")
    monkeypatch.setattr(testing, "blocks", None)  # All is there: nothing may be made again.
    monkeypatch.setattr(quantreg, "median_simplex", None)
    done = cli(*frozen.CIS, "--out", "out")
    assert done.code == 0
    assert "kept no Bayes factors" in done.err
    assert "two ways" not in done.err
    for name in ("traits.csv", "signals.csv", "proxies.csv"):
        stored = pd.read_csv(STORED / "cis" / name)
        assert len(stored)
        pd.testing.assert_frame_equal(pd.read_csv(f"out/{name}")[stored.columns], stored)


def test_a_stored_study_that_is_half_done_is_finished_with_a_note(cli):
    frozen.write_study()
    shutil.copytree(STORED / "cis", "out")
    for name in ("weighed-1", "placed-0"):
        Path(f"out/stretches/{name}.json").unlink()
    assert "tested in two ways" in cli(*frozen.CIS, "--out", "out").err
    ours, stored = pd.read_csv("out/traits.csv"), pd.read_csv(STORED / "cis" / "traits.csv")
    assert ours["p_value"][0] == stored["p_value"][0]
    assert ours["p_value"].notna().all()
    assert set(pd.read_table("out/log_bf.tsv.gz")["signal"]) == {"rs1", "rs4"}


def test_a_stored_study_keeps_its_pairs_bayes_factors_and_groups(cli, monkeypatch):
    stored = STORED.with_name("v5") / "cis"
    frozen.write_grouped_study()
    shutil.copytree(stored, "out")
    for name in ("traits.csv", "groups.csv", "signals.csv", "log_bf.tsv.gz"):
        Path("out", name).unlink()
    monkeypatch.setattr(testing, "blocks", None)  # All is there: nothing may be made again.
    monkeypatch.setattr(quantreg, "median_simplex", None)
    assert cli(*frozen.GROUPED, "--out", "out").code == 0
    for path in [*stored.glob("*.csv"), stored / "log_bf.tsv.gz", *stored.glob("pairs/*")]:
        separator = "," if path.suffix == ".csv" else "\t"
        kept = pd.read_csv(path, sep=separator)
        ours = pd.read_csv("out" / path.relative_to(stored), sep=separator)
        assert len(kept)
        pd.testing.assert_frame_equal(ours[kept.columns], kept)


@pytest.mark.parametrize("name", frozen.TYPED)
def test_columns_of_every_type_keep_their_terms_and_their_fit(name):
    stored = hetqr_r.load(STORED.with_name("v5") / f"{name}.json")
    expected = pd.read_csv(STORED.with_name("v5") / f"{name}.csv", index_col=0)
    predicted = stored.predict(frozen.typed_table(), rearrange=False)
    np.testing.assert_allclose(predicted[:10], expected, atol=1e-6)
    anew = frozen.fitted_to_typed_table(name)
    if name == "curved":  # Format 5 penalised a spline's columns one by one.
        assert anew.coef_.index.equals(stored.coef_.index)
    else:
        pd.testing.assert_frame_equal(anew.coef_, stored.coef_, atol=1e-6)
