"""The report of many traits."""

from collections.abc import Sequence
from functools import partial

from hetqr_r import _text
from hetqr_r._discovery.pages import signals_text
from hetqr_r._report import heatmaps, summary, words
from hetqr_r._report.page import Page, Picture, Section
from hetqr_r._study.text import traits_overview
from hetqr_r._study.traits import TraitsRecord

_TRAITS_SHOWN, _TRAITS_DRAWN = 200, 6


def page(traits: TraitsRecord, notes: Sequence[str], with_fits: bool) -> Page:
    total, sought = len(traits.table), traits.signals() is not None
    found = {
        name: brief
        for name, brief in traits.briefs.items()
        if (
            len(brief.model.used) > len(brief.model.unpenalized)
            if brief.signals is None
            else len(brief.signals)
        )
    }
    what = "Signals were found" if sought else "Covariates were selected"
    lead = [f"{len(traits.briefs):,} of {_text.counted(total, 'trait')} were fitted."]
    lead.append(f"{what} for {words.enumeration(found) or 'none of them'}.")
    if sought:
        lead.append("The signals' error rate is each trait's own. q_value is over the traits.")
    lead += [f"{name} failed: {reason}" for name, reason in traits.failures.items()]
    lead += [
        f"{name}: {remark}" for name, brief in traits.briefs.items() for remark in brief.remarks
    ]
    if len(found) > _TRAITS_SHOWN:
        lead.append(f"The first {_TRAITS_SHOWN} are shown below; the CSV files have them all.")
    sections = [Section("What was found", lead, [traits_overview(traits)])]
    for name, brief in list(found.items())[:_TRAITS_SHOWN]:
        record = brief.model
        if with_fits:
            drawn = [Picture(partial(heatmaps.of_fits, [record]), heatmaps.CAPTION)] * (
                len(found) <= _TRAITS_DRAWN
            )
            text = [*words.selection(record), " ".join(summary.notes(record))]
            title = name if brief.signals is None else f"{name}: the {record.spec.method.name} fit"
            sections.append(
                Section(title, text, [summary.selected_table(record)], drawn, "The slopes")
            )
        if brief.signals is not None:
            sections.append(
                Section(
                    name,
                    [],
                    [signals_text.signals_table(brief.signals, None if with_fits else record)],
                )
            )
    pointer = "Each trait's own files, under traits/, have the rest."
    sections.append(Section("What was left out", [*notes, pointer]))
    versions = next((model.versions for model in traits.models.values()), {})
    return Page(f"Quantile regression of {total:,} traits", sections, versions)
