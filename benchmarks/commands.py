"""Whole commands, each against a yardstick in the same run. Use an idle machine.

python benchmarks/commands.py [--released CHECKOUT [--replicates N]]
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from common import seconds, table

OURS = (sys.executable, "-m", "hetqr_r")
PANDAS = (sys.executable, "-c", "import pandas")
QUANTREG = ("Rscript", "-e", "library(quantreg)")


def timed(command: tuple[object, ...], folder: str, **variables: str) -> float:
    words, env = [*map(str, command)], os.environ | variables
    return seconds(
        lambda: subprocess.run(words, cwd=folder, env=env, capture_output=True, check=True)
    )


def rows(released: Path | None, replicates: int, folder: str) -> Iterator[list[str]]:
    timed((*OURS, "demo", "--out", "demo"), folder)
    for words, yardstick in (
        (("--help",), PANDAS),
        (("predict", "demo", "demo/barro.csv"), PANDAS),
        (("demo",), QUANTREG),
        (("demo", "--out", "demo"), QUANTREG),
    ):
        pairs = [(timed((*OURS, *words), folder), timed(yardstick, folder)) for _ in range(5)]
        ours, theirs = map(statistics.median, zip(*pairs, strict=True))
        yield [f"`{' '.join(words)}`", f"{ours:.2f}", f"{ours / theirs:.2f}× `{yardstick[-1]}`"]
    if released:
        study = (*OURS, "reproduce", "--replicates", replicates, "--out")
        before = timed((*study, "before"), folder, PYTHONPATH=str(released.resolve()))
        now = timed((*study, "now"), folder)
        yield [
            f"`reproduce --replicates {replicates}`",
            f"{now:.0f}",
            f"{before / now:.2f}× as fast as that checkout",
        ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--released", type=Path)
    parser.add_argument("--replicates", type=int, default=100)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        table(["command", "seconds", "measured"], rows(given.released, given.replicates, scratch))
