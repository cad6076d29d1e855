"""VCF and BCF, through htslib. They count ALT, as `calls` defines it."""

import gzip
import re
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd

from hetqr_r._errors import InputError, reading, require
from hetqr_r._genotypes import alleles, people
from hetqr_r._genotypes.formats.calls import SiteCounter
from hetqr_r._genotypes.formats.part import BLOCK, Part, stored
from hetqr_r._runtime.scratch import Scratch

_BGZF_END = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")
_PIECE = 2**25  # bytes
_DOSAGES = (b"DS", b"HDS", b"GP")


def recognises(head: bytes) -> bool:
    return head.startswith((b"##fileformat=VCF", b"BCF\2"))


def read(path: Path) -> Part:
    library = require("cyvcf2", "Reading VCF and BCF")
    _check_end(path)
    library.cyvcf2.set_htslib_log_level(0)

    def opened(piece: Path) -> Any:
        with reading(str(path), "VCF or BCF"):
            return library.VCF(str(piece.resolve()))  # Absolute, so never taken for a URL.

    pieces = _pieces(path)
    first = opened(next(pieces))
    ids = list(first.samples)
    if not ids:
        raise InputError(f"{path} lists sites but has no samples. Use the file with genotypes.")
    markers: list[tuple[Any, ...]] = []
    counter = SiteCounter(str(path), len(ids), "ID=DS,Number=R" in first.raw_header)

    def blocks() -> Iterator[np.ndarray]:
        file, rows = first, list[np.ndarray]()
        while file is not None:
            with reading(str(path), "VCF or BCF"):
                for site in file:
                    place = site.REF, site.CHROM, site.POS
                    markers.extend((site.ID or ".", alt, *place) for alt in site.ALT or ["."])
                    rows.extend(counter.counts(site))
                    if len(rows) * len(ids) > BLOCK:
                        yield np.array(rows)
                        rows = []
                file.close()
            file = opened(piece) if (piece := next(pieces, None)) else None
        yield np.array(rows).reshape(-1, len(ids))

    kept = stored(blocks(), len(ids), str(path))
    table = pd.DataFrame(markers, columns=alleles.FIELDS)
    return Part(people.from_names(ids, False), table, *kept, counter.split, counter.notes())


def _pieces(path: Path) -> Iterator[Path]:
    """A BCF as it is; a VCF as small files of checked lines, since others can crash htslib."""
    with path.open("rb") as stream:
        opener: Any = gzip.open if stream.read(2) == b"\x1f\x8b" else open
    with opener(path, "rb") as stream, reading(str(path), "VCF or BCF"):
        if stream.peek(3).startswith(b"BCF"):
            yield path
            return
        scratch, lines, size = Scratch(), _checked(stream), _PIECE
        header = next(lines)
        while size >= _PIECE:
            with (piece := scratch.folder / "piece.vcf").open("wb") as copy:
                copy.write(header)
                size = 0
                while size < _PIECE and (line := next(lines, None)):
                    size += copy.write(line)
            yield piece


def _checked(stream: IO[bytes]) -> Iterator[bytes]:
    """The whole header, with dosages declared as htslib needs them, and then each site."""
    header, columns = [], b""
    for number, text in enumerate(stream, start=1):
        line = text.rstrip()
        if not line or line == columns or (columns and line[:2] == b"##"):
            continue  # Files that were joined with cat repeat their header.
        if columns:
            if line[:1] == b"#" or (found := line.count(b"\t")) != columns.count(b"\t"):
                what = "is another header" if line[:1] == b"#" else f"has {found + 1} columns"
                raise InputError(f"line {number:,} {what}, unlike the #CHROM line")
            # VCF 4.4 may mark the phase before the first allele too.
            yield line.replace(b"\t|", b"\t").replace(b"\t/", b"\t") + b"\n"
        elif line.startswith(b"##"):
            declared = re.match(rb"##FORMAT=<ID=(DS|HDS|GP),", line)
            header.append(re.sub(rb"Type=\w+", b"Type=Float", line, count=1) if declared else line)
        else:
            entry = b'##FORMAT=<ID=%s,Number=.,Type=Float,Description="">'  # The first one counts.
            columns = line
            yield b"\n".join([*header, *(entry % key for key in _DOSAGES), line, b""])
    if not columns:
        raise InputError("it has no #CHROM line")


def _check_end(path: Path) -> None:
    """htslib reads a file that was cut between blocks, or in its last cell, without complaint."""
    with path.open("rb") as stream:
        start = stream.read(16)
        stream.seek(max(0, path.stat().st_size - len(_BGZF_END)))
        end = stream.read()
    in_blocks = start[:4] == _BGZF_END[:4] and start[12:14] == b"BC"
    if (in_blocks and end != _BGZF_END) or (start.startswith(b"##") and not end.endswith(b"\n")):
        raise InputError(f"{path} is cut short. Copy it again.")
