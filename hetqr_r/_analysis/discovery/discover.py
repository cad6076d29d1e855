"""From observations to the scan, the signals, their proxies, and Het-QR on those signals."""

from dataclasses import replace

import numpy as np
import pandas as pd

from hetqr_r import _text
from hetqr_r._analysis.discovery import curves, description, loci, requirements, sumstats
from hetqr_r._analysis.discovery.candidates import Candidates, units_of
from hetqr_r._analysis.discovery.found import Discoveries, DiscoverySpec, Note
from hetqr_r._analysis.discovery.loco import Chromosomes
from hetqr_r._analysis.discovery.scan import scanned
from hetqr_r._data.encoding import Name
from hetqr_r._data.rows import Observations, with_weight_kind
from hetqr_r._errors import InputError
from hetqr_r._fitting import fit
from hetqr_r._fitting.record import Record
from hetqr_r._method.design import location_and_spread
from hetqr_r._method.inputs import Sample
from hetqr_r._method.standardising import standardise
from hetqr_r._qr.fit import narrowed
from hetqr_r._runtime import parallel, progress
from hetqr_r._types import Floats, Indices, Mask


def discover(spec: DiscoverySpec, seen: Observations) -> Discoveries:
    seen = with_weight_kind(seen, spec.weight_kind)
    settings, terms = spec.model.settings(seen.encoding), seen.encoding.terms
    notes, taus = list(seen.notes), settings.taus
    on_scan: list[str] = []
    names, unit = units_of(seen.encoding, settings.unpenalized)
    if not names:
        raise InputError("Every covariate is an adjustment, so there is nothing to discover.")
    rows = requirements.rows_of(seen, int(settings.unpenalized.sum()))
    usable = requirements.usable_levels(seen.sample, taus, notes)
    levels, index = requirements.scored_levels(seen.sample, taus), pd.Index(names, name="term")

    with parallel.one_blas_thread, progress.stages(bool(spec.model.verbose)) as report:
        report("Reading every covariate")
        facts, standard = loci.facts(seen, index), standardise(seen.sample, rows.weights)
        centre, spread = location_and_spread(seen.sample.y)
        y = (seen.sample.y - centre) / spread
        plain = Candidates.of(standard, y, rows, taus[usable], names, unit)
        candidates, curved = curves.adjusted(plain)
        parts = Chromosomes(candidates, facts, report, on_scan) if spec.related else None
        searched = scanned(candidates, parts, levels, spec.fdr, report)
        found = [
            replace(one, slopes=one.slopes * spread, errors=one.errors * spread)
            for part in searched.parts
            for one in description.examined(*part, taus, -centre / spread)
        ]
        found.sort(key=lambda one: (round(one.log_p, 5), str(names[one.signal.unit])))
        statistics = None
        if spec.sumstats:
            loci.require_map(facts)
            values = np.fmin.reduce([sumstats.of(part[0], report) for part in searched.parts])
            values[:2] *= spread
            statistics = loci.summary_statistics(facts, taus[usable], values, notes)

        report("Het-QR on the signals")
        adjusted = sorted(np.flatnonzero(settings.unpenalized), key=lambda j: str(terms[j]))
        own = [np.flatnonzero(unit == one.signal.unit) for one in found]
        used = np.concatenate([adjusted, *own]).astype(np.intp)
        model, sample = _model(spec, seen, used, len(adjusted))

    tested = ~np.isnan(searched.log_p)
    notes += _remarks(index, tested, [terms[j] for j in curved], found)
    if searched.limit:
        on_scan.append(
            f"The search stopped at its limit of {searched.limit} signals, and there are probably "
            "more. Search a part of the covariates at a time."
        )
    labels = np.array([f"z_{tau:.10g}" for tau in taus])
    scan = pd.DataFrame(searched.z, index, labels[usable]).reindex(columns=labels)
    scan.insert(0, "p_value", np.exp(searched.log_p))
    scan = scan.assign(log10_bf=searched.log_bf / np.log(10), pip=searched.pip)

    shown = [model.slopes[unit[used] == one.signal.unit] for one in found]
    if (parts or curved) and found:  # Het-QR allows for neither relatives nor curves.
        shown = [one.slopes for one in found]
        allowed = "relatives" if parts else "the curve"
        notes.append(f"The signals' slopes allow for {allowed} too, and are not penalised.")
    table = description.table(found, shown, taus, usable, spec.fdr, int(tested.sum()))
    wholes = {
        t: names[u] for t, u in zip(terms, unit.tolist(), strict=True) if u >= 0 and t != names[u]
    }
    inflation = loci.inflation(searched.z, facts, spec.related, on_scan)
    table, proxies = loci.with_places(table, [one.signal for one in found], facts)
    if len(close := scan["pip"][scan["pip"] >= 0.5].drop(proxies["term"], errors="ignore")):
        pips = [f"{term} (PIP {pip:.2f})" for term, pip in close.nlargest(5).items()]
        notes.append(f"Short of the list, but likelier causes than not: {', '.join(pips)}.")
    return Discoveries(
        fdr=spec.fdr,
        scan=pd.concat([scan, facts], axis=1),
        signals=table,
        proxies=proxies,
        slopes=_slopes(found, terms, taus),
        sumstats=statistics,
        model=model,
        remarks=[Note("detail", text) for text in notes] + [Note("scan", text) for text in on_scan],
        units=wholes,
        sample=sample,
        inflation=inflation,
        heritability=parts.heritability if parts else None,
    )


def _remarks(
    names: pd.Index, tested: Mask, curved: list[Name], found: list[description.Examined]
) -> list[str]:
    untested, bent = names[~tested], [names[one.signal.unit] for one in found if one.bent]
    rough = [names[one.signal.unit] for one in found if np.isnan(one.errors).any()]
    remarks = (
        (
            untested,
            f"{_text.counted(len(untested), 'covariate')} could not be tested, being constant or "
            f"explained by the adjustments: {_text.listed(untested)}.",
        ),
        (
            bent,
            f"The effect of {_text.listed(bent)} is not a straight line. That alone makes slopes "
            "differ between levels, which the words allow for.",
        ),
        (
            rough,
            f"Some slopes of {_text.listed(rough)} have no standard error: too few rows or groups "
            "inform them, or the trait is too tied.",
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
