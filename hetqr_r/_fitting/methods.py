"""What sets Het-QR and the five methods that the paper compares it with apart."""

from dataclasses import dataclass

_ALL_PILOTS = ("auto", "unpenalized", "two-stage", "unit")
_NO_ROOT = ("max_iter", "tol", "whole_terms")
_NO_PILOT = ("penalty_weights", *_NO_ROOT)
_NO_PENALTY = ("lam", "lambdas", "tuning", "cv", "validation", "unpenalized", *_NO_PILOT)


@dataclass(frozen=True)
class Method:
    name: str
    auto: str | None  # the pilot that "auto" means, or None if that depends on the data
    refuses: tuple[str, ...] = ()  # arguments that mean nothing to it
    pilots: tuple[str, ...] = ("auto",)  # the names that `penalty_weights` may take
    penalised: bool = True
    lam_per_level: bool = False
    joint: bool = False  # one LP over all levels

    @property
    def key(self) -> str:
        """Its name on the command line and in saved files."""
        return self.name.lower()


_IN_THE_PAPERS_ORDER = (
    Method("QR", "unpenalized", _NO_PENALTY, penalised=False),
    Method("QR-LASSO", "unit", _NO_PILOT, lam_per_level=True),
    Method("QR-aLASSO", None, _NO_ROOT, _ALL_PILOTS, lam_per_level=True),
    Method("FAL", "unpenalized", _NO_PILOT, joint=True),
    Method("FAS", "unpenalized", _NO_PILOT, joint=True),
    Method("Het-QR", None, pilots=_ALL_PILOTS),
)
METHODS = {method.key: method for method in _IN_THE_PAPERS_ORDER}
