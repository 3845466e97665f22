"""Changes a scenario's keys, as `gridsim run --set KEY=VALUE` asks."""

import copy
import os
import tomllib
from collections.abc import Sequence
from typing import Any

from gridsim.errors import InputError
from gridsim.io import bundled

#: These do not make a study another one.
_INCIDENTAL = ("title", "notes", "solver")


def changed(content: dict[str, Any], assignments: Sequence[str]) -> dict[str, Any]:
    """The title says what was changed. A paper's figures go if the study is no longer its own."""
    own = copy.deepcopy(content)
    if assignments and "title" in own:
        own["title"] = f"{own['title']}, with {', '.join(assignments)}"
    for assignment in assignments:
        _change(own, assignment)
    if "published" in own and _study(own) != _study(_original(content)):
        del own["published"]
    return own


def _original(content: dict[str, Any]) -> dict[str, Any]:
    """The bundled scenario that this is a copy of, by its published figures; or else itself."""
    known = (tomllib.loads(path.read_text("utf-8")) for path in bundled.scenarios().values())
    same = (own for own in known if own.get("published", ()) == content.get("published"))
    return next(same, content)


def _study(content: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in content.items() if key not in (*_INCIDENTAL, "published")}


def _change(content: dict[str, Any], assignment: str) -> None:
    """KEY is dotted, and counts a list's items from 1. With no VALUE, the key is removed."""
    key, equals, text = (part.strip() for part in assignment.partition("="))
    if not (equals and all(parts := key.split("."))):
        raise InputError(f"--set {assignment}: write it like pv_mw=60 or rules.voltage=keep.")
    holder: Any = content
    for part in parts[:-1]:
        place = _place(holder, part, key)
        if isinstance(holder, dict):
            holder.setdefault(place, {})
        if isinstance(holder[place], str):  # a file's name alone stands for its table
            holder[place] = {"file": holder[place]}
        holder = holder[place]
    place = _place(holder, parts[-1], key)
    if text:
        holder[place] = _value(text)
    elif isinstance(holder, list) or place in holder:
        del holder[place]


def _place(holder: Any, part: str, key: str) -> Any:
    if isinstance(holder, dict):
        return part
    if isinstance(holder, list) and part.isdecimal() and 1 <= int(part) <= len(holder):
        return int(part) - 1
    what = (
        f"a list, so give a number from 1 to {len(holder)}"
        if isinstance(holder, list)
        else "one value"
    )
    raise InputError(f"--set {key}: what comes before '{part}' is {what}.")


def _value(text: str) -> Any:
    """As TOML has it, or a list without its brackets, or else the text itself.

    A file is found from the current folder, and not from the scenario's.
    """
    for written in (text, f"[{text}]"):
        try:
            value = tomllib.loads(f"value = {written}")["value"]
            break
        except (tomllib.TOMLDecodeError, RecursionError):
            value = text
    return os.path.abspath(value) if isinstance(value, str) and os.path.isfile(value) else value  # noqa: PTH100, PTH113
