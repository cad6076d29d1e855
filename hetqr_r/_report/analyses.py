"""The results of the analyses, as tables of text."""

from collections.abc import Iterable
from html import escape

import pandas as pd

from hetqr_r import _text
from hetqr_r._analysis.cis.study import StudyRecord
from hetqr_r._analysis.comparison import ComparisonRecord
from hetqr_r._analysis.inference.result import InferenceRecord
from hetqr_r._analysis.tally import Tally
from hetqr_r._analysis.traits import TraitsRecord
from hetqr_r._report import words
from hetqr_r._report.summary import aligned, formatted, level_label, number, p_value

Titled = tuple[str, pd.DataFrame]

_RUNNERS_UP, _TERMS_COMPARED = 20, 15


def html(tables: Iterable[Titled], notes: Iterable[str] = ()) -> str:
    parts = [f"<p>{escape(title)}</p>{table.to_html(border=0)}" for title, table in tables]
    return "".join([*parts, *(f"<p>{escape(note)}</p>" for note in notes)])


def intervals_table(inference: InferenceRecord) -> Titled:
    title = f"Unpenalised refit with {100 * inference.level:g}% intervals ({inference.method})"
    return title, formatted(inference.table.set_index("term").rename_axis(None))


def equal_slopes_table(inference: InferenceRecord) -> Titled:
    tests = inference.heterogeneity
    tests = pd.concat([tests, inference.joint]) if len(tests) > 1 else tests.copy()
    tests.insert(2, "F", tests["statistic"] / tests["df"])
    return "Is the slope equal at all τ?", formatted(tests.rename_axis(None))


def zeros_table(inference: InferenceRecord) -> Titled:
    table = inference.zeros.set_index("term").rename_axis(None)
    return "Do the data support the fit's zeros?", formatted(table)


def inference_tables(inference: InferenceRecord) -> list[Titled]:
    tables = intervals_table(inference), equal_slopes_table(inference), zeros_table(inference)
    return [(title, table) for title, table in tables if len(table)]


def inference_notes(inference: InferenceRecord) -> list[str]:
    return [*words.verdicts(inference), *inference.notes]


def inference_text(inference: InferenceRecord) -> str:
    blocks = [f"{title}\n{aligned(table)}" for title, table in inference_tables(inference)]
    return "\n\n".join([*blocks, _text.lines(inference_notes(inference))])


def stability_table(tally: Tally) -> Titled:
    title = (
        f"{_text.counted(len(tally.stable), 'covariate')} selected at some τ in at least "
        f"{tally.spec.threshold:.0%} of {tally.spec.n_subsamples} subsamples"
    )
    ranked = tally.ranked(max(_RUNNERS_UP, len(tally.stable))).rename_axis(index=None, columns=None)
    return title, ranked.map("{:.0%}".format).rename(columns=level_label)


def stability_text(tally: Tally) -> str:
    title, table = stability_table(tally)
    return f"{title}\n\n{aligned(table)}"


def comparison_overview(comparison: ComparisonRecord) -> pd.DataFrame:
    table = comparison.table.loc[list(comparison.models)].drop(columns="note")
    return formatted(table.rename_axis(None), digits=4)


def comparison_slopes(table: pd.DataFrame) -> pd.DataFrame:
    text = table.map(number).reset_index("tau").rename_axis(None)
    text["tau"] = text["tau"].map("{:g}".format)
    return text.set_axis(text.index.where(~text.index.duplicated(), ""))


def comparison_text(comparison: ComparisonRecord) -> str:
    slopes = comparison.coefficients
    chosen_by = (slopes != 0).groupby(level="term", sort=False).any().sum(axis=1)
    leading = chosen_by.sort_values(ascending=False, kind="stable").index[:_TERMS_COMPARED]
    blocks = [
        aligned(comparison_overview(comparison)),
        f"Slopes of {len(leading)} of the {len(chosen_by):,} selected covariates, blank for "
        "zero\n" + aligned(comparison_slopes(slopes.loc[leading])),
        _text.lines(f"{name}: {note}" for name, note in comparison.table["note"].items() if note),
    ]
    return "\n\n".join(block for block in blocks if block)


def traits_overview(traits: TraitsRecord) -> pd.DataFrame:
    counts = {name: len(b.signals) for name, b in traits.briefs.items() if b.signals is not None}
    table = traits.table.drop(columns="error").rename_axis(None)
    shown = formatted(table.assign(signals=pd.Series(counts, dtype="Int64")) if counts else table)
    tests = table.filter(like="_value").map(p_value, na_action="ignore").fillna("")
    return shown.assign(**{str(name): column for name, column in tests.items()})


def traits_text(traits: TraitsRecord) -> str:
    failures = [f"{trait} failed: {reason}" for trait, reason in traits.failures.items()]
    failures += [f"{trait}: {r}" for trait, brief in traits.briefs.items() for r in brief.remarks]
    return "\n\n".join([aligned(traits_overview(traits)), *map(_text.printable, failures)])


def cis_findings(study: StudyRecord) -> list[str]:
    table = study.table
    passing, linear = table["q_value"] <= study.fdr, table["q_linear"] <= study.fdr
    lines = [
        f"{passing.sum():,} of {_text.counted(table['p_value'].count(), 'trait')} tested have an "
        f"effect of a variant within {study.reach:,} bases, at a false discovery rate of "
        f"{100 * study.fdr:g}%. They have "
        f"{_text.counted(table['signals'][passing].sum(), 'signal')}.",
        f"A linear scan would have missed {(passing & ~linear).sum():,} of them, and found "
        f"{_text.counted((linear & ~passing).sum(), 'other')}.",
    ]
    if study.groups is not None:
        q_values = study.groups["q_value"]
        lines.append(
            f"{(q_values <= study.fdr).sum():,} of {_text.counted(q_values.count(), 'group')} "
            "tested have an effect on some trait, at the same rate."
        )
    reasons = table["error"][table["error"] != ""]
    for reason, names in reasons.groupby(reasons).groups.items():
        fate = "not tested" if table["p_value"][names].isna().all() else "not finished"
        count = _text.counted(len(names), "trait")
        lines.append(f"{count} {fate} ({_text.listed(names)}): {reason}")
    return lines


def top_groups(study: StudyRecord, most: int) -> pd.DataFrame:
    assert study.groups is not None
    top = study.groups[study.groups["q_value"] <= study.fdr].nsmallest(most, "p_value")
    table = top[["traits", "trait", "lead"]].assign(q_value=top["q_value"].map(p_value))
    return table.astype(str).rename_axis(None)


def cis_text(study: StudyRecord) -> str:
    top = study.table[study.table["q_value"] <= study.fdr].nsmallest(10, "p_value")
    table = top[["lead", "distance", "q_value", "signals", "effect"]].rename_axis(None)
    tables = [table.assign(q_value=table["q_value"].map(p_value)).astype(str)]
    if study.groups is not None:
        tables.append(top_groups(study, 10))
    shown = [aligned(table) for table in tables if len(table)]
    return "\n\n".join([_text.lines(cis_findings(study)), *shown])
