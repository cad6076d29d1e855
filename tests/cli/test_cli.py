"""`fit`, `predict` and `demo`, as typed."""

import io
import os
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from bed_reader import to_bed
from helpers import assert_same_fit, program

import hetqr_r
from hetqr_r import FAS, QR, HetQR

FIT = ("fit", "data.csv", "--target", "trait", "--id", "sample", "--quiet", "--no-discover")


def shown(result):
    """What was printed, without the notes below the table."""
    assert result.code == 0, result.err
    return result.out.strip().split("\n\n")[:2]


def expected(model):
    return model.summary().split("\n\n")[:2]


def test_fit_prints_and_writes_the_librarys_model(cli, table, model):
    assert shown(cli(*FIT, "--out", "out")) == expected(model)
    written = pd.read_csv("out/coefficients.csv", index_col="term")
    assert (written.index[0], written.columns.tolist()) == ("(Intercept)", ["0.25", "0.5", "0.75"])
    assert_same_fit(written, np.vstack([model.intercept_, model.coef_]), atol=1e-12)
    pd.testing.assert_frame_equal(pd.read_csv("out/path.csv"), model.path_)


def test_predict_reads_standard_input_and_needs_no_r(model, data, tmp_path):
    model.save(tmp_path / "model.json")
    shuffled = data[0].iloc[:, ::-1].rename(columns=str.upper).to_csv()
    result = program(
        "predict",
        tmp_path / "model.json",
        "-",
        input=shuffled,
        env={"PATH": "", "R_HOME": tmp_path},
    )
    assert result.returncode == 0, result.stderr
    predicted = pd.read_csv(io.StringIO(result.stdout), index_col="sample")
    assert predicted.index.equals(data[0].index)
    np.testing.assert_allclose(predicted, model.predict(data[0]))


@pytest.mark.parametrize(
    ("flags", "estimator"),
    [
        (["--method", "fas", "--tuning", "bic"], FAS(tuning="bic")),
        (["--method", "qr", "--taus", "0.9,0.1", "--adjust", "g0"], QR((0.1, 0.9))),
        (
            ["--lam", 0.03, "--solver", "paper", "--tau-weights", "1,2,3"],
            HetQR(lam=0.03, tau_weights=(1, 2, 3)),
        ),
        (
            [
                "--lambdas",
                "0.1,0.03",
                "--cv",
                4,
                "--seed",
                2,
                "--penalty-weights",
                "unit",
                "--no-standardize",
            ],
            HetQR(
                lambdas=(0.1, 0.03), cv=4, random_state=2, penalty_weights="unit", standardize=False
            ),
        ),
    ],
)
def test_flags_reach_the_estimator(cli, table, data, flags, estimator):
    assert shown(cli(*FIT, *flags)) == expected(estimator.fit(*data))


def test_columns_take_the_roles_that_they_are_given(cli, data):
    X, y = data
    family, weight = np.arange(len(y)) // 5, 1 + np.arange(len(y)) % 2
    X.assign(TRAIT=y, family=family, w=weight).to_csv("data.csv")
    result = cli(
        *FIT,
        "--adjust",
        "g5",
        "--covariates",
        "g[0-3]",
        "--exclude",
        "g2,g3",
        "--groups",
        "family",
        "--weights",
        "w",
    )
    model = HetQR(unpenalized=["g5"], random_state=0).fit(
        X[["g5", "g0", "g1"]], y.rename("TRAIT"), weight, groups=family
    )
    assert shown(result) == expected(model)


