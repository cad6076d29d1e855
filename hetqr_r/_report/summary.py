"""A fitted model in words and in a table like the paper's Table 7."""

from html import escape
from typing import Any

import numpy as np
import pandas as pd

from hetqr_r import _text
from hetqr_r._design import Name
from hetqr_r._fitting.linear import Linear
from hetqr_r._fitting.record import INTERCEPT, Record
from hetqr_r._penalised.blanks import NOT_REACHED

RULES = {
    "cv": "cross-validation",
    "cv1se": "cross-validation with the one-standard-error rule",
    "validation": "the validation set",
    "aic": "AIC",
    "bic": "BIC",
}
CURVE = "curve"
WORDY = ("effect", "place", "test", "verdict")  # columns of words, set flush left
_MOST_NAMED = 60


def number(value: float, digits: int = 3) -> str:
    """A few significant digits, and blank for an exact zero."""
    if value == 0 or np.isnan(value):
        return ""
    return (
        f"{value:.0f}"
        if 10 ** (digits - 1) <= abs(value) < 10 ** max(7, digits)
        else f"{value:#.{digits}g}"
    )


def p_value(p: float) -> str:
    return f"{p:.2g}" if p > 1e-300 else "<1e-300"


def formatted(table: pd.DataFrame, digits: int = 3) -> pd.DataFrame:
    """A table as text: words, counts and levels exactly, the rest rounded, gaps blank."""

    def cell(value: Any, exact: bool) -> str:
        if pd.isna(value):
            return ""
        if isinstance(value, str):
            return value
        return f"{value:.10g}" if exact else number(value, digits) or "0"

    return pd.DataFrame(
        {
            name: [cell(value, name == "tau" or column.dtype.kind in "iu") for value in column]
            for name, column in table.items()
        },
        table.index,
    )


def level_label(tau: float) -> str:
    return f"τ={tau:.10g}"


def selected_table(record: Record) -> pd.DataFrame:
    """The intercepts and the selected covariates, as text."""
    rows, values = record.encoding.shown(record.needed), record.parameters()
    cells = [[NOT_REACHED if np.isnan(v) else number(v) or "0" for v in values[0]]]
    for name, covariates in rows.items():
        slopes = values[np.add(covariates, 1)]
        texts = map(number, slopes[0])
        if name in record.encoding.curves:
            texts = map(str, np.where(slopes.any(axis=0), CURVE, ""))
        cells.append(np.where(np.isnan(slopes).any(axis=0), NOT_REACHED, [*texts]).tolist())
    names = [INTERCEPT, *map(str, rows)]
    table = pd.DataFrame(cells, index=names, columns=[*map(level_label, record.all_taus)])
    if folds := len(record.fold_supports):
        counts = (
            "" if j in record.unpenalized else f"{record.folds_selecting(j)}/{folds}"
            for j, *_ in rows.values()
        )
        table["folds"] = ["", *counts]
    return table


def legend(record: Record) -> list[str]:
    """How to read `selected_table`."""
    rows = record.encoding.shown(np.setdiff1d(record.used, record.unpenalized))
    chosen = [covariates[0] for covariates in rows.values()]
    lines = ["A blank is a slope of exactly zero."] * (not record.slopes[record.used].all())
    if not record.encoding.curves.keys().isdisjoint(record.encoding.shown(record.used)):
        lines.append("curve: it is in at that level. plots.effect draws it.")
    if (folds := len(record.fold_supports)) and len(chosen):
        firm = sum(record.is_firm(j) for j in chosen)
        lines.append(
            f"folds: how many of the {folds} cross-validation fits selected the covariate too. "
            f"Four fifths or more did for {firm} of the {len(chosen)} covariates"
            + (
                "."
                if firm == len(chosen)
                else "; the others may come and go with the rows or the seed."
            )
        )
    return lines + footnote(record)


def footnote(record: Record) -> list[str]:
    return [*blanks(record), *(record.description.footnote() if record.description else ())]


