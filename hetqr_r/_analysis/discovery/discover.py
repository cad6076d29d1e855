"""From observations to the scan, the signals, their proxies, and Het-QR on those signals."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hetqr_r import _text
from hetqr_r._analysis.discovery import bayes, curves, description, loci, requirements
from hetqr_r._analysis.discovery.candidates import Candidates, units_of
from hetqr_r._analysis.discovery.found import Discoveries, DiscoverySpec
from hetqr_r._analysis.discovery.loco import Chromosomes
from hetqr_r._analysis.discovery.search import Search, Signal, listed
from hetqr_r._analysis.refit import narrowed
from hetqr_r._data.encoding import Name
from hetqr_r._data.rows import Observations, with_weight_kind
from hetqr_r._fitting import fit
from hetqr_r._fitting.record import Record
from hetqr_r._lp.problem import Regression
from hetqr_r._method.design import location_and_spread
from hetqr_r._method.inputs import Sample
from hetqr_r._method.standardising import standardise
from hetqr_r._runtime import parallel, progress
from hetqr_r._types import Floats, Indices

Report = Callable[[str], None]


@dataclass(frozen=True)
class Searched:
    log_p: Floats  # of each unit, given the adjustments, as are `z` and `log_bf`
    z: Floats
    log_bf: Floats
    pip: Floats
    found: list[description.Examined]


def discover(spec: DiscoverySpec, seen: Observations) -> Discoveries:
    seen = with_weight_kind(seen, spec.weight_kind)
    settings, terms = spec.model.settings(seen.encoding), seen.encoding.terms
    notes, taus = list(seen.notes), settings.taus
    names, unit = units_of(seen.encoding, settings.unpenalized)
    if not names:
        raise ValueError("Every covariate is an adjustment, so there is nothing to discover.")
    rows = requirements.rows_of(seen, int(settings.unpenalized.sum()))
    usable = requirements.usable_levels(seen.sample, taus, notes)
    levels, index = requirements.scored_levels(seen.sample, taus), pd.Index(names, name="term")

    with parallel.one_blas_thread, progress.stages(bool(spec.model.verbose)) as report:
        report("Reading every covariate")
        facts, standard = loci.facts(seen, index), standardise(seen.sample, rows.weights)
        centre, spread = location_and_spread(seen.sample.y)
        data = Regression(standard.columns, (seen.sample.y - centre) / spread, rows.weights)
        candidates, curved = curves.adjusted(
            Candidates(data, standard.scale, standard.reach, rows, taus[usable], names, unit)
        )
        parts = Chromosomes(candidates, facts, report, notes) if spec.related else None
        searched = _search(
            candidates, parts, levels, taus, -centre / spread, spec.fdr, report, notes
        )

        report("Het-QR on the signals")
        found = searched.found
        adjusted = sorted(np.flatnonzero(settings.unpenalized), key=lambda j: str(terms[j]))
        own = [np.flatnonzero(unit == one.signal.unit) for one in found]
        used = np.concatenate([adjusted, *own]).astype(np.intp)
        model, sample = _model(spec, seen, used, len(adjusted))

    tested = ~np.isnan(searched.log_p)
    notes += _remarks(
        index[~tested], [terms[j] for j in curved], [names[f.signal.unit] for f in found if f.bent]
    )
    labels = np.array([f"z_{tau:.10g}" for tau in taus])
    scan = pd.DataFrame(searched.z, index, labels[usable]).reindex(columns=labels)
    scan.insert(0, "p_value", np.exp(searched.log_p))
    scan = scan.assign(log10_bf=searched.log_bf / np.log(10), pip=searched.pip)

    found = [replace(f, slopes=f.slopes * spread, errors=f.errors * spread) for f in found]
    shown = [model.slopes[unit[used] == one.signal.unit] for one in found]
    if (parts or curved) and found:  # Het-QR allows for neither relatives nor curves.
        shown = [one.slopes for one in found]
        allowed = "relatives" if parts else "the curve"
        notes.append(f"The signals' slopes allow for {allowed} too, and are not penalised.")
    table = description.table(found, shown, taus, usable, spec.fdr, int(tested.sum()))
    wholes = {
        t: names[u] for t, u in zip(terms, unit.tolist(), strict=True) if u >= 0 and t != names[u]
    }
    inflation = loci.inflation(searched.z, facts, spec.related, notes)
    return Discoveries(
        spec.fdr,
        *_with_places(scan, table, [one.signal for one in found], facts),
        *(_slopes(found, terms, taus), model, notes, wholes, sample, inflation),
        parts.heritability if parts else None,
    )


def _search(
    candidates: Candidates,
    chromosomes: Chromosomes | None,
    levels: Floats,
    taus: Floats,
    zero: float,
    fdr: float,
    report: Report,
    notes: list[str],
) -> Searched:
    """The candidates as one, or each chromosome's apart, with one prior and one list for all."""
    names = candidates.names

    def run(parts: list[Candidates]) -> tuple[list[Candidates], Floats, list[Search]]:
        scored = [part.at(levels, bayes.weights(levels)) for part in parts]
        scans = [
            part.log_bf(frozenset(), lambda _: report("Weighing every covariate"))
            for part in scored
        ]
        tested = int(np.count_nonzero(~np.isnan(log_bf := np.fmin.reduce(scans))))
        return (
            scored,
            log_bf,
            [Search(*pair, tested, report) for pair in zip(scored, scans, strict=True)],
        )

    parts = chromosomes.parts() if chromosomes else [candidates]
    scored, log_bf, searches = run(parts)
    if chromosomes and chromosomes.gathered([j for s in searches for j in s.leads], log_bf):
        scored, log_bf, searches = run(parts := chromosomes.parts())
    if any(len(search.leads) >= search.room for search in searches):
        notes.append(
            f"The search stopped at its limit of {searches[0].room} signals, and there are "
            "probably more. Search a part of the covariates at a time."
        )
    z = np.full((len(names), len(candidates.taus)), np.nan)
    log_p = np.fmin.reduce([_scan(part, z, report) for part in parts])

    effects, pips = zip(*(search.signals(fdr) for search in searches), strict=True)
    kept = {signal.unit for signal in listed([s for own in effects for s in own], fdr)}
    found = [
        one
        for part, weighed, own in zip(parts, scored, effects, strict=True)
        for one in description.examined(
            part, weighed, [s for s in own if s.unit in kept], taus, zero
        )
    ]
    found.sort(key=lambda one: (round(one.log_p, 5), str(names[one.signal.unit])))
    return Searched(log_p, z, log_bf, np.fmin.reduce(pips), found)


