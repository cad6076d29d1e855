"""From observations to the scan, the signals, their proxies, and Het-QR on those signals."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from hetqr_r import _text
from hetqr_r._analysis.discovery import effects, tails
from hetqr_r._analysis.discovery.candidates import Candidates, Evidence, units_of
from hetqr_r._analysis.discovery.found import Discoveries, DiscoverySpec
from hetqr_r._analysis.discovery.ranktest import Rows
from hetqr_r._analysis.discovery.search import Search, Signal
from hetqr_r._analysis.refit import narrowed
from hetqr_r._data.rows import Observations, with_weight_kind
from hetqr_r._fitting import fit
from hetqr_r._fitting.record import Record
from hetqr_r._lp.problem import Regression
from hetqr_r._method import design
from hetqr_r._method.inputs import Sample
from hetqr_r._method.standardising import standardise
from hetqr_r._runtime import parallel, progress
from hetqr_r._types import Floats, Indices, Mask

_FEWEST_ROWS, _FEWEST_GROUPS, _FEWEST_BEYOND = 20, 10, 3


def discover(spec: DiscoverySpec, seen: Observations) -> Discoveries:
    seen = with_weight_kind(seen, spec.weight_kind)
    settings = spec.model.settings(seen.encoding)
    adjust, notes = settings.unpenalized, list(seen.notes)
    names, unit = units_of(seen.encoding, adjust)
    if not names:
        raise ValueError("Every covariate is an adjustment, so there is nothing to discover.")
    rows = _rows(seen, int(adjust.sum()))
    usable = _usable_levels(seen.sample, settings.taus, notes)

    with parallel.one_blas_thread, progress.stages(bool(spec.model.verbose)) as report:
        report("Testing every covariate")
        standard = standardise(seen.sample, rows.weights)
        centre, spread = design.location_and_spread(seen.sample.y)
        data = Regression(standard.columns, (seen.sample.y - centre) / spread, rows.weights)
        candidates = Candidates(
            data, standard.scale, standard.reach, rows, settings.taus[usable], names, unit
        )
        log_p, z = _scan(candidates)
        search = Search(candidates, spec.fdr, log_p, report)
        signals = search.run()
        report("Het-QR on the signals")
        by_name = sorted(np.flatnonzero(adjust), key=lambda j: str(seen.encoding.terms[j]))
        terms = np.concatenate([by_name, *(np.flatnonzero(unit == s.unit) for s in signals)])
        model, sample = _model(spec, seen, terms.astype(np.intp), len(by_name))
        table = _signals(candidates, search, signals, model, unit[terms.astype(np.intp)], usable)

    if len(untested := np.flatnonzero(np.isnan(log_p))):
        notes.append(
            f"{_text.counted(len(untested), 'covariate')} could not be tested, being constant or "
            f"explained by the adjustments: {_text.listed([names[u] for u in untested])}."
        )
    if search.diffuse:
        diffuse = _text.listed([names[u] for u in search.diffuse], 10)
        notes.append(
            f"Associated, but not counted as signals: {diffuse}. "
            "Loosely correlated covariates fit about as well, so the cause cannot be placed."
        )
    if search.was_full:
        notes.append(
            f"The search stopped at its limit of {search.room} signals, and there are probably "
            "more. Use a smaller fdr, adjust for what they share, or take part of the covariates."
        )
    labels = [f"z_{tau:.10g}" for tau in settings.taus]
    scan = pd.DataFrame(z, pd.Index(names, name="term"), np.array(labels)[usable]).reindex(
        columns=labels
    )
    scan.insert(0, "p_value", np.exp(log_p))
    proxies = pd.DataFrame(
        [
            (names[s.unit], names[u], w)
            for s in signals
            for u, w in zip(s.proxies, s.weights, strict=True)
        ],
        columns=["signal", "term", "weight"],
    )
    wholes = {
        t: names[u]
        for t, u in zip(seen.encoding.terms, unit, strict=True)
        if u >= 0 and t != names[u]
    }
    return Discoveries(spec.fdr, scan, table, proxies, model, notes, wholes, sample)


def _rows(seen: Observations, adjustments: int) -> Rows:
    sample, ones = seen.sample, np.ones(len(seen.sample.rows))
    weights, groups = sample.weights / sample.weights.mean(), None
    if (spare := len(ones) - adjustments) < _FEWEST_ROWS:
        raise ValueError(
            f"There are too few rows for a p-value: {spare} beyond the adjustments, where "
            f"{_FEWEST_ROWS} are needed. Use more rows, or fewer adjustments."
        )
    if seen.groups is not None:
        labels, groups = np.unique(seen.groups[sample.rows], return_inverse=True)
        if len(labels) < _FEWEST_GROUPS:
            raise ValueError(
                f"There are too few groups for a p-value: {len(labels)}, where {_FEWEST_GROUPS} "
                "are needed. Adjust for them as categories instead."
            )
    if sample.has_frequencies and groups is None:
        return Rows(weights, ones, sample.weights, None)
    return Rows(weights, weights, ones, groups)


def _usable_levels(sample: Sample, taus: Floats, notes: list[str]) -> Mask:
    y, weights, usable = sample.y, sample.weights, np.ones(len(taus), dtype=bool)
    reasons = []
    for m, tau in enumerate(taus):
        value = np.quantile(y, tau, weights=weights, method="inverted_cdf")
        tied = np.average(y == value, weights=weights)
        if sample.count * min(tau, 1 - tau) < _FEWEST_BEYOND:
            reason = f"too few rows lie beyond it (fewer than {_FEWEST_BEYOND})"
        elif tied > 0.5 or value in (y.min(), y.max()):
            reason = f"the trait is too tied there ({tied:.0%} of it is {value:g})"
        else:
            continue
        usable[m] = False
        reasons.append(f"τ = {tau:g} cannot be tested: {reason}.")
    if not usable.any():
        raise ValueError(f"{' '.join(reasons)} Choose other taus, or a trait with more values.")
    notes += reasons
    return usable


def _scan(candidates: Candidates) -> tuple[Floats, Floats]:
    """Each unit's log p given the adjustments, and its z at each level: its strongest column's."""
    test, units = candidates.given(()), len(candidates.names)
    several = np.flatnonzero(np.bincount(candidates.all.unit[1:] + 1)[1:] > 1)
    log_p, z = np.full(units, np.nan), np.full((units, len(test.taus)), np.nan)
    for probes, which in (
        (candidates.all, np.arange(units)),
        (candidates.probes(several), several),
    ):
        if len(which):
            evidence = Evidence.of(test, probes, units)
            log_p[which] = evidence.exact(which)
            own = evidence.statistics.z[:, : len(test.taus)]
            order = np.argsort(np.nan_to_num(np.abs(own)).max(axis=1), kind="stable")
            order = order[probes.unit[order] >= 0]
            z[probes.unit[order]] = own[order]
    return log_p, z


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


def _signals(
    candidates: Candidates,
    search: Search,
    signals: list[Signal],
    model: Record,
    unit: Indices,
    usable: Mask,
) -> pd.DataFrame:
    """`unit` is that of each of the model's terms."""
    units = frozenset(signal.unit for signal in signals)
    full, y = candidates.unrounded([signal.unit for signal in signals])
    variables = candidates.variables(units)
    share = candidates.rows.weights / candidates.data.n
    plain = ((y - full.residual) * share) @ full.fitted.T @ full.inverse
    plain, columns = (
        plain[:, len(full.fitted) - len(variables) :],
        candidates.data.columns[variables],
    )
    equal, shifts = np.empty(len(signals)), np.empty(len(signals), dtype=bool)
    for k, signal in enumerate(signals):
        others, own = (
            candidates.given(units - {signal.unit}),
            candidates.all.unit[variables] == signal.unit,
        )
        tests = [
            effects.equal_slopes(others, full, x, b)
            for x, b in zip(columns[own], plain.T[own], strict=True)
        ]
        equal[k] = np.fmin.reduce(tests) * len(tests)
        probes = candidates.probes(np.array([signal.unit]))
        log_p = Evidence.of(others, probes, len(candidates.names)).contrasts(
            np.arange(len(probes.unit))
        )
        shift = tails.cauchy(log_p[:, [-2 if len(full.taus) > 1 else 0]], 0 * probes.unit, 1)[0]
        shifts[k] = shift <= search.threshold(len(signals))
    # One that its shift alone would not have shown was picked for differing, out of all tested.
    corrected = np.where(shifts, effects.holm(equal), np.minimum(equal * search.tested, 1))

    lines: list[list[Any]] = []
    for signal, p, is_shift in zip(signals, corrected, shifts, strict=True):
        sparse, differs = model.slopes[unit == signal.unit], bool(p <= effects.LEVEL)
        if len(sparse) == 1:
            own = plain.T[candidates.all.unit[variables] == signal.unit][0]
            effect = effects.in_words(own, sparse[0][usable], differs, is_shift)
        else:
            effect = f"changes the trait{', and not alike at all levels' if differs else ''}"
        slopes = sparse[0] if len(sparse) == 1 else np.full(len(usable), np.nan)
        lines.append([np.exp(signal.log_p), effect, differs, p, len(signal.proxies), *slopes])
    header = [
        "p_value",
        "effect",
        "differs",
        "p_differs",
        "proxies",
        *(f"slope_{tau:.10g}" for tau in model.taus),
    ]
    index = pd.Index([candidates.names[signal.unit] for signal in signals], name="term")
    return pd.DataFrame(lines, index, header).astype(
        {"p_value": float, "differs": bool, "p_differs": float}
    )
