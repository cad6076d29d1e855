"""From observations to the scan, the signals, their proxies, and Het-QR on those signals."""

from dataclasses import replace

import numpy as np
import pandas as pd

from hetqr_r._data import levels
from hetqr_r._data.observations import Observations, on_complete_rows, with_weight_kind
from hetqr_r._design import Name
from hetqr_r._discovery import description, loci, preparation, related, remarks, scan
from hetqr_r._discovery.description import Examined
from hetqr_r._discovery.finemap import posterior
from hetqr_r._discovery.finemap.candidates import Candidates
from hetqr_r._discovery.finemap.posterior import Posterior
from hetqr_r._discovery.finemap.trait import Trait
from hetqr_r._discovery.found import DiscoveryRecord, DiscoverySpec, Note
from hetqr_r._discovery.related import Prepared
from hetqr_r._errors import InputError
from hetqr_r._fitting import fit
from hetqr_r._fitting.record import Record
from hetqr_r._genotypes.genotypes import looks_human
from hetqr_r._inference import dependence
from hetqr_r._inference.qr.fit import Refit
from hetqr_r._inference.qr.rows import Rows
from hetqr_r._penalised.design import location_and_spread
from hetqr_r._penalised.inputs import Sample, narrowed
from hetqr_r._penalised.standardising import standardise
from hetqr_r._rows import combinations
from hetqr_r._runtime import parallel, progress
from hetqr_r._types import Floats, Indices

_WILD = 50  # times the median size of the residuals


def discover(spec: DiscoverySpec, seen: Observations) -> DiscoveryRecord:
    combinations.require(seen.sample.treatment.name, "discovering", "The search for signals")
    seen = with_weight_kind(on_complete_rows(seen), spec.weight_kind)
    settings, terms = spec.model.settings(seen.encoding), seen.encoding.terms
    notes, taus = list(seen.notes), settings.taus
    names, unit = preparation.units_of(seen.encoding, settings.unpenalized)
    if not names:
        raise InputError("Every covariate is an adjustment, so there is nothing to discover.")
    rows = preparation.rows_of(seen, int(settings.unpenalized.sum()))
    usable = preparation.usable_levels(seen.sample, taus, notes)
    index = pd.Index(names, name="term")

    with parallel.one_blas_thread, progress.stages(bool(spec.model.verbose), "Signals") as report:
        report("Reading every covariate")
        facts = loci.facts(seen, index)
        if spec.sumstats:
            loci.require_map(facts)
        centre, spread = location_and_spread(seen.sample.y)
        y = (seen.sample.y - centre) / spread
        prepared, curved, tamed = _prepared(seen, y, rows, taus[usable], unit, facts)
        if spec.related:
            prepared = related.with_relatives(prepared, facts, report)
        causes = posterior.fine_map(prepared.trait, prepared.candidates, spec.fdr, report)
        alone = scan.marginal_scan(prepared, causes.log_bf, spec.sumstats, report)
        report("Describing the signals")
        found = _examined(prepared, causes, taus, centre, spread)

        report("Het-QR on the signals")
        adjusted = sorted(np.flatnonzero(settings.unpenalized), key=lambda j: str(terms[j]))
        of_signals = [np.flatnonzero(unit == one.signal.lead) for one in found]
        used = np.concatenate([adjusted, *of_signals]).astype(np.intp)
        unpenalised = Refit(seen.sample, used)
        model, sample = _model(spec, _with_y_tamed(seen, unpenalised), used, len(adjusted))

        if seen.groups is None and not spec.related:
            notes += dependence.remarks(unpenalised)
    statistics = None
    if alone.by_level is not None:
        alone.by_level[:2] *= spread
        is_human = looks_human(seen.data.X)
        statistics = loci.summary_statistics(facts, taus[usable], alone.by_level, is_human, notes)
    tested = ~np.isnan(alone.log_p)
    notes += remarks.on_details(index, tested, [terms[j] for j in curved], tamed, found)

    shown = [model.slopes[unit[used] == one.signal.lead] for one in found]
    is_tamed = any(one.signal.lead in tamed for one in found)
    reasons = {"relatives": spec.related, "the curve": len(curved), "the wild cells": is_tamed}
    allowed = [reason for reason, holds in reasons.items() if holds]
    if found and allowed:
        shown = [one.slopes for one in found]  # Het-QR allows for none of these.
        notes.append(f"The signals' slopes allow for {allowed[0]} too, and are not penalised.")
    lines = description.rows(found, shown, taus, usable, spec.fdr, int(tested.sum()))
    table = description.table(lines, taus)
    table, proxies = loci.with_places(table, [one.signal for one in found], facts)

    labels = np.array([f"z_{tau:.10g}" for tau in taus])
    each = pd.DataFrame(alone.z, index, labels[usable]).reindex(columns=labels)
    each.insert(0, "p_value", np.exp(alone.log_p))
    each = each.assign(log10_bf=causes.log_bf / np.log(10), pip=causes.pip)
    each = pd.concat([each, facts], axis=1)
    each = each.assign(beta=alone.beta * spread, std_error=alone.error * spread)
    notes += remarks.on_near_misses(each["pip"], proxies)

    heritability = prepared.relatives.heritability if prepared.relatives else None
    on_scan = remarks.on_the_scan(causes, heritability)
    inflation = loci.inflation(alone.z, facts, spec.related, on_scan)
    wholes = {
        t: names[u] for t, u in zip(terms, unit.tolist(), strict=True) if u >= 0 and t != names[u]
    }
    return DiscoveryRecord(
        fdr=spec.fdr,
        scan=each,
        signals=table,
        proxies=proxies,
        log_bf=_log_bf(found, causes.weighed, index),
        slopes=_slopes(found, terms, taus),
        sumstats=statistics,
        model=model,
        remarks=[Note("detail", text) for text in notes] + [Note("scan", text) for text in on_scan],
        units=wholes,
        sample=sample,
        inflation=inflation,
        heritability=heritability,
    )


