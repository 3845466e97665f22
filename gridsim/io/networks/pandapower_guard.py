"""Refuses a pandapower file that would have anything but pandapower's own data loaded.

pandapower imports whatever module an object in its JSON names, and objects can lie in strings
inside strings. This reads all of it first as plain data.
"""

import contextlib
import json
import re
import sys
from enum import Enum
from functools import cache
from typing import Any

from gridsim.errors import InputError

MAX_NESTING = 100
_DATA_CLASSES = {
    r"pandas(\.[a-z_.]+)?": r"DataFrame|Series|\w*Index",
    r"numpy": r"array|bool_?|(u?int|float|complex)\d*",
    r"builtins": r"tuple|set|frozenset|complex",
    r"pandapower\.auxiliary": r"pandapowerNet",
    r"networkx": r"MultiGraph",
    r"geopandas\.geodataframe": r"GeoDataFrame",
    r"shapely": r"\w+",
}
# pandapower hands any other key of a table to pandas as an argument.
_TABLE_KEYS = re.compile(
    r"_module|_class|_object|orient|dtype|typ|is_multi(index|column)|(index|column)_names?"
)


def screen(text: str, source: str, depth: int = 0) -> bool:
    """Raise InputError if JSON text names a foreign module. Returns whether it is whole JSON."""

    def check(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        entries = dict(pairs)
        if any("\0" in key for key in entries) or (
            "_module" in entries and len(entries) < len(pairs)
        ):
            raise InputError(f"{source} has a damaged or doubled key. Save it again.")
        if "_module" in entries and "_class" in entries:
            _check_object(entries, source)
        whole = {key: descend(value, depth) for key, value in pairs}
        if entries.get("_class") in ("DataFrame", "Series") and not whole.get("_object"):
            raise InputError(f"{source} has a table that is damaged or in another file.")
        return {}

    def descend(value: Any, level: int) -> bool:
        if level > MAX_NESTING:
            raise RecursionError
        if isinstance(value, list):
            for item in value:
                if isinstance(item, list | str):
                    descend(item, level + 1)
        nested = isinstance(value, str) and value.lstrip()[:1] in ("{", "[", '"')
        return nested and screen(value, source, level + 1)

    try:
        descend(json.loads(text, object_pairs_hook=check), depth)
    except json.JSONDecodeError:
        return False
    except RecursionError:
        raise InputError(f"{source} is nested over {MAX_NESTING} deep. No network is.") from None
    return True


def _check_object(entries: dict[str, Any], source: str) -> None:
    module, name = str(entries["_module"]), str(entries["_class"])
    own = module in sys.modules and module.split(".")[0] in ("pandapower", "numpy")
    known = (module, name) in _pandapower_classes() or (own and name in ("function", "method"))
    data = any(re.fullmatch(m, module) and re.fullmatch(c, name) for m, c in _DATA_CLASSES.items())
    if not known and not (data and (module in sys.modules or not module.startswith("pandas"))):
        raise InputError(
            f"{source} names '{module:.80}.{name:.80}', which is not pandapower's own data, and "
            "opening it could run code. If you trust the file, load it with pandapower, drop that "
            "object (often a controller), and save it again."
        )
    if name in ("DataFrame", "Series") and not all(map(_TABLE_KEYS.fullmatch, entries)):
        raise InputError(f"{source} has a table with keys that pandapower does not write.")


@cache
def _pandapower_classes() -> set[tuple[str, str]]:
    """Its enums, and its controllers and the like, which load by taking on attributes."""
    import pandapower.control
    import pandapower.timeseries

    with contextlib.suppress(ImportError):
        import pandapower.protection.protection_devices.fuse
        import pandapower.protection.protection_devices.ocrelay
    classes = [pandapower.io_utils.JSONSerializableClass, Enum]
    for parent in classes:
        classes += parent.__subclasses__()
    return {(c.__module__, c.__name__) for c in classes if c.__module__.startswith("pandapower.")}
