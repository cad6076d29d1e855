import os
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hetqr_r._api import traits
from hetqr_r._api.methods import fitted
from hetqr_r._data.rows import Frames
from hetqr_r._discovery import discover as analysis
from hetqr_r._discovery import found
from hetqr_r._discovery.cis import cis_folder
from hetqr_r._discovery.cis.places import Cis
from hetqr_r._discovery.pages import signals_text
from hetqr_r._errors import InputError
from hetqr_r._fitting.fit import observe
from hetqr_r._fitting.spec import Spec
from hetqr_r._genotypes import maps
from hetqr_r._read import tables
from hetqr_r._report import analyses
from hetqr_r._study import trait_folder
from hetqr_r._study.findings import Request


class Discoveries:
    """The result of `discover`.

    Attributes
    ----------
    signals : DataFrame
        By term: p_value given the other signals; effect, in words; whether the slope `differs`
        between levels, by the corrected p_differs; the number of proxies; a slope at each τ;
        the `posterior` chance that its set holds a cause; `scale_free`, whether the effect is
        more than a shift on every increasing scale of y; `purity`, the least `|r|` between two
        members of the set; and `posterior_spread`, the chance that the effect changes the spread.
    proxies : DataFrame
        signal, term, weight: each signal's credible set, with the posterior within it.
    log_bf : DataFrame
        signal, term, log_bf: each candidate's natural log Bayes factor as that signal's cause.
        Of a genome, only the likeliest candidates have one.
    slopes : DataFrame
        term, tau, estimate, std_error: the unpenalised slopes of each signal, or of its levels.
    scan : DataFrame
        By term, given only the adjustments: p_value, z at each τ, and log10_bf, the Bayes
        factor. `pip` is the posterior chance that the covariate is a cause. `beta` and
        `std_error` are of its overall shift, as a linear or mixed model gives it.
    sumstats : DataFrame or None
        If asked for: by term, tau and the columns of GWAS-SSF.
    model : HetQR
        Fitted on the signals and the adjustments, and tuned by BIC.
    notes : list of str
        What was left out or could not be tested, and why.
    inflation : float or None
        Of a genome scan.
    heritability : float or None
        With `related`.

    Examples
    --------
    >>> from hetqr_r import discover, paper
    >>> X, y = paper.design(table=1).sample(300, 0)
    >>> discover(X, y).signals.loc["Z6", "differs"].item()
    True
    """

    def __init__(self, record: found.DiscoveryRecord) -> None:
        self._record = record
        self.signals, self.proxies, self.scan = record.signals, record.proxies, record.scan
        self.log_bf, self.slopes, self.sumstats = record.log_bf, record.slopes, record.sumstats
        if record.sumstats is not None:
            self.sumstats = record.sumstats.rename(columns={"log_p": "p_value"})
            self.sumstats["p_value"] = np.exp(self.sumstats["p_value"])
        self.model, self.notes = fitted(record.model), record.notes
        self.inflation, self.heritability = record.inflation, record.heritability

    def summary(self) -> str:
        """The signals in words, with the notes.

        Returns
        -------
        str

        Examples
        --------
        >>> from hetqr_r import discover, paper
        >>> X, y = paper.design(table=1).sample(300, 0)
        >>> "Z6" in discover(X, y).summary()
        True
        """
        return signals_text.discoveries_text(self._record)

    __repr__ = summary

    def _repr_html_(self) -> str:
        table = (
            signals_text.headline(self._record),
            signals_text.signals_table(self.signals, self._record.model),
        )
        return analyses.html([table], [*signals_text.stand_ins(self._record, 10), *self.notes])


