"""A folder that a long run fills piece by piece, and that a later run can finish."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hetqr_r import _text
from hetqr_r._errors import InputError
from hetqr_r._store import ledger, output
from hetqr_r._store.upgrades import folders

FORMAT_VERSION = 2
_MANIFEST = "run.json"


class Folder:
    """It is new, or holds a run of this kind with these settings. Anything else is refused.

    The first write marks it as this run's. So a run that fails at once can be mended and tried
    again, and of two runs that begin together with other settings, only one ever writes.
    """

    def __init__(self, path: Path, kind: str, settings: dict[str, Any]) -> None:
        self.path, self._kind = path, kind
        self._settings = json.loads(output.as_json(settings))
        output.check_folder(path)
        self._check()

    @property
    def is_begun(self) -> bool:
        return (self.path / _MANIFEST).exists()

    def read(self, name: str) -> Any:
        """A piece in JSON. It is None if it is missing or damaged, and is then made again."""
        try:
            return json.loads((self.path / name).read_text(encoding="utf-8"))
        except (FileNotFoundError, ValueError):
            return None

    def write(self, files: Mapping[str, output.Content]) -> None:
        """They are put in place in order, so one that marks the others as whole must come last."""
        if not self.is_begun:
            ledger.begin(self.path)
            manifest = {"format": self._kind, "format_version": FORMAT_VERSION}
            text = output.as_json(manifest | {"settings": self._settings})
            output.write_if_absent(self.path / _MANIFEST, text)
        self._check()
        pieces = [name for name in files if "/" in name and name.endswith((".json", ".gz"))]
        ledger.write(self.path, files, pieces)

    def _check(self) -> None:
        if not self.is_begun:
            return
        manifest, folder = self.read(_MANIFEST), self.path
        try:
            found = folders.settings(manifest, self._settings)
            newer = manifest["format_version"] > FORMAT_VERSION
            other_kind = manifest["format"] != self._kind
        except (ValueError, KeyError, TypeError):
            raise InputError(
                f"{folder / _MANIFEST} is damaged, so that run cannot be resumed. Choose another "
                "out=."
            ) from None
        if newer:
            raise InputError(
                f"{folder} was written by a newer hetqr-r. Upgrade, or choose another out=."
            )
        if other_kind:
            raise InputError(f"{folder} holds the results of another command. Choose another out=.")
        for name, value in found.items():
            now = self._settings.get(name)
            if now != value:
                raise InputError(
                    f"{folder} holds a run with other settings: {name} was {_text.shown(value)} "
                    f"and is now {_text.shown(now)}. Use the same settings, or another out=."
                )


def require_none(folder: Path) -> None:
    if (folder / _MANIFEST).exists():
        raise InputError(
            f"{folder} holds a run of many traits, whose files one trait's would replace. Choose "
            "another out=."
        )
