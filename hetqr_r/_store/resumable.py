"""A folder that a long run fills piece by piece, and that a later run can finish."""

import json
from pathlib import Path
from typing import Any

from hetqr_r import _text
from hetqr_r._errors import InputError
from hetqr_r._store import output

FORMAT_VERSION = 1
_MANIFEST = "run.json"


def claim(folder: Path, kind: str, settings: dict[str, Any]) -> None:
    """Mark `folder` as this run's, before each write. Another run may have begun since `check`."""
    if not (folder / _MANIFEST).exists():
        manifest = {"format": kind, "format_version": FORMAT_VERSION, "settings": settings}
        output.write_if_absent(folder / _MANIFEST, output.as_json(manifest))
    check(folder, kind, settings)


def require_none(folder: Path) -> None:
    if (folder / _MANIFEST).exists():
        raise InputError(
            f"{folder} holds a run of many traits, whose files one trait's would replace. Choose "
            "another --out."
        )


def check(folder: Path, kind: str, settings: dict[str, Any]) -> None:
    """Raise unless `folder` can be written, and is new or holds a run with these settings."""
    output.check_folder(folder)
    path = folder / _MANIFEST
    if not path.exists():
        return
    settings = json.loads(output.as_json(settings))
    try:
        manifest = json.loads(path.read_text(encoding="utf-8"))
        found, newer = dict(manifest["settings"]), manifest["format_version"] > FORMAT_VERSION
        other_kind = manifest["format"] != kind
    except (ValueError, KeyError, TypeError):
        raise InputError(
            f"{path} is damaged, so that run cannot be resumed. Choose another --out."
        ) from None
    if newer:
        raise InputError(
            f"{folder} was written by a newer hetqr-r. Upgrade, or choose another --out."
        )
    if other_kind:
        raise InputError(f"{folder} holds the results of another command. Choose another --out.")
    # A setting that a later release adds is absent from older folders, and must not close them.
    for name, value in found.items():
        if settings.get(name) != value:
            raise InputError(
                f"{folder} holds a run with other settings: {name} was {_text.shown(value)} and is "
                f"now {_text.shown(settings.get(name))}. Use the same settings, or another --out."
            )
