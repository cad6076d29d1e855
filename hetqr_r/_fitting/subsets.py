import numpy as np

from hetqr_r._errors import InputError
from hetqr_r._penalised.inputs import Sample
from hetqr_r._types import Indices


def divide(sample: Sample, share: float, rng: np.random.RandomState) -> tuple[Indices, Indices]:
    """A random `share` of the rows, or of the groups, and the rest."""
    members = sample.units
    units = np.unique(members)
    count = round(share * len(units))
    if not 0 < count < len(units):
        noun = "rows" if sample.all_groups is None else "groups"
        raise InputError(f"There are too few {noun} ({len(units)}) to take {share:.0%} of them.")
    taken = np.isin(members, rng.choice(units, count, replace=False))
    return sample.rows[taken], sample.rows[~taken]
