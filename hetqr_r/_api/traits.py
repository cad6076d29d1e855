import os
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from hetqr_r import _checks
from hetqr_r._analysis import traits as analysis
from hetqr_r._analysis.cis.study import StudyRecord
from hetqr_r._analysis.findings import Request
from hetqr_r._api.estimator import QuantileEstimator, spec_of
from hetqr_r._api.methods import fitted
from hetqr_r._data import columns, rows
from hetqr_r._data.genotypes import Genotypes
from hetqr_r._errors import InputError
from hetqr_r._report import analyses
from hetqr_r._store import trait_folder


class Traits:
    """The result of `fit_traits`, and of `discover` on several traits.

    Attributes
    ----------
    models : dict
        The fitted estimator of each trait.
    failures : dict
        The reason for each trait that could not be fitted.
    table : DataFrame
        A row for each trait: rows used, rows without the trait, size, covariates, error.
        From `discover`, also the p_value of "no covariate acts on it", and its q_value.
    signals : DataFrame or None
        From `discover`: the signals of every trait, indexed by trait and term.
    """

    def __init__(self, record: analysis.TraitsRecord) -> None:
        self._record = record
        self.models = {name: fitted(model) for name, model in record.models.items()}
        self.failures, self.table = record.failures, record.table
        self.signals = record.signals()

    def tidy(self) -> pd.DataFrame:
        """The intercepts and nonzero slopes of every trait: trait, term, tau, estimate."""
        return self._record.tidy()

    def summary(self) -> str:
        return analyses.traits_text(self._record)

    __repr__ = summary


class CisStudy:
    """The result of `discover` on several traits with `cis`.

    Attributes
    ----------
    table : DataFrame
        By trait: its start, its number of variants, the lead and its distance, p_value and
        q_value, the same for a linear scan, and the reason if it was not tested.
    signals, proxies : DataFrame
        Of the traits whose q_value is at most `fdr`, as `Discoveries` has them, with the trait.
    log_bf : DataFrame
        trait, signal, term, log_bf: for each signal, the natural log Bayes factor of every
        variant in its window, as `coloc.bf_bf` takes them.
    groups : DataFrame or None
        With `trait_groups`, by group: its best trait and lead, p_value and q_value.
    sumstats : DataFrame or None
        With `sumstats`: beta, std_error and p_value for each trait and variant in its window.
        Like `log_bf`, it is read into memory only when it is first asked for.
    failures : dict
        The reason for each trait that was not tested.
    notes : list of str
    """

    def __init__(self, record: StudyRecord) -> None:
        self._record, self.table, self.notes = record, record.table, record.notes
        self.signals, self.proxies = record.signals, record.proxies
        self.failures = self.table["error"][self.table["error"] != ""].to_dict()
        self.groups = record.groups

    @cached_property
    def log_bf(self) -> pd.DataFrame:
        return self._record.log_bf.read()

    @cached_property
    def sumstats(self) -> pd.DataFrame | None:
        return None if self._record.pairs is None else self._record.pairs.read()

    def summary(self) -> str:
        return analyses.cis_text(self._record)

    __repr__ = summary


def fit_traits(
    estimator: QuantileEstimator,
    X: Any,
    traits: pd.DataFrame,
    sample_weight: Any = None,
    *,
    groups: Any = None,
    out: str | os.PathLike[str] | None = None,
    n_jobs: int | None = None,
    verbose: bool = False,
) -> Traits:
    """Fit a copy of `estimator` to each column of `traits`, on the rows that have that trait.

    A trait that fails is recorded, and the rest go on. With `out`, each model is saved as it
    finishes, and a second call fits only the others. Under joblib's Dask backend the traits
    run on the cluster.
    """
    spec = replace(spec_of(estimator), verbose=False)
    spec.check()
    data = rows.Frames(X, traits, sample_weight, groups)
    batch = batch_of(Request(spec), data, n_jobs, verbose)
    return Traits(trait_folder.run(batch, None if out is None else Path(out)))


def batch_of(
    request: Request, given: rows.Frames, n_jobs: int | None, verbose: bool
) -> analysis.Batch:
    """`given.y` has a column for each trait."""
    given = given.with_columns(request.spec.formula is not None)
    X, traits, sample_weight, groups = given.X, given.y, given.weights, given.groups
    _checks.check_jobs(n_jobs)
    # A copy has its columns in blocks that workers can map.
    frame = X if isinstance(X, Genotypes) else columns.as_frame(X).copy()

    def lined_up(values: Any, name: str) -> Any:
        return (
            None
            if values is None
            else rows.aligned(values, frame.index, columns.has_row_labels(X), name)
        )

    responses = {
        str(name): lined_up(y if columns.has_row_labels(traits) else y.to_numpy(), "traits").rename(
            str(name)
        )
        for name, y in columns.as_frame(traits, "traits").items()
    }
    if not responses:
        raise InputError("traits has no columns.")
    data = rows.Frames(
        frame, None, lined_up(sample_weight, "sample_weight"), lined_up(groups, "groups")
    )
    return analysis.Batch(request, data, responses, n_jobs, verbose)
