"""What every format is given, what it gives back, and what several of them need."""

import functools
import warnings
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hetqr_r._data.alleles import Marker
from hetqr_r._errors import InputError, RefusedError
from hetqr_r._read import decoding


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
        return decoding.decode(self.content, self.name, self.options.encoding, self.notes)


@dataclass(frozen=True)
class Raw:
    """A table whose text columns are not yet interpreted. Its columns are numbered."""

    names: list[str]
    body: pd.DataFrame
    decimal: str | None = "."
    has_header: bool = True
    label: int = 0  # With --transpose, this column names the variables,
    annotations: int = 0  # and this many of the first columns are no samples.
    aside: Collection[str] = ()  # variables that are covariates only if they are named
    markers: Mapping[str, Marker] = field(default_factory=dict)
    places: pd.DataFrame | None = None  # of its variables, with a BED file's columns

    @classmethod
    def of(cls, frame: pd.DataFrame) -> "Raw":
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
        return cls(names, frame.set_axis(range(len(names)), axis=1))


def with_value_labels(frame: pd.DataFrame, labels: Mapping[str, Mapping[Any, str]]) -> pd.DataFrame:
    """Codes as categories where all have labels. A scale with only its ends named stays numbers."""
    for name, texts in labels.items():
        if name in frame and frame[name].dropna().isin(list(texts)).all():
            order = list(dict.fromkeys(texts[code] for code in sorted(texts)))
            frame[name] = pd.Categorical(frame[name].map(dict(texts)), order)
    return frame


@contextmanager
def reading(name: str, kind: str) -> Iterator[None]:
    """Each library has its own errors for a damaged file."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (RefusedError, MemoryError):
        raise
    except Exception as error:
        raise InputError(
            f"{name} cannot be read as {kind} ({error}). Save it again, or as CSV."
        ) from None
