import gc
import os
import sys
from types import SimpleNamespace

import hypothesis
import pytest
from helpers import run, simulate

from hetqr_r import HetQR
from hetqr_r._cli.main import main

os.environ["MPLBACKEND"] = "agg"
os.environ["OPENBLAS_NUM_THREADS"] = "1"  # Each new process would start threads that only spin.

hypothesis.settings.register_profile(
    "quick", max_examples=30, deadline=None, derandomize=True, database=None
)
hypothesis.settings.register_profile("long", max_examples=300, deadline=None, database=None)
hypothesis.settings.load_profile("quick")


def pytest_collection_finish():
    gc.freeze()  # The collector would go over every imported module again and again.


@pytest.fixture
def data():
    return simulate()


@pytest.fixture(scope="session")
def model():
    return HetQR(random_state=0).fit(*simulate())


@pytest.fixture
def table(tmp_path, data):
    path = tmp_path / "data.csv"
    data[0].assign(trait=data[1]).to_csv(path)
    return path


@pytest.fixture
def cli(monkeypatch, capsys, tmp_path, request):
    """Run the command line in this process, from a temporary folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(gc, "freeze", lambda: None)  # This process lives on.
    if not request.node.get_closest_marker("pictures"):  # They are drawn, but not laid out.
        monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)

    def invoke(*arguments):
        monkeypatch.setattr(sys, "argv", ["hetqr-r", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        out, err = capsys.readouterr()
        return SimpleNamespace(code=stop.value.code or 0, out=out, err=err)

    return invoke


@pytest.fixture
def reticulate(monkeypatch):
    if run("Rscript", "-e", "loadNamespace('reticulate')").returncode:
        pytest.skip("reticulate is not installed")
    monkeypatch.setenv("RETICULATE_PYTHON", sys.executable)
    monkeypatch.delenv("R_SESSION_INITIALIZED", raising=False)
