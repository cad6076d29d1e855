"""What a call is: an allele's expected copies, times 2 / ploidy, and missing if any part is.

That is what PLINK's files hold and what `plink2 --export A` writes. Here a VCF's fields become it.
"""

import functools
from collections import defaultdict
from typing import Any

import numpy as np

from hetqr_r import _text
from hetqr_r._errors import RefusedError
from hetqr_r._genotypes import alleles

_MISSING, _ABSENT = -1, -2  # htslib's, for an unknown allele and for the second of a haploid call
_REMARKS = {
    "uncalled": "have no GT, DS, HDS or GP, and so no calls",
    "short": "lack a DS for each ALT, and are counted by GT",
    "ploidy": "on X, Y or MT have a DS but no GT to give its ploidy. Such a dosage is taken as it "
    "is, so a man may count 0 to 1 there and not 0 to 2. Keep GT in the file",
}


class SiteCounter:
    """By DS where a site has one, else by GT, else by HDS or GP."""

    def __init__(self, name: str, samples: int, ds_has_ref: bool) -> None:
        self._name, self._samples, self._ds_has_ref = name, samples, ds_has_ref
        self._remarks: dict[str, list[str]] = defaultdict(list)
        self.split = 0

    def notes(self) -> list[str]:
        return [
            f"In {self._name}, {_text.counted(len(places), 'site')} ({_text.listed(places, 3)}) "
            f"{_REMARKS[kind]}."
            for kind, places in self._remarks.items()
        ]

    def counts(self, site: Any) -> np.ndarray:
        """A row for each ALT."""
        keys, rows = site.FORMAT, max(len(site.ALT), 1)
        self.split += rows > 1
        if "GT" in keys:
            counts, ploidy = self._from_calls(site, rows)
        elif "HDS" in keys or "GP" in keys:
            counts, ploidy = self._from_parts(site, rows, "HDS" if "HDS" in keys else "GP")
        else:
            counts, ploidy = np.full((rows, self._samples), np.nan), np.zeros(self._samples)
            if "DS" not in keys:
                self._remark("uncalled", site)
        if "DS" in keys and not np.isnan(dosages := _values(site, "DS")).all():
            dosages = dosages[self._ds_has_ref :]
            if len(dosages) == rows:
                unknown = (ploidy == 0) & ~np.isnan(dosages[0])
                if unknown.any() and alleles.chromosome(site.CHROM) in alleles.UNPAIRED:
                    self._remark("ploidy", site)
                return np.where(np.isnan(dosages), counts, dosages * np.where(ploidy == 1, 2, 1))
            if np.isnan(counts).all():
                raise self._refusal(site, f"has {len(dosages)} values of DS for {rows} ALT alleles")
            self._remark("short", site)
        return counts

    def _from_calls(self, site: Any, rows: int) -> tuple[np.ndarray, np.ndarray]:
        calls = site.genotype.array().T[:-1].astype(np.intp, order="C")  # The last is the phase.
        if len(calls) > 2:
            raise self._refusal(site, "has more than two copies in GT")
        top = calls.max()
        if top > len(site.ALT):
            raise self._refusal(site, f"has allele {top} in GT, which its ALT does not list")
        table = _meanings(rows)[:, calls[0], calls[1] if len(calls) == 2 else _ABSENT]
        return table[:-1], table[-1]

    def _from_parts(self, site: Any, rows: int, key: str) -> tuple[np.ndarray, np.ndarray]:
        """HDS has each haplotype's dosage, and GP each genotype's chance, in VCF's order."""
        values = _values(site, key)
        sizes = (~np.isnan(values)).sum(axis=0)
        if key == "HDS":
            if rows > 1 or len(values) > 2:
                raise self._refusal(site, "has HDS for several ALT alleles")
            copies = {1: np.ones((1, 1)), 2: np.ones((1, 2))}
        else:
            second, first = np.tril_indices(rows + 1)
            single = np.eye(rows + 1)[1:]
            copies = {1: single, 2: single[:, first] + single[:, second]}
            if (np.abs(np.nansum(values, axis=0) - 1)[sizes > 0] > 0.05).any():
                raise self._refusal(site, "has GP values that are not chances with a sum of 1")
        counts, ploidy = np.full((rows, self._samples), np.nan), np.zeros(self._samples)
        for count, table in copies.items():
            has_ploidy = sizes == table.shape[1]
            if has_ploidy.any():
                counts[:, has_ploidy] = np.minimum(
                    table @ values[: table.shape[1], has_ploidy] * 2 / count, 2
                )
                ploidy[has_ploidy] = count
        return counts, ploidy

    def _remark(self, kind: str, site: Any) -> None:
        self._remarks[kind].append(f"{site.CHROM}:{site.POS}")

    def _refusal(self, site: Any, fault: str) -> RefusedError:
        return RefusedError(
            f"In {self._name}, the site {site.CHROM}:{site.POS} {fault}. Correct it, or leave it "
            "out with bcftools view."
        )


@functools.cache
def _meanings(alternatives: int) -> np.ndarray:
    """By a call's two codes: the count of each ALT, and last the ploidy, or 0 if it is unknown."""
    codes = np.append(np.arange(alternatives + 1), [_ABSENT, _MISSING])  # Each is at its own index.
    calls = np.array(np.meshgrid(codes, codes))
    ploidy = (calls != _ABSENT).sum(axis=0)
    gaps = (calls == _MISSING).any(axis=0) | (ploidy == 0)
    copies = np.array([(calls == k + 1).sum(axis=0) for k in range(alternatives)])
    counts = np.where(gaps, np.nan, copies * 2 / np.maximum(ploidy, 1))
    # A lone "." stands for a call of any ploidy.
    return np.array([*counts, np.where(gaps & (ploidy == 1), 0, ploidy)], np.float32)


def _values(site: Any, key: str) -> np.ndarray:
    """Values × samples, with NaN for gaps."""
    values = site.format(key)
    if values is None:
        return np.full((1, 1), np.nan)
    if values.dtype.kind == "i":  # The least integers are htslib's codes for gaps.
        values = np.where(values < np.iinfo(np.int32).min + 8, np.nan, values)
    return np.asarray(values.T, dtype=np.float32)
