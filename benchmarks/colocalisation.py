"""A study's credible sets, and coloc on its Bayes factors beside susieR's, for planted causes.

python benchmarks/colocalisation.py EXAMPLE_FOLDER [--rscript PATH] [--traits N] [--seed N]

The Rscript must have coloc, as that of conda-forge's r-coloc does. Without one, only the sets are
measured.
"""

import argparse
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from common import share, table
from geuvadis import Geuvadis
from scipy import stats

REACH, GWAS_Z = 500_000, 8
# For one deviation of each cause: its shift, in deviations of the noise.
SHIFTS = {"one shift": [0.4], "two shifts": [0.45, 0.35], "a strong shift": [1.5]}
KINDS = [*SHIFTS, "a shift of log y", "a spread"]


def planted(
    data: Geuvadis, gene: str, kind: str, rng: np.random.Generator
) -> tuple[np.ndarray, list[str]]:
    """A trait with a real gene's dependence on the covariates, and its causes."""
    calls, sizes = data.window(gene, REACH // 2), SHIFTS.get(kind, [0.4])
    causes = rng.choice(calls.columns[calls.std() > 0.3], len(sizes), replace=False).tolist()
    effect = stats.zscore(calls[causes].to_numpy()) @ (sizes * rng.choice([-1, 1], len(sizes)))
    noise, background = rng.normal(size=len(calls)), data.background(gene)
    y = background + (np.exp(effect) * noise if kind == "a spread" else effect + noise)
    return np.exp(y / y.std()) if kind == "a shift of log y" else y, causes


def gwas(calls: pd.DataFrame, cause: str, rng: np.random.Generator) -> np.ndarray:
    """Wakefield's log BFs for another cohort with the same LD, where the cause's z is 8."""
    x = stats.zscore(calls.to_numpy()) / np.sqrt(len(calls))
    z = x.T @ (GWAS_Z * x[:, calls.columns.get_loc(cause)] + rng.normal(size=len(calls)))
    shrinkage = 0.98
    return (np.log(1 - shrinkage) + shrinkage * z**2) / 2


def write_for_r(
    data: Geuvadis, y: pd.Series, causes: list[str], stem: Path, rng: np.random.Generator
) -> None:
    """The adjusted data for susieR; a GWAS with the trait's first cause, and one with another.

    The other lies within the same 500 kb, and has r² < 0.5 with each of the trait's.
    """
    calls = data.window(str(y.name), REACH)
    calls = calls.loc[:, calls.std() > 0]
    near = data.window(str(y.name), REACH // 2)
    near = near.loc[:, near.std() > 0.3]
    r = stats.zscore(near.to_numpy()).T @ stats.zscore(calls[causes].to_numpy()) / len(y)
    other = rng.choice(near.columns[(r**2 < 0.5).all(axis=1)])
    both = {"same": gwas(calls, causes[0], rng), "other": gwas(calls, other, rng)}
    pd.DataFrame({"term": calls.columns, **both}).to_csv(f"{stem}.gwas", index=False)
    normal = stats.norm.ppf((stats.rankdata(y) - 0.5) / len(y))
    data.adjusted(np.column_stack([normal, calls])).T.tofile(f"{stem}.bin")


def of_sets(found: Any, causes: dict[str, list[str]], kinds: pd.Series) -> Iterator[list[str]]:
    sets = found.proxies.groupby(["trait", "signal"])["term"].agg(set)
    for kind, genes in [*kinds.groupby(kinds, sort=False), ("all", kinds)]:
        listed = [(gene, members) for (gene, _), members in sets.items() if gene in genes.index]
        sizes = pd.Series(
            min((len(each) for g, each in listed if g == gene and cause in each), default=np.inf)
            for gene in genes.index
            for cause in causes[gene]
        )
        is_false = pd.Series([members.isdisjoint(causes[gene]) for gene, members in listed])
        yield [kind, share(sizes <= 10), share(sizes < np.inf), share(is_false)]


def of_coloc(h4: pd.DataFrame, kinds: pd.Series) -> Iterator[list[str]]:
    for kind, genes in [*kinds.groupby(kinds, sort=False), ("all", kinds)]:
        rates = (
            h4[h4["trait"].isin(genes.index)].set_index("gwas")[["ours", "susie"]] > 0.8
        ).astype(float)
        cells = [", ".join(map("{:.1%}".format, rates.loc[g].mean())) for g in ("same", "other")]
        yield [kind, *cells]


def main(folder: Path, rscript: str | None, count: int, seed: int, work: Path) -> None:
    data, rng = Geuvadis.read(folder), np.random.default_rng(seed)
    dense = [gene for gene in data.traits if data.window(gene, REACH // 2).shape[1] > 200]
    genes = rng.choice(dense, count, replace=False)
    kinds = pd.Series(np.resize(KINDS, count), genes)
    drawn = {gene: planted(data, gene, kind, rng) for gene, kind in kinds.items()}
    traits = pd.DataFrame({gene: y for gene, (y, _) in drawn.items()}, data.traits.index)
    causes = {gene: planted_causes for gene, (_, planted_causes) in drawn.items()}
    found = data.study(traits, REACH, out=work / "study")
    header = ["effect", "causes in a set of ≤ 10", "in any set", "false signals"]
    table(header, of_sets(found, causes, kinds))
    if rscript:
        for gene, y in traits.items():
            write_for_r(data, y, causes[gene], work / str(gene), rng)
        script = Path(__file__).with_suffix(".R")
        subprocess.run([rscript, script, work], check=True, stdout=subprocess.DEVNULL)
        header = ["effect", "H4 > 0.8, one cause: ours, susieR", "the same, two causes"]
        table(header, of_coloc(pd.read_csv(work / "h4.csv"), kinds))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--rscript")
    parser.add_argument("--traits", type=int, default=500)
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        main(given.folder, given.rscript, given.traits, given.seed, Path(scratch))
