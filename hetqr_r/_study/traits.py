"""The same study of each of many traits, on the same covariates."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from hetqr_r import _text
from hetqr_r._data.rows import Batch, Frames
from hetqr_r._discovery import tails
from hetqr_r._fitting import fit
from hetqr_r._fitting.record import Record
from hetqr_r._runtime import batch
from hetqr_r._study.findings import Findings, Request, study


@dataclass(frozen=True, eq=False)
class Brief:
    """As much of a trait's findings as is kept in memory."""

    model: Record
    signals: pd.DataFrame | None = None
    remarks: list[str] = field(default_factory=list)
    whole: bool = True  # False if more is asked now than when the model was made
    p_value: float | None = None  # that no candidate acts on the trait


@dataclass(frozen=True, eq=False)
class TraitsRecord:
    briefs: dict[str, Brief]
    failures: dict[str, str]
    table: pd.DataFrame

    @property
    def models(self) -> dict[str, Record]:
        return {name: brief.model for name, brief in self.briefs.items()}

    def tidy(self) -> pd.DataFrame:
        names = ["trait", "term", "tau", "estimate"]
        parts = [model.tidy(False).assign(trait=trait) for trait, model in self.models.items()]
        return pd.concat(parts, ignore_index=True)[names] if parts else pd.DataFrame(columns=names)

    def signals(self) -> pd.DataFrame | None:
        parts = {name: b.signals for name, b in self.briefs.items() if b.signals is not None}
        filled = {name: table for name, table in parts.items() if len(table)}
        return pd.concat(filled or parts, names=["trait", "term"]) if parts else None


def study_all(
    request: Request, given: Batch, done: Mapping[str, Brief], keep: Callable[[str, Findings], None]
) -> TraitsRecord:
    """Study the traits that are not `done` whole, and `keep` each as it finishes."""
    outcomes: dict[str, Brief | str] = {name: brief for name, brief in done.items() if brief.whole}

    def finished(task: _Task, found: Findings | batch.Failure) -> None:
        if isinstance(found, batch.Failure):
            outcomes[task.name] = found.reason
            return
        keep(task.name, found)
        brief = Brief(found.model, None, found.remarks)
        if found.discoveries:
            signals, p_value = found.discoveries.signals, found.discoveries.p_value
            brief = replace(brief, signals=signals, p_value=p_value)
        outcomes[task.name] = brief

    models = {name: brief.model for name, brief in done.items()}
    batch.finish(
        _study,
        (request.in_a_worker(), given.data),
        [_Task(name, y, models.get(name)) for name, y in given.responses.items()],
        is_done=lambda task: task.name in outcomes,
        keep=finished,
        n_jobs=given.n_jobs,
        label="Traits" if given.verbose else None,
    )
    result = _collected(given.responses, outcomes)
    stuck = [name for name, model in result.models.items() if not model.converged]
    if stuck:
        fit.warn_unconverged(request.spec, f"for {_text.listed(stuck)}")
    return result


@dataclass(frozen=True)
class _Task:
    name: str
    y: pd.Series
    model: Record | None  # from an earlier run, which was asked for less


def _study(shared: tuple[Request, Frames], task: _Task) -> Findings | batch.Failure:
    request, data = shared
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The reweighting")  # Said once, for all the traits.
        return batch.attempt(study, request, replace(data, y=task.y), task.model)


def _collected(responses: dict[str, pd.Series], outcomes: dict[str, Brief | str]) -> TraitsRecord:
    briefs, failures = {}, {}
    lines: list[tuple[object, ...]] = []
    for name, y in responses.items():
        outcome, absent = outcomes[name], int(y.isna().sum())
        if isinstance(outcome, str):
            failures[name] = outcome
            lines.append((None, absent, None, None, outcome))
        else:
            briefs[name], model = outcome, outcome.model
            lines.append((model.rows, absent, np.count_nonzero(model.slopes), len(model.used), ""))
    counts = ["rows", "without_trait", "size", "covariates"]
    table = pd.DataFrame(lines, pd.Index(list(responses), name="trait"), columns=[*counts, "error"])
    if any(brief.signals is not None for brief in briefs.values()):
        table["p_value"] = pd.Series({name: b.p_value for name, b in briefs.items()}, dtype=float)
        table["q_value"] = tails.q_values(table["p_value"].to_numpy())
    return TraitsRecord(briefs, failures, table.astype(dict.fromkeys(counts, "Int64")))
