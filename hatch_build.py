"""Build hook: ship r_scripts/ inside the package, and ask for the rpy2 that suits the local R."""

import runpy
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class Hook(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        root = Path(self.root)
        if version != "editable":
            build_data["force_include"][str(root / "r_scripts")] = "hetqr_r/r_scripts"

        # Unlike a metadata hook, this runs again when a wheel is made from the sdist.
        installation = runpy.run_path(str(root / "hetqr_r" / "_r" / "installation.py"))
        home = installation["find_home"]()
        if home is not None:
            r_version = installation["version_at"](home)
            build_data["dependencies"].extend(installation["rpy2_requirements"](r_version))
