"""Which jobs enter which fit. The plan imports this, so it stays free of numerics."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from owc.physics.solvers.accuracy import Accuracy

Params = Mapping[str, Any]

ACCURACY_KEYS = tuple(field.name for field in fields(Accuracy))
NEAR_CRITICAL = 0.9  # ν is fitted from this α/α_c up


def _near_transition(stage: str, params: Params) -> bool:
    return (
        stage in ("vmps", "flow")
        and params.get("model") == "spin-boson"
        and "alpha_factor" in params
        and not params.get("bias")
    )


def at_criticality(stage: str, params: Params) -> bool:
    """Whether a job gives x or κ."""
    return _near_transition(stage, params) and params["alpha_factor"] == 1


def below_criticality(stage: str, params: Params) -> bool:
    """Whether a job enters the fit of ν."""
    return _near_transition(stage, params) and NEAR_CRITICAL <= params["alpha_factor"] < 1
