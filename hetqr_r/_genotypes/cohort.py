"""Several genotype files as one data set."""

import zlib
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from types import ModuleType

import numpy as np
import pandas as pd

from hetqr_r import _text
from hetqr_r._data.table import numbered
from hetqr_r._errors import InputError
from hetqr_r._genotypes import alleles
from hetqr_r._genotypes.formats import bed, pgen, traw, vcf
from hetqr_r._genotypes.formats.part import Part
from hetqr_r._genotypes.genotypes import Genotypes, looks_human
from hetqr_r._genotypes.packed.matrix import PackedMatrix
from hetqr_r._types import Mask


def format_of(path: Path) -> ModuleType | None:
    if not path.is_file():  # A pipe can be read only once.
        return None
    with path.open("rb") as stream:
        head = stream.read(4096)
    with suppress(zlib.error):
        head = zlib.decompressobj(wbits=31).decompress(head, 4096)
    return next((kind for kind in (bed, pgen, vcf, traw) if kind.recognises(head[:200])), None)


def read(paths: Sequence[Path], notes: list[str]) -> tuple[pd.DataFrame, Genotypes]:
    """The samples, and the genotypes, whose rows are not yet labelled."""
    parts: list[Part] = []
    for path in paths:
        kind = format_of(path)
        if kind is None:
            raise InputError(
                f"{path} is not a .bed, .pgen, VCF, BCF or .traw file, and only those are read as "
                "genotypes or several at a time. Pass a table of traits apart, as phenotypes."
            )
        if any(path.samefile(other) for other in paths[: len(parts)]):
            raise InputError(f"{path} is named twice. Name each file once.")
        parts.append(kind.read(path))
        _require_same_samples(paths[0], parts[0], path, parts[-1])
    markers = pd.concat([part.markers for part in parts], ignore_index=True)
    kept = _positions(markers, paths[0], notes)
    markers = _named(markers[kept].copy(), paths[0], notes)
    notes += [note for part in parts for note in part.notes]
    firsts = np.cumsum([0, *(len(part.markers) for part in parts[:-1])])
    places = np.concatenate(
        [part.places + first for part, first in zip(parts, firsts, strict=True)]
    )
    calls = PackedMatrix.from_files(
        tuple(file for part in parts for file in part.files), places[kept]
    )
    split = sum(part.split for part in parts)
    if split:
        notes.append(
            f"Split {_text.counted(split, 'multiallelic site')} into a marker for each ALT allele."
        )
    rows = pd.DataFrame(index=range(calls.shape[0]))
    found = Genotypes(calls, markers, rows, [part.owner for part in parts])
    names = alleles.chromosomes(
        markers["chromosome"].drop_duplicates(), is_human=looks_human(found)
    )
    if names.isin(alleles.UNPAIRED).any():
        notes.append("On X, Y and MT, a single copy counts as 0 or 2, as in PLINK. Adjust for sex.")
    return parts[0].samples, found


def _require_same_samples(first: Path, ours: Part, path: Path, theirs: Part) -> None:
    def ids(part: Part) -> pd.Index:
        id_columns = [j for j, name in enumerate(part.samples) if name in ("FID", "IID", "#IID")]
        with_family = all("FID" in p.samples for p in (ours, theirs))
        return pd.Index(
            [
                " ".join(row)
                for row in part.samples.iloc[:, id_columns[0 if with_family else -1 :]].to_numpy()
            ]
        )

    if ours is theirs or (a := ids(ours)).equals(b := ids(theirs)):
        return
    lacks = [
        f"{name} lacks {_text.listed(absent)}"
        for name, absent in ((path, a.difference(b)), (first, b.difference(a)))
        if len(absent)
    ]
    how = ", and ".join(lacks) or "they come in another order"
    raise InputError(
        f"{first} and {path} differ in their samples: {how}. Give them the same ones in the same "
        "order, as with plink2 --keep FILE --indiv-sort natural."
    )


def _positions(markers: pd.DataFrame, path: Path, notes: list[str]) -> Mask:
    """Make them numbers. Returns which markers PLINK would keep."""
    position = pd.to_numeric(markers["position"], errors="coerce")
    if position.isna().any():
        raise InputError(
            f"Marker {markers['id'][position.isna()].iloc[0]!r} of {path} has no position."
        )
    markers["position"] = position.astype(np.int64)
    struck = markers["id"][position < 0]
    if len(struck):
        notes.append(
            f"Left out {_text.counted(len(struck), 'marker')} with a negative position, as PLINK "
            f"does: {_text.listed(struck)}."
        )
    return np.asarray(position >= 0)


def _named(markers: pd.DataFrame, path: Path, notes: list[str]) -> pd.DataFrame:
    """By id; "." takes the place, and a repeated id takes its alleles too, in a fixed order."""
    if markers.empty:
        raise InputError(f"{path} has no markers.")
    for name in ("counted", "other"):  # Their case is the file's, which PLINK's --score needs.
        markers[name] = markers[name].replace(["0", "."], "")
    unnamed = markers["id"] == "."
    if unnamed.any():
        place = markers["chromosome"] + ":" + markers["position"].astype(str)
        markers["id"] = markers["id"].mask(unnamed, place)
        notes.append(
            f"Named {_text.counted(unnamed.sum(), 'marker')} without an id by place. To use "
            "weights.tsv, give PLINK the same ids with --set-missing-var-ids @:#."
        )
    names = markers["id"].copy()
    repeated = names.duplicated(keep=False)
    if repeated.any():
        sharing = markers[repeated].itertuples(index=False)
        names[repeated] = numbered(
            [":".join([m[0], *sorted(map(alleles.allele, m[1:3]))]) for m in sharing]
        )
        notes.append(
            f"{_text.counted(repeated.sum(), 'marker')} share an id, and gain their alleles here. "
            "If a model uses any, give plink2 --score the same names with --recover-var-ids "
            "weights.pvar partial."
        )
    return markers.set_axis(pd.Index(names.rename(None)))
