"""What is done for the traits of one stretch: first a p-value, then signals for those that pass.

Each trait is made normal by its ranks and freed of the adjustments by least squares, as in
QTLtools. Fitting fifty adjustments at nine levels would spend a sixth of the rows on each fit.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from hetqr_r._analysis.cis import shuffles
from hetqr_r._analysis.cis.windows import Stretch
from hetqr_r._analysis.discovery import bayes, description, loci
from hetqr_r._analysis.discovery.candidates import Candidates
from hetqr_r._analysis.discovery.requirements import FEWEST_ROWS
from hetqr_r._analysis.discovery.search import Search, listed
from hetqr_r._method.inputs import Matrix, Sample, columns_of
from hetqr_r._method.standardising import Standardised, standardise
from hetqr_r._qr.rows import Rows
from hetqr_r._runtime import parallel
from hetqr_r._types import Floats, Indices

_SPANNED = 1e-3  # of a variant's deviation
_POINTS = 400


@dataclass(frozen=True)
class Cohort:
    x: Matrix
    adjustments: Floats  # columns × all the rows
    rows: Indices  # those in use, in the order of their ids
    taus: Floats
    fdr: float


@dataclass(frozen=True)
class Task:
    stretch: Stretch  # whose markers are columns of the cohort's x
    markers: pd.DataFrame  # their places and alleles
    traits: dict[str, Floats]  # in all the rows


class _Block:
    """The stretch's variants in the rows that some traits have."""

    def __init__(self, cohort: Cohort, task: Task, rows: Indices) -> None:
        counts = columns_of(cohort.x, task.stretch.markers, np.sort(rows))[
            :, np.argsort(np.argsort(rows))
        ]
        self.rows, calls, ones = rows, (~np.isnan(counts)).sum(axis=1), np.ones(len(rows))
        both = np.vstack([cohort.adjustments[:, rows], counts])
        columns, centre, scale, _ = standardise(Sample.of(both.T, ones), ones)
        first = len(cohort.adjustments)
        values = columns if isinstance(columns, np.ndarray) else columns[np.arange(len(columns))]
        basis = linalg.orth(values[: first + 1].T, 1e-7).T
        self.absorbed, self.scorer = (
            len(basis) - 1,
            shuffles.Scorer(basis, bayes.levels(cohort.taus)),
        )
        x = self.scorer.unexplained(values[first + 1 :])
        spread = np.sqrt(np.einsum("ji,ji->j", x, x) / len(rows))
        # From here on, only the variants that vary: then each window is a slice of every array.
        (kept,) = (spread > _SPANNED).nonzero()
        self.x, self.plain, self.spread = x[kept], values[first + 1 + kept], spread[kept]
        self.centre, self.scale, self.calls = centre[first + kept], scale[first + kept], calls[kept]
        self.markers = task.markers.iloc[kept]
        self.names = self.markers.index.to_numpy(dtype=object)
        self.windows = {
            name: slice(*np.searchsorted(kept, [window.start, window.stop]))
            for name, window in task.stretch.windows.items()
        }


def weighed(cohort: Cohort, task: Task) -> dict[str, dict[str, Any]]:
    """For each trait, its row of the study's table."""
    found: dict[str, dict[str, Any]] = {}
    with parallel.one_blas_thread:
        for block, names in _blocks(cohort, task, found):
            ends = np.array([[block.windows[n].start, block.windows[n].stop] for n in names])
            x = block.x[ends.min() : ends.max()]
            null = np.diff(block.scorer.running_sums(x, ends - ends.min()), axis=1)[:, 0]
            for name, totals in zip(names, null, strict=True):
                found[name] = _weighed(block, task, name, totals)
    return found


def _weighed(block: _Block, task: Task, name: str, null: Floats) -> dict[str, Any]:
    window = block.windows[name]
    own = block.names[window]
    row = {"rows": len(block.rows), "variants": len(own)}
    y = block.scorer.unexplained(shuffles.normal_scores(task.traits[name][block.rows]))
    if not len(own):
        return row | {"error": "No variant near it varies, given the adjustments."}
    if y.std() < 1e-6:
        return row | {"error": "The adjustments explain all of it."}
    log_bf = block.scorer.observed(y, block.x[window])
    totals = [bayes.log_total(logs) for logs in log_bf]
    return row | {
        "lead": min(own[log_bf[0] >= log_bf[0].max() - 1e-6]),
        "log10_bf": (totals[0] - np.log(len(own))) / np.log(10),
        "p_value": shuffles.p_value(totals[0], null[0]),
        "p_linear": shuffles.p_value(totals[1], null[1]),
    }


