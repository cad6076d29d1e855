"""`discover --cis` beside QTLtools on GEUVADIS chromosome 22, and on a simulated genome.

python benchmarks/eqtl.py EXAMPLE_FOLDER [--only peer|pairs|spreads|scale|sumstats]

The folder is Debian's qtltools-example, unpacked. Use an idle machine.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from bed_reader import to_bed
from common import table, verdict
from distributed import LocalCluster
from geuvadis import FILES, Geuvadis
from scipy import stats

from hetqr_r import QR, discover, read_genotypes
from hetqr_r._discovery.tails import q_values

Row = list[object]


def cost(*command: object) -> tuple[float, float]:
    """CPU seconds, and the peak memory in GiB."""
    process = subprocess.Popen([*map(str, command)], stdout=subprocess.DEVNULL)
    _, status, used = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{command[0]} failed")
    return used.ru_utime + used.ru_stime, used.ru_maxrss / 2**20


def command(out: Path, genotypes: list[Path], *phenotypes: Path) -> list[object]:
    files = [*genotypes, *(word for path in phenotypes for word in ("--phenotypes", path))]
    options = ["--cis", 1_000_000, "--fdr", 0.05, "--quiet", "--out", out]
    return [sys.executable, "-m", "hetqr_r", "discover", *files, *options]


def peer(folder: Path, work: Path) -> Iterator[Row]:
    vcf, bed, covariates = (folder / name for name in FILES)
    seconds, memory = cost(*command(work / "ours", [vcf], bed, covariates), "--jobs", 1)
    files = ["--vcf", vcf, "--bed", bed, "--cov", covariates, "--out", work / "theirs"]
    theirs = cost("QTLtools", "cis", *files, "--permute", 1000, "--normal", "--seed", 1)[0]
    p = pd.read_csv(work / "theirs", sep=" ", header=None, index_col=0).iloc[:, -1]
    of_peer = set(p.index[q_values(p.to_numpy()) <= 0.05])
    genes = pd.read_csv(work / "ours" / "traits.csv", index_col="trait")
    found, linear = set(genes.index[genes["q_value"] <= 0.05]), (genes["q_linear"] <= 0.05).sum()
    counts = f"{len(found)}; our linear scan {linear}; QTLtools {len(of_peer)}"
    counts += f", of which we have {len(found & of_peer)}"
    yield ["genes at q ≤ 0.05", counts, f"≥ 0.97× ours: {verdict(len(found) >= 0.97 * linear)}"]
    times = f"{seconds:.0f} against {theirs:.0f}: {seconds / theirs:.2f}×, in {memory:.1f} GiB"
    yield ["CPU seconds", times, f"≤ 0.25×: {verdict(4 * seconds <= theirs)}"]


def pairs(folder: Path, work: Path) -> Iterator[Row]:
    """Every tenth gene's, beside plain least squares."""
    data, gaps, ratios = Geuvadis.read(folder), [], []
    found = data.study(data.traits.iloc[:, ::10], sumstats=True, fdr=1e-300).sumstats
    for gene, rows in found.groupby("trait"):
        normal = stats.norm.ppf((stats.rankdata(data.traits[gene]) - 0.5) / len(data.traits))
        y, x = data.adjusted(normal), data.adjusted(data.calls[rows["term"]].to_numpy())
        information, df = np.square(x).sum(axis=0), len(y) - data.covariates.shape[1] - 2
        beta = y @ x / information
        error = np.sqrt((y @ y / information - beta**2) / df)
        gaps += [*np.abs(rows["beta"] - beta) / error]
        ratios += [*rows["std_error"] / error]
    gap, (middle, high) = np.median(gaps), np.quantile(ratios, [0.5, 0.95])
    text = f"{gap:.1e} errors apart; ours is {middle:.2f}× as wide, or {high:.2f}× for 1 in 20"
    yield [f"{len(gaps):,} pairs against least squares", text, f"≤ 0.5: {verdict(gap <= 0.5)}"]


def spreads(folder: Path, work: Path) -> Iterator[Row]:
    """In a third of the genes, each allele of a nearby variant multiplies the spread by 1.5."""
    data, rng = Geuvadis.read(folder), np.random.default_rng(0)
    traits = data.traits.copy()
    for gene in traits.columns[::3]:
        calls = data.window(gene, 10**6)
        cause = calls[rng.choice(calls.columns[calls.std() > 0.5])].to_numpy()
        traits[gene] += data.adjusted(traits[gene]) * (1.5 ** (cause - cause.mean()) - 1)
    found, linear = (data.study(traits, fdr=1e-300).table[["q_value", "q_linear"]] <= 0.05).sum()
    yield ["genes, with 203 spreads planted", f"{found} against {linear}", verdict(found > linear)]


