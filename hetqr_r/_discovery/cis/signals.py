"""A study's second stage: the signals of each trait that passes, and what they do."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from hetqr_r._discovery import description, effects, loci, tsv
from hetqr_r._discovery.cis.block import Block, Cohort, Piece, Task, blocks
from hetqr_r._discovery.description import Examined
from hetqr_r._discovery.evidence import LeftOut
from hetqr_r._discovery.finemap import posterior, scores
from hetqr_r._discovery.finemap.candidates import Candidates
from hetqr_r._discovery.finemap.chains import BRIEF
from hetqr_r._discovery.finemap.sets import Signal
from hetqr_r._discovery.finemap.trait import Trait
from hetqr_r._discovery.shapes import Shapes
from hetqr_r._penalised.design import location_and_spread
from hetqr_r._runtime import batch, parallel
from hetqr_r._types import Floats

LOG_BF_COLUMNS = {"trait": "str", "signal": "str", "term": "str", "log_bf": "float"}
_POINTS = 400  # of a trait's picture, at the most


@dataclass(frozen=True)
class _Mapped:
    signals: list[Signal]  # the strongest first; their members are numbered in the block
    rows: list[list[Any]]  # of the signals' table
    points: Floats  # the first signal's calls, and the adjusted trait
    is_settled: bool


def fine_mapped(cohort: Cohort, task: Task) -> Piece:
    """Signals, credible sets, and every variant's log Bayes factor for each signal."""
    records: dict[str, dict[str, Any]] = {}
    tables, lines = [], []
    with parallel.one_blas_thread:
        for block in blocks(cohort, task):
            candidates = Candidates.of_columns(block.standard, block.names)
            candidates = replace(candidates, left=block.information / len(block.rows))
            terms, mapped = [*map(tsv.cell, block.names)], {}
            for name, window in block.windows.items():
                y = task.traits[name][block.rows]
                found = batch.attempt(_mapped, block, window, candidates, y, cohort.fdr)
                if isinstance(found, batch.Failure):
                    records[name] = {"error": found.reason}
                    continue
                mapped[name] = found
                records[name] = {"points": found.points, "settled": found.is_settled}
                for signal in found.signals:
                    start = f"{tsv.cell(name)}\t{terms[signal.lead]}"
                    lines.append(_lines(start, terms[window], signal.log_bf))
            if mapped:
                tables.append(_tables(block, mapped))
    joined = [pd.concat(parts, ignore_index=True) for parts in zip(*tables, strict=True)]
    return Piece(records, dict(zip(["signals", "proxies"], joined, strict=False)), b"".join(lines))


def _mapped(block: Block, window: slice, everything: Candidates, y: Floats, fdr: float) -> _Mapped:
    if not np.isfinite(y).all():  # The log of a zero still has a rank.
        y = scores.rank_normal(y)
    centre, spread = location_and_spread(y)
    trait = replace(block.noise.trait, y=(y - centre) / spread)
    candidates = everything.between(window.start, window.stop)
    causes = posterior.fine_map(trait, candidates, fdr, fewest=1, effort=BRIEF)

    signals = [replace(one, members=one.members + window.start) for one in causes.signals]
    found, adjusted = _examined(block, trait, signals)
    found = description.strongest_first(found, everything)
    usable, slopes = np.ones(len(trait.taus), dtype=bool), [one.slopes for one in found]
    rows = description.rows(found, slopes, trait.taus, usable, fdr, candidates.count)

    lead, step = found[0].signal.lead, -(-len(y) // _POINTS)
    points = np.array([block.counts(lead), adjusted])[:, ::step].round(3)
    return _Mapped([one.signal for one in found], rows, points, causes.is_settled)


def _examined(block: Block, trait: Trait, signals: list[Signal]) -> tuple[list[Examined], Floats]:
    """On the scale of the normal scores, which follow with the adjustments' effects taken out."""
    leads = np.array([signal.lead for signal in signals])
    x, freed, each = block.standard[leads], block.adjusted[leads], np.arange(len(leads))
    alone = replace(trait, adjustments=trait.adjustments[:1])

    def adjusted(y: Floats) -> Trait:
        """Slopes and shapes are those of the genotypes as they are, so only y is adjusted."""
        left = block.noise.whitened(y[None])[0]
        return replace(alone, y=left + np.linalg.lstsq(freed.T, left)[0] @ (x - freed))

    normal = scores.rank_normal(trait.y)
    absorbed = replace(trait.rows, absorbed=len(block.noise.basis) - 1)
    view = LeftOut(replace(alone, y=block.noise.whitened(normal[None])[0], rows=absorbed))
    tested = Candidates.of_columns(freed / freed.std(axis=1, keepdims=True), block.names[leads])
    log_p = description.given_the_others(view, tested)

    on_scores = adjusted(normal)
    shapes, on_own_scale, found = Shapes(on_scores, x, each, np.inf), None, []
    fit = shapes.test
    standard = np.linalg.lstsq(fit.fitted.T, (on_scores.y - fit.residual).T)[0][1:]
    slopes = np.asarray(standard / block.scale[leads, None], dtype=float)
    for k, signal in enumerate(signals):
        p_equal, scale_free = shapes.differing(k)
        if p_equal <= effects.ALPHA:  # Taking normal scores bends a strong shift.
            on_own_scale = on_own_scale or Shapes(adjusted(trait.y), x, each, np.inf)
            p_equal = max(p_equal, on_own_scale.differing(k)[0])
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


def _lines(start: str, terms: list[str], log_bf: Floats) -> bytes:
    rows = zip(terms, log_bf.tolist(), strict=True)
    return tsv.compressed([f"{start}\t{term}\t{value:.3f}\n" for term, value in rows])


def _tables(block: Block, mapped: dict[str, _Mapped]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The signals and the credible sets of all these traits."""
    traits = np.repeat(np.array([*mapped], dtype=object), [len(m.rows) for m in mapped.values()])
    found = [signal for one in mapped.values() for signal in one.signals]
    rows = [row for one in mapped.values() for row in one.rows]
    table = description.table(rows, block.noise.trait.taus)
    signals, proxies = loci.with_places(table, found, block.facts)
    signals = signals.reset_index()
    signals.insert(0, "trait", traits)
    proxies.insert(0, "trait", traits.repeat([len(signal.members) for signal in found]))
    return signals, proxies
