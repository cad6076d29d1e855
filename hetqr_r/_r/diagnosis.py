"""Explain a broken set-up in one paragraph, with the command that mends it.

An embedded R that fails to start takes Python down with it, so whatever can be seen
from outside is checked before rpy2 is imported.
"""

import os
import shlex
import subprocess
import sys
from importlib import metadata
from pathlib import Path

from hetqr_r._errors import SetupError
from hetqr_r._r import installation
from hetqr_r._r.installation import Version, dotted

_USUAL_HOMES = (
    "/usr/lib/R",
    "/usr/lib64/R",
    "/usr/local/lib/R",
    "/Library/Frameworks/R.framework/Resources",
    f"{sys.prefix}/lib/R",
)
_USUAL_LIBRARIES = (
    "/usr/lib/R/site-library",
    "/usr/local/lib/R/site-library",
    "/usr/lib64/R/library",
    f"{sys.prefix}/lib/R/library",
)


def check_installation() -> Path:
    """Return R's home, or raise SetupError if starting R there is bound to fail."""
    home = installation.find_home()
    if home is None:
        raise SetupError(_no_r())
    version = installation.version_at(home)
    if version is None:
        raise SetupError(_wrong_home(home))
    if not any([*home.glob("lib/libR.*"), *home.glob("bin/**/R.dll")]):
        raise SetupError(
            f"R's shared library (libR) is not in {home / 'lib'}, and rpy2 cannot run R without "
            "it. An R built from source needs `./configure --enable-R-shlib`. Otherwise install "
            f"a packaged R, and unset R_HOME if it is set: {_install('r-base-core', 'r-base')}"
        )
    _check_rpy2(version)
    return home


def import_failure(home: Path, error: Exception) -> SetupError:
    """rpy2 is installed in a version that should work, but does not load."""
    return SetupError(
        f"rpy2 could not load the R in {home} ({_one_line(error)}). If that names a library that "
        f"was not found, run: export LD_LIBRARY_PATH={shlex.quote(str(home / 'lib'))}. Otherwise "
        f"rpy2 was built for another R; rebuild it: {_reinstall(installation.version_at(home))}"
    )


def quantreg_failure(home: Path, reason: str, searched: list[str]) -> SetupError:
    """R runs, but cannot load quantreg from the libraries in `searched`."""
    problem = f"The R in {home} cannot load quantreg ({_one_line(reason)})."
    for name, variable in ((".Rprofile", "R_PROFILE_USER"), (".Renviron", "R_ENVIRON_USER")):
        if Path(name).is_file() and not os.environ.get(variable) and Path.cwd() != Path.home():
            return SetupError(
                f"{problem} This folder's {name} was not read, since it could run anything. If it "
                f"sets up a library, as renv does, and you trust it, run: export {variable}={name}"
            )
    for library in _other_libraries(home):
        if library not in searched and Path(library, "quantreg", "DESCRIPTION").is_file():
            return SetupError(
                f"{problem} quantreg is in {library}, a library that this R does not search. "
                f"Add it: export R_LIBS={shlex.quote(library)}"
            )
    return SetupError(
        f"{problem} It looked in {', '.join(searched)}. If quantreg is in another library, name "
        f"that folder in R_LIBS. Otherwise install it: {_install('r-cran-quantreg', 'r-quantreg')}"
    )


def blas_advice(blas: str) -> str | None:
    """A remedy if R runs on the reference BLAS, which halves the interior-point speed."""
    if "/blas/libblas" not in blas and "libRblas.so" not in blas:
        return None
    return (
        "R uses the reference BLAS. Results are the same, but solver='paper' takes about twice "
        f"as long. To get OpenBLAS: {_install('libopenblas0-pthread', 'libopenblas')}"
    )


def _no_r() -> str:
    for home in _USUAL_HOMES:
        if installation.version_at(Path(home)):
            return (
                f"R is installed in {home}, but it is not on PATH and R_HOME is not set. "
                f'Run: export PATH={shlex.quote(f"{home}/bin")}:"$PATH"'
            )
    return (
        "R was not found: it is not on PATH and R_HOME is not set. hetqr-r fits its models with "
        f"R's quantreg. Install both: {_install('r-base-dev r-cran-quantreg', 'r-quantreg')}"
    )


def _wrong_home(home: Path) -> str:
    if not os.environ.get("R_HOME"):
        return (
            f"The R on PATH gives {home} as its home, but R's base package is not there. "
            f"Install R again: {_install('--reinstall r-base-core', 'r-base')}"
        )
    found = installation.home_on_path()
    remedy = f"The R on PATH lives in {found}." if found else "Put R on PATH instead."
    return f"R_HOME is set to {home}, which does not hold an R. {remedy} Run: unset R_HOME"


def _check_rpy2(r_version: Version) -> None:
    try:
        found = metadata.version("rpy2")
    except metadata.PackageNotFoundError:
        raise SetupError(f"rpy2 is not installed. Run: {_reinstall(r_version)}") from None
    try:
        rinterface = metadata.version("rpy2-rinterface")
    except metadata.PackageNotFoundError:
        rinterface = found
    if not installation.suits(r_version, *map(installation.parse_version, (found, rinterface))):
        raise SetupError(
            f"rpy2 {found} does not work with R {dotted(r_version)}. Run: {_reinstall(r_version)}"
        )


def _reinstall(r_version: Version | None) -> str:
    pip = f"{shlex.quote(sys.executable)} -m pip"
    requirement = shlex.join(installation.rpy2_requirements(r_version))
    # Without --no-cache-dir, pip would reuse the wheel that it built for the other R.
    install = f"{pip} install --force-reinstall --no-cache-dir {requirement}"
    # rpy2 3.6 comes in parts, which would stay behind and hide the files of 3.5.
    installed = {package.name.replace("_", "-") for package in metadata.distributions()}
    parts = sorted(installed & {"rpy2-rinterface", "rpy2-robjects"})
    return f"{pip} uninstall --yes {' '.join(parts)} && {install}" if parts else install


def _install(debian: str, conda: str) -> str:
    if os.environ.get("CONDA_PREFIX"):
        return f"conda install -c conda-forge {conda}"
    if Path("/etc/debian_version").exists():
        return f"sudo apt-get install {debian}"
    return 'get R from https://www.r-project.org, then run install.packages("quantreg") in it'


def _other_libraries(home: Path) -> list[str]:
    """Where quantreg may be: the usual places, and the libraries of another R on PATH."""
    libraries = list(_USUAL_LIBRARIES)
    other = installation.home_on_path()
    if other is not None and other != home:
        command = [str(other / "bin" / "Rscript"), "-e", "writeLines(.libPaths())"]
        listing = subprocess.run(command, capture_output=True, text=True, check=False, cwd=other)
        libraries += listing.stdout.splitlines()
    return libraries


def _one_line(problem: object) -> str:
    return " ".join(str(problem).split())
