"""Results are shown on standard output, and everything else is said on standard error."""

import contextlib
import importlib
import shlex
import sys
from collections.abc import Iterable
from pathlib import Path
from types import ModuleType

from hetqr_r import _text
from hetqr_r._cli import wording


def say(*lines: str) -> None:
    for line in lines:
        print(_text.printable(wording.with_flags(line)), file=sys.stderr)


def show(results: str) -> None:
    print(wording.with_flags(results), flush=True)


def wrote(folder: Path, names: Iterable[str]) -> None:
    say(f"Wrote {', '.join(names)} in {folder}")


def command_line() -> str:
    return shlex.join(["hetqr-r", *sys.argv[1:]])


def pages() -> ModuleType:
    """matplotlib is slow to import, and would evaluate a matplotlibrc in the working folder."""
    with contextlib.chdir(Path(__file__).parent):
        return importlib.import_module("hetqr_r._cli.pages")
