"""Records what a study was given, under the names of a scenario's keys."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from gridsim.settings import Settings


def recorded(**given: Any) -> dict[str, Any]:
    """The arguments as JSON can hold them, without those that are None or empty."""
    plain = {name: _plain(value) for name, value in given.items()}
    return {name: value for name, value in plain.items() if value not in (None, [], {})}


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Settings):
        # A rule that a case sets to its default still overrides the study's.
        keys = [k for k, v in value if k in value.model_fields_set and v is not None]
        own = {key: _plain(getattr(value, key)) for key in keys}
        own = {key: item for key, item in own.items() if item != {}}
        return own["file"] if list(own) == ["file"] else own
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    if value is None or isinstance(value, str | int | float):
        return value
    return f"a {type(value).__name__} given in Python"
