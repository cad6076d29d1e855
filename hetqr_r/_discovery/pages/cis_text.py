"""A cis study as text."""

import pandas as pd

from hetqr_r import _text
from hetqr_r._discovery.cis.study import StudyRecord
from hetqr_r._report.summary import aligned, p_value


def findings(study: StudyRecord) -> list[str]:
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


def text(study: StudyRecord) -> str:
    top = study.table[study.table["q_value"] <= study.fdr].nsmallest(10, "p_value")
    table = top[["lead", "distance", "q_value", "signals", "effect"]].rename_axis(None)
    tables = [table.assign(q_value=table["q_value"].map(p_value)).astype(str)]
    if study.groups is not None:
        tables.append(top_groups(study, 10))
    shown = [aligned(table) for table in tables if len(table)]
    return "\n\n".join([_text.lines(findings(study)), *shown])
