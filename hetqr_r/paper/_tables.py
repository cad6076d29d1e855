"""The study's results, laid out as in the paper."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from hetqr_r._fitting.methods import METHODS
from hetqr_r._report.summary import aligned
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


def text(results: pd.DataFrame) -> str:
    panels = [f"{title}\n{aligned(_labelled(rows))}" for title, rows in _panels(results)]
    return "\n\n".join([*panels, verdict(results)])


def markdown(results: pd.DataFrame, seconds: pd.DataFrame) -> str:
    blocks = []
    for title, rows in _panels(results, seconds):
        lines = [rows[0], ["---"] * 2 + ["---:"] * (len(rows[0]) - 2), *rows[1:]]
        blocks += [f"### {title}", "\n".join(f"| {' | '.join(line)} |" for line in lines)]
    return "\n\n".join([*blocks, verdict(results)]) + "\n"


def latex(results: pd.DataFrame, seconds: pd.DataFrame) -> str:
    def line(cells: list[str]) -> str:
        return " & ".join(cells).replace("%", r"\%").replace("×", r"$\times$") + r" \\"

    lines = []
    for title, rows in _panels(results, seconds):
        lines += [r"\begin{table}", r"\centering\small", rf"\caption{{{title}}}"]
        lines += [
            rf"\begin{{tabular}}{{ll{'r' * (len(rows[0]) - 2)}}}",
            r"\hline",
            line(rows[0]),
            r"\hline",
        ]
        lines += [*map(line, rows[1:]), r"\hline", r"\end{tabular}", r"\end{table}", ""]
    return "\n".join(lines)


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
