"""Credible sets beside susieR's, on effects planted in real covariates, at fdr = 0.1.

python benchmarks/finemapping.py DATA_FOLDER GEUVADIS_VCF CACHE [--replicates 40] [--seed 0]

A method other than susieR is the installed hetqr-r, and its name labels the cache. So another
release can be run into the same cache, and then be named in `--methods`.
"""

import argparse
import subprocess
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from common import cached, real, table

from hetqr_r import discover, read_genotypes

SIZES = {"glioblastoma": 0.6, "eye": 0.6, "mice_chr19": 0.22, "human": 0.3}
MAIN_KINDS = ("shift", "heavy", "spread", "mixed")
KINDS = (*MAIN_KINDS, "lognormal", "skewed")
CAUSES, SMALL = 3, 10
BINS = [0.05, 0.1, 0.3, 0.5, 0.7, 0.9, 1.0]

Sets = list[list[int]]
Files = tuple[Path, Path]  # the data folder and the VCF


def covariates(name: str, files: Files) -> pd.DataFrame:
    if name == "human":
        X = read_genotypes(files[1]).to_frame().iloc[:, 30_000:32_500]
    else:
        X = real(files[0], name)[0].astype(float)[:600]
    X = X.fillna(X.mean()).loc[:, X.std() > 0]
    return pd.DataFrame(X.to_numpy())


def planted(X: pd.DataFrame, name: str, kind: str, seed: list[int]) -> tuple[np.ndarray, list[int]]:
    rng = np.random.default_rng([*seed, list(SIZES).index(name), KINDS.index(kind)])
    causes, n = rng.choice(X.shape[1], CAUSES, replace=False).tolist(), len(X)
    z = ((X[causes] - X[causes].mean()) / X[causes].std()).to_numpy()
    z = z * SIZES[name] * rng.choice([-1, 1], CAUSES)
    return {
        "shift": lambda: z.sum(axis=1) + rng.normal(size=n),
        "heavy": lambda: z.sum(axis=1) + rng.standard_t(2, n),
        "spread": lambda: np.exp(0.75 * z.sum(axis=1)) * rng.normal(size=n),
        "mixed": lambda: z[:, :2].sum(axis=1) + np.exp(0.75 * z[:, 2]) * rng.standard_t(5, n),
        "lognormal": lambda: np.exp(z.sum(axis=1) + rng.normal(size=n)),
        "skewed": lambda: z.sum(axis=1) + rng.gamma(2, 0.5**0.5, n),
    }[kind](), causes


def ours(X: pd.DataFrame, y: np.ndarray) -> tuple[Sets, dict[str, float]]:
    with warnings.catch_warnings(action="ignore"):
        found = discover(X.add_prefix("x"), y)
    sets = [[int(t[1:]) for t in members] for _, members in found.proxies.groupby("signal")["term"]]
    pip = found.scan["pip"]
    return sets, {term[1:]: value for term, value in pip[pip > BINS[0]].items()}


def susie(X: pd.DataFrame, traits: list[np.ndarray]) -> list[Sets]:
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, name) for name in ("x", "y", "sets")]
        X.to_csv(paths[0], index=False)
        pd.DataFrame(np.transpose(traits)).to_csv(paths[1], index=False)
        subprocess.run(["Rscript", Path(__file__).with_name("susie.R"), *paths], check=True)
        rows = pd.read_csv(paths[2])
    return [
        [
            (members - 1).tolist()
            for _, members in rows[rows["trait"] == k + 1].groupby("set")["column"]
        ]
        for k in range(len(traits))
    ]


def cell(name: str, kind: str, method: str, files: Files, seed: int, replicates: int) -> list[list]:
    """For each replicate: its causes, the sets that were found, and the larger PIPs."""
    X = covariates(name, files)
    cases = [planted(X, name, kind, [seed, k]) for k in range(replicates)]
    traits, causes = zip(*cases, strict=True)
    if method == "susieR":
        results = [(sets, {}) for sets in susie(X, list(traits))]
    else:
        results = [ours(X, y) for y in traits]
    return [[true, *result] for true, result in zip(causes, results, strict=True)]


def scores(causes: list[int], sets: Sets) -> dict[str, float]:
    return {
        "placed": np.mean([any(c in s and len(s) <= SMALL for s in sets) for c in causes]),
        "in any set": np.mean([any(c in s for s in sets) for c in causes]),
        "false": np.mean([set(s).isdisjoint(causes) for s in sets]) if sets else 0.0,
        "set size": np.median([len(s) for s in sets]) if sets else np.nan,
    }


def print_scores(rows: pd.DataFrame, by: list[str]) -> None:
    how = {"placed": "mean", "in any set": "mean", "false": "mean", "set size": "median"}
    wide = rows.groupby([*by, "method"], sort=False).agg(how).unstack()
    header = ["", *(" ".join(column) for column in wide.columns)]
    table(header, ([key, *(f"{v:.3g}" for v in line)] for key, line in wide.iterrows()))


def main(given: argparse.Namespace) -> None:
    keys = [(name, kind, method) for name in SIZES for kind in KINDS for method in given.methods]
    shared = (given.folder, given.vcf), given.seed, given.replicates
    cells = cached(given.cache, cell, [(*key, *shared) for key in keys])
    runs = [(key, run) for key, cell in zip(keys, cells, strict=True) for run in cell]
    rows = pd.DataFrame(
        dict(zip(("data", "kind", "method"), key, strict=True)) | scores(*run[:2])
        for key, run in runs
    )
    print_scores(rows, ["data", "kind"])
    print_scores(rows, ["kind"])
    print_scores(rows[rows["kind"].isin(MAIN_KINDS)].assign(all="the first four"), ["all"])
    print_scores(rows.assign(all="all"), ["all"])
    pips = pd.DataFrame(
        [
            (pip, int(j) in causes)
            for key, (causes, _, by_column) in runs
            for j, pip in by_column.items()
            if key[2] == given.methods[0]
        ],
        columns=["pip", "cause"],
    )
    bins = pips.groupby(pd.cut(pips["pip"], BINS), observed=True)
    lines = ([k, len(part), *(f"{v:.2f}" for v in part.mean())] for k, part in bins)
    table(["pip", "covariates", "mean pip", "share that are causes"], lines)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    for argument in ("folder", "vcf", "cache"):
        parser.add_argument(argument, type=Path)
    parser.add_argument("--replicates", type=int, default=40)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--methods", nargs="+", default=["hetqr-r", "susieR"])
    main(parser.parse_args())
