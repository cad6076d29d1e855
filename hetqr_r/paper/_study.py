"""A simulation study of any methods on any designs, and what is read from its replicates."""

import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from hetqr_r import _checks
from hetqr_r._errors import InputError
from hetqr_r._store import output
from hetqr_r._store.resumable import Folder
from hetqr_r.paper import _tables
from hetqr_r.paper._bench import Bench, Lineup, stacks
from hetqr_r.paper._designs import QuantileModel
from hetqr_r.paper._methods import contender
from hetqr_r.paper._metrics import METRICS

_KIND = "hetqr-r study"
_ROW = ["design", "method"]


class StudyResults(pd.DataFrame):
    """The DataFrame that `study` returns, with a row for each design, method and metric.

    Its columns are `design`, `method`, `metric`, the `mean` and its `std_error`, the mean
    `cpu_seconds` of a fit, how many `replicates` were scored and how many `failed`, and the
    method's `tuning`.

    Attributes
    ----------
    differences : DataFrame
        Of each pair of methods, on the replicates where both ran: `design`, `method`, `versus`,
        `metric`, the `mean` of the first less the second, and its `std_error`.
    selected : DataFrame
        For each true slope: `design`, `method`, `term`, `tau`, its `true` value, and the `share`
        of replicates that selected it.
    scores : DataFrame
        A row for each `design`, `replicate` and `method`: the metrics, `cpu_seconds`, and the
        `error` of one that failed.

    Examples
    --------
    >>> from hetqr_r import QR, QRLasso, paper
    >>> results = paper.study(paper.design(1), {"qr": QR(), "lasso": QRLasso()}, replicates=2)
    >>> results.selected.query("method == 'qr'")["share"].min().item()
    1.0
    """

    _metadata: ClassVar[list[str]] = ["differences", "selected", "scores"]
    differences: pd.DataFrame
    selected: pd.DataFrame
    scores: pd.DataFrame

    def summary(self) -> str:
        """The tables in the paper's layout, with any failures.

        Returns
        -------
        str

        Examples
        --------
        >>> from hetqr_r import QR, paper
        >>> "FM (%)" in paper.study(paper.design(1), QR(), replicates=2).summary()
        True
        """
        return _tables.text(*_tables.of_study(self, self.differences, self.selected, self.scores))


def study(
    designs: Any,
    methods: Any,
    *,
    replicates: int = 100,
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    n_jobs: int | None = None,
    verbose: bool = True,
) -> StudyResults:
    """Run every method on the same replicates of every design, and score it by `metrics`.

    Parameters
    ----------
    designs : dict, or one design
        By name, each from `design` or `simulation`.
    methods : dict, or one method
        By name. An estimator of this package gets the design's levels, and is tuned on its
        validation set unless it has its own `lam`, `tuning` or `cv`. A function is called as
        `f(X, y, taus, validation)`, and returns `(coef, intercept)`, with a column of `coef` for
        each level. `r_method` gives one in R. A method that fails on a replicate is counted.
    replicates : int
    seed : int
        A replicate's data depend only on this, its design and its number.
    out : path, optional
        Keeps each replicate, so that a second call goes on from there. It runs each method's first
        stored replicate again, and is refused if that comes out otherwise. The tables and the
        figure are written there too.
    n_jobs : int, optional
        Processes. Within `joblib.parallel_config(backend="dask")`, the cluster is used.
    verbose : bool
        Show progress on standard error.

    Returns
    -------
    StudyResults

    Examples
    --------
    >>> import numpy as np
    >>> from hetqr_r import QR, paper
    >>> def no_slopes(X, y, taus, validation):
    ...     return np.zeros((X.shape[1], len(taus))), np.quantile(y, taus)
    >>> design = paper.simulation({"Z1": 1.0}, covariates=5, n=100)
    >>> results = paper.study({"mine": design}, {"qr": QR(), "none": no_slopes}, replicates=3)
    >>> results.query("metric == 'size'")["mean"].tolist()
    [15.0, 0.0]
    """
    replicates, seed = _checks.count("replicates", replicates, 1), _checks.count("seed", seed, 0)
    n_jobs = _checks.jobs(n_jobs)
    designs = _by_name(designs, "design")
    methods = {name: contender(name, one) for name, one in _by_name(methods, "method").items()}
    for name, design in designs.items():
        if not isinstance(design, QuantileModel):
            raise InputError(
                f"The design {name!r} must come from paper.design or paper.simulation."
            )
        folder = None if out is None else Folder(Path(out), _KIND, {"seed": seed})
    bench = Bench({name: Lineup(one, methods) for name, one in designs.items()}, seed, True)
    scores = bench.scores(replicates, folder, n_jobs, verbose)
    results = StudyResults(_means(scores))
    results["tuning"] = [
        methods[method].tuning(designs[design].observer is None)
        for design, method in results[_ROW].to_numpy()
    ]
    results.differences, results.selected = _differences(scores), _selected(scores, designs)
    results.scores = scores.drop(columns=["selected", "versions"])
    for failure in _tables.failures(scores):
        warnings.warn(failure, stacklevel=2)
    if folder:
        folder.write(_files(results) | {"versions.json": stacks(scores)})
    return results


