"""The table of a manuscript: terms down, levels across."""

import re
import unicodedata
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hetqr_r import _text
from hetqr_r._inference.result import InferenceRecord
from hetqr_r._report.summary import number, p_value
from hetqr_r._store import output

EQUAL_SLOPES = "p, equal slopes"

# What could start markup. An underscore inside a word cannot.
_MARKDOWN = re.compile(r"[\\`*<>|$~&^@]|(?<![^\W_])_|_(?![^\W_])|\](?=[(\[{])")
_GREEK = {
    letter: name.lower() if letter.islower() else name.title()
    for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"
    for name in [unicodedata.name(letter).split()[-1].replace("LAMDA", "LAMBDA")]
}
_SIGNS = {"∞": "infty", "≥": "geq", "≤": "leq", "≠": "neq", "≈": "approx", "→": "rightarrow"}
_MATHEMATICS = {sign: f"\\{name}" for sign, name in (_GREEK | _SIGNS).items()} | {"−": "-"}
_BEYOND_PDFLATEX = re.compile("[^\0-\u017f–—‘’“”…€]")
_LATEX = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"},
    **{sign: f"${command}$" for sign, command in _MATHEMATICS.items()},
}


class Table(pd.DataFrame):
    """A DataFrame of text, whose writers escape what their format would take for markup."""

    @property
    def _constructor(self) -> type["Table"]:
        return Table

    def to_markdown(self, buf: Any = None, **options: Any) -> str | None:  # type: ignore[override]
        table = self._escaped(lambda text: _MARKDOWN.sub(r"\\\g<0>", _text.printable(text)))
        if options:  # pandas needs the tabulate package.
            return table.to_markdown(buf, **options)  # type: ignore[no-any-return]
        rows: list[list[Any]] = [
            [table.index.name or "", *table.columns],
            [":--", *["--:"] * table.shape[1]],
        ]
        rows += [[*row] for row in table.itertuples(name=None)]
        text = "".join(f"| {' | '.join(map(str, row))} |\n" for row in rows)
        if buf is None:
            return text
        if hasattr(buf, "write"):
            buf.write(text)
        else:
            output.write(Path(buf), text)
        return None

    def to_latex(self, buf: Any = None, **options: Any) -> str | None:  # type: ignore[override]
        table = self._escaped(_in_latex)
        chosen: dict[str, Any] = {"column_format": "l" + "r" * table.shape[1], "index_names": False}
        chosen.update(options, escape=False)
        return table.to_latex(buf, **chosen)  # type: ignore[no-any-return]

    def to_csv(self, *arguments: Any, **options: Any) -> Any:
        return self._escaped(_text.for_spreadsheet).to_csv(*arguments, **options)

    def to_excel(self, *arguments: Any, **options: Any) -> None:  # type: ignore[misc]
        """A workbook takes only a leading = for a formula."""
        table = self._escaped(lambda text: re.sub(r"^(?=\{?=)", "'", _text.printable(text)))
        table.to_excel(*arguments, **options)

    def _escaped(self, escape: Callable[[str], str]) -> pd.DataFrame:
        def cell(value: Any) -> Any:
            return escape(value) if isinstance(value, str) else value

        table = pd.DataFrame(self).map(cell).rename(index=cell, columns=cell)
        return table.rename_axis(index=[*map(cell, table.index.names)])


def _in_latex(text: str) -> str:
    escaped = _text.printable(text).translate(str.maketrans(_LATEX))
    for sign in _BEYOND_PDFLATEX.findall(escaped)[:1]:
        warnings.warn(f"pdflatex cannot set {sign!r}. Use xelatex or lualatex.", stacklevel=2)
    return re.sub(r"^(?=[\[*])", "{}", escaped)  # The end of the row above would take these.


def manuscript_table(inference: InferenceRecord, digits: int) -> Table:
    def shown(value: float) -> str:
        return number(value, digits) or "0" if np.isfinite(value) else "-∞" if value < 0 else "∞"

    def cell(estimate: float, low: float, high: float) -> str:
        if np.isnan(estimate):
            return "not estimable"
        interval = "no interval" if np.isnan(low) else f"{shown(low)}, {shown(high)}"
        return f"{shown(estimate)} ({interval})"

    slopes, labels = inference.table, {tau: f"τ = {tau:.10g}" for tau in inference.refit.levels}
    terms = pd.Index(dict.fromkeys(slopes["term"]), dtype=object, name="term")
    table = Table("not selected", terms, list(labels.values()), dtype=object)
    for term, tau, *numbers in slopes[
        ["term", "tau", "estimate", "conf_low", "conf_high"]
    ].to_numpy():
        table.loc[term, labels[tau]] = cell(*numbers)
    for term, tau, verdict in inference.zeros[["term", "tau", "verdict"]].to_numpy():
        if term in terms and table.loc[term, labels[tau]] == "not selected":
            table.loc[term, labels[tau]] = f"not selected ({verdict})"
    if len(labels) > 1:
        tests = inference.heterogeneity["p_value"].reindex(terms)
        table[EQUAL_SLOPES] = ["" if np.isnan(p) else p_value(p) for p in tests]
    return table


def files(inference: InferenceRecord) -> dict[str, str]:
    table = manuscript_table(inference, digits=3)
    return {
        "table.csv": table.to_csv(lineterminator="\n"),
        "table.md": str(table.to_markdown()),
        "table.tex": str(table.to_latex()),
    }
