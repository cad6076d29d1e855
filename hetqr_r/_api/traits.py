import os
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from hetqr_r import _checks
from hetqr_r._api.estimator import QuantileEstimator, spec_of
from hetqr_r._api.methods import fitted
from hetqr_r._data import rows
from hetqr_r._data.table import aligned, as_table, per_row
from hetqr_r._discovery.cis.study import StudyRecord
from hetqr_r._discovery.pages import cis_text
from hetqr_r._errors import InputError
from hetqr_r._fitting.spec import Spec
from hetqr_r._study import text, trait_folder
from hetqr_r._study import traits as analysis
from hetqr_r._study.findings import Request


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

    Examples
    --------
    >>> from hetqr_r import QR, fit_traits, paper
    >>> X, y = paper.design(table=1).sample(300, 0)
    >>> traits = y.to_frame("raw").assign(cubed=y**3)
    >>> list(fit_traits(QR(), X, traits).models)
    ['raw', 'cubed']
    """

    def __init__(self, record: analysis.TraitsRecord) -> None:
        self._record = record
        self.models = {name: fitted(model) for name, model in record.models.items()}
        self.failures, self.table = record.failures, record.table
        self.signals = record.signals()

    def tidy(self) -> pd.DataFrame:
        """The intercepts and nonzero slopes of every trait.

        Returns
        -------
        DataFrame
            With the columns `trait`, `term`, `tau` and `estimate`.

        Examples
        --------
        >>> from hetqr_r import QR, fit_traits, paper
        >>> X, y = paper.design(table=1).sample(300, 0)
        >>> fit_traits(QR(), X, y.to_frame("raw")).tidy().shape
        (21, 4)
        """
        return self._record.tidy()

    def summary(self) -> str:
        """A line for each trait, with any failures.

        Returns
        -------
        str

        Examples
        --------
        >>> from hetqr_r import QR, fit_traits, paper
        >>> X, y = paper.design(table=1).sample(300, 0)
        >>> "raw" in fit_traits(QR(), X, y.to_frame("raw")).summary()
        True
        """
        return text.of_traits(self._record)

    __repr__ = summary


class CisStudy:
    """The result of `discover` on several traits with `cis`.

    Attributes
    ----------
    table : DataFrame
        By trait: its start, its number of variants, the lead and its distance, p_value and
        q_value, the same for a linear scan, and the reason if it was not tested.
    signals : DataFrame
        Of the traits whose q_value is at most `fdr`, as `Discoveries` has them, with the trait.
    proxies : DataFrame
        Likewise.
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
        What was left out, and why.

    Examples
    --------
    >>> from hetqr_r import discover
    >>> import numpy as np, pandas as pd
    >>> rng = np.random.default_rng(0)
    >>> X = pd.DataFrame(rng.binomial(2, 0.3, (200, 3)), columns=["a", "b", "c"])
    >>> Y = pd.DataFrame({"g": X["b"] + rng.normal(size=200), "h": rng.normal(size=200)})
    >>> markers = pd.DataFrame({"id": X.columns, "chromosome": 1, "position": [10, 20, 30]})
    >>> genes = pd.DataFrame({"chromosome": 1, "position": [15, 25]}, index=Y.columns)
    >>> study = discover(X, Y, map=markers, cis=1000, trait_map=genes)
    >>> study.table.loc["g", "lead"]
    'b'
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
        """The counts of traits and signals, and the strongest of them.

        Returns
        -------
        str

        Examples
        --------
        >>> from hetqr_r import discover
        >>> import numpy as np, pandas as pd
        >>> rng = np.random.default_rng(0)
        >>> X = pd.DataFrame(rng.binomial(2, 0.3, (200, 3)), columns=["a", "b", "c"])
        >>> Y = pd.DataFrame(rng.normal(size=(200, 2)), columns=["g", "h"])
        >>> markers = pd.DataFrame({"id": [*X], "chromosome": 1, "position": [10, 20, 30]})
        >>> genes = pd.DataFrame({"chromosome": 1, "position": [15, 25]}, index=Y.columns)
        >>> study = discover(X, Y, map=markers, cis=1000, trait_map=genes)
        >>> "2 traits" in study.summary()
        True
        """
        return cis_text.text(self._record)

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
    """Fit a copy of an estimator to each trait, on the rows that have that trait.

    A trait that fails is recorded, and the rest go on.

    Parameters
    ----------
    estimator : HetQR or another estimator of this package
    X, sample_weight, groups
        As for `HetQR.fit`.
    traits : DataFrame
        A column for each trait.
    out : path, optional
        A folder. Each model is saved as it finishes, and a second call fits only the others.
    n_jobs : int, optional
        Processes. Within `joblib.parallel_config(backend="dask")`, the cluster is used.
    verbose : bool
        Show progress on standard error.

    Returns
    -------
    Traits

    Examples
    --------
    >>> from hetqr_r import HetQR, fit_traits, paper
    >>> X, y = paper.design(table=1).sample(400, 0)
    >>> traits = y.to_frame("raw").assign(cubed=y**3)
    >>> fit_traits(HetQR(), X, traits).table.index.tolist()
    ['raw', 'cubed']
    """
    spec = replace(spec_of(estimator), verbose=False)
    spec.check()
    data = rows.Frames(X, traits, sample_weight, groups)
    batch = batch_of(spec, data, n_jobs, verbose)
    return Traits(trait_folder.run(Request(spec), batch, None if out is None else Path(out)))


def batch_of(spec: Spec, given: rows.Frames, n_jobs: int | None, verbose: bool) -> rows.Batch:
    """`given.y` has a column for each trait."""
    n_jobs = _checks.jobs(n_jobs)
    table, traits, has_formula = as_table(given.X), as_table(given.y, "traits"), bool(spec.formula)
    responses = {
        str(name): aligned(y if traits.has_row_labels else y.to_numpy(), table, "traits").rename(
            str(name)
        )
        for name, y in traits.frame.items()
    }
    if not responses:
        raise InputError("traits has no columns.")
    weights = per_row(given.weights, table, "sample_weight", has_formula)
    groups = per_row(given.groups, table, "groups", has_formula)
    # A copy has its columns in blocks that workers can map.
    X = table.frame.copy() if table.packed is None else given.X
    return rows.Batch(rows.Frames(X, None, weights, groups), responses, n_jobs, verbose)
