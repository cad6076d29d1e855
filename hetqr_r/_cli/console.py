"""Results go to standard output. Everything else goes through here, to standard error."""

import contextlib
import shlex
import sys
from collections.abc import Iterable
from pathlib import Path
from types import ModuleType

from hetqr_r import _text


def say(*lines: str) -> None:
    for line in lines:
        print(_text.printable(line), file=sys.stderr)


def wrote(folder: Path, names: Iterable[str]) -> None:
    say(f"Wrote {', '.join(names)} in {folder}")


def command_line() -> str:
    return shlex.join(["hetqr-r", *sys.argv[1:]])


def reports() -> ModuleType:
    """matplotlib is slow to import, and would evaluate a matplotlibrc in the working folder."""
    with contextlib.chdir(Path(__file__).parent):
        from hetqr_r._report import reports

    return reports
