"""How often Het-QR selects a factor or a curve, with and without `whole_terms`.

python benchmarks/terms.py [--replicates N]
"""

import argparse

import numpy as np
import pandas as pd
from common import table
from joblib import Parallel, delayed

from hetqr_r import HetQR

ROWS, NOISE = 300, 10
FORMULA = "y ~ site + other + ns(age, 4) + ns(dose, 4) + " + " + ".join(
    f"x{j}" for j in range(NOISE + 1)
)
EFFECTS = {
    "five-level factor": (
        "site",
        lambda d: d["site"].cat.codes.map(dict(enumerate([0, 0.3, -0.3, 0.3, -0.3]))),
    ),
    "curve": ("ns(age", lambda d: 0.35 * np.sin(2 * np.pi * d["age"])),
}


def selected(effect: str, seed: int) -> list[float]:
    """For each setting: the true term, an idle factor or curve, and the share of idle columns."""
    rng = np.random.default_rng([list(EFFECTS).index(effect), seed])
    data = pd.DataFrame(rng.normal(size=(ROWS, NOISE + 1))).add_prefix("x")
    for name in ("site", "other"):
        data[name] = pd.Categorical(rng.choice([*"abcde"], ROWS))
    data[["age", "dose"]] = rng.uniform(size=(ROWS, 2))
    term, shift = EFFECTS[effect]
    data["y"] = data["x0"] + shift(data) + rng.normal(size=ROWS)
    found = []
    for whole in (False, True):
        names = HetQR(formula=FORMULA, whole_terms=whole, random_state=seed).fit(data).selected_
        has = [any(n.startswith(t) for n in names) for t in (term, "other", "ns(dose")]
        found += [has[0], np.mean(has[1:]), sum(n[0] == "x" and n != "x0" for n in names) / NOISE]
    return found


def row(effect: str, replicates: int) -> list[str]:
    shares = np.mean(Parallel(-1)(delayed(selected)(effect, r) for r in range(replicates)), axis=0)
    return [effect, *(f"{shares[k]:.0%} → {shares[k + 3]:.0%}" for k in range(3))]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=200)
    replicates = parser.parse_args().replicates
    header = ["default → whole terms", "the true term", "an idle factor or curve", "an idle number"]
    table(header, (row(effect, replicates) for effect in EFFECTS))
