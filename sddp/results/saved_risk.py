"""The risk measure in a cuts dataset."""

import json

import numpy as np
import xarray as xr

from sddp.arrays import Bools
from sddp.risk.nested import Nested, Risk, is_neutral
from sddp.risk.record import rebuilt, recorded


def with_risk(cuts: xr.Dataset, risk: Nested) -> xr.Dataset:
    """Mean-CVaR is two attributes. Any other measure is a record, and the signature by which to know it again."""
    record = recorded(None if risk.neutral else risk.risk)
    if "measure" not in record:
        return cuts.assign_attrs(risk_weight=record["weight"], risk_tail=record["tail"])
    signature = ("digest_period", "probe"), risk.signature, {"units": "1"}
    return cuts.assign(risk_signature=signature).assign_attrs(risk=json.dumps(record))


def saved_risk(cuts: xr.Dataset) -> Risk:
    """None for the mean."""
    if "risk" in cuts.attrs:
        risk: Risk = rebuilt(json.loads(cuts.attrs["risk"]))
    else:
        risk = rebuilt({"weight": float(cuts.attrs["risk_weight"]), "tail": float(cuts.attrs["risk_tail"])})
    return None if is_neutral(risk) else risk


def other_risk(cuts: xr.Dataset, risk: Nested) -> Bools:
    """For each period, whether `risk` weighs its outcomes otherwise than the cuts' measure did."""
    kept = cuts.get("risk_signature")
    saved = Nested(saved_risk(cuts), risk.lattice).signature if kept is None else kept.values
    return np.asarray(np.abs(saved - risk.signature).max(axis=1) > 1e-9)
