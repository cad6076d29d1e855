"""GEUVADIS chromosome 22 (Lappalainen et al. 2013), from Debian's qtltools-example, unpacked."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hetqr_r import discover, read_genotypes

FILES = "genotypes.chr22.vcf.gz", "genes.50percent.chr22.bed.gz", "genes.covariates.pc50.txt.gz"


@dataclass(frozen=True)
class Geuvadis:
    genotypes: Any
    calls: pd.DataFrame  # with the mean in each gap
    traits: pd.DataFrame
    places: pd.DataFrame
    covariates: pd.DataFrame

    @classmethod
    def read(cls, folder: Path) -> "Geuvadis":
        bed = pd.read_csv(folder / FILES[1], sep="\t", index_col=3)
        traits = bed.iloc[:, 5:].T
        genotypes = read_genotypes(folder / FILES[0]).select(traits.index)
        counts = genotypes.to_frame().to_numpy(float)
        counts = np.where(np.isnan(counts), np.nanmean(counts, axis=0), counts)
        calls = pd.DataFrame(counts, traits.index, genotypes.markers.index)
        covariates = pd.read_csv(folder / FILES[2], sep=" ", index_col=0).T.loc[traits.index]
        return cls(genotypes, calls, traits, bed.iloc[:, :5], covariates)

    def study(self, traits: pd.DataFrame, reach: int = 10**6, **options: Any) -> Any:
        options = {"trait_map": self.places, "fdr": 0.05, "n_jobs": -1} | options
        X = self.genotypes.join(self.covariates)
        return discover(X, traits, adjust=list(self.covariates), cis=reach, **options)

    def window(self, gene: str, reach: int) -> pd.DataFrame:
        """The calls near a gene. Every row of this BED file is one base long."""
        distance = self.genotypes.markers["position"] - self.places.loc[gene, "end"]
        return self.calls.loc[:, (distance.abs() <= reach).to_numpy()]

    def adjusted(self, values: Any) -> np.ndarray:
        """Less their least-squares fit on the covariates."""
        design = np.column_stack([np.ones(len(self.covariates)), self.covariates])
        return np.asarray(values) - design @ np.linalg.lstsq(design, values)[0]

    def background(self, gene: str) -> np.ndarray:
        """What the covariates explain of a real gene, in deviations of the rest."""
        left = self.adjusted(self.traits[gene])
        return (self.traits[gene].to_numpy() - left) / left.std()
