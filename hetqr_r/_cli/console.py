"""Results are shown on standard output, and everything else is said on standard error."""

import sys
from collections.abc import Iterable
from pathlib import Path

from hetqr_r import _text
from hetqr_r._cli import wording

said: set[str] = set()  # by this command


def say(*lines: str) -> None:
    for line in lines:
        if line not in said:
            said.add(line)
            print(_text.printable(wording.with_flags(line)), file=sys.stderr)


def show(results: str) -> None:
    """Without the notes that were warnings already."""
    lines = [line for line in results.split("\n") if f"warning: {line}" not in said]
    print(wording.with_flags("\n".join(lines)), flush=True)


def wrote(folder: Path, names: Iterable[str]) -> None:
    say(f"Wrote {', '.join(names)} in {folder}")
