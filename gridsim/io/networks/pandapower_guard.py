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
#: The classes that hold only data: a pattern of modules, and a pattern of their classes.
_DATA_CLASSES = {
    r"pandas(\.[a-z_.]+)?": r"DataFrame|Series|\w*Index",
    r"numpy": r"array|bool_?|(u?int|float|complex)\d*",
    r"builtins": r"tuple|set|frozenset|complex",
    r"pandapower\.auxiliary": r"pandapowerNet",
    r"networkx": r"MultiGraph",
    r"geopandas\.geodataframe": r"GeoDataFrame",
    r"shapely": r"\w+",
}
_TABLE_CLASSES = ("DataFrame", "Series")
# pandapower hands any other key of a table to pandas as an argument.
_TABLE_KEYS = re.compile(
    r"_module|_class|_object|orient|dtype|typ|is_multi(index|column)|(index|column)_names?"
)


def screen(text: str, source: str, depth: int = 0) -> bool:
    """Raise InputError if JSON text names a foreign module. Returns whether it is whole JSON.

    `depth` counts the lists and strings that the text itself lies in.
    """

    def screen_object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        """Called by the JSON parser for every object, the innermost first. Nothing is kept."""
        entries = dict(pairs)
        has_damaged_key = any("\0" in key for key in entries)
        has_doubled_key = len(entries) < len(pairs)
        if has_damaged_key or (has_doubled_key and "_module" in entries):
            raise InputError(f"{source} has a damaged or doubled key. Save it again.")
        if "_module" in entries and "_class" in entries:
            _check_class(entries, source)
        holds_json = {key: screen_content(content, depth) for key, content in pairs}
        # pandas takes a table's text for a file's name if it is not JSON.
        if entries.get("_class") in _TABLE_CLASSES and not holds_json.get("_object"):
            raise InputError(f"{source} has a table that is damaged or in another file.")
        return {}

    def screen_content(content: Any, level: int) -> bool:
        """Screens the strings in a list, or a string. Returns whether it is a string of JSON."""
        if level > MAX_NESTING:
            raise RecursionError
        if isinstance(content, list):
            for element in content:
                if isinstance(element, list | str):
                    screen_content(element, level + 1)
        elif isinstance(content, str) and content.lstrip().startswith(("{", "[", '"')):
            return screen(content, source, level + 1)
        return False

    try:
        screen_content(json.loads(text, object_pairs_hook=screen_object), depth)
    except json.JSONDecodeError:
        return False
    except RecursionError:
        raise InputError(f"{source} is nested over {MAX_NESTING} deep. No network is.") from None
    return True


def _check_class(entries: dict[str, Any], source: str) -> None:
    """Raise an InputError unless an object's `_module` and `_class` are safe to load."""
    module = str(entries["_module"])
    name = str(entries["_class"])
    if not _is_part_of_pandapower(module, name) and not _is_data(module, name):
        raise InputError(
            f"{source} names '{module:.80}.{name:.80}', which is not pandapower's own data, and "
            "opening it could run code. If you trust the file, load it with pandapower, drop that "
            "object (often a controller), and save it again."
        )
    if name in _TABLE_CLASSES and not all(_TABLE_KEYS.fullmatch(key) for key in entries):
        raise InputError(f"{source} has a table with keys that pandapower does not write.")


def _is_part_of_pandapower(module: str, name: str) -> bool:
    """Whether it is a class of pandapower's, or a function that it or NumPy has imported."""
    is_loaded = module in sys.modules and module.split(".")[0] in ("pandapower", "numpy")
    return (module, name) in _pandapower_classes() or (is_loaded and name in ("function", "method"))


def _is_data(module: str, name: str) -> bool:
    """Whether it is one of `_DATA_CLASSES`. A module of pandas must be imported already."""
    if module.startswith("pandas") and module not in sys.modules:
        return False
    return any(
        re.fullmatch(module_pattern, module) and re.fullmatch(class_pattern, name)
        for module_pattern, class_pattern in _DATA_CLASSES.items()
    )


@cache
def _pandapower_classes() -> set[tuple[str, str]]:
    """The module and name of its enums, controllers and the like, which load as mere attributes."""
    import pandapower.control
    import pandapower.timeseries

    with contextlib.suppress(ImportError):
        import pandapower.protection.protection_devices.fuse
        import pandapower.protection.protection_devices.ocrelay

    classes = set()
    unvisited = [pandapower.io_utils.JSONSerializableClass, Enum]
    while unvisited:
        cls = unvisited.pop()
        unvisited += cls.__subclasses__()
        if cls.__module__.startswith("pandapower."):
            classes.add((cls.__module__, cls.__name__))
    return classes