def write_genome(work: Path, people: int = 400, genes: int = 910, variants: int = 45_000) -> None:
    """22 chromosomes of 90 Mb, with 1,000 variants to a window and a cause for every tenth gene."""
    rng, ids = np.random.default_rng(0), [f"p{i}" for i in range(people)]
    covariates = pd.DataFrame(rng.normal(size=(20, people)), columns=ids).rename("pc{}".format)
    covariates.to_csv(work / "covariates.txt", sep="\t", index_label="id")
    positions, beds = 2000 * np.arange(1, variants + 1), []
    for c in range(1, 23):
        latent = rng.standard_normal((variants, 2, people), np.float32)
        for j in range(1, variants):
            latent[j] = 0.96 * latent[j - 1] + 0.28 * latent[j]
        calls = (latent < rng.uniform(-1.6, 0, (variants, 1, 1))).sum(axis=1, dtype=np.int8)
        facts = {"iid": ids, "sid": [f"{c}_{bp}" for bp in positions], "bp_position": positions}
        facts |= {"chromosome": [str(c)] * variants}
        facts |= {"allele_1": ["A"] * variants, "allele_2": ["G"] * variants}
        to_bed(work / f"{c}.bed", calls.T, facts)
        near = np.sort(rng.choice(variants, genes, replace=False))
        y = (
            rng.normal(size=(genes, people))
            + 0.8 * (np.arange(genes)[:, None] % 10 == 0) * calls[near]
        )
        places = {"#chr": c, "start": positions[near] - 1, "end": positions[near]}
        places = pd.DataFrame(places | {"id": [f"g{c}_{k}" for k in range(genes)]})
        beds.append(places.join(pd.DataFrame(y.round(3), columns=ids)))
        if c in (2, 22):
            pd.concat(beds).to_csv(work / f"genes{c}.txt", sep="\t", index=False)


def scale(folder: Path, work: Path) -> Iterator[Row]:
    write_genome(work)

    def study(name: str, chromosomes: int) -> list[object]:
        genotypes = [work / f"{c}.bed" for c in range(1, chromosomes + 1)]
        return command(
            work / name, genotypes, work / f"genes{chromosomes}.txt", work / "covariates.txt"
        )

    small, (seconds, memory) = (
        cost(*study("part", 2), "--jobs", 1),
        cost(*study("whole", 22), "--jobs", 1),
    )
    text = f"{seconds / small[0]:.1f}× the time ({seconds:.0f} s), in {memory:.1f} GiB"
    met = verdict(seconds <= 12 * small[0] and memory <= 2)
    yield ["20,020 genes and 20 million pairs, against an eleventh", text, met]

    # On a cluster, killed once some stretches are fine-mapped, and then finished there.
    with LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address=None) as cluster:
        words = [*map(str, study("cluster", 22)), "--scheduler", cluster.scheduler_address]
        process = psutil.Popen(words, stdout=subprocess.DEVNULL)
        while process.poll() is None and not any(work.glob("cluster/stretches/placed-*.json")):
            time.sleep(0.1)
        process.kill()
        cost(*words)
    names = "traits.csv", "signals.csv", "proxies.csv", "log_bf.tsv.gz"
    same = [(work / "whole" / n).read_bytes() == (work / "cluster" / n).read_bytes() for n in names]
    yield [
        "the same on Dask, with a kill",
        f"{sum(same)} of 4 files are identical",
        verdict(all(same)),
    ]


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
            marker = X.iloc[:, k % 100 : k % 100 + 1]
            y = size * marker.iloc[:, 0] + rng.standard_t(5, len(X))
            found = discover(marker, y, sumstats=True, fdr=1e-9).sumstats
            covered += [*((found["beta"] - size).abs() <= 1.96 * found["standard_error"])]
            exact = QR().fit(marker, y).infer(marker, y, method="nid").tidy()[3:]
            gaps += [*np.abs(found["beta"].to_numpy() - exact["estimate"]) / exact["std_error"]]
        cover, gap = np.mean(covered), np.nanmedian(gaps)
        text = f"{cover:.1%} covered; {gap:.2f} standard errors from rq's slope in the median"
        yield [f"a slope of {size:g}", text, verdict(0.92 <= cover <= 0.97 and gap < 1 / 3)]


if __name__ == "__main__":
    parts = {part.__name__: part for part in (peer, pairs, spreads, scale, sumstats)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", action="append", choices=parts)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings(action="ignore"):
        results = (parts[name](given.folder, Path(scratch)) for name in given.only or parts)
        table(["case", "measured", "target"], (row for rows in results for row in rows))
