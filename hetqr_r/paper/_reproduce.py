"""The paper's own study, beside its published figures."""

import os
from collections.abc import Iterable
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hetqr_r import _checks
from hetqr_r._errors import InputError, SolverError
from hetqr_r._fitting.methods import METHODS
from hetqr_r._fitting.spec import Spec
from hetqr_r._store import output
from hetqr_r._store.resumable import Folder
from hetqr_r.paper import _tables
from hetqr_r.paper._bench import Bench, Lineup, stacks
from hetqr_r.paper._designs import Design
from hetqr_r.paper._methods import Ours
from hetqr_r.paper._metrics import METRICS

_KIND = "hetqr-r reproduce"
_ROW = ["table", "panel", "method"]


def published() -> pd.DataFrame:
    """The 254 figures with a standard error in Tables 1–5 of He et al. (2016), as printed.

    Returns
    -------
    DataFrame
        With the columns `table`, `panel`, `method`, `metric`, `paper` and `paper_se`.

    Examples
    --------
    >>> from hetqr_r import paper
    >>> len(paper.published())
    254
    """
    with resources.files(__package__).joinpath("published.csv").open() as stream:
        return pd.read_csv(stream)


def reproduce(
    tables: Iterable[int] | None = None,
    panels: Iterable[str] | None = None,
    methods: Iterable[str] | None = None,
    *,
    replicates: int = 100,
    seed: int = 0,
    as_written: bool = False,
    out: str | os.PathLike[str] | None = None,
    n_jobs: int | None = None,
    verbose: bool = False,
) -> pd.DataFrame:
    """Run the paper's simulations on the bench of `study`, and set them beside its figures.

    Parameters
    ----------
    tables, panels, methods : list, optional
        Only these: of 1 to 5; of "p6", "p100", "ar" and "cs"; and of "qr", "qr-lasso",
        "qr-alasso", "fal", "fas" and "het-qr".
    replicates, seed, out, n_jobs, verbose
        As for `study`.
    as_written : bool
        As for `design`.

    Returns
    -------
    DataFrame
        The columns of `published`, with our mean `ours`, its error `ours_se`, and `z`.

    Examples
    --------
    >>> from hetqr_r import paper
    >>> paper.reproduce([1], ["p6"], ["qr"], replicates=2)["metric"].tolist()
    ['pee', 'qpe', 'pe']
    """
    replicates, seed = _checks.count("replicates", replicates, 1), _checks.count("seed", seed, 0)
    n_jobs, figures = _checks.jobs(n_jobs), _chosen(table=tables, panel=panels, method=methods)
    rows = figures[_ROW].drop_duplicates()
    rows["design"] = "table" + rows["table"].astype(str) + "-" + rows["panel"]
    bench = {
        str(name): Lineup(
            Design(int(part["table"].iloc[0]), part["panel"].iloc[0], as_written),
            {key: Ours(Spec(METHODS[key], standardize=False)) for key in part["method"]},
        )
        for name, part in rows.groupby("design", sort=False)
    }
    settings = {"seed": seed, "as_written": bool(as_written)}
    folder = None if out is None else Folder(Path(out), _KIND, settings)

    scores = Bench(bench, seed).scores(replicates, folder, n_jobs, verbose)
    for failure in _tables.failures(scores)[:1]:
        raise SolverError(failure)
    scores = scores.merge(rows, on=["design", "method"], how="left")
    by_row = scores.groupby(_ROW, sort=False)
    metric = by_row[list(METRICS)]
    ours = pd.concat({"ours": metric.mean().stack(), "ours_se": metric.sem().stack()}, axis=1)
    results = figures.join(ours.rename_axis([*_ROW, "metric"]), on=[*_ROW, "metric"])
    results["z"] = (results["ours"] - results["paper"]) / np.hypot(
        results["ours_se"], results["paper_se"]
    )
    if folder:
        seconds = by_row["cpu_seconds"].mean().reset_index()
        laid_out = _tables.beside_the_paper(results, seconds)
        files = {
            "results.csv": output.csv(results.round({"ours": 6, "ours_se": 6, "z": 6})),
            "cpu_seconds.csv": output.csv(seconds.round(3)),
            "versions.json": stacks(scores),
            "tables.md": _tables.markdown(*laid_out),
            "tables.tex": _tables.latex(laid_out[0], []),
        }
        folder.write(files)
    return results


def _chosen(**filters: Iterable[Any] | None) -> pd.DataFrame:
    everything = figures = published()
    for column, values in filters.items():
        if values is None:
            continue
        asked = [values] if isinstance(values, str | int | float) else list(values)
        known = everything[column].unique().tolist()
        for value in asked:
            if value not in known:
                raise InputError(
                    f"There is no {column} {value!r}. Choose from {', '.join(map(str, known))}."
                )
        figures = figures[figures[column].isin(asked)]
    if figures.empty:
        raise InputError(
            "The paper has no such rows. Table 1 has the panels p6 and p100, the others ar and cs, "
            "and Table 5 has only qr-lasso, qr-alasso and het-qr."
        )
    return figures.reset_index(drop=True)
