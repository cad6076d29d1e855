"""Which files of a results folder are ours, and may be replaced.

The folder's ledger has a line for each file that was written: its checksum and its name. A file
that is not in it, or has been edited since, is the user's.
"""

import hashlib
from collections.abc import Iterable, Mapping
from pathlib import Path

from hetqr_r._errors import InputError
from hetqr_r._store import output
from hetqr_r._store.upgrades import folders

LEDGER = ".hetqr-r-files"


def write(folder: Path, files: Mapping[str, output.Content], pieces: Iterable[str] = ()) -> None:
    """The `pieces` of a resumable run are for no reader, and are made again if damaged."""
    results = [name for name in files if name not in set(pieces)]
    require_ours(folder, results)
    begin(folder)
    # Entered before they are in place, so that a run that is killed leaves no file unlisted.
    output.write_all(folder, files, lambda staged: _enter(folder, {n: staged[n] for n in results}))


def begin(folder: Path) -> None:
    if not (folder / LEDGER).exists():
        folder.mkdir(parents=True, exist_ok=True)
        _enter(folder, folders.written_before_ledgers(folder))


def require_ours(folder: Path, names: Iterable[str]) -> None:
    present = [name for name in names if (folder / name).is_file()]
    output.require_no_input(folder, present)
    if not present:
        return
    if (folder / LEDGER).exists():
        lines = set((folder / LEDGER).read_text(encoding="utf-8", errors="replace").splitlines())
        theirs = [name for name in present if _line(name, folder / name) not in lines]
    else:
        theirs = sorted(set(present).difference(folders.written_before_ledgers(folder)))
    if theirs:
        raise refusal(folder / theirs[0])


def refusal(path: Path) -> InputError:
    return InputError(
        f"The results would replace {path}, which hetqr-r did not write, or which has been edited "
        "since. Move it, or choose another out=."
    )


def _enter(folder: Path, contents: Mapping[str, Path]) -> None:
    with (folder / LEDGER).open("a", encoding="utf-8") as stream:
        stream.write("".join(f"{_line(name, path)}\n" for name, path in contents.items()))


def _line(name: str, path: Path) -> str:
    with path.open("rb") as stream:
        return f"{hashlib.file_digest(stream, 'sha256').hexdigest()}  {name}"
