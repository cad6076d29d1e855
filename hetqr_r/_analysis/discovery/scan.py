"""Every candidate on its own, and the search among them: as one, or by chromosome."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hetqr_r._analysis.discovery.candidates import Candidates
from hetqr_r._analysis.discovery.loco import Chromosomes
from hetqr_r._analysis.discovery.search import Search, Signal, listed
from hetqr_r._types import Floats

Report = Callable[[str], None]


@dataclass(frozen=True)
class Scanned:
    log_p: Floats  # of each unit, given the adjustments, as are `z` and `log_bf`
    z: Floats
    log_bf: Floats
    pip: Floats
    parts: list[tuple[Candidates, Candidates, list[Signal]]]  # at the user's levels, and scored
    limit: int | None  # of signals, if a search reached it


def scanned(
    candidates: Candidates,
    chromosomes: Chromosomes | None,
    levels: Floats,
    fdr: float,
    report: Report,
) -> Scanned:
    """There is one prior and one list of signals for all the chromosomes."""
    parts = chromosomes.parts() if chromosomes else [candidates]
    scored, log_bf, searches = _searched(parts, levels, report)
    if chromosomes and chromosomes.gathered([j for s in searches for j in s.leads], log_bf):
        scored, log_bf, searches = _searched(parts := chromosomes.parts(), levels, report)
    z = np.full((len(candidates.names), len(candidates.taus)), np.nan)
    log_p = np.fmin.reduce([_tested(part, z, report) for part in parts])
    effects, pips = zip(*(search.signals(fdr) for search in searches), strict=True)
    kept = {signal.unit for signal in listed([s for own in effects for s in own], fdr)}
    signals = [[signal for signal in own if signal.unit in kept] for own in effects]
    limit = next((s.room for s in searches if len(s.leads) >= s.room), None)
    return Scanned(
        log_p, z, log_bf, np.fmin.reduce(pips), [*zip(parts, scored, signals, strict=True)], limit
    )


def _searched(
    parts: list[Candidates], levels: Floats, report: Report
) -> tuple[list[Candidates], Floats, list[Search]]:
    scored = [part.at(levels) for part in parts]
    scans = [
        part.log_bf(frozenset(), lambda _: report("Weighing every covariate")) for part in scored
    ]
    tested = int(np.count_nonzero(~np.isnan(log_bf := np.fmin.reduce(scans))))
    searches = [Search(*pair, tested, report) for pair in zip(scored, scans, strict=True)]
    return scored, log_bf, searches


def _tested(candidates: Candidates, z: Floats, report: Report) -> Floats:
    """Each unit's log p given the adjustments. Its strongest column's z's go in `z`."""
    log_p = np.full(len(z), np.nan)
    for evidence in candidates.wholes(frozenset()):
        report("Testing every covariate")
        unit, own = evidence.probes.unit, evidence.statistics.z[:, : z.shape[1]]
        which = np.unique(unit[unit >= 0])
        log_p[which] = evidence.log_p(which)
        order = np.argsort(np.nan_to_num(np.abs(own)).max(axis=1), kind="stable")
        order = order[unit[order] >= 0]
        z[unit[order]] = own[order]
    return log_p
