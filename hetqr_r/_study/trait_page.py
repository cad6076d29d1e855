"""The report of one trait: its signals, its fit, and what was learnt of them."""

from collections.abc import Sequence
from functools import partial

from hetqr_r._discovery.found import DiscoveryRecord
from hetqr_r._discovery.pages import signals_page, signals_text
from hetqr_r._report import curves, sections, summary, words
from hetqr_r._report.page import Page, Picture, Section
from hetqr_r._study.findings import Findings


def page(found: Findings, notes: Sequence[str]) -> Page:
    model, signals = found.model, found.discoveries
    if signals and model is signals.model:
        return _signals_page(signals, notes)
    if not model.spec.method.penalised:
        return _plain_page(found, notes)
    lead, parts = words.selection(model), [sections.selected(model)]
    lead += _on_the_rows(found)
    if found.inference:
        lead += words.heterogeneity(found.inference)
        parts += sections.estimates_and_tests(found.inference)
    if found.tally:
        lead += words.stability(found.tally)
        parts.append(sections.stability(found.tally))
    parts += [*sections.held_out(model, found.accuracy), sections.tuning(model)]
    if signals:
        parts += signals_page.second_opinion(signals, model)
    remarks = sections.left_out(model, [*dict.fromkeys(notes), *found.remarks])
    title = f"{model.spec.method.name} of {model.target}"
    return Page(title, [Section("What was found", lead), *parts, remarks], sections.facts(model))


def _on_the_rows(found: Findings) -> list[str]:
    """What was not seen, or not reached, must be read before the results."""
    if not found.model.description:
        return []
    counts = [f"There are {line}." for line in found.model.description.heading()]
    return [*counts, *summary.footnote(found.model)]


def _signals_page(signals: DiscoveryRecord, notes: Sequence[str]) -> Page:
    model, lead = signals.model, signals_page.answer(signals)
    remarks = dict.fromkeys([*notes, *signals_text.notes(signals, model)])
    parts = [
        Section("What was found", lead),
        *signals_page.signal_sections(signals),
        *signals_page.scan_sections(signals),
        sections.left_out(model, [remark for remark in remarks if remark not in lead]),
    ]
    return Page(f"What matters for {model.target}", parts, sections.facts(model))


def _plain_page(found: Findings, notes: Sequence[str]) -> Page:
    """Of quantile regression without a penalty, which selects and tunes nothing."""
    model, inference = found.model, found.inference
    lead = [
        words.plain_fit(model),
        *_on_the_rows(found),
        *(words.heterogeneity(inference) if inference else ()),
    ]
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
    if found.discoveries:
        parts += signals_page.second_opinion(found.discoveries, model)
    remarks = [*notes, *found.remarks]
    title = f"Quantile regression of {model.target}"
    return Page(title, [*parts, sections.left_out(model, remarks)], sections.facts(model))
