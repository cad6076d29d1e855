"""What `infer` is asked, and the procedure that each method stands for."""

from dataclasses import dataclass

import numpy as np

from hetqr_r import _checks
from hetqr_r._data.observations import Observations
from hetqr_r._errors import InputError
from hetqr_r._inference.qr.covariance import Bootstrap, Sandwich
from hetqr_r._inference.qr.model import Procedure
from hetqr_r._penalised.inputs import Sample
from hetqr_r._rows import combinations
from hetqr_r._types import Seed

AS_IN_R = ("nid", "ker", "iid", "rank", "boot")
METHODS = ("sandwich", "bootstrap", "selective", "split", *AS_IN_R)
_RESAMPLING = ("bootstrap", "split", "boot")


@dataclass(frozen=True)
class InferenceSpec:
    method: str | None = None
    level: float = 0.95
    n_resamples: int | None = None
    random_state: Seed = None
    weight_kind: str | None = None

    def __post_init__(self) -> None:
        _checks.make_whole(self, "n_resamples", "random_state")

    def checked_method(self, seen: Observations, is_penalised: bool) -> str:
        """The method asked for, or else the default for these data."""
        method, is_grouped = self.method, seen.groups is not None
        treatment = seen.sample.treatment
        if method is None and is_penalised:
            method = "selective"
        elif method is None:
            method = "bootstrap" if is_grouped or treatment.is_learnt else "sandwich"
        _checks.require_choice("method", method, METHODS)
        _checks.require_share("level", self.level)
        _checks.check_seed(self.random_state)

        if method in ("sandwich", *AS_IN_R):
            combinations.require(treatment.name, "a formula", f"method={method!r}")
        resamples = method in _RESAMPLING or (
            method == "selective" and self._asks_to_resample(is_grouped or treatment.is_learnt)
        )
        if is_grouped and not resamples:
            raise InputError(
                f"method={method!r} treats rows as independent. With groups, use "
                "the default method. To set a model's own groups aside, give each row its own."
            )
        if self.n_resamples is not None:
            _checks.require_count("n_resamples", self.n_resamples, least=10)
            if not resamples:
                raise InputError(
                    f"n_resamples would be ignored by method={method!r}. Use method='bootstrap'."
                )
        return method

    def _asks_to_resample(self, must: bool) -> bool:
        return must or self.n_resamples is not None

    def procedure(self, method: str, sample: Sample, rng: np.random.RandomState) -> Procedure:
        errors: Sandwich | Bootstrap
        if method in _RESAMPLING or self._asks_to_resample(
            sample.all_groups is not None or sample.treatment.is_learnt
        ):
            errors = Bootstrap.drawn(sample, self.n_resamples or sample.treatment.resamples, rng)
        else:
            errors = Sandwich(method if method in ("ker", "iid") else "nid")
        if method not in AS_IN_R:
            return Procedure(errors, "holding")
        return Procedure(errors, "rank" if method == "rank" else "wald")
