import os
import subprocess

from helpers import start

from hetqr_r._runtime.scratch import Scratch


def test_the_next_run_removes_a_killed_runs_folder_and_no_living_ones(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    code = "from hetqr_r._runtime.scratch import *; s = Scratch(); print(s.folder); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with start("-uc", code, env=os.environ | {"TMPDIR": str(tmp_path)}, **pipes) as process:
        theirs = tmp_path / process.stdout.readline().strip()
        Scratch()
        assert theirs.exists()
        process.kill()
    Scratch()
    assert not theirs.exists()
