"""model.json of any earlier version, as a document of the present one.

Keys that a later version added, and that have a default in their record, need nothing here.
"""

from typing import Any

from hetqr_r._store.upgrades import formulas

Document = dict[str, Any]


def upgraded(document: Document) -> Document:
    fit = document["fit"]
    encoding = fit["encoding"]
    if encoding["formula"] and "state" in encoding["formula"]:  # Version 6 could save it again.
        encoding["formula"] = formulas.as_recipe(encoding)
    if document["format_version"] < 7 and fit.get("stage_lams") is not None:
        fit["stage_lams"] = _by_stage(document["method"], fit)
    event = encoding.get("event")
    if document["format_version"] < 7 and event and event["any_censored"]:
        fit["treatment"] = "censoring"
    if follow_up := fit.pop("follow_up", None):
        sign = 1.0 if event["side"] == "right" else -1.0
        shared = {key: fit[key] for key in ("rows", "taus", "target")}
        fit["description"] = {"kind": "censoring", "sign": sign, **follow_up, **shared}
    return document


def _by_stage(method: str, fit: Document) -> dict[str, list[float]]:
    """The λs were listed in the order of their stages."""
    lams, levels, pilot = fit["stage_lams"], len(fit["taus"]), fit["pilot"]
    stages = {"QR-LASSO": levels} if pilot in ("unit", "two-stage") else {}
    if method == "het-qr":
        stages |= {"Het-QR, ω = 1": 1} if stages else {}
        stages |= {"Het-QR": 1} if pilot != "unit" else {}
    elif method == "qr-alasso" and pilot != "unit":
        stages["QR-aLASSO"] = levels
    elif method in ("fal", "fas"):
        stages[method.upper()] = 1
    named = {}
    for stage, count in reversed(stages.items()):
        lams, named[stage] = lams[:-count], lams[-count:]
    return named
