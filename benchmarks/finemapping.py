"""Credible sets beside susieR's, on effects planted in real covariates, at fdr = 0.1.

python benchmarks/finemapping.py DATA_FOLDER GEUVADIS_VCF CACHE [--replicates 50] [--seed 0]
"""

import argparse
import json
import subprocess
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from common import real, table
from joblib import Parallel, delayed

from hetqr_r import discover, read_genotypes

SIZES = {"glioblastoma": 0.6, "eye": 0.6, "mice_chr19": 0.22, "human": 0.3}
KINDS = ("shift", "heavy", "spread", "mixed")
CAUSES, SMALL = 3, 10
BINS = [0.05, 0.1, 0.3, 0.5, 0.7, 0.9, 1.0]

Sets = list[list[int]]


def covariates(name: str, given: argparse.Namespace) -> pd.DataFrame:
    if name == "human":
        X = read_genotypes(given.vcf).to_frame().iloc[:, 30_000:32_500]
    else:
        X = real(given.folder, name)[0].astype(float)[:600]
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
    }[kind](), causes


def ours(X: pd.DataFrame, y: np.ndarray) -> tuple[Sets, dict[str, float]]:
    with warnings.catch_warnings(action="ignore"):
        found = discover(X.add_prefix("x"), y)
    sets = [[int(t[1:]) for t in own] for _, own in found.proxies.groupby("signal")["term"]]
    pip = found.scan.get("pip", pd.Series(dtype=float))
    return sets, {term[1:]: value for term, value in pip[pip > BINS[0]].items()}


def susie(X: pd.DataFrame, traits: list[np.ndarray]) -> list[Sets]:
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, name) for name in ("x", "y", "sets")]
        X.to_csv(paths[0], index=False)
        pd.DataFrame(np.transpose(traits)).to_csv(paths[1], index=False)
        subprocess.run(["Rscript", Path(__file__).with_name("susie.R"), *paths], check=True)
        rows = pd.read_csv(paths[2])
    return [
        [(own - 1).tolist() for _, own in rows[rows["trait"] == k + 1].groupby("set")["column"]]
        for k in range(len(traits))
    ]


def cell(
    X: pd.DataFrame, name: str, kind: str, method: str, given: argparse.Namespace
) -> list[list]:
    path = given.cache / f"{method}-{name}-{kind}-{given.seed}-{given.replicates}.json"
    if not path.exists():
        cases = [planted(X, name, kind, [given.seed, k]) for k in range(given.replicates)]
        traits, causes = zip(*cases, strict=True)
        if method == "susieR":
            results = [(sets, {}) for sets in susie(X, list(traits))]
        else:
            results = [ours(X, y) for y in traits]
        runs = [[own, *result] for own, result in zip(causes, results, strict=True)]
        path.with_suffix(".part").write_text(json.dumps(runs))
        path.with_suffix(".part").replace(path)
    return json.loads(path.read_text())


def scores(causes: list[int], sets: Sets) -> dict[str, float]:
    return {
        "placed": np.mean([any(c in s and len(s) <= SMALL for s in sets) for c in causes]),
        "in any set": np.mean([any(c in s for s in sets) for c in causes]),
        "false": np.mean([set(s).isdisjoint(causes) for s in sets]) if sets else 0.0,
        "set size": np.median([len(s) for s in sets]) if sets else np.nan,
    }


def main(given: argparse.Namespace) -> None:
    data = {name: covariates(name, given) for name in SIZES}
    keys = [(name, kind, method) for name in SIZES for kind in KINDS for method in given.methods]
    cells = Parallel(-1)(delayed(cell)(data[key[0]], *key, given) for key in keys)
    runs = [(key, run) for key, own in zip(keys, cells, strict=True) for run in own]
    rows = pd.DataFrame(
        dict(zip(("data", "kind", "method"), key, strict=True)) | scores(*run[:2])
        for key, run in runs
    )
    how = {"placed": "mean", "in any set": "mean", "false": "mean", "set size": "median"}
    for by in (["data", "kind"], ["kind"], ["all"]):
        wide = rows.assign(all="all").groupby([*by, "method"], sort=False).agg(how).unstack()
        header = ["", *(" ".join(column) for column in wide.columns)]
        table(header, ([key, *(f"{v:.3g}" for v in line)] for key, line in wide.iterrows()))
    pips = pd.DataFrame(
        [(pip, int(j) in causes) for _, (causes, _, own) in runs for j, pip in own.items()],
        columns=["pip", "cause"],
    )
    bins = pips.groupby(pd.cut(pips["pip"], BINS), observed=True)
    lines = ([k, len(own), *(f"{v:.2f}" for v in own.mean())] for k, own in bins)
    table(["pip", "covariates", "mean pip", "share that are causes"], lines)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    for argument in ("folder", "vcf", "cache"):
        parser.add_argument(argument, type=Path)
    parser.add_argument("--replicates", type=int, default=50)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--methods", nargs="+", default=["hetqr-r", "susieR"], help="for a part")
    arguments = parser.parse_args()
    arguments.cache.mkdir(exist_ok=True)
    main(arguments)
