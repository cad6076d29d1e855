"""The same study of each of many traits, on the same covariates."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from hetqr_r import _text
from hetqr_r._analysis.findings import Findings, Request, study
from hetqr_r._data.rows import Frames
from hetqr_r._errors import SolverError
from hetqr_r._fitting import fit
from hetqr_r._fitting.record import Record
from hetqr_r._qr import tails
from hetqr_r._runtime import progress, spread


@dataclass(frozen=True)
class Batch:
    request: Request
    data: Frames  # without y
    responses: dict[str, pd.Series]  # in the order of X's rows
    n_jobs: int | None = None
    verbose: bool = False


@dataclass(frozen=True, eq=False)
class Brief:
    """As much of a trait's findings as is kept in memory."""

    model: Record
    signals: pd.DataFrame | None = None
    remarks: list[str] = field(default_factory=list)
    whole: bool = True  # False if more is asked now than when the model was made
    p_value: float | None = None  # that no candidate acts on the trait


@dataclass(frozen=True, eq=False)
class Traits:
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
    batch: Batch, done: Mapping[str, Brief], keep: Callable[[str, Findings], None]
) -> Traits:
    """Study the traits that are not `done` whole, and `keep` each as it finishes."""
    outcomes: dict[str, Brief | str] = {name: brief for name, brief in done.items() if brief.whole}
    left = [
        (y, done[name].model if name in done else None)
        for name, y in batch.responses.items()
        if name not in outcomes
    ]
    common = batch.request.in_a_worker(), batch.data
    with progress.counter("Traits", len(batch.responses), batch.verbose, len(outcomes)) as advance:
        for (y, _), found in spread.each(_study, common, left, batch.n_jobs):
            if isinstance(found, str):
                outcomes[str(y.name)] = found
            else:
                keep(str(y.name), found)
                brief = Brief(found.model, None, found.remarks)
                if own := found.discoveries:
                    brief = replace(brief, signals=own.signals, p_value=own.p_value)
                outcomes[str(y.name)] = brief
            advance()
    result = _collected(batch.responses, outcomes)
    if stuck := [name for name, model in result.models.items() if not model.converged]:
        fit.warn_unconverged(batch.request.spec, f"for {_text.listed(stuck)}")
    return result


def _study(common: tuple[Request, Frames], task: tuple[pd.Series, Record | None]) -> Findings | str:
    (request, data), (y, model) = common, task
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The reweighting")  # Said once, for all the traits.
            return study(request, replace(data, y=y), model)
    except (ValueError, SolverError, MemoryError) as error:
        return str(error) or "Out of memory."


def _collected(responses: dict[str, pd.Series], outcomes: dict[str, Brief | str]) -> Traits:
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
    return Traits(briefs, failures, table.astype(dict.fromkeys(counts, "Int64")))
