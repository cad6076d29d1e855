"""What a command does to its inputs, how it words the library's messages, and how it ends."""

import os
from pathlib import Path

import pandas as pd
import pytest

from hetqr_r._cli import wording
from hetqr_r._errors import ClusterError
from hetqr_r._runtime import batch, progress

PLAIN = "--method", "qr", "--no-discover", "--jobs", 1


@pytest.mark.parametrize("name", ["coefficients.csv", "path.csv"])
def test_out_never_replaces_an_input_even_through_a_link(cli, table, name):
    before = table.rename(name).read_bytes()
    Path("link.csv").symlink_to(name)
    result = cli("fit", "link.csv", "--id", "sample", "--target", "trait", *PLAIN, "--out", ".")
    assert result.code == 2
    assert f"{name}, which is an input. Choose another --out." in result.err
    assert Path(name).read_bytes() == before
    assert not Path("model.json").exists()


def test_nor_the_phenotypes_of_many_traits_nor_a_model(cli, data):
    data[0].to_csv("x.csv")
    pd.DataFrame({"a": data[1], "b": -data[1]}).to_csv("traits.csv")
    before = Path("traits.csv").read_bytes()
    flags = "--phenotypes", "traits.csv", "--id", "sample", "--all-targets", *PLAIN
    assert cli("fit", "x.csv", *flags, "--out", ".").code == 2
    assert Path("traits.csv").read_bytes() == before
    assert "is an input" in cli("predict", "traits/a", "x.csv", "--out", "traits/a/model.json").err


@pytest.mark.parametrize(
    ("said", "worded"),
    [
        ("Use missing='drop' to go on.", "Use --missing drop to go on."),
        ("mark it so (na_values=-9).", "mark it so (--na=-9)."),
        ("Pass transpose=True, or id=.", "Pass --transpose, or --id."),
        ("decimal='.' or decimal=','", "--decimal . or --decimal ,"),
        ("I(id == 2) and I(id==2), 'out=1 x' or ns(x, df=3)", None),
    ],
)
def test_an_argument_becomes_a_flag_and_a_term_stays_as_it_is(said, worded):
    assert wording.with_flags(said) == (worded or said)


def die(shared, task):
    os._exit(1)


def test_a_worker_that_dies_ends_the_run_with_its_likely_cause():
    with pytest.raises(ClusterError, match=r"killed.*memory"):
        batch.in_order(die, None, [1, 2], 2, None)


def test_a_log_gets_a_line_of_a_long_fit_while_it_runs(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_SECONDS_A_LINE", 0)
    with progress.stages(True, "Fit") as report:
        report("Pilot")
        assert "Pilot: 0 s so far" in capsys.readouterr().err
