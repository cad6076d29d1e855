"""What a release gave, and every later one must: numbers, columns, files and a study's folder."""

import json
import shutil
from pathlib import Path

import frozen
import numpy as np
import pandas as pd
import pytest

from hetqr_r._analysis.cis import testing
from hetqr_r._r import quantreg

STORED = Path(__file__).parents[1] / "stored" / "v3"


def test_the_methods_named_after_rs_and_the_scan_keep_their_numbers():
    ours = frozen.numbers()
    for name, expected in json.loads((STORED / "numbers.json").read_text()).items():
        own, kept = np.array(ours[name]), np.array(expected)
        if name == "scan":  # Its Bayes factors and PIPs, which follow these, may get better.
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
