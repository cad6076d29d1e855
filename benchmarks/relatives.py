"""What `discover(related=True)` does on the mice: its error rates, and its loci beside GEMMA's.

python benchmarks/relatives.py DATA_FOLDER [--replicates N]
"""

import argparse
import subprocess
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
    shifts = (found.scan["beta"] / found.scan["std_error"])[p.index]
    slopes = found.slopes[found.slopes["term"].isin(causes)].groupby("term")["estimate"].mean()
    return pd.Series(
        {
            "odd: p < 0.05": (p < 0.05).mean(),
            "odd: p < 0.001": (p < 0.001).mean(),
            "odd: |beta| > 1.96 errors": (shifts.abs() > 1.96).mean(),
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


def beside_gemma(folder: Path, out: Path) -> Iterator[list[str]]:
    """Each trait's top marker, in a mixed model with the kinship of the other chromosomes."""
    G = read_table(folder / "mice_genotypes.csv.gz", id="mouse")
    traits = read_table(folder / "mice_phenotypes.csv", id="mouse").loc[G.index]
    chromosome = pd.read_csv(folder / "mice_map.csv", index_col="snp_id")["chr"].reindex(G.columns)
    np.savetxt(out / "covariates", np.c_[np.ones(len(G)), pd.factorize(traits["sex"])[0]])
    for name, path in pd.read_csv(out / "traits.csv", index_col=0)["folder"].dropna().items():
        scan = pd.read_csv(out / path / "scan.csv", index_col="term")
        ours = np.square(scan["beta"] / scan["std_error"])
        top = ours.idxmax()
        others = G.loc[:, chromosome != chromosome[top]]
        z = ((others - others.mean()) / others.std()).fillna(0).to_numpy()
        np.savetxt(out / "kinship", z @ z.T / z.shape[1], "%.7f")
        G[[top]].T.assign(a="A", b="G")[["a", "b", *G.index]].to_csv(out / "marker", header=False)
        traits[name].to_csv(out / "trait", header=False, index=False, na_rep="NA")
        command = "gemma -g marker -p trait -c covariates -k kinship -lmm 1 -maf 0 -outdir . -o lmm"
        subprocess.run(command.split(), cwd=out, check=True, capture_output=True)
        fit = pd.read_csv(out / "lmm.assoc.txt", sep="\t").iloc[0]
        theirs = (fit["beta"] / fit["se"]) ** 2
        squares = f"{ours[top]:.1f}", f"{theirs:.1f}", f"{ours[top] / theirs:.2f}"
        yield [str(name), *squares, f"{scan['p_value'][top]:.0e}", f"{fit['p_wald']:.0e}"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--replicates", type=int, default=20)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        table(["seconds", "GiB", "signals"], [all_traits(given.folder, Path(scratch, "out"))])
        header = ["trait", "(beta / std_error)²", "GEMMA's", "ratio", "p_value", "GEMMA's"]
        table(header, beside_gemma(given.folder, Path(scratch, "out")))
    lines = list(simulated(given.folder, given.replicates))
    table(["related", *lines[0].index], ([line.name, *line] for line in lines))
