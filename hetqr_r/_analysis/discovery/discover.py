"""From observations to the scan, the signals, their proxies, and Het-QR on those signals."""

from collections.abc import Callable
from dataclasses import replace
from itertools import chain

import numpy as np
import pandas as pd

from hetqr_r import _text
from hetqr_r._analysis.discovery import description, loci, relatives, requirements
from hetqr_r._analysis.discovery.candidates import Candidates, units_of
from hetqr_r._analysis.discovery.found import Discoveries, DiscoverySpec
from hetqr_r._analysis.discovery.search import Search, Signal
from hetqr_r._analysis.refit import narrowed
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


def discover(spec: DiscoverySpec, seen: Observations) -> Discoveries:
    seen = with_weight_kind(seen, spec.weight_kind)
    settings, terms, notes = (
        spec.model.settings(seen.encoding),
        seen.encoding.terms,
        list(seen.notes),
    )
    names, unit = units_of(seen.encoding, settings.unpenalized)
    if not names:
        raise ValueError("Every covariate is an adjustment, so there is nothing to discover.")
    rows = requirements.rows_of(seen, int(settings.unpenalized.sum()))
    usable = requirements.usable_levels(seen.sample, settings.taus, notes)
    index = pd.Index(names, name="term")

    with parallel.one_blas_thread, progress.stages(bool(spec.model.verbose)) as report:
        report("Reading every covariate")
        facts, standard = loci.facts(seen, index), standardise(seen.sample, rows.weights)
        centre, spread = location_and_spread(seen.sample.y)
        data = Regression(standard.columns, (seen.sample.y - centre) / spread, rows.weights)
        candidates = Candidates(
            data, standard.scale, standard.reach, rows, settings.taus[usable], names, unit
        )
        parts, heritability = (
            _by_chromosome(candidates, facts, report, notes)
            if spec.related
            else ([candidates], None)
        )
        log_p, z, found, threshold = _search(parts, spec.fdr, report, notes)

        report("Het-QR on the signals")
        signals = [one.signal for one in found]
        adjusted = sorted(np.flatnonzero(settings.unpenalized), key=lambda j: str(terms[j]))
        used = np.concatenate(
            [adjusted, *(np.flatnonzero(unit == s.unit) for s in signals)]
        ).astype(np.intp)
        model, sample = _model(spec, seen, used, len(adjusted))

    tested = ~np.isnan(log_p)
    if not tested.all():
        notes.append(
            f"{_text.counted((~tested).sum(), 'covariate')} could not be tested, being constant or "
            f"explained by the adjustments: {_text.listed(index[~tested])}."
        )
    labels = np.array([f"z_{tau:.10g}" for tau in settings.taus])
    scan = pd.DataFrame(z, index, labels[usable]).reindex(columns=labels)
    scan.insert(0, "p_value", np.exp(log_p))
    table = description.table(found, model, unit[used], usable, threshold, int(tested.sum()))
    wholes = {
        t: names[u] for t, u in zip(terms, unit.tolist(), strict=True) if u >= 0 and t != names[u]
    }
    inflation = loci.inflation(z, facts, spec.related, notes)
    tables = _with_places(scan, table, signals, facts)
    return Discoveries(spec.fdr, *tables, model, notes, wholes, sample, inflation, heritability)


def _by_chromosome(
    candidates: Candidates, facts: pd.DataFrame, report: Report, notes: list[str]
) -> tuple[list[Candidates], float]:
    """Each chromosome's markers, with the trait less what the other chromosomes predict."""
    placed = facts.reset_index().dropna(subset="position") if "position" in facts else facts[:0]
    if not len(placed) or placed["chromosome"].nunique() < 2:
        raise ValueError(
            "related leaves out one chromosome at a time, and so needs markers on two or more. "
            "Pass all the genotype files, or give a table's positions with --map (map=)."
        )
    in_order = placed.sort_values(
        ["position", "term"], key=lambda c: c.astype(str) if c.name == "term" else c
    )
    units = [own.index.to_numpy() for _, own in in_order.groupby("chromosome")]
    variable = np.zeros(len(facts) + 1, dtype=np.intp)
    variable[candidates.all.unit] = np.arange(len(candidates.all.unit))
    data, unexplained = candidates.data, candidates.given(()).unexplained
    markers = [variable[own] for own in units]
    background = relatives.polygenic(
        data.columns, markers, candidates.all.reach, data.y, unexplained, report
    )
    notes.append(
        "Relatives and ancestry were allowed for, leaving out one chromosome at a time. The "
        f"markers' heritability is {background.heritability:.2f}."
    )
    units.append(np.setdiff1d(np.arange(len(facts)), placed.index))
    pairs = zip(units, background.predictions, strict=True)
    return [
        candidates.within(own, data.y - rest) for own, rest in pairs if len(own)
    ], background.heritability


def _search(
    parts: list[Candidates], fdr: float, report: Report, notes: list[str]
) -> tuple[Floats, Floats, list[description.Examined], float]:
    """The scan's log p and z, the signals, and the log p that they had to reach."""
    names = parts[0].names
    z = np.full((len(names), len(parts[0].taus)), np.nan)
    scans = [_scan(part, z, report) for part in parts]
    log_p = np.fmin.reduce(scans)
    tested = int(np.count_nonzero(~np.isnan(log_p)))
    searches = [
        Search(part, fdr, scan, tested, report) for part, scan in zip(parts, scans, strict=True)
    ]
    signals = [search.run() for search in searches]
    total = sum(map(len, signals))
    for k, search in enumerate(searches):  # Signals elsewhere ease the threshold for all.
        search.elsewhere = total - len(signals[k])
        signals[k] = search.run() if search.elsewhere else signals[k]

    if diffuse := [names[unit] for search in searches for unit in search.diffuse]:
        notes.append(
            f"Associated, but not counted as signals: {_text.listed(diffuse, 10)}. "
            "Loosely correlated covariates fit about as well, so the cause cannot be placed."
        )
    if any(search.was_full for search in searches):
        notes.append(
            f"The search stopped at its limit of {searches[0].room} signals, and there are "
            "probably more. Use a smaller fdr, or search a part of the covariates at a time."
        )
    found = [
        one for pair in zip(parts, signals, strict=True) for one in description.examined(*pair)
    ]
    found.sort(key=lambda one: (round(one.signal.log_p, 5), str(names[one.signal.unit])))
    return log_p, z, found, searches[0].threshold(max(len(signals[0]), 1))


def _scan(candidates: Candidates, z: Floats, report: Report) -> Floats:
    """Each unit's log p given the adjustments. Its strongest column's z's go in `z`."""
    several = np.flatnonzero(np.bincount(candidates.all.unit[1:] + 1)[1:] > 1)
    log_p, nothing = np.full(len(z), np.nan), frozenset[int]()
    wholes = candidates.evidence(nothing, candidates.probes(several)) if len(several) else ()
    for evidence in chain(candidates.evidence(nothing), wholes):
        report("Testing every covariate")
        unit, own = evidence.probes.unit, evidence.statistics.z[:, : z.shape[1]]
        which = np.unique(unit[unit >= 0])
        log_p[which] = evidence.exact(which)
        order = np.argsort(np.nan_to_num(np.abs(own)).max(axis=1), kind="stable")
        order = order[unit[order] >= 0]
        z[unit[order]] = own[order]
    return log_p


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