def placed(cohort: Cohort, task: Task) -> dict[str, dict[str, Any]]:
    """For each trait: its signals, their credible sets, and the points of its picture."""
    with parallel.one_blas_thread:
        return {
            name: _placed(cohort, block, task, name)
            for block, names in _blocks(cohort, task, {})
            for name in names
        }


def _placed(cohort: Cohort, block: _Block, task: Task, name: str) -> dict[str, Any]:
    window, taus, ones = block.windows[name], cohort.taus, np.ones(len(block.rows))
    own, names = np.arange(window.start, window.stop), block.names[window].tolist()
    trait = shuffles.normal_scores(task.traits[name][block.rows])
    rows, y = Rows(ones, ones, ones, None), block.scorer.unexplained(trait)

    def among(x: Floats, spread: Floats, which: Indices, y: Floats, rows: Rows) -> Candidates:
        columns = np.ones((len(x) + 1, len(y)))
        np.divide(x, spread[:, None], out=columns[1:])
        reach = np.maximum(columns.max(axis=1), -columns.min(axis=1))[1:]
        terms = Standardised(columns, 0 * spread, block.scale[own[which]] * spread, reach)
        return Candidates.of(terms, y, rows, taus, names, which)

    freed = replace(rows, absorbed=block.absorbed)
    candidates = among(block.x[window], block.spread[window], np.arange(len(own)), y, freed)
    scored = candidates.at(bayes.levels(taus))
    search = Search(scored, scored.log_bf(frozenset()), len(own), lambda _: None, at_least=1)
    effects = search.signals(cohort.fdr)[0]
    signals = listed(effects, cohort.fdr) or [max(effects, key=lambda s: s.posterior)]

    # Slopes and shapes are those of the genotypes as they are, so the adjustments go from y alone.
    leads = np.sort([signal.unit for signal in signals])
    slopes = np.linalg.lstsq(block.x[own[leads]].T, y)[0]
    adjusted = y + slopes @ (block.plain[own[leads]] - block.x[own[leads]])
    shapes = among(block.plain[own[leads]], np.ones(len(leads)), leads, adjusted, rows)
    found = description.examined(candidates, scored, signals, taus, np.inf, shapes)
    found.sort(key=lambda one: (round(one.log_p, 5), names[one.signal.unit]))
    usable = np.ones(len(taus), dtype=bool)
    table = description.table(found, [f.slopes for f in found], taus, usable, cohort.fdr, len(own))
    facts = loci.table(block.markers[window], block.centre[own], block.calls[own])
    table, proxies = loci.with_places(table, [one.signal for one in found], facts)
    lead, step = own[found[0].signal.unit], -(-len(y) // _POINTS)
    calls = block.centre[lead] + block.scale[lead] * block.plain[lead]
    points = pd.DataFrame({"x": calls.round(3), "y": adjusted.round(3)})[::step]
    return {"signals": table.reset_index(), "proxies": proxies, "points": points}


def _blocks(
    cohort: Cohort, task: Task, refused: dict[str, dict[str, Any]]
) -> Iterator[tuple[_Block, list[str]]]:
    """Traits that have the same rows share a block. `refused` gets those that cannot be tested."""
    together = defaultdict(list)
    for name, y in task.traits.items():
        rows = cohort.rows[~np.isnan(y[cohort.rows])]
        if len(rows) - len(cohort.adjustments) < FEWEST_ROWS:
            reason = f"It has fewer than {FEWEST_ROWS} rows beyond the adjustments."
        elif not np.ptp(y[rows]):
            reason = "It has no variance."
        else:
            together[rows.tobytes()].append(name)
            continue
        size = len(task.stretch.markers[task.stretch.windows[name]])
        refused[name] = {"rows": len(rows), "variants": size, "error": reason}
    for key, names in together.items():
        rows = np.frombuffer(key, dtype=np.intp)
        yield _Block(cohort, task, rows), names
