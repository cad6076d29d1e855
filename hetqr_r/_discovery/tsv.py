"""Tables that are too long to hold: written a few lines at a time, and gzipped as they go.

Gzip members that follow each other are one file to R, pandas and zcat. So workers compress their
own lines, and nothing is unpacked to join them.
"""

import gzip
import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hetqr_r import _text
from hetqr_r._types import Floats

GAP = "NA"


def cell(value: Any) -> str:
    """A user's text, such that it stays one cell and no spreadsheet runs it."""
    text = str(_text.for_spreadsheet(value))
    if "\t" in text or '"' in text or "\n" in text or "\r" in text:
        return '"' + text.replace('"', '""') + '"'
    return text or GAP


def p_values(log_p: Floats) -> list[str]:
    """As text, which has room for those below 1e-308."""
    tens = log_p / np.log(10)
    exponents = np.floor(tens)
    pairs = zip((10 ** (tens - exponents)).tolist(), exponents.tolist(), strict=True)
    return [f"{mantissa:.4f}e{exponent:.0f}" for mantissa, exponent in pairs]


def compressed(lines: Iterable[str]) -> bytes:
    return gzip.compress("".join(lines).encode(), compresslevel=1, mtime=0)


def header(columns: Iterable[str]) -> bytes:
    return compressed(["\t".join(columns), "\n"])


@dataclass(frozen=True)
class LongTable:
    columns: Mapping[str, str]  # with their types
    parts: Sequence[bytes | Path]
    has_headers: bool  # whether each part starts with one

    def contents(self) -> Iterator[bytes]:
        for part in self.parts:
            yield part.read_bytes() if isinstance(part, Path) else part

    def read(self) -> pd.DataFrame:
        """All of it, with the text as the user gave it."""
        names = ["trait", "signal", "term"]  # One of these may well be "NA".
        gaps = {name: [GAP] for name in self.columns if name not in names}
        start = b"" if self.has_headers else header(self.columns)
        contents = [start + content for content in self.contents()] or [header(self.columns)]
        options: dict[str, Any] = {"dtype": self.columns, "na_values": gaps, "compression": "gzip"}
        table: pd.DataFrame = pd.concat(
            [
                pd.read_table(io.BytesIO(part), keep_default_na=False, **options)
                for part in contents
            ],
            ignore_index=True,
        )
        for name in [name for name, kind in self.columns.items() if kind == "str"]:
            quoted = [text for text in table[name].dropna().unique() if text.startswith("'")]
            plain = {text: text[1:] for text in quoted if _text.for_spreadsheet(text[1:]) == text}
            table[name] = table[name].replace(plain)
        return table
