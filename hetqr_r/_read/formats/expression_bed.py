"""Expression BED, as tensorQTL and QTLtools use it: a place and a name, then samples."""

import re
from dataclasses import replace

from hetqr_r._errors import InputError
from hetqr_r._read import cells, delimited
from hetqr_r._read.file import File, Raw


def read(file: File) -> Raw | None:
    if not re.match(r"#?chr\w*\s+start\s+end\s", file.text, re.IGNORECASE):
        return None
    raw = delimited.parse(file.text, file, has_header=True)
    if len(raw.names) < 5:
        raise InputError(f"{file.name} has places but no samples. They follow the fourth column.")
    places = raw.body.iloc[:, :3].set_axis(["chr", "start", "end"], axis=1)
    # QTLtools has a group and a strand before the samples.
    if stranded := len(raw.names) > 6 and set(cells.spelled(raw.body[5])) <= {"+", "-", "."}:
        places["strand"] = cells.spelled(raw.body[5])
    places = places.set_axis([*map(cells.tidy, cells.spelled(raw.body[3]))])
    return replace(raw, label=3, annotations=6 if stranded else 4, places=places)
