"""`discover` on ordinary tables: how often noise is listed, and how far PIPs move by chance.

python benchmarks/checkable.py DATA_FOLDER CACHE [--replicates 20] [--only noise|streams]
"""

import argparse
import io
import subprocess
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
from common import Data, cached, pooled, real, share, table

from hetqr_r import discover

OF_R = {
    "Barro": ("data(barro, package = 'quantreg'); write.csv(barro)", "y.net"),
    "Boston": ("write.csv(MASS::Boston)", "medv"),
}
NOISE = 3  # columns that are added


def dense(name: str, rng: np.random.Generator) -> Data:
    if name in OF_R:
        code, target = OF_R[name]
        rows = pd.read_csv(
            io.BytesIO(subprocess.check_output(["Rscript", "-e", code])), index_col=0
        )
        return rows.drop(columns=target), rows[target]
    X = pd.DataFrame(rng.normal(size=(300, 10))).add_prefix("x")
    return X, 0.3 * X.sum(axis=1) + rng.normal(size=len(X))


def with_noise(name: str, seed: int) -> dict[str, list[bool]]:
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(seed)
    X, y = dense(name, rng)
    noise = pd.DataFrame(rng.normal(size=(len(X), NOISE)), X.index).add_prefix("noise")
    listed = discover(X.join(noise), y).signals.index
    return {"noise": noise.columns.isin(listed).tolist(), "own": X.columns.isin(listed).tolist()}


def on_stream(folder: Path, name: str, stream: int) -> tuple[list[float], bool]:
    from hetqr_r._discovery.finemap import chains

    random = mock.Mock(RandomState=lambda _: np.random.RandomState(stream))
    numpy = mock.Mock(wraps=np, random=random)
    with mock.patch.object(chains, "np", numpy):
        found = discover(*real(folder, name))
    return found.scan["pip"].fillna(0).tolist(), any("not settled" in n for n in found.notes)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("cache", type=Path)
    parser.add_argument("--replicates", type=int, default=20)
    parser.add_argument("--only", nargs="+", default=["noise", "streams"])
    given, rows = parser.parse_args(), []
    if "noise" in given.only:
        for name in (*OF_R, "all ten matter"):
            runs = cached(given.cache, with_noise, [(name, k) for k in range(given.replicates)])
            rows.append([name, *(share(pooled(runs, key)) for key in ("noise", "own"))])
        table(["table", "noise columns listed", "its own columns listed"], rows)
    if "streams" in given.only:
        rows = []
        for name in ("glioblastoma", "eye", "riboflavin"):
            runs = cached(given.cache, on_stream, [(given.folder, name, k) for k in range(4)])
            pips, noted = zip(*runs, strict=True)
            rows.append([name, np.ptp(pips, axis=0).max().round(2), f"{sum(noted)} of 4"])
        table(["data", "the widest range of a PIP over four streams", "noted as unsettled"], rows)
