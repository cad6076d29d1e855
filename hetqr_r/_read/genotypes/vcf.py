"""VCF and BCF. They count ALT: by the dosage DS where a site has one, and else by its calls."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hetqr_r._data import alleles
from hetqr_r._errors import require
from hetqr_r._read.file import reading
from hetqr_r._read.genotypes.part import BLOCK, Part, people, stored

_BGZF_END = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")


def recognises(head: bytes) -> bool:
    return head.startswith((b"##fileformat=VCF", b"BCF\2"))


def read(path: Path) -> Part:
    library = require("cyvcf2", "Reading VCF and BCF")
    _check_end(path)
    library.cyvcf2.set_htslib_log_level(0)
    with reading(str(path), "VCF or BCF"):
        file = library.VCF(str(path.resolve()))  # Absolute, so that it is never taken for a URL.
    if not (ids := list(file.samples)):
        raise ValueError(f"{path} lists sites but has no samples. Use the file with genotypes.")
    markers: list[tuple[Any, ...]] = []
    several: list[bool] = []

    def blocks() -> Iterator[np.ndarray]:
        with reading(str(path), "VCF or BCF"):
            rows: list[np.ndarray] = []
            for site in file:
                others = site.ALT or ["."]
                markers.extend(
                    (site.ID or ".", alt, site.REF, site.CHROM, site.POS) for alt in others
                )
                several.append(len(others) > 1)
                rows.extend(_counts(site, len(others)))
                if len(rows) * len(ids) > BLOCK:
                    yield np.array(rows)
                    rows = []
            yield np.array(rows).reshape(-1, len(ids))

    kept = stored(blocks(), len(ids), str(path))
    return Part(
        people(ids, False), pd.DataFrame(markers, columns=alleles.FIELDS), *kept, split=sum(several)
    )


def _counts(site: Any, alternatives: int) -> np.ndarray:
    """A row for each ALT. A haploid call counts twice, as in PLINK, and half a call is missing."""
    counts: Any = np.nan
    factor = 1
    if "GT" in site.FORMAT:
        calls = site.genotype.array()[:, :-1].T  # −1 is missing, and −2 pads a haploid call.
        if len(calls) > 2:
            raise ValueError(f"{site.CHROM}:{site.POS} has more than two copies")
        factor = 2 // np.maximum((calls != -2).sum(axis=0), 1)
        counts = np.array(
            [(calls == k + 1).sum(axis=0) * factor for k in range(alternatives)], np.float32
        )
        counts[:, (calls == -1).any(axis=0)] = np.nan
    if "DS" in site.FORMAT:
        dosages = site.format("DS").T[:alternatives]
        counts = np.where(np.isnan(dosages), counts, dosages * factor)
    if np.shape(counts)[:1] != (alternatives,):
        raise ValueError(f"{site.CHROM}:{site.POS} has neither GT nor a DS for each ALT")
    return np.asarray(counts)


def _check_end(path: Path) -> None:
    """htslib reads a file that was cut between blocks, or in its last cell, without complaint."""
    with path.open("rb") as stream:
        start = stream.read(16)
        stream.seek(max(0, path.stat().st_size - len(_BGZF_END)))
        end = stream.read()
    in_blocks = start[:4] == _BGZF_END[:4] and start[12:14] == b"BC"
    if (in_blocks and end != _BGZF_END) or (start.startswith(b"##") and not end.endswith(b"\n")):
        raise ValueError(f"{path} is cut short. Copy it again.")