def _scan(candidates: Candidates, z: Floats, report: Report) -> Floats:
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


def _remarks(untested: pd.Index, curved: list[Name], bent: list[Name]) -> list[str]:
    remarks = (
        (
            untested,
            f"{_text.counted(len(untested), 'covariate')} could not be tested, being constant or "
            f"explained by the adjustments: {_text.listed(untested)}.",
        ),
        (
            bent,
            f"The effect of {_text.listed(bent)} is not a straight line, as with a dominant or "
            "recessive allele. That alone makes slopes differ between levels, which the words "
            "allow for.",
        ),
        (
            curved,
            f"The trait curves with {_text.listed(curved)}, so the signals are adjusted for a "
            "natural spline. The saved model has a straight line; ns() in a formula gives it a "
            "curve.",
        ),
    )
    return [remark for names, remark in remarks if len(names)]


def _slopes(found: list[description.Examined], terms: list[Name], taus: Floats) -> pd.DataFrame:
    rows = [
        (terms[j], *cells)
        for one in found
        for j, slopes, errors in zip(one.terms, one.slopes, one.errors, strict=True)
        for cells in zip(taus, slopes, errors, strict=True)
    ]
    table = pd.DataFrame(rows, columns=["term", "tau", "estimate", "std_error"])
    return table.astype(dict.fromkeys(table.columns[1:], float))


def _model(
    spec: DiscoverySpec, seen: Observations, terms: Indices, adjustments: int
) -> tuple[Record, Sample]:
    """The rows are sorted, since with ties their order could choose among equal fits."""
    own = narrowed(seen.sample, terms)
    order = own.rows[np.lexsort([own.weights, *own.x(np.arange(len(terms))), own.y])]
    sample = replace(
        Sample.of(
            np.asfortranarray(np.asarray(own.all_x)[order]),
            own.all_y[order],
            own.all_weights[order],
        ),
        sampling=own.sampling,
    )
    encoding = seen.encoding.restricted(terms)
    kept = [seen.encoding.terms[j] for j in terms[:adjustments]]
    model = replace(spec.model, unpenalized=kept or None, verbose=False)
    return fit.fit(model, replace(seen, encoding=encoding, sample=sample, groups=None)), sample


def _with_places(
    scan: pd.DataFrame, table: pd.DataFrame, signals: list[Signal], facts: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    names, units = scan.index, [signal.unit for signal in signals]
    members = np.array([unit for signal in signals for unit in signal.proxies], dtype=np.intp)
    proxies = pd.DataFrame(
        {
            "signal": names[units].repeat([len(signal.proxies) for signal in signals]),
            "term": names[members],
            "weight": np.concatenate([[], *(signal.weights for signal in signals)]),
        }
    ).join(facts.iloc[members].reset_index(drop=True))
    table = pd.concat([table.set_axis(names[units]), facts.iloc[units]], axis=1)
    if "position" in facts:
        table = table.join(loci.intervals(proxies, table))
    return pd.concat([scan, facts], axis=1), table, proxies