def _by_name(given: Any, noun: str) -> dict[str, Any]:
    if isinstance(given, list | tuple) or (isinstance(given, Mapping) and not given):
        raise InputError(f"{noun}s must be a dict with a name for each {noun}.")
    named = given if isinstance(given, Mapping) else {noun: given}
    return {str(name): value for name, value in named.items()}


def _mean_and_error(scores: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    values = scores.groupby(keys, sort=False)[list(METRICS)]
    both = {"mean": values.mean(), "std_error": values.sem()}
    long = pd.concat({name: part.stack(future_stack=True) for name, part in both.items()}, axis=1)
    return long.rename_axis([*keys, "metric"]).reset_index()


def _means(scores: pd.DataFrame) -> pd.DataFrame:
    totals = scores.groupby(_ROW, sort=False).agg(
        cpu_seconds=("cpu_seconds", "mean"), replicates=("size", "count"), failed=("error", "count")
    )
    return _mean_and_error(scores, _ROW).join(totals, on=_ROW)


def _differences(scores: pd.DataFrame) -> pd.DataFrame:
    """Methods share their replicates, so a difference is known far better than two means are."""
    own = scores[["design", "replicate", "method", *METRICS]]
    other = own.rename(columns={"method": "versus"})
    pairs = own.merge(other, on=["design", "replicate"], suffixes=("", " of other"))
    pairs = pairs[pairs["method"] != pairs["versus"]]
    pairs = pairs.assign(**{name: pairs[name] - pairs[f"{name} of other"] for name in METRICS})
    return _mean_and_error(pairs, [*_ROW, "versus"])


def _selected(scores: pd.DataFrame, designs: Mapping[str, QuantileModel]) -> pd.DataFrame:
    rows = []
    for (design, method), found in scores.dropna(subset="selected").groupby(_ROW, sort=False):
        truth = designs[str(design)].coef
        shares = np.mean(found["selected"].tolist(), axis=0)
        for (j, m), share in zip(np.argwhere(truth != 0), shares, strict=True):
            rows.append((design, method, truth.index[j], truth.columns[m], truth.iat[j, m], share))
    return pd.DataFrame(rows, columns=[*_ROW, "term", "tau", "true", "share"])


def _files(results: StudyResults) -> dict[str, output.Content]:
    from hetqr_r import _style as style
    from hetqr_r._report import means  # matplotlib is slow to import.

    tables = _tables.of_study(results, results.differences, results.selected, results.scores)
    return {
        "results.csv": output.csv(results),
        "differences.csv": output.csv(results.differences),
        "selected.csv": output.csv(results.selected),
        "scores.csv": output.csv(results.scores),
        "tables.md": _tables.markdown(*tables),
        "tables.tex": _tables.latex(*tables),
        "study.png": style.png(means.draw(results)[0]),
    }