def blanks(model: Linear) -> list[str]:
    """Why some quantiles are not given."""
    sentences, by_level = [], dict[float, dict[Name, None]]()
    for one in model.blanks.relations:
        terms = dict.fromkeys(model.encoding.terms[j] for j in one.covariates)
        by_level.setdefault(one.tau, {}).update(terms)
    for tau, terms in sorted(by_level.items()):
        sentences.append(
            f"τ = {tau:g} was not reached by the rows that {_text.listed(terms)} sets apart. Their "
            "quantiles, and the coefficients that depend on them, are not given."
        )
    if levels := ", ".join(f"{tau:g}" for tau in model.blanks.levels):
        sentences.append(f"τ = {levels} was not reached by the data, and was not fitted.")
    return sentences


def heading(record: Record) -> list[str]:
    name = record.spec.method.name
    subject = f"{name} of {record.target}" if record.target else name
    covariates = record.encoding.covariates
    offered = _text.counted(len(covariates(record.encoding.terms)), "covariate")
    lines = [f"{subject}: {record.rows:,} rows, {offered}"]
    lines += record.description.heading() if record.description else []
    if record.tuned_by or record.lam.any():
        how = f"chosen by {RULES[record.tuned_by]}" if record.tuned_by else "fixed"
        lines.append(
            f"λ = {', '.join(f'{lam:.4g}' for lam in record.lam)}, {how}; pilot: {record.pilot}"
        )
    slopes = np.count_nonzero(np.nan_to_num(record.parameters()[1:]))
    lines.append(
        f"{_text.counted(len(covariates(record.selected)), 'covariate')} selected, with "
        f"{_text.counted(slopes, 'nonzero slope')}"
    )
    return lines


def notes(record: Record) -> list[str]:
    terms, lines = record.encoding.terms, list(record.notes)
    if record.unpenalized:
        lines.append(f"Not penalised: {_names([*record.encoding.shown(record.unpenalized)])}.")
    if record.constant:
        lines.append(f"Constant, so given zero: {_names([terms[j] for j in record.constant])}.")
    if record.absorbed:
        lines.append(
            "The unpenalised covariates absorb these, so their effects cannot be estimated: "
            f"{_names([terms[j] for j in record.absorbed])}."
        )
    copies: dict[tuple[int, str], list[Name]] = {}
    for twin, first in sorted(record.twins.items()):
        copies.setdefault((first, record.likeness(twin)), []).append(terms[twin])
    unselected: dict[str, list[str]] = {"identical": [], "opposite": []}
    for (first, kind), twins in sorted(copies.items()):
        if record.slopes[first].any():
            lines.append(f"{terms[first]} also stands for its {kind} columns: {_names(twins)}.")
        else:
            sign = "=" if kind == "identical" else "to"
            unselected[kind] += [f"{twin} ({sign} {terms[first]})" for twin in twins]
    for kind, pairs in unselected.items():
        if len(pairs) > _MOST_NAMED:
            lines.append(
                f"{len(pairs):,} columns are {kind} to a covariate that was not selected. "
                "They are named in dropped_ (dropped.csv)."
            )
        elif pairs:
            lines.append(
                f"{kind.title()} to a covariate that was not selected: {', '.join(pairs)}."
            )
    return lines


def text(record: Record) -> str:
    blocks = (
        _text.lines(heading(record)),
        aligned(selected_table(record)),
        _text.lines([*legend(record), *notes(record)]),
    )
    return "\n\n".join(block for block in blocks if block)


def html(record: Record) -> str:
    def paragraph(lines: list[str]) -> str:
        return f"<p>{'<br>'.join(map(escape, lines))}</p>"

    with pd.option_context("display.max_colwidth", None):
        table = selected_table(record).to_html(border=0)
    below = paragraph([*legend(record), *notes(record)])
    return f"<div>{paragraph(heading(record))}{table}{below}</div>"


def aligned(table: pd.DataFrame) -> str:
    """A table of text in full: pandas would cut long names short."""
    rows = [["", *map(_text.printable, table.columns)]]
    rows += [[*map(_text.printable, row)] for row in table.itertuples(name=None)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    pads = [str.ljust, *(str.ljust if name in WORDY else str.rjust for name in table.columns)]
    lines = (
        "  ".join(pad(c, w) for pad, c, w in zip(pads, row, widths, strict=True)) for row in rows
    )
    return "\n".join(line.rstrip() for line in lines)


def _names(names: list[Name]) -> str:
    more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(map(str, names[:_MOST_NAMED])) + more
