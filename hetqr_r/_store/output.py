"""Write files atomically, and keep users' text as text in them."""

import json
import os
import secrets
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import pandas as pd

from hetqr_r import _text
from hetqr_r._errors import InputError

Content = str | bytes | Iterable[bytes]  # the last for a file that is too long to hold


_inputs: ContextVar[tuple[Path, ...]] = ContextVar("inputs", default=())


@contextmanager
def sparing(inputs: Iterable[Path]) -> Iterator[None]:
    """Within this, nothing is written over these files, under any of their names."""
    token = _inputs.set(tuple(path for path in inputs if path.is_file()))
    try:
        yield
    finally:
        _inputs.reset(token)


def check_folder(folder: Path) -> None:
    """Make sure that `folder` can be written, before the work whose results go there."""
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not existing.is_dir():
        raise InputError(
            f"Cannot write to {folder}: {existing} is not a folder. Choose another out=."
        )
    try:
        tempfile.TemporaryFile(dir=existing).close()
    except OSError as error:
        raise InputError(
            f"Cannot write to {folder}: {error.strerror}. Choose another out=, or change the "
            "permissions. In Docker, mount a folder of yours and use docker run --user "
            '"$(id -u):$(id -g)".'
        ) from None


def write(path: Path, text: str) -> None:
    write_all(path.parent, {path.name: text})


def write_if_absent(path: Path, text: str) -> None:
    """Of two processes that try at once, only one succeeds."""
    staged = path.with_name(f".{secrets.token_hex(8)}.tmp")
    write(staged, text)
    try:
        os.link(staged, path)
    except OSError:  # It is there, or this file system has no links.
        if not path.exists():
            staged.replace(path)
    finally:
        staged.unlink(missing_ok=True)


def require_no_input(folder: Path, names: Iterable[str]) -> None:
    for path in (folder / name for name in names):
        if path.exists() and any(map(path.samefile, _inputs.get())):
            raise InputError(
                f"The results would overwrite {path}, which is an input. Choose another out=."
            )


def write_all(
    folder: Path,
    files: Mapping[str, Content],
    once_staged: Callable[[dict[str, Path]], None] = lambda staged: None,
) -> None:
    """Replace no file until every one of them is safely on disk, under a name of its own."""
    require_no_input(folder, files)
    folder.mkdir(parents=True, exist_ok=True)
    staged = {folder / f".{secrets.token_hex(8)}.tmp": folder / name for name in files}
    try:
        for (temporary, final), content in zip(staged.items(), files.values(), strict=True):
            if final.is_dir():
                raise InputError(
                    f"Cannot write {final}: it is a folder. Move it, or choose another name."
                )
            final.parent.mkdir(parents=True, exist_ok=True)
            with temporary.open("xb") as stream:
                data = content.encode() if isinstance(content, str) else content
                stream.writelines([data] if isinstance(data, bytes) else data)
                stream.flush()
                os.fsync(stream.fileno())
        once_staged(dict(zip(files, staged, strict=True)))
        for temporary, final in staged.items():
            temporary.replace(final)
    finally:
        for temporary in staged:
            temporary.unlink(missing_ok=True)


def csv(table: pd.DataFrame, *, index: bool = False, separator: str = ",") -> str:
    """CSV in which an apostrophe precedes any text that a spreadsheet would run."""
    table = table.reset_index(allow_duplicates=True) if index else table.copy()
    for position, dtype in enumerate(table.dtypes):
        column = table.iloc[:, position]
        if dtype == "float64":  # Python writes the same digits as NumPy, in half the time.
            table.isetitem(position, column.to_numpy(object))
        elif dtype.kind not in "biuf":
            cells = column.tolist()
            safe = [_text.for_spreadsheet(cell) for cell in cells]
            if safe != cells:
                table.isetitem(position, pd.array(safe, dtype=object))
    table.columns = pd.Index([_text.for_spreadsheet(name) for name in table.columns])
    return table.to_csv(index=False, sep=separator, lineterminator="\n")


def as_json(document: Any) -> str:
    return json.dumps(document, ensure_ascii=False, allow_nan=False) + "\n"
