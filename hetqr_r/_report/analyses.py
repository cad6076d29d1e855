"""The results of the analyses, as tables of text."""

from collections.abc import Iterable
from html import escape

import pandas as pd

from hetqr_r import _text
from hetqr_r._inference.result import InferenceRecord
from hetqr_r._report import words
from hetqr_r._report.summary import aligned, formatted, level_label, number
from hetqr_r._resampling.comparison import ComparisonRecord
from hetqr_r._resampling.tally import Tally

Titled = tuple[str, pd.DataFrame]

_RUNNERS_UP, _TERMS_COMPARED = 20, 15


def html(tables: Iterable[Titled], notes: Iterable[str] = ()) -> str:
    parts = [f"<p>{escape(title)}</p>{table.to_html(border=0)}" for title, table in tables]
    return "".join([*parts, *(f"<p>{escape(note)}</p>" for note in notes)])


def intervals_table(inference: InferenceRecord) -> Titled:
    level = _text.percent(inference.confidence)
    title = f"Unpenalised refit with {level} intervals ({inference.method})"
    return title, formatted(inference.plain_slopes.set_index("term").rename_axis(None))


def curves_table(inference: InferenceRecord) -> Titled:
    return "Is the curve flat at this τ?", formatted(
        inference.curves.set_index("term").rename_axis(None)
    )


def equal_slopes_table(inference: InferenceRecord) -> Titled:
    tests = inference.heterogeneity
    tests = pd.concat([tests, inference.joint]) if len(tests) > 1 else tests.copy()
    tests.insert(2, "F", tests["statistic"] / tests["df"])
    return "Is the slope equal at all τ?", formatted(tests.rename_axis(None))


def zeros_table(inference: InferenceRecord) -> Titled:
    table = inference.zeros.set_index("term").rename_axis(None)
    return "Do the data support the fit's zeros?", formatted(table)


def inference_tables(inference: InferenceRecord) -> list[Titled]:
    tables = (
        f(inference) for f in (intervals_table, curves_table, equal_slopes_table, zeros_table)
    )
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
