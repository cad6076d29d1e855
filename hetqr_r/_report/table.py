"""The table of a manuscript: terms down, levels across."""

import html
import math
import re
import unicodedata
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from hetqr_r import _text
from hetqr_r._data.encoding import whole_name
from hetqr_r._errors import InputError
from hetqr_r._fitting.record import INTERCEPT
from hetqr_r._inference.result import InferenceRecord
from hetqr_r._penalised.blanks import NOT_REACHED
from hetqr_r._report import methods
from hetqr_r._report.summary import CURVE, footnote, number, p_value
from hetqr_r._store import output

EQUAL_SLOPES = "p, equal slopes"
_DROPPED = "not selected"
_VERDICTS = {
    "smaller": (" (a)", "The slope is significantly nearer zero than where it was selected."),
    "contradicted": (" (b)", "A refit shows an effect at this level too."),
}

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
    """A DataFrame of text, as `Inference.table` returns it.

    Its `to_markdown`, `to_latex`, `to_html`, `to_excel` and `to_csv` take pandas' arguments, and
    escape whatever their format would take for markup. All but the last write the caption and the
    footnote.

    Attributes
    ----------
    caption : str
        Empty unless one was given.
    footnote : str
        On the rows, the intervals and the zeros.

    Examples
    --------
    >>> from hetqr_r import QR, paper
    >>> X, y = paper.design(table=1).sample(300, 0)
    >>> table = QR().fit(X, y).infer(X, y).table(caption="Slopes")
    >>> table.to_markdown().splitlines()[0]
    'Table: Slopes'
    """

    _metadata: ClassVar[list[str]] = ["caption", "footnote"]  # which pandas keeps in a selection
    caption = ""
    footnote = ""

    @property
    def _constructor(self) -> type["Table"]:
        return Table

    def to_markdown(self, buf: Any = None, **options: Any) -> str | None:  # type: ignore[override]
        table = self._escaped(in_markdown)
        rows: list[list[Any]] = [
            [table.index.name or "", *table.columns],
            [":--", *["--:"] * table.shape[1]],
        ]
        rows += [[*row] for row in table.itertuples(name=None)]
        text = "".join(f"| {' | '.join(map(str, row))} |\n" for row in rows)
        if options:  # pandas needs the tabulate package.
            text = table.to_markdown(**options) + "\n"
        above, below = (in_markdown(part) for part in (self.caption, self.footnote))
        return _written(f"{above and f'Table: {above}'}\n\n{text}\n{below}".strip() + "\n", buf)

    def to_latex(self, buf: Any = None, **options: Any) -> str | None:  # type: ignore[override]
        table = self._escaped(in_latex)
        chosen: dict[str, Any] = {"column_format": "l" + "r" * table.shape[1], "index_names": False}
        chosen["caption"] = in_latex(self.caption) or None
        chosen.update(options, escape=False)
        body, end, rest = table.to_latex(**chosen).partition("\\end{table}")
        note = f"\\par{{\\footnotesize {in_latex(self.footnote)}\\par}}\n" if self.footnote else ""
        return _written(body + note + end + rest, buf)

    def to_html(self, buf: Any = None, **options: Any) -> str | None:  # type: ignore[override]
        above, below = (
            f"<p>{html.escape(part)}</p>" * bool(part) for part in (self.caption, self.footnote)
        )
        return _written(above + pd.DataFrame(self).to_html(**options) + below, buf)

    def _repr_html_(self) -> str | None:
        return self.to_html()

    def to_csv(self, *arguments: Any, **options: Any) -> Any:
        return self._escaped(_text.for_spreadsheet).to_csv(*arguments, **options)

    def to_excel(self, *arguments: Any, **options: Any) -> None:  # type: ignore[misc]
        """A workbook takes only a leading = for a formula."""
        notes = [part for part in (self.caption, self.footnote) if part]
        below = pd.DataFrame("", pd.Index(notes, name=self.index.name), self.columns)
        whole = Table(pd.concat([pd.DataFrame(self), below]))
        table = whole._escaped(lambda text: re.sub(r"^(?=\{?=)", "'", _text.printable(text)))
        table.to_excel(*arguments, **options)

    def _escaped(self, escape: Callable[[str], str]) -> pd.DataFrame:
        def cell(value: Any) -> Any:
            return escape(value) if isinstance(value, str) else value

        table = pd.DataFrame(self).map(cell).rename(index=cell, columns=cell)
        return table.rename_axis(index=[*map(cell, table.index.names)])


def _written(text: str, buf: Any) -> str | None:
    if buf is None:
        return text
    if hasattr(buf, "write"):
        buf.write(text)
    else:
        output.write(Path(buf), text)
    return None


def in_markdown(text: str) -> str:
    return _MARKDOWN.sub(r"\\\g<0>", _text.printable(text))


def in_latex(text: str) -> str:
    escaped = _text.printable(text).translate(str.maketrans(_LATEX))
    for sign in _BEYOND_PDFLATEX.findall(escaped)[:1]:
        warnings.warn(f"pdflatex cannot set {sign!r}. Use xelatex or lualatex.", stacklevel=2)
    return re.sub(r"^(?=[\[*])", "{}", escaped)  # The end of the row above would take these.


