"""What every format is given, what it gives back, and what several of them need."""

import functools
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import charset_normalizer
import numpy as np
import pandas as pd

from hetqr_r import _labels
from hetqr_r._errors import InputError
from hetqr_r._genotypes.alleles import Marker

_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]


@dataclass(frozen=True)
class Options:
    id: str | None = None
    id_required: bool = True
    transpose: bool = False
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    na_values: Collection[str] = ()
    text: Collection[str] = ()
    codes: Collection[str] = ()  # columns that stay text if as numbers some would be one
    with_plink: bool = False  # The file goes with PLINK genotypes, so it may have no header.
    samples: Collection[str] = ()  # If its header holds these ids, it has a row for each variable.


@dataclass(frozen=True)
class File:
    name: str
    content: bytes  # unpacked
    options: Options
    notes: list[str] = field(default_factory=list)

    @property
    def suffix(self) -> str:
        return Path(self.name.lower().removesuffix(".gz")).suffix

    @functools.cached_property
    def text(self) -> str:
        return str(self.decoded(self.content)).removeprefix("\ufeff")

    def decoded(self, content: bytes) -> charset_normalizer.CharsetMatch:
        named = self.options.encoding
        match = charset_normalizer.from_bytes(
            content, cp_isolation=[named] if named else _ENCODINGS
        ).best()
        if match is None:
            raise InputError(
                f"{self.name} is not text in {named or 'Unicode or cp1252'}. Save it as CSV in "
                "UTF-8, or name its encoding with encoding=."
            )
        if not named and match.encoding == "cp1252":
            self.notes.append(f"{self.name} was read as cp1252. If that is wrong, pass encoding=.")
        return match


@dataclass(frozen=True)
class Raw:
    """A table whose text columns are not yet interpreted. Its columns are numbered."""

    names: list[str]
    body: pd.DataFrame
    decimal: str | None = "."
    has_header: bool = True
    has_types: bool = False  # Its text was stored as text, and all of it counts as codes.
    label: int = 0  # When it is transposed, this column names the variables,
    annotations: int = 0  # and this many of the first columns are no samples.
    aside: Collection[str] = ()  # variables that are covariates only if they are named
    markers: Mapping[str, Marker] = field(default_factory=dict)
    places: pd.DataFrame | None = None  # of its variables, with a BED file's columns

    @classmethod
    def from_frame(cls, frame: pd.DataFrame) -> "Raw":
        """Row labels become the first columns, unless they only count the rows."""
        index, n = frame.index, len(frame)
        counting = index.name is None and any(
            np.array_equal(index, np.arange(k, n + k)) for k in (0, 1)
        )
        names = [str(name) for name in frame.columns]
        if not counting:
            names = ["" if level is None else str(level) for level in index.names] + names
            frame = frame.set_axis(range(frame.shape[1]), axis=1)
        frame = frame.reset_index(drop=counting, allow_duplicates=True)
        return cls(names, frame.set_axis(range(len(names)), axis=1), has_types=True)


def with_value_labels(frame: pd.DataFrame, labels: Mapping[str, Mapping[Any, str]]) -> pd.DataFrame:
    """Codes as categories where all have labels. A scale with only its ends named stays numbers."""
    for name, texts in labels.items():
        if name in frame and frame[name].dropna().isin(list(texts)).all():
            uses = Counter(texts[code] for code in frame[name].dropna().unique())
            apart = {  # Codes that share a label are still different categories.
                code: text if uses[text] < 2 else f"{text} ({_labels.label(code)})"
                for code, text in sorted(texts.items())
            }
            frame[name] = pd.Categorical(frame[name].map(apart), [*dict.fromkeys(apart.values())])
    return frame
