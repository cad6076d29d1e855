"""What every format is given, what it gives back, and what several of them need."""

import functools
import re
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hetqr_r import _labels, _text
from hetqr_r._errors import InputError
from hetqr_r._genotypes.alleles import Marker

_NO_ANSWER = re.compile(
    r"(?i)\W*\d*\W*(refus|declined|prefer not|do(n.?t| not) know|dk\b|no answer|no response|missing"
    r"|unknown|not (applicable|answered|asked|stated|ascertained|available)|inapplicable|n/?a$)"
)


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
        return self.decoded(self.content)[0].removeprefix("\ufeff")

    def decoded(self, content: bytes) -> tuple[str, str]:
        """The text, and its encoding."""
        from bs4.dammit import UnicodeDammit

        if not content:
            return "", "utf-8"
        named = [self.options.encoding.lower()] if self.options.encoding else []
        found = UnicodeDammit(content, named, user_encodings=["utf-8", "cp1252"])
        text, encoding = found.unicode_markup or "", found.original_encoding or "utf-8"
        is_other = bool(named) and found.tried_encodings[1:]
        if is_other or found.contains_replacement_characters or "\0" in text:
            raise InputError(
                f"{self.name} is not text in {self.options.encoding or 'Unicode or cp1252'}. Save "
                "it as CSV in UTF-8, or name its encoding with encoding=."
            )
        if not named and not encoding.startswith(("utf", "ascii")):
            self.notes.append(
                f"{self.name} was read as {encoding}. If that is wrong, pass encoding=."
            )
        return text, encoding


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
    codes: Mapping[str, dict[str, Any]] = field(default_factory=dict)  # of columns' value labels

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


def with_value_labels(
    frame: pd.DataFrame, labels: Mapping[str, Mapping[Any, str]], file: File
) -> Raw:
    """Codes as categories where all have labels. A scale with only its ends named stays numbers.

    As a number, a code whose label is "Refused" or the like is missing.
    """
    codes = {}
    for name, texts in labels.items():
        if name not in frame:
            continue
        no_answers = [code for code, text in texts.items() if _NO_ANSWER.match(text)]
        if frame[name].dropna().isin(list(texts)).all():
            uses = Counter(texts[code] for code in frame[name].dropna().unique())
            apart = {  # Codes that share a label are still different categories.
                code: text if uses[text] < 2 else f"{text} ({_labels.label(code)})"
                for code, text in sorted(texts.items())
            }
            if frame[name].dtype.kind != "O":
                codes[name] = {t: None if c in no_answers else float(c) for c, t in apart.items()}
            frame[name] = pd.Categorical(frame[name].map(apart), [*dict.fromkeys(apart.values())])
        elif (is_lacking := frame[name].isin(no_answers)).any():
            found = _text.listed([texts[code] for code in frame[name][is_lacking].unique()])
            file.notes.append(f"In {name}, the values labelled {found} are read as missing.")
            frame[name] = frame[name].mask(is_lacking)
    return replace(Raw.from_frame(frame), codes=codes)
