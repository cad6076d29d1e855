import os

from hetqr_r._api.estimator import QuantileEstimator
from hetqr_r._api.methods import estimator_for, fitted
from hetqr_r._api.prediction import holding
from hetqr_r._api.stability import StabilitySelection
from hetqr_r._fitting.record import Record
from hetqr_r._store import model_file


def load(path: str | os.PathLike[str]) -> QuantileEstimator | StabilitySelection:
    """Read a model that `save` or `hetqr-r fit` wrote. Predicting with it needs no R.

    Parameters
    ----------
    path : str or Path
        A model.json of this release or an earlier one. Nothing in it is run.

    Returns
    -------
    HetQR, another estimator, or StabilitySelection
        Fitted.

    Examples
    --------
    >>> from hetqr_r import QR, load, paper
    >>> X, y = paper.design(table=1).sample(300, 0)
    >>> QR().fit(X, y).save("model.json")
    >>> load("model.json").predict(X).shape
    (300, 3)
    """
    record = model_file.load(path)
    if isinstance(record, Record):
        return fitted(record)
    inner = record.spec.estimator and estimator_for(record.spec.estimator)
    return holding(StabilitySelection(**vars(record.spec)).set_params(estimator=inner), record)  # type: ignore[no-any-return]
