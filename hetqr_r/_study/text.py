"""The findings on one trait or many, as text."""

import pandas as pd

from hetqr_r import _text
from hetqr_r._discovery.pages import signals_text
from hetqr_r._report import analyses, summary
from hetqr_r._report.summary import aligned, formatted, p_value
from hetqr_r._study.findings import Findings
from hetqr_r._study.traits import TraitsRecord


def of_findings(found: Findings) -> str:
    model, signals = found.model, found.discoveries
    if signals and model is signals.model:
        return signals_text.discoveries_text(signals)
    blocks = [summary.text(model)]
    if found.inference:
        blocks.append(analyses.inference_text(found.inference))
    if found.tally:
        blocks.append(analyses.stability_text(found.tally))
    if signals:
        answer, *remarks = signals_text.second_opinion(signals, model)
        blocks.append(_text.lines(["A second opinion", answer]))
        blocks += [aligned(signals_text.brief_table(signals))] * bool(len(signals.signals))
        blocks.append(_text.lines(remarks))
    return "\n\n".join(block for block in [*blocks, _text.lines(found.remarks)] if block)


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
