"""Records what a study was given, under the names of a scenario's keys."""

import os
from collections.abc import Mapping
from typing import Any

from gridsim.settings import Settings


def recorded(**arguments: Any) -> dict[str, Any]:
    """The arguments as JSON can hold them, without those that are None or empty."""
    converted = {name: as_json(value) for name, value in arguments.items()}
    return {name: value for name, value in converted.items() if value not in (None, [], {})}


def as_json(value: Any) -> Any:
    """An argument as JSON can hold it. One that no scenario could state is named by its type."""
    import numpy as np  # which the command line does without until a study runs

    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Settings):
        return _keys_given(value)
    if isinstance(value, Mapping):
        return {str(key): as_json(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple | range):
        return [as_json(entry) for entry in value]
    if value is None or isinstance(value, str | int | float):
        return value
    return f"a {type(value).__name__} given in Python"


def _keys_given(settings: Settings) -> Any:
    """The keys that were set, or a file's name if it is the only one.

    A key that was set to its default is kept: a case's rule still overrides the study's.
    """
    keys = {}
    for key, value in settings:
        converted = as_json(value)
        if key in settings.model_fields_set and converted not in (None, {}):
            keys[key] = converted
    if list(keys) == ["file"]:
        return keys["file"]
    return keys
