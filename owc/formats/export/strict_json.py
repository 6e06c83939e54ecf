"""JSON that any parser accepts."""

import json
import math
from collections.abc import Mapping
from typing import Any


def to_json(value: Any) -> str:
    """Arrays become lists, complex values {"re": …, "im": …}, and NaN and infinities null."""
    return json.dumps(_plain(value), allow_nan=False)


def _plain(value: Any) -> Any:
    if isinstance(value, complex) or (hasattr(value, "dtype") and value.dtype.kind == "c"):
        return {"re": _plain(value.real), "im": _plain(value.imag)}
    if hasattr(value, "tolist"):
        return _plain(value.tolist())
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value
