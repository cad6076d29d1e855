"""--geno, --maf and --mac, with PLINK's meanings."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hetqr_r import _checks, _text
from hetqr_r._data import alleles, columns, genotypes
from hetqr_r._data.genotypes import Genotypes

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
                raise ValueError(f"{name} must be a number from 0 to {most}, not {value!r}.")

    def applied(self, X: Any, kept: list[str], notes: list[str]) -> Any:
        """Less the markers that fail, over all of X's rows. Those in `kept` are not judged."""
        if self == Filters():
            return X
        if isinstance(X, Genotypes):
            mean, _, _, called = genotypes.matrix(X).marker_moments(np.ones(len(X)))
            return genotypes.of_markers(
                X, np.flatnonzero(self._passing(mean, called, len(X), notes))
            )
        names = [name for name in alleles.of(X) if name in X and name not in kept]
        if not names:
            raise ValueError("--maf, --mac and --geno are for genotypes, and there are none.")
        counts = pd.DataFrame({name: columns.numbers(X[name]) for name in names})
        passing = self._passing(
            counts.mean().fillna(0).to_numpy(), counts.notna().mean().to_numpy(), len(X), notes
        )
        return X.drop(columns=counts.columns[~passing])

    def _passing(
        self, mean: np.ndarray, called: np.ndarray, rows: int, notes: list[str]
    ) -> np.ndarray:
        minor, passing = np.minimum(mean, 2 - mean) / 2, np.ones(len(mean), dtype=bool)
        earlier = len(notes)
        for flag, limit, excess, what in (
            ("geno", self.geno, 1 - called - (self.geno or 0), "a share of missing calls above"),
            ("maf", self.maf, (self.maf or 0) - minor, "a minor allele frequency below"),
            (
                "mac",
                self.mac,
                (self.mac or 0) - 2 * rows * called * minor,
                "a minor allele count below",
            ),
        ):
            if limit is not None:
                failing = passing & (excess > _ROUNDING * max(limit, 1))
                notes.append(
                    f"--{flag} removed {_text.counted(failing.sum(), 'marker')} "
                    f"with {what} {limit:g}."
                )
                passing &= ~failing
        if not passing.any():
            raise ValueError(f"No marker is left. {' '.join(notes[earlier:])} Relax the filters.")
        return passing
