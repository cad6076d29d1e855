"""One model for each of many traits, on the same covariates."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from hetqr_r import _text
from hetqr_r._data.rows import Frames, Observations
from hetqr_r._errors import SolverError
from hetqr_r._fitting import fit
from hetqr_r._fitting.record import Record
from hetqr_r._fitting.spec import Spec
from hetqr_r._runtime import progress, spread


@dataclass(frozen=True)
class Batch:
    spec: Spec
    data: Frames  # without y
    responses: dict[str, pd.Series]  # in the order of X's rows
    n_jobs: int | None = None
    verbose: bool = False


@dataclass(frozen=True, eq=False)
class Traits:
    models: dict[str, Record]
    failures: dict[str, str]
    table: pd.DataFrame

    def tidy(self) -> pd.DataFrame:
        names = ["trait", "term", "tau", "estimate"]
        parts = [model.tidy(False).assign(trait=trait) for trait, model in self.models.items()]
        return pd.concat(parts, ignore_index=True)[names] if parts else pd.DataFrame(columns=names)


def fit_traits(
    batch: Batch, done: Mapping[str, Record], keep: Callable[[str, Record], None]
) -> Traits:
    """Fit the traits that are not `done`, and `keep` each as it finishes."""
    outcomes: dict[str, Record | str] = dict(done)
    left = [y for name, y in batch.responses.items() if name not in outcomes]
    with progress.counter("Traits", len(batch.responses), batch.verbose, len(done)) as advance:
        for y, outcome in spread.each(_fit, (batch.spec, batch.data), left, batch.n_jobs):
            outcomes[str(y.name)] = outcome
            if not isinstance(outcome, str):
                keep(str(y.name), outcome)
            advance()
    result = _collected(batch.responses, outcomes)
    if stuck := [name for name, model in result.models.items() if not model.converged]:
        fit.warn_unconverged(batch.spec, f"for {_text.listed(stuck)}")
    return result


def observe_trait(spec: Spec, data: Frames, y: pd.Series) -> Observations:
    """The rows that have the trait, with a note on how many do not."""
    seen = fit.observe(spec, data.with_trait(y))
    if absent := int(y.isna().sum()):
        note = f"Left out {_text.counted(absent, 'row')} without {y.name}."
        return replace(seen, notes=[note, *seen.notes])
    return seen


def _fit(common: tuple[Spec, Frames], y: pd.Series) -> Record | str:
    spec, data = common
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The reweighting")  # Said once, for all the traits.
            return fit.fit(spec, observe_trait(spec, data, y))
    except (ValueError, SolverError, MemoryError) as error:
        return str(error) or "Out of memory."


def _collected(responses: dict[str, pd.Series], outcomes: dict[str, Record | str]) -> Traits:
    models, failures = {}, {}
    lines: list[tuple[Any, ...]] = []
    for name, y in responses.items():
        outcome, absent = outcomes[name], int(y.isna().sum())
        if isinstance(outcome, str):
            failures[name] = outcome
            lines.append((None, absent, None, None, outcome))
        else:
            models[name] = outcome
            size = np.count_nonzero(outcome.slopes)
            lines.append((outcome.rows, absent, size, len(outcome.selected), ""))
    counts = ["rows", "without_trait", "size", "covariates"]
    table = pd.DataFrame(lines, pd.Index(list(responses), name="trait"), columns=[*counts, "error"])
    return Traits(models, failures, table.astype(dict.fromkeys(counts, "Int64")))