def test_a_formula_is_fitted_stored_and_used_to_predict(cli, data):
    X, y = data
    frame = X.assign(trait=np.exp(y).mask(y.index == "s001"), batch=np.arange(len(y)) % 3)
    frame.to_csv("data.csv")
    formula = "log(trait) ~ poly(g0, 2) + g1 + C(batch)"
    result = cli(
        "fit",
        "data.csv",
        "--id",
        "sample",
        "--formula",
        formula,
        "--lam",
        0.001,
        "--out",
        "out",
        "--no-discover",
    )
    model = HetQR(formula=formula, lam=0.001, missing="drop").fit(frame)
    assert shown(result) == expected(model)
    frame[:2].astype({"batch": float}).to_csv("new.csv")
    assert cli("predict", "out/model.json", "new.csv", "--out", "p.csv").code == 0
    np.testing.assert_allclose(pd.read_csv("p.csv", index_col=0), model.predict(frame)[:2])
    frame.assign(batch=7).to_csv("new.csv")
    assert "has the category '7'" in cli("predict", "out/model.json", "new.csv").err


def test_files_are_joined_by_id_and_every_loss_is_counted(cli, data):
    X, y = data
    sheet = pd.DataFrame(
        {"trait": y.mask(y.index < "s005"), "sex": np.where(X["g3"] > 1, "M", "F"), "other": 1.5}
    )
    X[:-3].to_csv("data.csv")
    sheet[2:][::-1].to_excel("sheet.xlsx")
    result = cli(*FIT, "--phenotypes", "sheet.xlsx", "--adjust", "sex", "--out", "out")
    covariates = pd.concat([sheet["sex"], X], axis=1)[5:-3]
    model = HetQR(unpenalized="sex", random_state=0).fit(covariates, y[5:-3])
    assert shown(result) == expected(model)
    for count in (
        "Matched 116 rows",
        "2 rows found only in data.csv",
        "3 rows found only in sheet.xlsx",
        "3 rows without trait",
    ):
        assert count in result.err + result.out
    predicted = cli("predict", "out", "data.csv", "--phenotypes", "sheet.xlsx").out
    np.testing.assert_allclose(
        pd.read_csv(io.StringIO(predicted), index_col=0)[3:], model.predict(covariates)
    )


def test_row_numbers_are_not_ids(cli, data):
    data[0].reset_index(drop=True).to_csv("x.csv")
    data[1].reset_index(drop=True).to_csv("y.csv")
    assert (
        "never by position" in cli("fit", "x.csv", "--phenotypes", "y.csv", "--target", "trait").err
    )


def test_plink_genotypes_with_a_bare_phenotype_file(cli, data):
    X, y = data[0].round(), data[1]
    X.iloc[4, 0] = np.nan
    to_bed(Path("g.bed"), X.to_numpy().copy(), {"iid": X.index, "sid": X.columns})
    Path("traits.txt").write_text(
        "".join(f"0 {name} {-9 if name == 's000' else value}\n" for name, value in y.items())
    )
    command = (
        "fit",
        "g.bed",
        "--phenotypes",
        "traits.txt",
        "--target",
        "PHENO1",
        "--lam",
        0.02,
        "--no-discover",
    )
    assert "--missing drop" in cli(*command).err
    model = HetQR(lam=0.02, missing="impute").fit(X[1:], y[1:].rename("PHENO1"))
    assert shown(cli(*command, "--missing", "impute")) == expected(model)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("label", [f"m{k}" for k in range(121)]),
        ("tag", np.random.RandomState(0).permutation(121) + 5000),
        ("animal_id", np.random.RandomState(0).permutation(121) * 37),
        ("code", [f"{k * 7:05}" for k in range(121)]),
    ],
)
def test_identifiers_are_noticed_and_left_out(cli, data, name, values):
    X, y = data
    X = X.assign(reads=np.random.RandomState(0).permutation(121) * 37)  # distinct, but a quantity
    X.assign(trait=y, **{name: values}).to_csv("data.csv")
    result = cli(*FIT, "--lam", 0.03)
    assert f"Left out '{name}', which looks like identifiers" in result.err
    assert shown(result) == expected(HetQR(lam=0.03).fit(X, y))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("fit", "data.csv", "--target", "trat"), "Did you mean 'trait'"),
        (("fit", "data.csv"), "Name the trait with --target"),
        (("fit", "date.csv", "--target", "trait"), "Did you mean 'data.csv'"),
        ((*FIT, "--taus", "0.5,1"), "taus must lie strictly"),
        ((*FIT, "--taus", "median"), "--taus takes numbers"),
        ((*FIT, "--lam", -1), "lam must not be negative"),
        ((*FIT, "--method", "ols"), "--method must be one of"),
        ((*FIT, "--adjust", "trait"), "both --target and --adjust"),
        ((*FIT, "--fdr", 0.2), "--fdr would be ignored"),
        (("discover", *FIT[1:4], "--fdr", 5), "fdr must lie strictly"),
        ((*FIT, "--scheduler", "tcp://127.0.0.1:1"), "one fit has neither"),
        ((*FIT, "--out", "data.csv/results"), "is not a folder"),
        (("predict", "data.csv", "data.csv"), "not a hetqr-r model"),
        (("predict", "absent.json", "data.csv"), "absent.json: No such file"),
    ],
)
def test_bad_input_exits_with_2_and_names_the_cause(cli, table, arguments, message):
    result = cli(*arguments)
    assert (result.code, result.out) == (2, "")
    assert message in result.err


