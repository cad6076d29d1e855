"""Expression BED, as tensorQTL and QTLtools use it: a place and a name, then samples."""

import re
from dataclasses import replace

from hetqr_r._errors import InputError
from hetqr_r._read import cells, delimited
from hetqr_r._read.file import File, Raw

_HEADER = re.compile(r'"?#?chr\w*"?\s+"?start"?\s+"?end"?\s', re.IGNORECASE)
_GROUP = re.compile(r"gid|(gene|group|cluster)([\W_]?id)?", re.IGNORECASE)
_STRANDS = {"+", "-", ".", "*", "?"}  # The last three are unknown ones.


def read(file: File) -> Raw | None:
    if not _HEADER.match(file.text):
        return None
    return placed(delimited.parse(file.text, file, has_header=True), file)


def is_one(names: list[str]) -> bool:
    return bool(_HEADER.match(" ".join(names[:4])))


def placed(raw: Raw, file: File) -> Raw:
    if len(raw.names) < 5:
        raise InputError(f"{file.name} has places but no samples. They follow the fourth column.")
    places = raw.body.iloc[:, :3].set_axis(["chr", "start", "end"], axis=1)
    # QTLtools has a group and a strand before the samples.
    stranded = len(raw.names) > 6 and (
        raw.names[5].lower() == "strand" or set(cells.spelled(raw.body[5])) <= _STRANDS
    )
    if stranded:
        places["strand"] = cells.spelled(raw.body[5])
    grouped = stranded or bool(_GROUP.fullmatch(raw.names[4]))
    if grouped:
        places["group"] = cells.spelled(raw.body[4])
    places = places.set_axis([*map(cells.tidy, cells.spelled(raw.body[3]))])
    return replace(raw, label=3, annotations=4 + grouped + stranded, places=places)
