"""Find R without starting it, and say which rpy2 suits it.

The build hook loads this file by its path, so it imports the standard library only.
"""

import os
import re
import shutil
import subprocess
from pathlib import Path

Version = tuple[int, ...]


def parse_version(text: str) -> Version:
    return tuple(int(part) for part in re.findall(r"\d+", text)[:3])


def home_on_path() -> Path | None:
    """The home of the `R` on PATH, whatever R_HOME says."""
    program = shutil.which("R")
    if program is None:
        return None
    environment = {name: value for name, value in os.environ.items() if name != "R_HOME"}
    try:
        output = subprocess.check_output([program, "RHOME"], env=environment, text=True, timeout=60)
    except (OSError, subprocess.SubprocessError):
        return None
    return Path(output.strip().splitlines()[-1]) if output.strip() else None


def find_home() -> Path | None:
    """The R that rpy2 will load."""
    declared = os.environ.get("R_HOME")
    return Path(declared) if declared else home_on_path()


def startup_files() -> dict[str, str]:
    """Variables that keep R from the working folder's .Renviron and .Rprofile.

    The user's own profile is run later, because rpy2 fails if one prints while R starts.
    """
    environ = os.environ.get("R_ENVIRON_USER") or "~/.Renviron"
    return {"R_ENVIRON_USER": environ, "R_PROFILE_USER": os.devnull}


def version_at(home: Path) -> Version | None:
    """The version of the R at `home`, or None if there is no R there."""
    try:
        description = (home / "library" / "base" / "DESCRIPTION").read_text(errors="replace")
    except OSError:
        return None
    match = re.search(r"^Version: *(\S+)", description, re.MULTILINE)
    return parse_version(match[1]) if match else None


def suits(r_version: Version, rpy2: Version, rinterface: Version) -> bool:
    """Whether this rpy2 works with this R. Since 3.6, its part rpy2-rinterface has its own version.

    From 3.6.6 that part calls R_getVar, which came with R 4.5.
    """
    if r_version < (4, 5) and rinterface >= (3, 6, 6):
        return False
    return ((3, 6, 7) if r_version >= (4, 6) else (3, 5, 17)) <= rpy2 < (4,)


def rpy2_requirements(r_version: Version | None) -> list[str]:
    """What pip should install for this R. For R 4.4, it is what conda-forge has."""
    if r_version is None or (4, 5) <= r_version < (4, 6):
        return ["rpy2>=3.5.17,<4"]
    if r_version < (4, 4):
        return ["rpy2>=3.5.17,<3.6"]
    if r_version < (4, 5):
        return ["rpy2>=3.6,<3.6.7", "rpy2-rinterface<3.6.6"]
    return ["rpy2>=3.6.7,<4"]


def dotted(version: Version) -> str:
    return ".".join(map(str, version))
