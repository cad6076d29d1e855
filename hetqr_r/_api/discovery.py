import os
import warnings
from collections.abc import Sequence
from typing import Any

import pandas as pd

from hetqr_r._analysis.discovery import discover as analysis
from hetqr_r._analysis.discovery import found
from hetqr_r._analysis.findings import Request
from hetqr_r._api import traits
from hetqr_r._api.methods import fitted
from hetqr_r._data.rows import Frames
from hetqr_r._fitting.fit import observe
from hetqr_r._fitting.spec import Spec
from hetqr_r._read import tables
from hetqr_r._read.genotypes import maps
from hetqr_r._report import analyses, findings


class Discoveries:
    """The result of `discover`.

    Attributes
    ----------
    signals : DataFrame
        By term: p_value given the other signals; effect, in words; whether the slope `differs`
        between levels, by the corrected p_differs; the number of proxies; a slope at each τ;
        the `posterior` chance that its set holds a cause; and `scale_free`, whether the effect is
        more than a shift on every increasing scale of y.
    proxies : DataFrame
        signal, term, weight: each signal's credible set, with the posterior within it.
    slopes : DataFrame
        term, tau, estimate, std_error: the unpenalised slopes of each signal, or of its levels.
    scan : DataFrame
        By term, given only the adjustments: p_value, z at each τ, and log10_bf, the Bayes
        factor. `pip` is the posterior chance that the covariate is a cause.
    model : HetQR
        Fitted on the signals and the adjustments, and tuned by BIC.
    notes : list of str
        What was left out or could not be tested, and why.
    inflation, heritability : float or None
        Of a genome scan; the second only with `related`.
    """

    def __init__(self, record: found.Discoveries) -> None:
        self._record = record
        self.signals, self.proxies, self.scan = record.signals, record.proxies, record.scan
        self.slopes = record.slopes
        self.model, self.notes = fitted(record.model), record.notes
        self.inflation, self.heritability = record.inflation, record.heritability

    def summary(self) -> str:
        return findings.discoveries_text(self._record)

    __repr__ = summary

    def _repr_html_(self) -> str:
        table = findings.headline(self._record), findings.signals_table(self.signals)
        return analyses.html([table], [*findings.stand_ins(self._record, 10), *self.notes])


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
    out: str | os.PathLike[str] | None = None,
    n_jobs: int | None = None,
    verbose: bool = False,
) -> Discoveries | traits.Traits:
    """Find the covariates that matter at some quantile, at a false discovery rate of `fdr`.

    Nothing in it is random. docs/discoveries.md has the method and the measured error rates.

    Parameters
    ----------
    X, y, sample_weight, taus, formula, missing
        As for `HetQR`. If y has several columns, each is a trait, and the result is shaped
        like that of `fit_traits`, with `signals` besides.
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
    out, n_jobs
        For several traits, as for `fit_traits`.
    """
    model = Spec(taus=taus, unpenalized=adjust, formula=formula, missing=missing, verbose=verbose)
    spec = found.DiscoverySpec.like(model, fdr, weight_kind, related)
    spec.check()
    notes: list[str] = []
    if map is not None:
        if not isinstance(X, pd.DataFrame):
            raise ValueError("map is for genotypes in a DataFrame, and names its columns.")
        X = maps.placed(X, map if isinstance(map, pd.DataFrame) else tables.read_map(map), notes)
    for note in notes:
        warnings.warn(note, stacklevel=2)
    data = Frames(maps.marked(X) if isinstance(X, pd.DataFrame) else X, y, sample_weight, groups)
    if getattr(y, "ndim", 1) == 2 and (y.shape[1] > 1 or out is not None):
        return traits.run(Request(None, spec), data, out, n_jobs, verbose)
    if out is not None:
        raise ValueError(
            "out is for a table of traits. For one, save the result's tables and model."
        )
    return Discoveries(analysis.discover(spec, observe(spec.model, data, fill_calls=True)))
