"""The findings on one trait or many, as text."""

import pandas as pd

from hetqr_r import _text
from hetqr_r._discovery.pages import signals_text
from hetqr_r._inference.result import InferenceRecord
from hetqr_r._report import analyses, summary, words
from hetqr_r._report.summary import aligned, formatted, p_value
from hetqr_r._report.table import manuscript_table
from hetqr_r._study.findings import Findings
from hetqr_r._study.traits import TraitsRecord


def of_findings(found: Findings) -> str:
    model, signals = found.model, found.discoveries
    if signals and model is signals.model:
        return signals_text.discoveries_text(signals)
    blocks = _for_a_manuscript(found.inference) if found.inference else [summary.text(model)]
    if found.tally:
        blocks.append(analyses.stability_text(found.tally))
    if signals:
        answer, *remarks = signals_text.second_opinion(signals, model)
        blocks.append(_text.lines(["A second opinion", answer]))
        blocks += [aligned(signals_text.brief_table(signals))] * bool(len(signals.signals))
        blocks.append(_text.lines(remarks))
    return "\n\n".join(block for block in [*blocks, _text.lines(found.remarks)] if block)


def _for_a_manuscript(inference: InferenceRecord) -> list[str]:
    """The table with what it takes to read it. The files have the rest."""
    model, table = inference.model, manuscript_table(inference, digits=3)
    notes = dict.fromkeys([*summary.notes(model), *inference.cautions])
    return [
        _text.lines(summary.heading(model)),
        aligned(table),
        _text.lines([table.footnote, *words.heterogeneity(inference), *notes]),
    ]


def traits_overview(traits: TraitsRecord) -> pd.DataFrame:
    counts = {name: len(b.signals) for name, b in traits.briefs.items() if b.signals is not None}
    table = traits.table.drop(columns="error").rename_axis(None)
    shown = formatted(table.assign(signals=pd.Series(counts, dtype="Int64")) if counts else table)
    tests = table.filter(like="_value").map(p_value, na_action="ignore").fillna("")
    return shown.assign(**{str(name): column for name, column in tests.items()})


def of_traits(traits: TraitsRecord) -> str:
    failures = [f"{trait} failed: {reason}" for trait, reason in traits.failures.items()]
    failures += [f"{trait}: {r}" for trait, brief in traits.briefs.items() for r in brief.remarks]
    return "\n\n".join([aligned(traits_overview(traits)), *map(_text.printable, failures)])