def manuscript_table(
    inference: InferenceRecord,
    digits: int,
    labels: Mapping[Any, str] | None = None,
    caption: str | None = None,
    ratios: bool | None = None,
) -> Table:
    slopes, levels = (
        inference.plain_slopes,
        {tau: f"τ = {tau:.10g}" for tau in inference.refit.all_levels},
    )
    rows = inference.model.encoding.shown(inference.refits.selected)
    terms = pd.Index([INTERCEPT, *rows], dtype=object, name="term")
    table = Table(_DROPPED, terms, list(levels.values()), dtype=object)
    base, ratio = _ratios(inference, ratios)
    for term, tau, *numbers in slopes[
        ["term", "tau", "estimate", "conf_low", "conf_high"]
    ].to_numpy():
        with np.errstate(over="ignore"):
            shown = np.power(base, numbers).tolist() if base else numbers
        table.loc[term, levels[tau]] = _cell(shown, digits)
    for term, tau, p in inference.curves[["term", "tau", "p_value"]].to_numpy():
        table.loc[term, levels[tau]] = CURVE + (
            "" if np.isnan(p) else f" (p = {p_value(p)})".replace("= <", "< ")
        )
    model = inference.model
    if model.blanks:
        places = [0, *(covariates[0] + 1 for covariates in rows.values())]
        table[np.isnan(model.parameters()[places])] = NOT_REACHED
    meanings = {}
    for term, tau, verdict in inference.zeros[["term", "tau", "verdict"]].to_numpy():
        if verdict in _VERDICTS and term in terms and table.loc[term, levels[tau]] == _DROPPED:
            mark, meaning = _VERDICTS[verdict]
            meanings[mark] = meaning
            table.loc[term, levels[tau]] = f"{_DROPPED}{mark}"
    notes = [methods.of_intervals(inference), *methods.on_pooling(inference), *footnote(model)]
    if len(inference.curves):
        notes.append("A curve's p-value tests that it is flat at that level.")
    if base:
        notes.insert(
            0,
            f"Each slope is shown as a {ratio}: the factor by which one unit of the covariate "
            "multiplies that quantile. The intercept is the quantile itself, at covariates of 0.",
        )
    if table.map(lambda cell: cell.startswith(_DROPPED)).any(axis=None):
        notes.append(
            f"Not selected: the {inference.model.spec.method.name} fit has a zero there, which "
            "does not show that there is no effect."
        )
    notes += [f"{mark.strip()} {meaning}" for mark, meaning in sorted(meanings.items())]
    if len(model.taus) > 1:
        tests = inference.heterogeneity["p_value"].reindex(terms)
        table[EQUAL_SLOPES] = ["" if np.isnan(p) else p_value(p) for p in tests]
        notes.append("The last column tests that a term's slope is the same at all the levels.")
    if labels:
        table.index = pd.Index(_labelled(inference, terms, labels), name="term")
    table.caption, table.footnote = caption or "", " ".join(notes)
    return table


def _ratios(inference: InferenceRecord, asked: bool | None) -> tuple[float | None, str]:
    """The base of y's logarithm if ratios are shown, and what they are called."""
    description = inference.model.description
    usual = description.ratios() if description else None
    if asked is False or not (usual or asked):
        return None, ""
    return usual or (np.e, "ratio")


def _cell(numbers: list[float], digits: int) -> str:
    """With more digits where those asked for would show little of the interval's width."""
    estimate, low, high = numbers
    if np.isnan(estimate):
        return "not estimable"
    if 1e-9 * abs(estimate) < high - low < np.inf and estimate:
        needed = math.floor(math.log10(abs(estimate) / (high - low))) + 2
        digits = needed + 1 if needed > digits else digits

    def shown(value: float) -> str:
        return number(value, digits) or "0" if np.isfinite(value) else "-∞" if value < 0 else "∞"

    return (
        f"{shown(estimate)} ({'no interval' if np.isnan(low) else f'{shown(low)}, {shown(high)}'})"
    )


def _labelled(inference: InferenceRecord, terms: pd.Index, labels: Mapping[Any, str]) -> list[Any]:
    """A term's own label; or else its name, with its columns' labels in place of theirs."""
    encoding, given = (
        inference.refit.encoding,
        {str(key): str(text) for key, text in labels.items()},
    )
    names = [*map(str, [INTERCEPT, *encoding.columns, *encoding.terms])]
    for key in given.keys() - {*names, *map(whole_name, names)}:
        raise InputError(
            f"labels names {key!r}, which is no term or column. {_text.suggestion(key, names)}"
        )
    either = "|".join(map(re.escape, sorted(given, key=len, reverse=True)))
    pattern = re.compile(
        rf"(?:(?:as\.)?factor|C)\((?P<factor>{either})\)|(?<![\w.])(?P<name>{either})(?![\w.])"
        r"|\[(?:T\.)?(?P<level>.*?)\](?=:|$)|(?P<times>:)"
    )

    def respelled(part: re.Match[str]) -> str:
        if part["level"] is not None:
            return f": {part['level']}"
        return " × " if part["times"] else given[part["factor"] or part["name"]]

    def is_touched(term: str) -> bool:
        return any(part["factor"] or part["name"] for part in pattern.finditer(term))

    return [pattern.sub(respelled, str(term)) if is_touched(str(term)) else term for term in terms]


def files(inference: InferenceRecord) -> dict[str, str]:
    table = manuscript_table(inference, digits=3)
    return {
        "table.csv": table.to_csv(lineterminator="\n"),
        "table.md": str(table.to_markdown()),
        "table.tex": str(table.to_latex()),
    }
