"""A study's results, laid out as in the paper."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from hetqr_r._fitting.methods import METHODS
from hetqr_r._report.summary import aligned
from hetqr_r._report.table import in_latex, in_markdown
from hetqr_r.paper._designs import Design
from hetqr_r.paper._metrics import METRICS

_TABLES = {
    1: "no within-group sparsity",
    2: "p = 100, normal errors",
    3: "p = 100, t(3) errors",
    4: "p = 100, exponential errors",
    5: "p = 600",
}
_PANELS = {"p6": "p = 6", "p100": "p = 100", "ar": "auto-regressive", "cs": "compound symmetry"}


class PrintedTable(NamedTuple):
    title: str
    rows: list[list[str]]  # the header first; the first two columns are words


def text(blocks: list[PrintedTable], notes: list[str]) -> str:
    return "\n\n".join(
        [*(f"{title}\n{aligned(_labelled(rows))}" for title, rows in blocks), *notes]
    )


def markdown(blocks: list[PrintedTable], notes: list[str]) -> str:
    parts = []
    for title, (header, *rows) in blocks:
        rule = ["---"] * 2 + ["---:"] * (len(header) - 2)
        lines = (f"| {' | '.join(map(in_markdown, line))} |" for line in (header, rule, *rows))
        parts += [f"### {in_markdown(title)}", "\n".join(lines)]
    return "\n\n".join([*parts, *map(_as_note, notes)]) + "\n"


def _as_note(note: str) -> str:
    return in_markdown(note).replace(r"\|z\|", "|z|")


def latex(blocks: list[PrintedTable], notes: list[str]) -> str:
    def line(cells: list[str]) -> str:
        return " & ".join(map(in_latex, cells)) + r" \\"

    lines = []
    for title, (header, *rows) in blocks:
        lines += [r"\begin{table}", r"\centering\small", rf"\caption{{{in_latex(title)}}}"]
        lines += [rf"\begin{{tabular}}{{ll{'r' * (len(header) - 2)}}}", r"\hline", line(header)]
        lines += [r"\hline", *map(line, rows), r"\hline", r"\end{tabular}", r"\end{table}", ""]
    return "\n".join([*lines, *(f"{in_latex(note)}\n" for note in notes)])


def of_study(
    results: pd.DataFrame, differences: pd.DataFrame, selected: pd.DataFrame, scores: pd.DataFrame
) -> tuple[list[PrintedTable], list[str]]:
    """Each method, then each less the first; and how often the true slopes were selected."""
    blocks = []
    for design, part in results.groupby("design", sort=False):
        rows, first = [["Method", "Tuning", *METRICS.values(), "CPU s"]], part["method"].iloc[0]
        for method, own in part.groupby("method", sort=False):
            failed, seconds = own["failed"].iloc[0], own["cpu_seconds"].iloc[0]
            time = "" if np.isnan(seconds) else f"{seconds:.2f}"
            tuning = own["tuning"].iloc[0] + f"; {failed} failed" * bool(failed)
            rows.append([str(method), tuning, *_cells(own), time])
        paired = differences[(differences["design"] == design) & (differences["versus"] == first)]
        for method, own in paired.groupby("method", sort=False):
            rows.append([str(method), f"less {first}", *_cells(own), ""])
        blocks.append(PrintedTable(str(design), rows))
        found = selected[selected["design"] == design]
        if len(found):
            shares = found.pivot_table("share", ["term", "tau"], "method", sort=False)
            rows = [["Term", "τ", *shares.columns]]
            for (term, tau), line in zip(shares.index, shares.to_numpy(), strict=True):
                rows.append([str(term), f"{tau:g}", *(f"{share:.0%}" for share in line)])
            blocks.append(PrintedTable(f"{design}: how often each true slope was selected", rows))
    count = scores["replicate"].nunique()
    note = (
        f"Means of {count:,} replicates, with standard errors in brackets. Differences are paired."
    )
    return blocks, [note, *failures(scores)]


def _cells(figures: pd.DataFrame) -> list[str]:
    return [*map(_with_error, figures["mean"], figures["std_error"])]


def failures(scores: pd.DataFrame) -> list[str]:
    failed = scores.dropna(subset="error").groupby(["design", "method"], sort=False)
    return [
        f"{method!r} failed on {len(rows)} of {scores['replicate'].nunique()} replicates of "
        f"{design!r}, which its means leave out. The first, {rows['replicate'].iloc[0]}: "
        f"{rows['error'].iloc[0]}"
        for (design, method), rows in failed
    ]


def beside_the_paper(
    results: pd.DataFrame, seconds: pd.DataFrame | None = None
) -> tuple[list[PrintedTable], list[str]]:
    return [PrintedTable(*panel) for panel in _panels(results, seconds)], [verdict(results)]


def verdict(results: pd.DataFrame) -> str:
    if results["z"].isna().all():
        return "A standard error, and so z, needs at least two replicates."
    within = int((results["z"].abs() <= 3).sum())
    return f"{within} of {len(results)} figures have |z| ≤ 3. Standard errors are in brackets."


def _labelled(rows: list[list[str]]) -> pd.DataFrame:
    return pd.DataFrame([row[1:] for row in rows[1:]], [row[0] for row in rows[1:]], rows[0][1:])


def _panels(
    results: pd.DataFrame, seconds: pd.DataFrame | None = None
) -> Iterator[tuple[str, list[list[str]]]]:
    """Each panel's title, and its header and rows as text."""
    cpu = (
        {}
        if seconds is None
        else seconds.set_index(["table", "panel", "method"])["cpu_seconds"].to_dict()
    )
    for table, panel in results[["table", "panel"]].drop_duplicates().itertuples(index=False):
        rows = [["Method", "", *METRICS.values(), *(["CPU s"] if cpu else [])]]
        part = results[(results["table"] == table) & (results["panel"] == panel)]
        for method, figures in part.groupby("method", sort=False):
            found = figures.set_index("metric").reindex(list(METRICS))
            ours = list(map(_with_error, found["ours"], found["ours_se"]))
            paper = list(map(_with_error, found["paper"], found["paper_se"]))
            z = ["" if np.isnan(value) else f"{value:+.1f}" for value in found["z"]]
            if method == "qr":  # It keeps every slope, so the paper gives its size no error.
                ours[0] = paper[0] = str(Design(table, panel).coef.size)
            time, blank = ([f"{cpu[table, panel, method]:.2f}"], [""]) if cpu else ([], [])
            name = METHODS[str(method)].name
            rows += [
                [name, "ours", *ours, *time],
                ["", "paper", *paper, *blank],
                ["", "z", *z, *blank],
            ]
        yield f"Table {table} ({_TABLES[table]}): {_PANELS[panel]}", rows


def _with_error(value: float, error: float) -> str:
    if np.isnan(value):
        return ""
    return f"{value:.1f}" if np.isnan(error) else f"{value:.1f} ({error:.1f})"
