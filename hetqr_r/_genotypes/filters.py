"""The filters geno, maf and mac, with PLINK's meanings."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hetqr_r import _checks, _text
from hetqr_r._data.coding import numbers
from hetqr_r._errors import InputError
from hetqr_r._genotypes import alleles, genotypes
from hetqr_r._genotypes.genotypes import Genotypes

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Filters:
    maf: float | None = None
    mac: float | None = None
    geno: float | None = None

    def __post_init__(self) -> None:
        for name, most in (("maf", 0.5), ("mac", np.inf), ("geno", 1)):
            value = getattr(self, name)
            if value is not None and not (_checks.is_real(value) and 0 <= value <= most):
                raise InputError(f"{name} must be a number from 0 to {most}, not {value!r}.")

    def applied(self, X: Any, kept: list[str], notes: list[str], sex: pd.Series | None) -> Any:
        """Less the markers that fail, over all of X's rows. Those in `kept` are not judged."""
        if self == Filters():
            return X
        if isinstance(X, Genotypes):
            markers, (mean, _, _, called) = (
                X.markers,
                genotypes.matrix(X).packed_moments(np.ones(len(X))),
            )
        else:
            markers = genotypes.markers_of(X).drop(kept, errors="ignore")
            if markers.empty:
                raise InputError("maf=, mac= and geno= are for genotypes, and there are none.")
            counts = pd.DataFrame({name: numbers(X[name]) for name in markers.index})
            mean, called = counts.mean().fillna(0).to_numpy(), counts.notna().mean().to_numpy()
        missing = 1 - called
        names = alleles.chromosomes(markers["chromosome"], is_human=genotypes.looks_human(X))
        on_y = np.flatnonzero(names == "Y")
        if len(on_y):
            calls_on_y = genotypes.of_markers(X, on_y).to_frame() if isinstance(X, Genotypes) else X
            missing[on_y] = _missing_in_men(calls_on_y[markers.index[on_y]].isna(), sex)
        passing = self._passing(mean, called * len(X), missing, notes)
        if isinstance(X, Genotypes):
            return genotypes.of_markers(X, np.flatnonzero(passing))
        return X.drop(columns=markers.index[~passing])

    def _passing(
        self, mean: np.ndarray, calls: np.ndarray, missing: np.ndarray, notes: list[str]
    ) -> np.ndarray:
        minor, passing = np.minimum(mean, 2 - mean) / 2, np.ones(len(mean), dtype=bool)
        earlier = len(notes)
        for flag, limit, excess, what in (
            ("geno", self.geno, missing - (self.geno or 0), "a share of missing calls above"),
            ("maf", self.maf, (self.maf or 0) - minor, "a minor allele frequency below"),
            (
                "mac",
                self.mac,
                (self.mac or 0) - 2 * calls * minor,
                "a minor allele count below",
            ),
        ):
            if limit is not None:
                failing = passing & (excess > _ROUNDING * max(limit, 1))
                notes.append(
                    f"{flag}= removed {_text.counted(failing.sum(), 'marker')} "
                    f"with {what} {limit:g}."
                )
                passing &= ~failing
        if not passing.any():
            raise InputError(f"No marker is left. {' '.join(notes[earlier:])} Relax the filters.")
        return passing


def _missing_in_men(gaps: pd.DataFrame, sex: pd.Series | None) -> np.ndarray:
    """Where nobody's sex is given, the men are those with any call on Y."""
    known = sex is not None and sex.isin([1, 2]).any()
    men = sex.reindex(gaps.index) == 1 if sex is not None and known else ~gaps.all(axis=1)
    return gaps[men].mean().fillna(1).to_numpy()