def _prepared(
    seen: Observations, y: Floats, rows: Rows, taus: Floats, unit: Indices, facts: pd.DataFrame
) -> tuple[Prepared, Indices, Indices]:
    """With the adjustments that got a curve, and the candidates that had wild cells."""
    terms = standardise(seen.sample, rows.weights)
    adjustments = np.flatnonzero((unit < 0) & (terms.scale > 0))
    trait, curved = preparation.with_curves(
        Trait(y, terms.columns[np.append(0, adjustments + 1)], rows, taus)
    )
    candidates = Candidates.from_terms(
        terms, facts.index.to_numpy(dtype=object), unit, rows.weights
    )
    is_marker = facts["n"].notna().to_numpy() if "n" in facts else np.zeros(len(facts), dtype=bool)
    candidates, tamed = preparation.tamed(candidates, terms.centre, is_marker, rows.weights)
    candidates = candidates.given(trait.adjustments, rows.weights)
    return Prepared(trait, candidates), adjustments[curved], tamed


def _examined(
    prepared: Prepared, causes: Posterior, taus: Floats, centre: float, spread: float
) -> list[Examined]:
    """In the trait's units, the strongest first. With relatives, a chromosome at a time."""
    candidates, found = prepared.candidates, []
    homes = candidates.chromosome[[signal.lead for signal in causes.signals]]
    for home in np.unique(homes):
        at_home = [causes.signals[k] for k in np.flatnonzero(homes == home)]
        for one in description.examined(
            prepared.view(home), candidates, at_home, taus, -centre / spread
        ):
            found.append(replace(one, slopes=one.slopes * spread, errors=one.errors * spread))
    return description.strongest_first(found, candidates)


def _log_bf(found: list[Examined], weighed: Indices, names: pd.Index) -> pd.DataFrame:
    order = np.argsort(weighed)
    return pd.DataFrame(
        {
            "signal": names[[one.signal.lead for one in found]].repeat(len(weighed)),
            "term": names[np.tile(weighed[order], len(found))],
            "log_bf": np.concatenate([[], *(one.signal.log_bf[order] for one in found)]),
        }
    )


def _slopes(found: list[Examined], terms: list[Name], taus: Floats) -> pd.DataFrame:
    rows = [
        (terms[j], *cells)
        for one in found
        for j, slopes, errors in zip(one.terms, one.slopes, one.errors, strict=True)
        for cells in zip(levels.tidied(taus), slopes, errors, strict=True)
    ]
    table = pd.DataFrame(rows, columns=["term", "tau", "estimate", "std_error"])
    return table.astype(dict.fromkeys(table.columns[1:], float))


def _with_y_tamed(seen: Observations, fit: Refit) -> Observations:
    """BIC takes the log of the total loss, which one wild y would make the same for every model.

    A y that moves towards the fit, and stays far from it, moves no quantile.
    """
    residual = seen.sample.y - fit.coefficients(0.5).predict(seen.sample)[0]
    limit, y = _WILD * location_and_spread(residual)[1], seen.sample.all_y.copy()
    y[seen.sample.rows] -= residual - residual.clip(-limit, limit)
    return replace(seen, sample=replace(seen.sample, all_y=y))


def _model(
    spec: DiscoverySpec, seen: Observations, terms: Indices, adjustments: int
) -> tuple[Record, Sample]:
    """The rows are sorted, since with ties their order could choose among equal fits."""
    chosen = narrowed(seen.sample, terms)
    order = chosen.rows[np.lexsort([chosen.weights, *chosen.x(np.arange(len(terms))), chosen.y])]
    sample = replace(
        Sample.from_arrays(
            np.asfortranarray(np.asarray(chosen.all_x)[order]),
            chosen.all_y[order],
            chosen.all_weights[order],
        ),
        sampling=chosen.sampling,
    )
    encoding = seen.encoding.restricted(terms)
    kept = [seen.encoding.terms[j] for j in terms[:adjustments]]
    model = replace(spec.model, unpenalized=kept or None, verbose=False)
    return fit.fit(model, replace(seen, encoding=encoding, sample=sample)), sample
