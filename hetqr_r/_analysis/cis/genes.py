"""What is done for the traits of one stretch: first a p-value, then signals for those that pass.

Each trait is made normal by its ranks and freed of the adjustments by least squares, as in
QTLtools. Fitting fifty adjustments at nine levels would spend a sixth of the rows on each fit.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from hetqr_r._analysis.cis import alike, bayes, shuffles
from hetqr_r._analysis.cis.windows import Stretch
from hetqr_r._analysis.discovery import description, effects, loci
from hetqr_r._analysis.discovery.description import Examined
from hetqr_r._analysis.discovery.evidence import Fits, View
from hetqr_r._analysis.discovery.requirements import FEWEST_ROWS
from hetqr_r._analysis.discovery.shapes import Shapes
from hetqr_r._errors import SolverError
from hetqr_r._finemap import posterior
from hetqr_r._finemap.candidates import Candidates
from hetqr_r._finemap.effort import BRIEF
from hetqr_r._finemap.noise import Noise
from hetqr_r._finemap.sets import Signal
from hetqr_r._finemap.trait import Trait
from hetqr_r._method.design import location_and_spread
from hetqr_r._method.inputs import Matrix, Sample, columns_of
from hetqr_r._method.standardising import standardise
from hetqr_r._qr.rows import Rows
from hetqr_r._runtime import parallel
from hetqr_r._types import Floats, Indices

_SPANNED = 1e-3  # of a variant's deviation
_POINTS = 400
_NULL = 2  # Stored p-values without this mark took the rows to be alike as they were.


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
        self.scorer = shuffles.Scorer(basis, bayes.levels(cohort.taus))
        self.adjustments = values[: first + 1][np.append(True, scale[:first] > 0)]
        self.absorbed = len(basis) - 1
        plain = Trait(ones, self.adjustments, Rows(ones, ones, ones, None), cohort.taus)
        self.noise = Noise(plain)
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
                found[name] = _or_reason(_weighed, block, task, name, totals)
    return found


def _or_reason(work: Callable[..., dict[str, Any]], *arguments: Any) -> dict[str, Any]:
    try:
        return work(*arguments)
    except (ValueError, ArithmeticError, SolverError) as error:
        return {"error": str(error)}


def _weighed(block: _Block, task: Task, name: str, null: Floats) -> dict[str, Any]:
    window = block.windows[name]
    own = block.names[window]
    row = {"rows": len(block.rows), "variants": len(own)}
    y = task.traits[name][block.rows]
    if not len(own):
        return row | {"error": "No variant near it varies, given the adjustments."}
    if block.scorer.unexplained(shuffles.normal_scores(y)).std() < 1e-6:
        return row | {"error": "The adjustments explain all of it."}
    log_bf = block.scorer.observed(alike.residuals(y, block.noise), block.x[window])
    totals = [bayes.log_total(logs) for logs in log_bf]
    return row | {
        "null": _NULL,
        "lead": min(own[log_bf[0] >= log_bf[0].max() - 1e-6]),
        "log10_bf": (totals[0] - np.log(len(own))) / np.log(10),
        "p_value": shuffles.p_value(totals[0], null[0]),
        "p_linear": shuffles.p_value(totals[1], null[1]),
    }


def placed(cohort: Cohort, task: Task) -> dict[str, dict[str, Any]]:
    """For each trait: its signals, their credible sets, and the points of its picture."""
    with parallel.one_blas_thread:
        return {
            name: _or_reason(_placed, cohort, block, task, name)
            for block, names in _blocks(cohort, task, {})
            for name in names
        }


def _placed(cohort: Cohort, block: _Block, task: Task, name: str) -> dict[str, Any]:
    window, taus = block.windows[name], cohort.taus
    centre, spread = location_and_spread(task.traits[name][block.rows])
    y = (task.traits[name][block.rows] - centre) / spread
    trait = replace(block.noise.trait, y=y)
    candidates = Candidates.of_columns(block.plain[window], block.names[window])
    candidates = replace(candidates, left=np.square(block.spread[window]))
    causes = posterior.of(trait, candidates, cohort.fdr, fewest=1, effort=BRIEF)

    found, adjusted = _examined(block, window, trait, causes.signals)
    found = description.strongest_first(found, candidates)
    usable, slopes = np.ones(len(taus), dtype=bool), [one.slopes for one in found]
    table = description.table(found, slopes, taus, usable, cohort.fdr, candidates.count)
    facts = loci.table(block.markers[window], block.centre[window], block.calls[window])
    table, proxies = loci.with_places(table, [one.signal for one in found], facts)
    lead, step = window.start + found[0].signal.lead, -(-len(y) // _POINTS)
    calls = block.centre[lead] + block.scale[lead] * block.plain[lead]
    points = pd.DataFrame({"x": calls.round(3), "y": adjusted.round(3)})[::step]
    result = {"signals": table.reset_index(), "proxies": proxies, "points": points}
    return result | {"settled": causes.is_settled}


def _examined(
    block: _Block, window: slice, trait: Trait, signals: list[Signal]
) -> tuple[list[Examined], Floats]:
    """On the scale of the normal scores, which follow with the adjustments' effects taken out."""
    leads = window.start + np.array([signal.lead for signal in signals])
    x, freed, each = block.plain[leads], block.x[leads], np.arange(len(leads))
    alone = replace(trait, adjustments=trait.adjustments[:1])

    def adjusted(y: Floats) -> Trait:
        """Slopes and shapes are those of the genotypes as they are, so only y is adjusted."""
        left = block.scorer.unexplained(y)
        return replace(alone, y=left + np.linalg.lstsq(freed.T, left)[0] @ (x - freed))

    normal = shuffles.normal_scores(trait.y)
    absorbed = replace(trait.rows, absorbed=block.absorbed)
    view = View(replace(alone, y=block.scorer.unexplained(normal), rows=absorbed))
    tested = Candidates.of_columns(freed / block.spread[leads, None], block.names[leads])
    log_p = description.given_the_others(view, tested)

    on_scores = adjusted(normal)
    fit = Fits(on_scores, x).test()
    standard = np.linalg.lstsq(fit.fitted.T, (on_scores.y - fit.residual).T)[0][1:]
    slopes = np.asarray(standard / block.scale[leads, None], dtype=float)
    shapes, own_shapes, found = Shapes(on_scores, x, each, np.inf), None, []
    for k, signal in enumerate(signals):
        p_equal, scale_free = shapes.differing(k)
        if p_equal <= effects.LEVEL:  # Taking normal scores bends a strong shift.
            own_shapes = own_shapes or Shapes(adjusted(trait.y), x, each, np.inf)
            p_equal = max(p_equal, own_shapes.differing(k)[0])
        found.append(
            Examined(
                signal,
                *log_p[k],
                terms=each[[k]],
                slopes=slopes[[k]],
                errors=np.full((1, len(trait.taus)), np.nan),
                p_equal=p_equal,
                scale_free=scale_free,
                bent=k in shapes.bent,
            )
        )
    return found, on_scores.y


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
