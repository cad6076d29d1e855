"""The runs whose results are frozen in stored/: numbers, and the columns of every file."""

import gzip
from pathlib import Path

import numpy as np
import pandas as pd
from helpers import cohort, simulate, write_bed
from sklearn.base import clone

from hetqr_r import QR, HetQR, discover

CIS = "discover", "g.bed", "--phenotypes", "genes.bed", "--cis", 5000, "--jobs", 1
GROUPED = (*CIS, "--trait-groups", "--sumstats")
_ONE = "g.bed", "--phenotypes", "traits.csv", "--jobs", 1
COMMANDS = {
    "fit": ("fit", *_ONE, "--target", "a", "--discover", "--infer", "--subsamples", 2),
    "traits": ("fit", *_ONE, "--target", "a,b", "--discover", "--lam", 0.02),
    "discover": ("discover", *_ONE, "--target", "a", "--sumstats"),
    "compare": ("compare", *_ONE, "--target", "a"),
    "cis": CIS,
}


def write_study():
    """Gene a starts near marker rs1, which shifts it. Gene b is noise."""
    G, y = cohort(120, 12)
    noise = np.random.RandomState(0).standard_normal(120)
    traits = pd.DataFrame({"a": y, "b": noise}).round(4)
    write_bed("g", G, chromosome=["1"] * 6 + ["2"] * 6)
    traits.to_csv("traits.csv")
    places = pd.DataFrame({"#chr": [1, 2], "start": [999, 8999], "end": [1000, 9000]})
    places = places.assign(gene=["a", "b"])
    places.join(traits.T, on="gene").to_csv("genes.bed", sep="\t", index=False)


def columns_in(folder):
    """The header of each table in a folder, and None for its other files."""
    found = {}
    for path in sorted(Path(folder).rglob("*.*")):
        name, header = path.relative_to(folder).as_posix(), None
        if name.endswith((".csv", ".tsv", ".tsv.gz")):
            with (gzip.open if name.endswith(".gz") else open)(path, "rt") as file:
                header = file.readline().strip().replace("\t", ",").split(",")
        found[name] = header
    return found


def numbers():
    """What the methods named after R's give, and the scan of `discover`."""
    X, y = simulate(n=201, p=3)
    model, found = QR((0.1, 0.25, 0.5, 0.75, 0.9)).fit(X, y), {}
    for method in ("nid", "ker", "iid", "rank"):
        inference = model.infer(X, y, method=method)
        kept = ["estimate", "std_error", "conf_low", "conf_high"] + ["p_value"] * (method != "rank")
        found[f"{method} table"] = inference.tidy()[kept]
        found[f"{method} heterogeneity"] = inference.heterogeneity
        found[f"{method} joint"] = inference.joint
        found[f"{method} test"] = inference.test(["g1", "g2"])
    found["boot table"] = model.infer(X, y, method="boot", n_resamples=20, random_state=0).tidy()[
        ["estimate", "std_error", "conf_low", "conf_high", "p_value"]
    ]
    found["scan"] = discover(X, y, adjust=["g2"]).scan
    return {name: table.to_numpy(float).tolist() for name, table in found.items()}


def write_grouped_study():
    """Genes a and b are one group, in the layout of QTLtools."""
    write_study()
    genes = pd.read_table("genes.bed")
    places = genes.iloc[:, :4].assign(gid="both", strand="+", **{"#chr": 1})
    places.join(genes.iloc[:, 4:]).to_csv("genes.bed", sep="\t", index=False)


def typed_table():
    """A column of each type, with gaps."""
    X, y = simulate(n=151, p=3)
    k = np.arange(len(X))
    table = X.assign(
        y=y + k % 3,
        text=np.array(["b", "a", "c"])[k % 3],
        stage=pd.Categorical(np.array(["low", "high"])[k % 2], ["low", "high"], ordered=True),
        flag=k % 5 < 2,
        day=pd.Timestamp("2021-01-01") + pd.to_timedelta(k * 7 % 31, "D"),
        written=[f"{1 + d % 28:02}/03/2020" for d in k * 5],
        digits=(k * 3 % 7).astype(str),
        centre=k % 4 * 10,
    )
    table.iloc[[3, 40], 0] = np.nan
    return table


TYPED = {
    "plain": HetQR(missing="impute", cv=3),
    "dropping": QR(missing="drop"),
    "crossed": QR(formula="y ~ text * stage + flag:g1 + digits + day + written", missing="drop"),
    "curved": HetQR(
        formula="log(y + 9) ~ ns(g0, 3) + factor(centre) + I(text == 'a') + offset(g2 / 9)",
        missing="drop",
        random_state=0,
    ),
}


def fitted_to_typed_table(name):
    model, table = clone(TYPED[name]), typed_table()
    return model.fit(table) if model.formula else model.fit(table.drop(columns="y"), table["y"])
