"""What `discover(related=True)` does on the mice: its error rates, its cost in power, its loci.

python benchmarks/relatives.py DATA_FOLDER [--replicates N]
"""

import argparse
import sys
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
from cohort import measured
from common import table

from hetqr_r import discover, read_table

CAUSES, SHIFT = 5, 0.2


def replicate(G: pd.DataFrame, places: pd.DataFrame, related: bool, seed: int) -> pd.Series:
    """Half of the trait comes from 1,000 markers on even chromosomes, and five more shift it."""
    rng, z = np.random.default_rng([7, seed]), (G - G.mean()) / G.std()
    number = pd.to_numeric(places["chr"], errors="coerce").reindex(G.columns)
    even = G.columns[number % 2 == 0]
    genetic = z[rng.choice(even, 1000, replace=False)] @ rng.normal(size=1000)
    y = (genetic / genetic.std() + rng.normal(size=len(G))) / 2**0.5
    causes = rng.choice(even, CAUSES, replace=False)
    with warnings.catch_warnings(action="ignore"):
        found = discover(G, y + SHIFT * z[causes].sum(axis=1), map=places, related=related)
    p = found.scan["p_value"][number % 2 == 1]
    slopes = found.slopes[found.slopes["term"].isin(causes)].groupby("term")["estimate"].mean()
    return pd.Series(
        {
            "odd: p < 0.05": (p < 0.05).mean(),
            "odd: p < 0.001": (p < 0.001).mean(),
            "odd: signals": found.signals.index.isin(p.index).sum(),
            "shifts among the proxies": np.isin(causes, found.proxies["term"]).mean(),
            "their slopes, over the truth": (slopes * G.std() / SHIFT).mean(),
            "heritability": found.heritability,
        },
        dtype=float,
    )


def simulated(folder: Path, replicates: int) -> Iterator[pd.Series]:
    G = read_table(folder / "mice_genotypes.csv.gz", id="mouse")
    places = pd.read_csv(folder / "mice_map.csv", index_col="snp_id")
    for related in (False, True):
        jobs = (joblib.delayed(replicate)(G, places, related, k) for k in range(replicates))
        results = pd.DataFrame(joblib.Parallel(-1)(jobs))
        yield results.apply(lambda v: f"{v.mean():.4f} ({v.sem():.4f})").rename(related)


def all_traits(folder: Path, out: Path) -> list[str]:
    spent, memory = measured(
        *(sys.executable, "-m", "hetqr_r", "discover", folder / "mice_genotypes.csv.gz"),
        *("--phenotypes", folder / "mice_phenotypes.csv", "--map", folder / "mice_map.csv"),
        *("--id", "mouse", "--adjust", "sex", "--all-targets", "--related"),
        *("--out", out, "--quiet"),
    )
    counts = pd.read_csv(out / "signals.csv")["trait"].value_counts()
    return [f"{spent:.0f}", f"{memory:.2f}", ", ".join(f"{k} {n}" for k, n in counts.items())]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--replicates", type=int, default=20)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        table(["seconds", "GiB", "signals"], [all_traits(given.folder, Path(scratch, "out"))])
    lines = list(simulated(given.folder, given.replicates))
    table(["related", *lines[0].index], ([line.name, *line] for line in lines))