def discover(
    X: Any,
    y: Any = None,
    sample_weight: Any = None,
    *,
    taus: float | Sequence[float] = (0.25, 0.5, 0.75),
    fdr: float = 0.1,
    adjust: Any = None,
    groups: Any = None,
    formula: str | None = None,
    missing: str = "error",
    weight_kind: str | None = None,
    related: bool = False,
    map: Any = None,
    cis: int | None = None,
    trait_map: pd.DataFrame | None = None,
    cis_from: str = "start",
    trait_groups: Any = False,
    sumstats: bool = False,
    out: str | os.PathLike[str] | None = None,
    n_jobs: int | None = None,
    verbose: bool = False,
    as_is: str | Sequence[str] | None = None,
) -> Discoveries | traits.Traits | traits.CisStudy:
    """Find the covariates that matter at some quantile, at a false discovery rate of `fdr`.

    The same data always give the same answer. The manual has the method and its error rates.

    Parameters
    ----------
    X, y, sample_weight, taus, formula, missing, as_is
        As for `HetQR`. If y has several columns, each is a trait, and the result is shaped
        like that of `fit_traits`, with `signals` besides.
    fdr : float
        The expected share of listed signals that are false.
    adjust : list of names or positions, optional
        Covariates that are always kept and never tested, such as sex and age.
    groups : Series or array, optional
        Rows of one group, such as a cage, may be correlated.
    weight_kind : {"frequency", "sampling"}, optional
        As for `infer`.
    related : bool
        Allow for relatives and ancestry. It needs markers on several chromosomes.
    map : DataFrame or path, optional
        The id, chromosome and position of each marker, for genotypes in a DataFrame.
    cis : int, optional
        Test each trait only on the variants within so many bases of its transcription start.
    trait_map : DataFrame
        For `cis`, by trait: chromosome and position, or a BED file's chr, start, end and strand.
    cis_from : {"start", "interval"}
        Whether those bases lie around the start, or around the whole row of the BED file.
    trait_groups : bool, Series or dict
        For `cis`, test groups of traits too, such as a gene's introns. True takes them from the
        column `group` or `gid` of `trait_map`; otherwise give each trait's group.
    sumstats : bool
        Also give every marker's slope and standard error at each τ. With `cis` and several
        traits, give every pair's shift instead.
    out, n_jobs, verbose
        For several traits, as for `fit_traits`.

    Returns
    -------
    Discoveries, Traits or CisStudy
        For one trait, for several, and for several with `cis`.

    Examples
    --------
    >>> from hetqr_r import discover, paper
    >>> X, y = paper.design(table=1).sample(300, 0)
    >>> sorted(discover(X, y).signals.index)
    ['Z1', 'Z2', 'Z6']
    """
    model = Spec(
        taus=taus,
        unpenalized=adjust,
        formula=formula,
        missing=missing,
        verbose=verbose,
        as_is=as_is,
    )
    spec = found.DiscoverySpec.like(model, fdr, weight_kind, related)
    spec = replace(spec, sumstats=bool(sumstats))
    spec.check()
    for_cis = {"trait_map": trait_map is not None, "cis_from": cis_from != "start"}
    for_cis["trait_groups"] = trait_groups is not False and trait_groups is not None
    for name, is_given in for_cis.items():
        if is_given and cis is None:
            raise InputError(f"{name} would be ignored without cis, the width of the window.")
    near = None if cis is None else Cis.from_trait_map(cis, trait_map, cis_from, trait_groups)
    notes: list[str] = []
    if map is not None:
        if not isinstance(X, pd.DataFrame):
            raise InputError("map is for genotypes in a DataFrame, and names its columns.")
        X = maps.placed(X, map if isinstance(map, pd.DataFrame) else tables.read_map(map), notes)
    for note in notes:
        warnings.warn(note, stacklevel=2)
    data = Frames(maps.marked(X) if isinstance(X, pd.DataFrame) else X, y, sample_weight, groups)
    if getattr(y, "ndim", 1) == 2 and (y.shape[1] > 1 or out is not None):
        batch = traits.batch_of(spec.model, data, n_jobs, verbose)
        folder = None if out is None else Path(out)
        if near:
            return traits.CisStudy(cis_folder.run(spec, batch, near, folder))
        return traits.Traits(trait_folder.run(Request(None, spec), batch, folder))
    if near:
        if near.groups is not None:
            raise InputError("trait_groups needs several traits, as the columns of y.")
        for note in near.notes:
            warnings.warn(note, stacklevel=2)
        trait = y.columns[0] if isinstance(y, pd.DataFrame) else getattr(y, "name", None)
        kept = _by_name(adjust, data.X)  # Positions would move as columns are left out.
        spec = replace(spec, model=replace(spec.model, unpenalized=kept or None))
        data = replace(data, X=near.around(data.X, str(trait), kept))
    if out is not None:
        raise InputError(
            "out is for a table of traits. For one, save the result's tables and model."
        )
    return Discoveries(analysis.discover(spec, observe(spec.model, data, fill_identified=True)))


def _by_name(adjust: Any, X: Any) -> list[Any]:
    columns = pd.Index(getattr(X, "columns", ()))

    def is_position(entry: Any) -> bool:
        is_number = isinstance(entry, int | np.integer) and not isinstance(entry, bool)
        return is_number and entry not in columns and 0 <= entry < len(columns)

    if adjust is None:
        return []
    given = adjust if pd.api.types.is_list_like(adjust) else [adjust]
    return [columns[entry] if is_position(entry) else entry for entry in given]
