"""Run the simulation study, resumably, and set it beside the published figures."""

import os
import time
from collections.abc import Iterable
from dataclasses import dataclass, replace
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hetqr_r import _checks
from hetqr_r._api.arguments import second_sample
from hetqr_r._data.rows import Frames
from hetqr_r._errors import InputError
from hetqr_r._fitting import fit, recording
from hetqr_r._fitting.methods import METHODS
from hetqr_r._fitting.spec import Spec
from hetqr_r._penalised.tuning import Stages
from hetqr_r._runtime import batch, parallel
from hetqr_r._store import output
from hetqr_r._store.resumable import Folder
from hetqr_r.paper import _tables
from hetqr_r.paper._designs import Design
from hetqr_r.paper._metrics import METRICS, metrics

_KIND = "hetqr-r reproduce"
_ROW = ["table", "panel", "method"]
Scores = dict[str, dict[str, Any]]  # by method: the metrics, CPU seconds and versions


@dataclass(frozen=True)
class _Replicate:
    design: Design
    number: int
    methods: tuple[str, ...]

    @property
    def file(self) -> str:
        return f"replicates/table{self.design.table}-{self.design.panel}-{self.number}.json"


def published() -> pd.DataFrame:
    """The 254 figures with a standard error in Tables 1–5 of He et al. (2016), as printed."""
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
    """Run the study, or the part that the first three arguments name.

    Returns the columns of `published()` with `ours`, `ours_se` and `z`. With `out`, every
    replicate is kept there as it finishes, a second call goes on from those, and the tables
    are written at the end. A replicate's data depend only on `seed`, its design and its number.
    """
    _checks.require_count("replicates", replicates, least=1)
    _checks.require_count("seed", seed, least=0)
    _checks.check_jobs(n_jobs)
    figures = _chosen(table=tables, panel=panels, method=methods)
    by_panel: dict[tuple[int, str], list[str]] = {}
    for table, panel, method in figures[_ROW].drop_duplicates().itertuples(index=False):
        by_panel.setdefault((table, panel), []).append(method)
    wanted = [
        _Replicate(Design(table, panel, as_written), number, tuple(names))
        for number in range(replicates)
        for (table, panel), names in by_panel.items()
    ]
    settings = {"seed": int(seed), "as_written": bool(as_written)}
    folder = None if out is None else Folder(Path(out), _KIND, settings)

    scores = _collect(wanted, seed, folder, n_jobs, verbose)
    by_row = scores.groupby(_ROW, sort=False)
    metric = by_row[list(METRICS)]
    ours = pd.concat({"ours": metric.mean().stack(), "ours_se": metric.sem().stack()}, axis=1)
    results = figures.join(ours.rename_axis([*_ROW, "metric"]), on=[*_ROW, "metric"])
    results["z"] = (results["ours"] - results["paper"]) / np.hypot(
        results["ours_se"], results["paper_se"]
    )
    if folder:
        seconds = by_row["cpu_seconds"].mean().reset_index()
        # A resumed or distributed run can have used more than one stack.
        stacks = [
            dict(stack) for stack in sorted({tuple(used.items()) for used in scores["versions"]})
        ]
        files = {
            "results.csv": output.csv(results.round({"ours": 6, "ours_se": 6, "z": 6})),
            "cpu_seconds.csv": output.csv(seconds.round(3)),
            "versions.json": output.as_json(stacks),
            "tables.md": _tables.markdown(results, seconds),
            "tables.tex": _tables.latex(results, seconds),
        }
        folder.write(files)
    return results


def _chosen(**filters: Iterable[Any] | None) -> pd.DataFrame:
    everything = figures = published()
    for column, values in filters.items():
        if values is None:
            continue
        asked = [values] if isinstance(values, str | int) else list(values)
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


def _collect(
    wanted: list[_Replicate], seed: int, folder: Folder | None, n_jobs: int | None, verbose: bool
) -> pd.DataFrame:
    """A row for each replicate and method, from `folder` if it is there and else computed."""
    scores = {(r.design, r.number): _stored(folder.read(r.file)) if folder else {} for r in wanted}

    def lacking(replicate: _Replicate) -> _Replicate:
        kept = scores[replicate.design, replicate.number]
        return replace(replicate, methods=tuple(m for m in replicate.methods if m not in kept))

    def keep(replicate: _Replicate, new: Scores) -> None:
        kept = scores[replicate.design, replicate.number]
        kept |= new
        if folder:
            folder.write({replicate.file: output.as_json(kept)})

    batch.finish(
        _run,
        seed,
        [*map(lacking, wanted)],
        is_done=lambda replicate: not replicate.methods,
        keep=keep,
        n_jobs=n_jobs,
        label="Replicates" if verbose else None,
    )
    return pd.DataFrame(
        {
            "table": r.design.table,
            "panel": r.design.panel,
            "method": name,
            **scores[r.design, r.number][name],
        }
        for r in wanted
        for name in r.methods
    )


def _stored(stored: Any) -> Scores:
    """A damaged replicate counts as missing, since it can be made again exactly."""
    try:
        return {
            name: row
            for name, row in stored.items()
            if {*METRICS, "cpu_seconds", "versions"} <= set(row)
        }
    except (TypeError, AttributeError):
        return {}


def _run(seed: int, replicate: _Replicate) -> Scores:
    scores: Scores = {}
    stages = Stages()  # Each method is still charged for the pilots that it shares.
    with parallel.one_blas_thread:
        training, validation, test = replicate.design.replicate(replicate.number, seed)
        for name in replicate.methods:
            spec = Spec(METHODS[name], standardize=False)
            started = time.process_time() + stages.saved_seconds
            seen = fit.observe(spec, Frames(*training))
            held = second_sample(seen, validation, "validation") if spec.method.penalised else None
            model = fit.fit(spec, seen, held, stages)
            seconds = time.process_time() + stages.saved_seconds - started
            row = metrics(replicate.design, model.slopes, model.intercept, *test)
            scores[name] = {
                **{metric: row[metric] for metric in METRICS},
                "cpu_seconds": seconds,
                "versions": recording.versions(),
            }
    return scores
