"""Which variants lie near each trait, and the stretches in which they are read."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hetqr_r import _text
from hetqr_r._data import alleles, columns
from hetqr_r._errors import InputError
from hetqr_r._types import Indices

_HEADINGS = {
    "chromosome": r"chr|chrom|chromosome|seqnames?",
    "position": r"pos|position|tss|bp",
    "start": r"(chrom)?start",
    "end": r"(chrom)?end|stop",
    "strand": r"strand",
    "id": r"(trait|gene|phenotype|p)(id)?|id|name",
}


@dataclass(frozen=True)
class Stretch:
    """Neighbouring traits, and the markers near any of them, in order of position."""

    markers: Indices
    windows: dict[str, slice]  # of `markers`, by trait


def starts(table: pd.DataFrame) -> pd.DataFrame:
    """By trait: chromosome, the position of its transcription start from 1, strand as ±1, and
    its first and last base.

    `start` and `end` are BED's: the first counts from 0, and a gene on "-" starts at the second.
    """
    plain = {re.sub(r"[\W_]", "", str(name)).lower(): name for name in reversed(table.columns)}
    role = {r: plain[p] for p in plain for r, rule in _HEADINGS.items() if re.fullmatch(rule, p)}
    if "chromosome" not in role or not ("position" in role or {"start", "end"} <= role.keys()):
        raise InputError(
            "trait_map needs the columns chromosome and position, or a BED file's chr, start and "
            f"end, but has {_text.listed(table.columns)}."
        )
    is_numbered = pd.api.types.is_integer_dtype(table.index) and table.index.name is None
    if is_numbered and "id" in role:
        table = table.set_index(role["id"])
    if (repeated := table.index.duplicated()).any():
        raise InputError(f"{_text.listed(table.index[repeated])} is placed twice. Keep one row.")
    minus = table[role["strand"]].astype(str).isin(["-", "-1"]) if "strand" in role else False
    if "position" in role:
        position = first = last = columns.numbers(table[role["position"]])
    else:
        first, last = columns.numbers(table[role["start"]]) + 1, columns.numbers(table[role["end"]])
        position = np.where(minus, last, first)
    chromosome = table[role["chromosome"]].map(columns.label, na_action="ignore")
    found = pd.DataFrame({"chromosome": chromosome, "position": position})
    found = found.assign(strand=np.where(minus, -1, 1), first=first, last=last)
    return found.dropna(subset=["chromosome", "position"]).rename(index=str)


def near(markers: pd.DataFrame, traits: pd.DataFrame, reach: int) -> dict[str, Indices]:
    """For each trait, the markers within `reach` bases of its bases, in order of position."""
    theirs = alleles.chromosomes(markers["chromosome"], traits["chromosome"])
    ours = alleles.chromosomes(traits["chromosome"], markers["chromosome"])
    if not ours.isin(theirs.unique()).any():
        raise InputError(
            "No chromosome's name matches: the traits lie on "
            f"{_text.listed(traits['chromosome'].unique())}, and the markers on "
            f"{_text.listed(markers['chromosome'].unique()) or 'none (give them --map)'}."
        )
    positions, found = markers["position"].to_numpy(), dict[str, Indices]()
    for name, own in traits.groupby(ours):
        (on_it,) = (theirs == name).to_numpy().nonzero()
        on_it = on_it[np.argsort(positions[on_it], kind="stable")]
        bounds = own[["first", "last"]].to_numpy() + np.array([-reach, reach + 1])
        ends = np.searchsorted(positions[on_it], bounds)
        found |= {trait: on_it[a:b] for trait, (a, b) in zip(own.index, ends, strict=True)}
    return found


def stretches(windows: dict[str, Indices], traits: pd.DataFrame, most: int) -> list[Stretch]:
    """Runs of overlapping windows, each of `most` markers or of twice its first window."""
    order = traits.loc[list(windows)].reset_index(names="trait")
    runs: list[Stretch] = []
    for trait in order.sort_values(["chromosome", "first", "trait"])["trait"]:
        own, last = windows[trait], runs[-1] if runs else Stretch(np.empty(0, np.intp), {})
        first = int(np.argmax(last.markers == own[0])) if own[0] in last.markers else -1
        room = max([most, *(2 * window.stop for window in list(last.windows.values())[:1])])
        if first < 0 or first + len(own) > room:
            runs.append(Stretch(own, {trait: slice(0, len(own))}))
        else:
            markers = np.append(last.markers, own[len(last.markers) - first :])
            runs[-1] = Stretch(markers, last.windows | {trait: slice(first, first + len(own))})
    return runs
