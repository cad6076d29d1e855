"""Wording shared by messages and summaries."""

import difflib
import re
from collections.abc import Collection, Iterable
from typing import Any, SupportsIndex

# Controls, the marks that reorder text, and what XML forbids.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
_FORMULA = re.compile(r"[\t\r]|\s*[=+\-@](?![\d.]*$)")  # what a spreadsheet would run


def printable(value: object) -> str:
    """One line of text that cannot command a terminal or break an SVG."""
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], str(value))


def for_spreadsheet(cell: Any) -> Any:
    """With an apostrophe before any text that a spreadsheet would run."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def lines(texts: Iterable[object]) -> str:
    return "\n".join(map(printable, texts))


def shown(value: Any) -> str:
    """A repr without NumPy's wrapping, and short enough for a message."""
    text = repr(value.item() if type(value).__module__ == "numpy" and not value.ndim else value)
    return text if len(text) <= 80 else f"{text[:77]}..."


def listed(values: Collection[object], most: int = 5) -> str:
    head = ", ".join(shown(value) for value, _ in zip(values, range(most), strict=False))
    return head if len(values) <= most else f"{head} and {len(values) - most:,} more"


def counted(count: SupportsIndex, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def percent(level: float) -> str:
    """A confidence level, with two digits of what it lacks of 100%."""
    return f"{100 - float(f'{100 * (1 - level):.2g}'):.12g}%"


def suggestion(name: object, choices: Iterable[object]) -> str:
    """A sentence that offers the nearest of `choices`, or else lists some of them."""
    by_folded = {str(choice).casefold(): choice for choice in choices}
    near = difflib.get_close_matches(str(name).casefold(), by_folded, n=1)
    if near:
        return f"Did you mean {shown(by_folded[near[0]])}?"
    return f"There are {listed(by_folded.values(), 8)}."


def size(nbytes: float) -> str:
    return f"{nbytes / 2**30:,.1f} GiB" if nbytes >= 2**30 else f"{nbytes / 2**20:,.0f} MiB"
