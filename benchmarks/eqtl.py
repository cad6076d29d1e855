"""`discover --cis` beside QTLtools on GEUVADIS chromosome 22, and on traits with no effect.

python benchmarks/eqtl.py EXAMPLE_FOLDER [--only peer|null|scale|sumstats]

The folder is Debian's qtltools-example, unpacked. Use an idle machine.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from common import table, verdict

from hetqr_r import QR, discover, read_genotypes
from hetqr_r._qr.tails import q_values

FILES = "genotypes.chr22.vcf.gz", "genes.50percent.chr22.bed.gz", "genes.covariates.pc50.txt.gz"
Row = list[object]


def cost(*command: object) -> tuple[float, float]:
    """CPU seconds, and the peak memory in GiB."""
    process = subprocess.Popen([*map(str, command)], stdout=subprocess.DEVNULL)
    _, status, used = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{command[0]} failed")
    return used.ru_utime + used.ru_stime, used.ru_maxrss / 2**20


def ours(out: Path, genotypes: list[Path], genes: Path, covariates: Path) -> tuple[float, float]:
    files = [*genotypes, "--phenotypes", genes, "--phenotypes", covariates]
    options = ["--cis", 1_000_000, "--fdr", 0.05, "--jobs", 1, "--quiet", "--out", out]
    return cost(sys.executable, "-m", "hetqr_r", "discover", *files, *options)


def peer(folder: Path, work: Path) -> Iterator[Row]:
    vcf, bed, covariates = (folder / name for name in FILES)
    seconds, memory = ours(work / "ours", [vcf], bed, covariates)
    files = ["--vcf", vcf, "--bed", bed, "--cov", covariates, "--out", work / "theirs"]
    theirs = cost("QTLtools", "cis", *files, "--permute", 1000, "--normal", "--seed", 1)[0]
    p = pd.read_csv(work / "theirs", sep=" ", header=None, index_col=0).iloc[:, -1]
    linear = set(p.index[q_values(p.to_numpy()) <= 0.05])
    found = set(pd.read_csv(work / "ours" / "traits.csv").query("q_value <= 0.05")["trait"])
    met = len(found) > len(linear) and len(found & linear) >= 0.9 * len(linear)
    counts = f"{len(found)} against {len(linear)}, with {len(found & linear)} of those"
    yield ["genes at q ≤ 0.05", counts, f"more, and ≥ 90%: {verdict(met)}"]
    times = f"{seconds:.0f} against {theirs:.0f}: {seconds / theirs:.2f}×, in {memory:.1f} GiB"
    yield ["CPU seconds", times, f"≤ ⅓: {verdict(3 * seconds <= theirs)}"]


def null(folder: Path, work: Path) -> Iterator[Row]:
    """A trait is shuffled together with the adjustments, so that it keeps its ties to them."""
    bed = pd.read_csv(folder / FILES[1], sep="\t", index_col=3)
    Y, G = bed.iloc[:, 5:].T, read_genotypes(folder / FILES[0])
    Z = pd.read_csv(folder / FILES[2], sep=" ", index_col=0).T.loc[Y.index]
    for k, kind in enumerate([*["shuffled"] * 5, "counts", "outliers"]):
        rng, traits = np.random.default_rng(k), Y
        if kind == "counts":
            traits = pd.DataFrame(rng.poisson(0.7 * Y.abs() / Y.abs().mean()), Y.index, Y.columns)
        elif kind == "outliers":
            traits = Y * np.where(rng.random(Y.shape) < 0.02, 50, 1)
        ids = rng.permutation(Y.index)
        options = {"cis": 10**6, "trait_map": bed.iloc[:, :5], "fdr": 0.05, "n_jobs": -1}
        X = G.join(Z.set_axis(ids))
        found = discover(X, traits.set_axis(ids), adjust=list(Z), **options).table
        shares = [(found["p_value"].dropna() < level).mean() for level in (0.05, 0.01)]
        genes = (found["q_value"] <= 0.05).sum()
        text = f"p < 0.05 in {shares[0]:.1%}, p < 0.01 in {shares[1]:.1%}, {genes} genes"
        met = shares[0] <= 0.07 and (
            kind != "shuffled" or (shares[0] >= 0.03 and shares[1] <= 0.02 and genes <= 2)
        )
        yield [kind, text, verdict(met)]


def scale(folder: Path, work: Path) -> Iterator[Row]:
    """A sixth of the chromosome, and then ten copies of that as ten chromosomes."""
    stem, ends = work / "part", (30_000_000, 36_000_000)
    region = ["--chr", 22, "--from-bp", ends[0], "--to-bp", ends[1]]
    cost("plink2", "--vcf", folder / FILES[0], *region, "--make-bed", "--out", stem)
    bim = pd.read_csv(f"{stem}.bim", sep="\t", header=None)
    bed = pd.read_csv(folder / FILES[1], sep="\t").query(f"{ends[0]} < start < {ends[1]}")
    paths, genes, costs = [], [], []
    for k in range(1, 11):
        paths.append(work / f"{k}.bed")
        for suffix in (".bed", ".fam"):
            shutil.copy(stem.with_suffix(suffix), paths[-1].with_suffix(suffix))
        copy = bim.copy()
        copy[0], copy[1] = k, bim[1] + f"_{k}"
        copy.to_csv(paths[-1].with_suffix(".bim"), sep="\t", header=False, index=False)
        genes.append(bed.assign(**{"#chr": k, "gene": bed["gene"] + f"_{k}"}))
        if k in (1, 10):
            pd.concat(genes).to_csv(work / "genes.txt", sep="\t", index=False)
            costs.append(ours(work / f"out{k}", paths, work / "genes.txt", folder / FILES[2]))
    ratio, memory = costs[1][0] / costs[0][0], costs[1][1]
    case = f"{10 * len(bed):,} genes and {10 * len(bim):,} variants, against a tenth"
    yield [case, f"{ratio:.1f}× the time, {memory:.1f} GiB", verdict(ratio <= 11 and memory <= 2)]


def sumstats(folder: Path, work: Path) -> Iterator[Row]:
    """100 real markers, each with its genotypes drawn four times over, for 1,432 rows."""
    rng = np.random.default_rng(0)
    G = read_genotypes(folder / FILES[0]).to_frame().iloc[:, :85_000:850]
    markers, counts = G.attrs, G.to_numpy()
    X = pd.DataFrame(np.vstack([rng.permuted(counts, axis=0) for _ in range(4)]), columns=G.columns)
    X.attrs = markers
    for size in (0.0, 0.15, 1.0):
        covered, gaps = [], []
        for k in range(300):
            own = X.iloc[:, k % 100 : k % 100 + 1]
            y = size * own.iloc[:, 0] + rng.standard_t(5, len(X))
            found = discover(own, y, sumstats=True, fdr=1e-9).sumstats
            covered += [*((found["beta"] - size).abs() <= 1.96 * found["standard_error"])]
            exact = QR().fit(own, y).infer(own, y, method="nid").tidy()[3:]
            gaps += [*np.abs(found["beta"].to_numpy() - exact["estimate"]) / exact["std_error"]]
        cover, gap = np.mean(covered), np.nanmedian(gaps)
        text = f"{cover:.1%} covered; {gap:.2f} standard errors from rq's slope in the median"
        yield [f"a slope of {size:g}", text, verdict(0.92 <= cover <= 0.97 and gap < 1 / 3)]


if __name__ == "__main__":
    parts = {part.__name__: part for part in (peer, null, scale, sumstats)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", action="append", choices=parts)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings(action="ignore"):
        results = (parts[name](given.folder, Path(scratch)) for name in given.only or parts)
        table(["case", "measured", "target"], (row for rows in results for row in rows))
