"""The working folder, the terminal and the file system are not ours to trust."""

import base64
import re
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd
import pytest
from helpers import python, rscript


@pytest.mark.slow
def test_nothing_in_the_working_folder_is_run_but_the_home_profile_is(table, tmp_path):
    work, home = tmp_path / "work", tmp_path / "home"
    work.mkdir(), home.mkdir()
    rscript(
        '.First <- function() file.create("ran"); save.image(commandArgs(TRUE)[1])', work / ".RData"
    )
    for name in (".Rprofile", "other.R"):
        (work / name).write_text('file.create("ran")\n')
    (work / ".Renviron").write_text("R_PROFILE=other.R\nR_PROFILE_USER=other.R\n")
    for name in ("joblib.py", "numpy.py"):
        (work / name).write_text('open("ran", "w")\n')
    (work / "matplotlibrc").write_text("text.usetex: True\n")
    (home / ".Renviron").write_text("MARK=from-home\n")
    (home / ".Rprofile").write_text('file.create(Sys.getenv("MARK"))\n')
    code = "import sys; sys.path.remove(''); from hetqr_r._cli.main import main; main()"
    flags = ("--target", "trait", "--lam", 0.1, "--subsamples", 2, "--jobs", 2, "--out", "out")
    result = python(code, "fit", table, *flags, cwd=work, env={"HOME": home})
    assert result.returncode == 0, result.stderr
    assert ((work / "ran").exists(), (work / "from-home").exists()) == (False, True)


@pytest.mark.pictures
def test_control_characters_reach_neither_the_terminal_nor_a_picture(cli, data):
    X, y = data
    X.rename(columns={"g0": "g\x1b[2J\x07"}).assign(**{"y\x1b]0;": y, "flat\x08": 1}).to_csv(
        "d.csv"
    )
    result = cli("fit", "d.csv", "--target", "y*", "--lam", 0.02, "--infer", "--out", "out")
    page = Path("out/report.html").read_text()
    assert r"g\x1b[2J\x07" in result.out
    assert not re.search("[\x00-\x09\x0b-\x1f]", result.out + result.err + page)
    for picture in re.findall(r"svg\+xml;base64,([^\"]+)", page):
        ElementTree.fromstring(base64.b64decode(picture))


def test_traits_named_like_windows_devices_get_other_folders(cli, data):
    X, y = data
    X.assign(CON=y, **{"nul.x": y}).to_csv("d.csv")
    cli("fit", "d.csv", "--target", "CON,nul.x", "--lam", 0.1, "--out", "out")
    assert (
        pd.read_csv("out/traits.csv")["folder"].str.match("traits/_(CON|nul)").tolist()
        == [True] * 2
    )
