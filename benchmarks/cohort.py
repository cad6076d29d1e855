"""Whole commands on a simulated cohort, against PLINK 2 in the same run. Use an idle machine.

python benchmarks/cohort.py SCRATCH_FOLDER [--only CASE]
"""

import argparse
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from common import seconds, table
from speed import in_r

from hetqr_r import read_genotypes
from hetqr_r._genotypes.genotypes import matrix
from hetqr_r._genotypes.packed.files import BED_HEADER, Calls, packed

PLANTED, CHROMOSOMES, FOUNDERS = 20, 20, 2000


def cohort(folder: Path, n: int, p: int) -> Path:
    """Markers of frequency 0.05 to 0.5, with 1% of calls missing; 10 shifts and 10 spreads.

    Each marker is one of some thousands, with its bytes turned by its own offset. That makes a
    million unrelated markers about as quickly as they can be written.
    """
    stem, rng = folder / f"cohort-{n}-{p}", np.random.default_rng(0)
    if stem.with_suffix(".txt").exists():
        return stem
    counts = rng.binomial(2, rng.uniform(0.05, 0.5, (FOUNDERS, 1)), (FOUNDERS, n)).astype(
        np.float32
    )
    counts[rng.random(counts.shape, np.float32) < 0.01] = np.nan
    founders = np.frombuffer(packed(counts), np.uint8).reshape(FOUNDERS, -1)
    with stem.with_suffix(".bed").open("wb") as bed:
        bed.write(BED_HEADER)
        for turn in rng.choice(founders.shape[1], p // FOUNDERS, replace=False):
            bed.write(np.roll(founders, turn, axis=1).tobytes())
    ids, places = [f"s{i}" for i in range(n)], np.arange(p)
    bim = {"c": places * CHROMOSOMES // p + 1, "id": [f"rs{j}" for j in places], "cm": 0}
    bim |= {"bp": places % (p // CHROMOSOMES) * 1000 + 1, "a1": "A", "a2": "G"}
    pd.DataFrame(bim).to_csv(stem.with_suffix(".bim"), sep="\t", header=False, index=False)
    stem.with_suffix(".fam").write_text("".join(f"{id} {id} 0 0 1 -9\n" for id in ids))

    def standardised(markers: np.ndarray) -> np.ndarray:
        z = Calls(stem.with_suffix(".bed"), p, n).read(markers)
        return np.nan_to_num((z - np.nanmean(z, 1, keepdims=True)) / np.nanstd(z, 1, keepdims=True))

    z, age = standardised(causes(p)), rng.normal(50, 10, n)
    noise = np.exp(0.1 * z[10:].sum(axis=0)) * rng.normal(size=n)
    np.savetxt(stem.with_suffix(".causes"), many := rng.choice(p, 3000, replace=False), "rs%d")
    small = standardised(many).T @ rng.normal(size=3000)
    traits = {
        "y": 0.02 * age + 0.1 * z[:10].sum(axis=0) + noise,
        "polygenic": small / 3000**0.5 + rng.normal(size=n),
    }
    pd.DataFrame({"FID": ids, "IID": ids, "age": age} | traits).to_csv(
        stem.with_suffix(".txt"), sep="\t", index=False
    )
    return stem


def causes(p: int) -> np.ndarray:
    return np.random.default_rng(1).choice(p, PLANTED, replace=False)


def measured(*command: object) -> tuple[float, float]:
    """Seconds, and the peak GiB of all its processes together, without mapped files."""
    started, peak = time.perf_counter(), 0
    process = psutil.Popen([*map(str, command)], stdout=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            uses = [p.memory_info() for p in (process, *process.children())]
            peak = max(peak, sum(use.rss - use.shared for use in uses))
        time.sleep(0.05)
    assert process.returncode == 0
    return time.perf_counter() - started, peak / 2**30


def ours(stem: Path, command: str, *flags: str, trait: str = "y") -> tuple[float, float]:
    data = stem.with_suffix(".bed"), "--phenotypes", stem.with_suffix(".txt"), "--adjust", "age"
    out = "--out", stem.parent / f"{command}-{trait}", "--quiet"
    return measured(
        sys.executable, "-m", "hetqr_r", command, *data, "--target", trait, *out, *flags
    )


def found(stem: Path, command: str, p: int) -> str:
    signals = set(pd.read_csv(stem.parent / f"{command}-y" / "signals.csv")["term"])
    return (
        f"{len(signals & {f'rs{j}' for j in causes(p)})} of {PLANTED} found, {len(signals)} signals"
    )


def rows(folder: Path, cases: list[str]) -> Iterator[list[str]]:
    stem = cohort(folder, 20_000, 100_000)
    if "kernel" in cases:
        x, everything = matrix(read_genotypes(stem.with_suffix(".bed"))), np.arange(100_000)
        for lanes in (1, 4, 24):
            work = partial(x.products, everything, np.ones((20_000, lanes)), np.zeros(100_000))
            spent = min(seconds(work) for _ in range(3))
            yield [
                f"one pass, {lanes} vectors",
                f"{spent:.2f}",
                "",
                f"{2 / spent:.1f} billion genotypes a second",
            ]
    if "discover" in cases or "million" in cases:
        sheet, out = stem.with_suffix(".txt"), folder / "plink"
        glm = "--pheno", sheet, "--pheno-name", "y", "--covar", sheet, "--covar-name", "age"
        plink = (
            "plink2",
            "--bfile",
            stem,
            *glm,
            "--glm",
            "hide-covar",
            "--threads",
            os.cpu_count(),
            "--out",
            out,
        )
        ours(stem, "discover")  # The first run compiles the kernel, and reads the file from disk.
        theirs, (spent, memory) = measured(*plink)[0], ours(stem, "discover")
        beside = f"{spent / theirs:.2f}× `plink2 --glm` ({theirs:.1f} s)"
        yield [
            "`discover`, 20,000 × 100,000",
            f"{spent:.1f}",
            f"{memory:.2f}",
            f"{beside}; {found(stem, 'discover', 100_000)}",
        ]
        if "million" in cases:
            longer, more = ours(cohort(folder, 20_000, 1_000_000), "discover")
            beside = f"{longer / spent:.1f}× the time; {found(stem, 'discover', 1_000_000)}"
            yield ["`discover`, 20,000 × 1,000,000", f"{longer:.1f}", f"{more:.2f}", beside]
    for case, flags, trait in (("related", ["--related"], "y"), ("polygenic", [], "polygenic")):
        if case in cases:
            spent, memory = ours(stem, "discover", *flags, trait=trait)
            sets = pd.read_csv(folder / f"discover-{trait}" / "proxies.csv")
            true = stem.with_suffix(".causes").read_text().split()
            true = true if case == "polygenic" else [f"rs{j}" for j in causes(100_000)]
            holds = sets["term"].isin(true).groupby(sets["signal"]).any()
            sizes = sets.groupby("signal").size()
            yield [
                f"`discover`, 20,000 × 100,000, {case}",
                f"{spent:.1f}",
                f"{memory:.2f}",
                f"{len(holds)} signals, {holds.sum()} true, {(holds & (sizes <= 10)).sum()} placed",
            ]
    if "fit" in cases:
        smaller = cohort(folder, 10_000, 100_000)
        spent, memory = ours(smaller, "fit", "--missing", "impute")
        yield [
            "`fit`, 10,000 × 100,000",
            f"{spent:.0f}",
            f"{memory:.2f}",
            f"{spent / in_r():.0f} calls",
        ]


if __name__ == "__main__":
    every = ["kernel", "discover", "million", "related", "polygenic", "fit"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", action="append", choices=every)
    given = parser.parse_args()
    given.folder.mkdir(exist_ok=True)
    table(["case", "seconds", "GiB", "measured"], rows(given.folder, given.only or every))
