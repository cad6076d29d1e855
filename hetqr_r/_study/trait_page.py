"""The report of one trait: its signals, its fit, and what was learnt of them."""

from collections.abc import Sequence
from functools import partial

from hetqr_r._discovery.found import DiscoveryRecord
from hetqr_r._discovery.pages import signals_page, signals_text
from hetqr_r._fitting.record import Record
from hetqr_r._report import curves, heatmaps, sections, summary, words
from hetqr_r._report.page import Page, Picture, Section
from hetqr_r._study.findings import Findings


def page(found: Findings, notes: Sequence[str]) -> Page:
    model, signals = found.model, found.discoveries
    if not model.spec.method.penalised:
        return _plain_page(found, notes)
    fit = None if signals and model is signals.model else model
    lead = [
        *found.remarks,
        *(signals_page.answer(signals, fit) if signals else words.selection(model)),
    ]
    parts = (
        [*signals_page.signal_sections(signals), *signals_page.scan_sections(signals)]
        if signals
        else []
    )
    if fit:
        parts += [_selected(fit, signals), *sections.held_out(model, found.accuracy)]
    if found.inference:
        lead += [] if signals else words.heterogeneity(found.inference)
        parts += sections.estimates_and_tests(found.inference)
    if found.tally:
        lead += [] if signals else words.stability(found.tally)
        parts.append(sections.stability(found.tally))
    if fit:
        parts.append(sections.tuning(fit))
    remarks = [*notes, *(signals_text.notes(signals, model) if signals else ())]
    remarks = [remark for remark in dict.fromkeys(remarks) if remark not in lead]
    parts = [Section("What was found", lead), *parts, sections.left_out(model, remarks)]
    title = f"{model.spec.method.name} of" if fit and not signals else "What matters for"
    return Page(f"{title} {model.target}", parts, sections.facts(model))


def _plain_page(found: Findings, notes: Sequence[str]) -> Page:
    """Of quantile regression without a penalty, which selects and tunes nothing."""
    model, inference = found.model, found.inference
    lead = [words.plain_fit(model), *(words.heterogeneity(inference) if inference else ())]
    text = "Each slope is the change in that quantile of the trait for one unit of the covariate."
    parts = [Section("What was fitted", lead)]
    if inference:
        parts += sections.estimates_and_tests(inference)
    else:
        picture = Picture(partial(curves.slopes, model), "The slopes across levels.")
        more = "Intervals and tests were not asked for (infer)."
        parts.append(
            Section("Coefficients", [text, more], [summary.selected_table(model)], [picture])
        )
    parts += [
        *sections.held_out(model, found.accuracy),
        *([sections.stability(found.tally)] if found.tally else []),
    ]
    remarks = [*notes, *found.remarks]
    if found.discoveries:
        remarks.append(
            "signals.csv is from a separate search of the covariates, and not from this fit."
        )
    title = f"Quantile regression of {model.target}"
    return Page(title, [*parts, sections.left_out(model, remarks)], sections.facts(model))


def _selected(fit: Record, found: DiscoveryRecord | None) -> Section:
    text = [
        "Each slope is the change in that quantile of the trait for one unit of the covariate. "
        "Blank is exactly zero."
    ]
    if found:
        if fit.tuned_by in ("cv", "cv1se"):
            text.insert(0, "This fit is tuned to predict, and its list can change with the seed.")
        text = [" ".join(text), *signals_text.missed(found, fit)]
    picture = Picture(partial(heatmaps.coefficients, [fit]), heatmaps.CAPTION)
    return Section("Selected covariates", text, [signals_text.marked_table(fit, found)], [picture])
