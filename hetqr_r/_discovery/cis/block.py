"""What a worker is given, and the variants of its stretch once the adjustments are taken out.

Variants and traits are freed of the adjustments by least squares, as in QTLtools. Fitting fifty
adjustments at each of several quantiles would spend a sixth of the rows on every fit.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hetqr_r._discovery import loci
from hetqr_r._discovery.cis.windows import Stretch
from hetqr_r._discovery.finemap.noise import Noise
from hetqr_r._discovery.finemap.trait import Trait
from hetqr_r._inference.qr.rows import Rows
from hetqr_r._penalised.inputs import Matrix, Sample, columns_of
from hetqr_r._penalised.standardising import standardise
from hetqr_r._types import Floats, Indices

_SPANNED = 1e-3  # A variant with no more of its deviation left cannot be tested.


@dataclass(frozen=True)
class Cohort:
    """What all the stretches share."""

    x: Matrix
    adjustments: Floats  # columns × all the rows
    rows: Indices  # those in use, in the order of their ids
    taus: Floats
    fdr: float


@dataclass(frozen=True)
class Task:
    number: int
    stretch: Stretch
    markers: pd.DataFrame  # the stretch's places and alleles, and each one's `column` of x
    traits: dict[str, Floats]  # in all the rows


@dataclass(frozen=True)
class Piece:
    """The result of one stage of the study for some traits."""

    traits: dict[str, dict[str, Any]]  # a record for each
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)  # with a column "trait"
    lines: bytes | Path = b""  # of the stage's long table, gzipped


@dataclass(frozen=True, eq=False)
class Block:
    """The stretch's variants that vary, given the adjustments, in the rows of some traits."""

    rows: Indices
    noise: Noise  # which takes out the adjustments
    standard: Floats  # variants × rows, of mean 0 and variance 1; a missing call is 0
    adjusted: Floats  # the same, less their fit on the adjustments
    information: Floats  # the sum of squares of each of those
    centre: Floats  # of each variant's calls, as are the next two
    scale: Floats
    calls: Floats
    markers: pd.DataFrame
    windows: dict[str, slice]  # of the variants, by trait

    @classmethod
    def for_traits(cls, cohort: Cohort, task: Task, rows: Indices, traits: list[str]) -> "Block":
        ones = np.ones(len(rows))
        terms = standardise(Sample.from_arrays(cohort.adjustments[:, rows].T, ones), ones)
        adjustments = terms.columns[np.flatnonzero(np.append(1, terms.scale))]
        noise = Noise(Trait(ones, adjustments, Rows(ones, ones, ones, None), cohort.taus))

        windows = {name: task.stretch.windows[name] for name in traits}
        first = min(window.start for window in windows.values())
        markers = task.markers[first : max(window.stop for window in windows.values())]
        counts = columns_of(cohort.x, markers["column"].to_numpy(), np.sort(rows))
        standard = counts.take(np.argsort(np.argsort(rows)), axis=1)
        del counts
        centre, scale, calls = _standardise(standard)
        adjusted = noise.whitened(standard)
        information = np.einsum("ji,ji->j", adjusted, adjusted)

        kept = np.flatnonzero(information > _SPANNED**2 * len(rows))
        if len(kept) < len(markers):
            standard = standard[kept]
            adjusted = adjusted[kept]
        for name, window in windows.items():
            windows[name] = slice(*np.searchsorted(first + kept, [window.start, window.stop]))
        by_variant = [values[kept] for values in (information, centre, scale, calls)]
        information, centre, scale, calls = by_variant
        markers = markers.iloc[kept]
        return cls(
            rows, noise, standard, adjusted, information, centre, scale, calls, markers, windows
        )

    def counts(self, variant: int) -> Floats:
        """Of its counted allele, with the mean for a missing call."""
        return np.asarray(self.centre[variant] + self.scale[variant] * self.standard[variant])

    @cached_property
    def names(self) -> np.ndarray:
        return self.markers.index.to_numpy(dtype=object)

    @cached_property
    def facts(self) -> pd.DataFrame:
        """Each variant's place, alleles, frequency and number of calls."""
        return loci.table(self.markers, self.centre, self.calls)


def blocks(cohort: Cohort, task: Task) -> Iterator[Block]:
    """Traits that have the same rows share a block."""
    together = defaultdict(list)
    for name, y in task.traits.items():
        together[cohort.rows[~np.isnan(y[cohort.rows])].tobytes()].append(name)
    for rows, traits in together.items():
        yield Block.for_traits(cohort, task, np.frombuffer(rows, dtype=np.intp), traits)


def _standardise(counts: Floats) -> tuple[Floats, Floats, Floats]:
    """In place, since a stretch is large. Returns each one's mean, deviation and calls."""
    gaps = np.isnan(counts)
    calls = counts.shape[1] - gaps.sum(axis=1, dtype=float)
    counts[gaps] = 0.0
    centre = counts.sum(axis=1) / np.maximum(calls, 1)
    counts -= centre[:, None]
    counts[gaps] = 0.0
    scale = np.sqrt(np.einsum("ji,ji->j", counts, counts) / counts.shape[1])
    counts /= np.where(scale > 1e-12 * np.abs(centre), scale, np.inf)[:, None]
    return centre, scale, calls