def test_a_stray_word_is_reported_with_its_row(cli, table):
    frame = pd.read_csv(table).drop(columns="sample").astype(object)
    frame.loc[16, "g2"] = "dead"
    frame.to_csv(table, index=False)
    assert "'g2' has text in row 17 ('dead')" in cli("fit", table, "--target", "trait").err
    assert cli("fit", table, "--target", "trait", "--exclude", "g2", "--lam", 1).code == 0


def test_earlier_results_survive_a_failed_run(cli, table, monkeypatch):
    cli(*FIT, "--lam", 0.05, "--out", "out")
    before = {path: path.read_bytes() for path in Path("out").iterdir()}
    assert cli(*FIT, "--cv", 500, "--out", "out").code == 2
    assert "would overwrite" in cli("predict", "out/model.json", table, "--out", table).err

    synced = []

    def disk_fills_up(descriptor):
        synced.append(descriptor)
        if len(synced) == 3:
            raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", disk_fills_up)
    assert "No space left" in cli(*FIT, "--lam", 0.01, "--out", "out").err
    assert {path: path.read_bytes() for path in Path("out").iterdir()} == before


def test_an_unwritable_folder_is_reported_before_the_data_are_read(cli):
    result = cli("fit", "absent.csv", "--target", "trait", "--out", "/proc/results")
    assert result.code == 2
    assert "Cannot write to /proc/results" in result.err
    assert "--user" in result.err


@pytest.mark.slow
def test_the_demo_fits_barros_data_and_saves_it(cli):
    result = cli("demo", "--out", "demo")
    assert "Het-QR on the design of the paper's Table 2" in result.out.splitlines()[0]
    assert "Het-QR of y.net: 161 rows, 13 covariates" in result.out
    # Poorer countries grow faster, other things equal: Barro's conditional convergence.
    assert (hetqr_r.load("demo/model.json").coef_.loc["lgdp2"] < 0).all()
    assert cli("fit", "demo/barro.csv", "--target", "y.net").out in result.out
    assert re.search(
        r"\nZ8 {8,}0\.\d+ +0\.\d+ {10,}0.70 +0.70\n", result.out
    )  # A zero at τ = 0.25.
    assert result.out.splitlines()[-1].startswith("Now your own data:  hetqr-r fit ")


def test_a_bug_is_not_shown_as_the_users_fault(cli, table, monkeypatch):
    monkeypatch.setattr("hetqr_r._fitting.recording.record", lambda *_: int("x"))
    done = cli("fit", table, "--target", "trait", "--lam", 0.02)
    assert (done.code, "which is a bug" in done.err, "Traceback" in done.err) == (1, True, True)
