"""Het-QR: learn which covariates matter at which quantiles. Importing this does not start R."""

import importlib
import sys
from typing import TYPE_CHECKING

from hetqr_r._version import __version__

__all__ = [
    "FAL", "FAS", "QR", "HetQR", "QRAdaptiveLasso", "QRLasso", "StabilitySelection",
    "__version__", "compare", "discover", "fit_traits", "load", "read_genotypes", "read_table",
]  # fmt: skip
_HOMES = {  # in _api/; the six estimators are in `methods`
    "StabilitySelection": "stability", "compare": "comparison", "discover": "discovery",
    "fit_traits": "traits", "load": "loading", "read_genotypes": "tables", "read_table": "tables",
}  # fmt: skip

if TYPE_CHECKING:
    from hetqr_r._api.comparison import compare
    from hetqr_r._api.discovery import discover
    from hetqr_r._api.loading import load
    from hetqr_r._api.methods import FAL, FAS, QR, HetQR, QRAdaptiveLasso, QRLasso
    from hetqr_r._api.stability import StabilitySelection
    from hetqr_r._api.tables import read_genotypes, read_table
    from hetqr_r._api.traits import fit_traits
else:
    # On first use, so that the command line never waits for scikit-learn.
    def __getattr__(name: str) -> object:
        if name in __all__:
            home = _HOMES.get(name, "methods")
            return getattr(importlib.import_module(f"hetqr_r._api.{home}"), name)
        raise AttributeError(f"module 'hetqr_r' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, *globals()]


if "rpycall" in sys.builtin_module_names:  # reticulate's own module: this Python runs inside R.
    importlib.import_module("hetqr_r._api.reticulate").adapt()
