"""JSON out, with NumPy arrays as lists."""

import math
from typing import Any

import numpy as np
from pydantic import BaseModel
from pydantic_core import to_json

try:
    import orjson
except ImportError:  # it has no wheel for Python 3.15; pydantic's writer is slower on arrays
    orjson = None  # type: ignore[assignment]

# The fields in which NaN stands for "undetermined" or "none", and is sent as null.
_MAY_BE_NULL = ("implied_vol", "exercise_boundary", "far_exercise_boundary", "exercise_curve", "by_position")


class NotFinite(ValueError):
    """A number that JSON cannot carry."""


def encode(document: Any) -> bytes:
    """Serialise `document`. Both writers give null for NaN and infinity; here that raises NotFinite instead."""
    if orjson:
        text = orjson.dumps(document, default=_plain, option=orjson.OPT_SERIALIZE_NUMPY)
    else:
        text = to_json(document, fallback=_plain, inf_nan_mode="null")
    if text.rfind(b"null") >= 0:  # twice as fast as `in`
        _check_finite(document, "the answer")
    return text


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):  # orjson takes only contiguous arrays
        return value.tolist()
    if isinstance(value, BaseModel):
        return value.model_dump()
    raise TypeError(f"{type(value).__name__} has no JSON form")


def _check_finite(value: Any, name: str) -> None:
    if isinstance(value, np.ndarray):
        if value.dtype.kind == "f" and not np.isfinite(value).all():
            raise NotFinite(name)
    elif isinstance(value, float):
        if not math.isfinite(value):
            raise NotFinite(name)
    elif isinstance(value, list | tuple):
        for entry in value:
            _check_finite(entry, name)
    elif isinstance(value, dict | BaseModel):
        for key, entry in dict(value).items():
            if key not in _MAY_BE_NULL:
                _check_finite(entry, key)
