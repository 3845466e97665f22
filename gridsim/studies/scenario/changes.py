"""Changes a scenario's keys, as `gridsim run --set KEY=VALUE` asks."""

import copy
import os
import tomllib
from collections.abc import Sequence
from typing import Any

from gridsim.errors import InputError
from gridsim.io import bundled

#: A change to these keys does not make a study another one.
_INCIDENTAL = ("title", "notes", "solver", "published")


def changed(content: dict[str, Any], assignments: Sequence[str]) -> dict[str, Any]:
    """A copy of a scenario's content, with each KEY=VALUE applied.

    The title says what was changed. A paper's figures go if the study is no longer the paper's.
    """
    edited = copy.deepcopy(content)
    if assignments and "title" in edited:
        edited["title"] = f"{edited['title']}, with {', '.join(assignments)}"
    for assignment in assignments:
        _apply(assignment, edited)
    if "published" in edited and _defining_keys(edited) != _defining_keys(_original(content)):
        del edited["published"]
    return edited


def _original(content: dict[str, Any]) -> dict[str, Any]:
    """The bundled scenario that this is a copy of, by its published figures; or else itself."""
    for path in bundled.scenarios().values():
        candidate = tomllib.loads(path.read_text("utf-8"))
        if candidate.get("published", ()) == content.get("published"):
            return candidate
    return content


def _defining_keys(content: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in content.items() if key not in _INCIDENTAL}


def _apply(assignment: str, content: dict[str, Any]) -> None:
    """KEY is dotted, and counts a list's items from 1. With no VALUE, the key is removed."""
    key, equals, text = assignment.partition("=")
    key = key.strip()
    text = text.strip()
    parts = key.split(".")
    if not equals or not all(parts):
        raise InputError(f"--set {assignment}: write it like pv_mw=60 or rules.voltage=keep.")

    holder: Any = content
    for part in parts[:-1]:
        subscript = _subscript(holder, part, key)
        if isinstance(holder, dict):
            holder.setdefault(subscript, {})
        if isinstance(holder[subscript], str):  # a file's name alone stands for its table
            holder[subscript] = {"file": holder[subscript]}
        holder = holder[subscript]

    subscript = _subscript(holder, parts[-1], key)
    if text:
        holder[subscript] = _value(text)
    elif isinstance(holder, list) or subscript in holder:
        del holder[subscript]


def _subscript(holder: Any, part: str, key: str) -> Any:
    """What one part of a dotted key picks from a table or a list: a name, or an index from 0."""
    if isinstance(holder, dict):
        return part
    if not isinstance(holder, list):
        raise InputError(f"--set {key}: what comes before '{part}' is one value.")
    if not part.isdecimal() or not 1 <= int(part) <= len(holder):
        raise InputError(
            f"--set {key}: what comes before '{part}' is a list, so give a number from 1 to "
            f"{len(holder)}."
        )
    return int(part) - 1


def _value(text: str) -> Any:
    """The VALUE of an assignment. A file is found from the current folder, not the scenario's."""
    value = _parsed(text)
    if isinstance(value, str) and os.path.isfile(value):  # noqa: PTH113
        return os.path.abspath(value)  # noqa: PTH100
    return value


def _parsed(text: str) -> Any:
    """As TOML has it, or a list without its brackets, or else the text itself."""
    for written in (text, f"[{text}]"):
        try:
            return tomllib.loads(f"value = {written}")["value"]
        except (tomllib.TOMLDecodeError, RecursionError):
            continue
    return text
