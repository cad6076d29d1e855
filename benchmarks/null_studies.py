"""eQTL studies in which no variant acts, with the hard cases crossed.

python benchmarks/null_studies.py CACHE [--studies N]

A study has 300 people and 300 traits, each with 40 linked variants. Each three traits share a
window and are a group, with a correlation of 0.3, 0.7 or 0.95. In a sixth of the groups, one trait
lacks some rows. A fifth of the people are of another ancestry, or in a batch of twice the spread.
"""

import argparse
import itertools
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from common import cached, table
from scipy import stats

from hetqr_r import discover

PEOPLE, GROUPS, TRAITS_A_GROUP, VARIANTS = 300, 100, 3, 40
FACTORS = {
    "trait": ("normal", "skewed", "counts", "zeros"),
    "variants": ("common", "rare"),
    "people": ("alike", "a batch", "two ancestries", "both"),
    "adjustments": (2, 30),
}
CUTOFFS = {"trait": (0.05, 0.01), "group": (0.05, 0.01), "pair": (0.05, 0.01, 1e-4)}


def genotypes(rng: np.random.Generator, is_rare: bool, is_other: np.ndarray) -> np.ndarray:
    """Neighbours are correlated. The other ancestry has frequencies of its own."""
    count = GROUPS * VARIANTS
    frequency = rng.beta(0.3, 6, (2, count)) if is_rare else rng.uniform(0.05, 0.5, (2, count))
    latent = rng.normal(size=(2, PEOPLE, count))
    for j in range(1, count):
        latent[..., j] = 0.8 * latent[..., j - 1] + 0.6 * latent[..., j]
    return (latent < stats.norm.ppf(frequency)[is_other.astype(int)]).sum(axis=0)


def traits(rng: np.random.Generator, kind: str, mean: np.ndarray, spread: np.ndarray) -> np.ndarray:
    correlation = np.resize([0.3, 0.7, 0.95], GROUPS).repeat(TRAITS_A_GROUP)
    shared = rng.normal(size=(PEOPLE, GROUPS)).repeat(TRAITS_A_GROUP, axis=1)
    noise = correlation**0.5 * shared + (1 - correlation) ** 0.5 * rng.normal(size=shared.shape)
    latent = mean + spread[:, None] * noise
    if kind == "counts":
        y = rng.poisson(np.exp(0.7 * latent)).astype(float)
    else:
        y = {"normal": latent, "skewed": np.exp(latent), "zeros": np.maximum(latent - 0.7, 0)}[kind]
    y[rng.choice(PEOPLE, 30), :: 6 * TRAITS_A_GROUP] = np.nan
    return y


def study(
    trait: str, variants: str, people: str, adjustments: int, number: int
) -> dict[str, float]:
    case = trait, variants, people, adjustments
    key = [values.index(value) for values, value in zip(FACTORS.values(), case, strict=True)]
    rng = np.random.default_rng([*key, number])
    is_other = (np.arange(PEOPLE) < PEOPLE / 5) & (people in ("two ancestries", "both"))
    # Most of the other ancestry were done in the batch, as happens.
    in_batch = (np.arange(PEOPLE) - 10) % PEOPLE < PEOPLE / 5
    Z = rng.normal(size=(PEOPLE, adjustments))
    Z[:, 0], Z[:, 1] = is_other + 0.03 * Z[:, 0], in_batch
    effects = rng.normal(size=(adjustments, GROUPS)).repeat(TRAITS_A_GROUP, axis=1)
    mean = (Z - Z.mean(axis=0)) @ effects * 0.7 / np.sqrt(adjustments)
    spread = 1 + in_batch * (people in ("a batch", "both"))

    X = pd.DataFrame(genotypes(rng, variants == "rare", is_other)).add_prefix("v")
    markers = pd.DataFrame(
        {"id": X.columns, "chromosome": 1, "position": np.arange(X.shape[1]) + 1}
    )
    Y = pd.DataFrame(traits(rng, trait, mean, spread)).add_prefix("t")
    group = np.arange(GROUPS).repeat(TRAITS_A_GROUP)
    ends = {"start": group * VARIANTS, "end": (group + 1) * VARIANTS}
    places = pd.DataFrame({"chr": 1, **ends, "group": group}, Y.columns)
    covariates = pd.DataFrame(Z).add_prefix("z")
    warnings.filterwarnings("ignore", "The map lacks")  # The batch looks like a marker.
    found = discover(
        X.join(covariates),
        Y,
        adjust=list(covariates),
        map=markers,
        cis=0,
        cis_from="interval",
        trait_map=places,
        trait_groups=True,
        sumstats=True,
        fdr=1e-9,
        n_jobs=1,
    )
    results = {}
    for unit, rows in {"trait": found.table, "group": found.groups, "pair": found.sumstats}.items():
        for cutoff in CUTOFFS[unit]:
            results[f"{unit} p < {cutoff:g}"] = float((rows["p_value"].dropna() < cutoff).mean())
        if unit != "pair":
            results[f"a {unit} passes"] = float((rows["q_value"] <= 0.05).any())
    return results


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cache", type=Path)
    parser.add_argument("--studies", type=int, default=3, help="for each of the 64 cases")
    given = parser.parse_args()
    tasks = list(itertools.product(*FACTORS.values(), range(given.studies)))
    index = pd.MultiIndex.from_tuples(tasks, names=[*FACTORS, "number"])
    results = pd.DataFrame(cached(given.cache, study, tasks), index)
    rows = {"all": results.mean()}
    for name in FACTORS:
        for value, part in results.groupby(name, sort=False):
            rows[f"{name}: {value}"] = part.mean()
    rows["the worst of the 64"] = results.filter(like="<").groupby(list(FACTORS)).mean().max()
    shown = pd.DataFrame(rows).T[results.columns].map("{:.3%}".format, na_action="ignore")
    table(["studies", *shown], shown.fillna("").reset_index().to_numpy())
