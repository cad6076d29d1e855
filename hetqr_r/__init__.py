"""Het-QR: learn which covariates matter at which quantiles. Importing this does not start R."""

import importlib
import sys
from typing import TYPE_CHECKING

from hetqr_r._errors import ClusterError, InputError, SetupError, SolverError
from hetqr_r._version import __version__

__all__ = [
    "FAL", "FAS", "QR", "CisStudy", "ClusterError", "Comparison", "Discoveries", "Genotypes",
    "HetQR", "Inference", "InputError", "QRAdaptiveLasso", "QRLasso", "SetupError", "SolverError",
    "StabilitySelection", "Table", "Traits", "__version__", "compare", "discover", "fit_traits",
    "load", "read_genotypes", "read_table",
]  # fmt: skip
_HOMES = {
    "_api.comparison": ("Comparison", "compare"),
    "_api.discovery": ("Discoveries", "discover"),
    "_api.inference": ("Inference",),
    "_api.loading": ("load",),
    "_api.methods": ("FAL", "FAS", "QR", "HetQR", "QRAdaptiveLasso", "QRLasso"),
    "_api.stability": ("StabilitySelection",),
    "_api.tables": ("Genotypes", "read_genotypes", "read_table"),
    "_api.traits": ("CisStudy", "Traits", "fit_traits"),
    "_report.table": ("Table",),
}

if TYPE_CHECKING:
    from hetqr_r._api.comparison import Comparison, compare
    from hetqr_r._api.discovery import Discoveries, discover
    from hetqr_r._api.inference import Inference
    from hetqr_r._api.loading import load
    from hetqr_r._api.methods import FAL, FAS, QR, HetQR, QRAdaptiveLasso, QRLasso
    from hetqr_r._api.stability import StabilitySelection
    from hetqr_r._api.tables import read_genotypes, read_table
    from hetqr_r._api.traits import CisStudy, Traits, fit_traits
    from hetqr_r._genotypes.genotypes import Genotypes
    from hetqr_r._report.table import Table
else:
    # On first use, so that the command line never waits for scikit-learn.
    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name in names:
                return getattr(importlib.import_module(f"hetqr_r.{home}"), name)
        raise AttributeError(f"module 'hetqr_r' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, *globals()]


if "rpycall" in sys.builtin_module_names:  # reticulate's own module: this Python runs inside R.
    importlib.import_module("hetqr_r._api.reticulate").adapt()
