"""Each way in which R, quantreg and rpy2 can fail to agree, brought about for real."""

import sys
from importlib import metadata
from pathlib import Path

import pytest
from helpers import program, python, rscript

from hetqr_r._r import installation, quantreg

HOME = installation.find_home()
# The first use from Python, then the doctor. The prelude can hide the machine's own R.
BOTH = """
import sys, hetqr_r
from hetqr_r._r import diagnosis
from hetqr_r._cli.main import main
{prelude}
try:
    hetqr_r.QR().fit([[0.0], [1.0], [3.0], [4.0]], [1, 3, 2, 5])
except RuntimeError as error:
    print(error, file=sys.stderr)
sys.argv = ["hetqr-r", "doctor"]
main()
"""

pytestmark = pytest.mark.slow


def diagnosis(env, prelude=""):
    result = python(BOTH.format(prelude=prelude), env=env)
    assert result.returncode == 1, result.stdout + result.stderr
    (paragraph,) = result.stderr.splitlines()
    assert f"Problem: {paragraph}" in result.stdout
    return paragraph


def copy_of_r(folder, without):
    """R's home as links, less some entries."""
    folder.mkdir()
    for entry in HOME.iterdir():
        if entry.name not in without:
            (folder / entry.name).symlink_to(entry)
    return folder


def test_the_doctor_reports_what_r_itself_does(cli):
    r, package = rscript(
        'cat(format(getRversion()), packageDescription("quantreg")$Version)'
    ).split()
    result = cli("doctor")
    assert result.code == 0
    rows = dict(line.split(maxsplit=1) for line in result.out.split("\n\n")[0].splitlines())
    assert (rows["R"].split()[0], rows["quantreg"], rows["rpy2"]) == (
        r,
        package,
        metadata.version("rpy2"),
    )
    assert "BLAS" in rows


def test_the_doctor_offers_openblas_for_the_reference_blas(cli, monkeypatch):
    slow = quantreg.versions() | {"BLAS": "/usr/lib/x86_64-linux-gnu/blas/libblas.so.3.11.0"}
    monkeypatch.setattr(quantreg, "versions", lambda: slow)
    assert "To get OpenBLAS" in cli("doctor").out


def test_r_is_missing(tmp_path):
    assert "R was not found" in diagnosis(
        {"PATH": tmp_path, "R_HOME": None}, "diagnosis._USUAL_HOMES = ()"
    )


def test_r_is_not_on_path(tmp_path):
    said = diagnosis(
        {"PATH": tmp_path, "R_HOME": None}, f"diagnosis._USUAL_HOMES += ({str(HOME)!r},)"
    )
    assert "not on PATH" in said
    assert "export PATH=" in said


def test_r_home_is_wrong(tmp_path):
    assert diagnosis({"R_HOME": tmp_path}).endswith(
        f"The R on PATH lives in {HOME}. Run: unset R_HOME"
    )


def test_a_fit_on_a_broken_set_up_ends_without_a_traceback(tmp_path, table):
    result = program(
        "fit", table, "--target", "trait", "--id", "sample", "--quiet", env={"R_HOME": tmp_path}
    )
    assert result.returncode == 1
    assert result.stderr.startswith("error: R_HOME is set to")


def test_libr_is_not_found(tmp_path):
    assert "--enable-R-shlib" in diagnosis({"R_HOME": copy_of_r(tmp_path / "R", ["lib"])})


def test_libr_does_not_load(tmp_path):
    home = copy_of_r(tmp_path / "R", ["lib"])
    (home / "lib").mkdir()
    (home / "lib" / "libR.so").write_text("not a library")
    said = diagnosis({"R_HOME": home, "RPY2_CFFI_MODE": "ABI"})
    assert "libR.so" in said
    assert "--force-reinstall" in said


def test_rpy2_does_not_match_r(tmp_path):
    old_rpy2 = installation.parse_version(metadata.version("rpy2")) < (3, 6)
    version, wanted = ("4.6.0", ">=3.6.7,<4") if old_rpy2 else ("4.2.2", ">=3.5.17,<3.6")
    home = copy_of_r(tmp_path / "R", ["library"])
    (home / "library" / "base").mkdir(parents=True)
    (home / "library" / "base" / "DESCRIPTION").write_text(f"Package: base\nVersion: {version}\n")
    said = diagnosis({"R_HOME": home})
    assert f"does not work with R {version}. Run: {sys.executable} -m pip " in said
    assert said.endswith(f"install --force-reinstall --no-cache-dir 'rpy2{wanted}'")


def test_the_part_of_rpy2_that_calls_r_decides_whether_it_suits_r_4_4():
    assert installation.suits((4, 4, 3), (3, 6, 6), (3, 6, 5))  # as conda-forge has it
    assert not installation.suits((4, 4, 3), (3, 6, 6), (3, 6, 6))
    assert installation.suits((4, 5, 0), (3, 6, 6), (3, 6, 6))


@pytest.fixture
def hidden_quantreg(tmp_path):
    """An environment in which R searches only its base library, and where quantreg really is."""
    library = Path(rscript('cat(find.package("quantreg"))')).parent
    if library.resolve() == (HOME / "library").resolve():
        pytest.skip("quantreg is in R's base library, which cannot be hidden")
    (tmp_path / "environ").write_text(
        f"R_LIBS={tmp_path}\nR_LIBS_SITE={tmp_path}\nR_LIBS_USER={tmp_path}\n"
    )
    return {"R_ENVIRON_USER": tmp_path / "environ"}, str(library)


def test_quantreg_is_missing(hidden_quantreg):
    said = diagnosis(hidden_quantreg[0], "diagnosis._USUAL_LIBRARIES = ()")
    assert "cannot load quantreg" in said
    assert "install" in said


def test_quantreg_is_in_another_library(hidden_quantreg):
    env, library = hidden_quantreg
    assert diagnosis(env, f"diagnosis._USUAL_LIBRARIES += ({library!r},)").endswith(
        f"export R_LIBS={library}"
    )


def test_a_folders_profile_is_offered_and_runs_once_opted_in(hidden_quantreg, tmp_path):
    env, library = hidden_quantreg
    (tmp_path / ".Rprofile").write_text(f".libPaths({library!r})\n")
    assert program("doctor", env=env, cwd=tmp_path).stdout.endswith(
        "export R_PROFILE_USER=.Rprofile\n"
    )
    assert (
        program("doctor", env=env | {"R_PROFILE_USER": ".Rprofile"}, cwd=tmp_path).returncode == 0
    )
