"""Lets commands share options, by taking a dataclass whose fields are the options."""

import copy
import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any, get_args


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of each dataclass parameter, and hand the command the dataclass.

    A field that is itself a group, and is called `load_`, gives options that start `--load-`.
    """

    @functools.wraps(command)
    def gathered(**values: Any) -> None:
        command(**_gather(command, values, ""))

    flat = _flatten(command, "", {})
    gathered.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    gathered.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return gathered


def _members(owner: Any, prefix: str) -> list[tuple[inspect.Parameter, str | None]]:
    """Each parameter, with the prefix of its members if it is a group."""
    return [
        (
            own,
            prefix + own.name * own.name.endswith("_")
            if dataclasses.is_dataclass(own.annotation)
            else None,
        )
        for own in inspect.signature(owner).parameters.values()
    ]


def _flatten(owner: Any, prefix: str, changes: dict[str, Any]) -> list[inspect.Parameter]:
    """A group's metadata changes its members' options, such as their panel."""
    fields = (
        {own.name: own.metadata for own in dataclasses.fields(owner)}
        if dataclasses.is_dataclass(owner)
        else {}
    )
    flat = []
    for own, inner in _members(owner, prefix):
        if inner is not None:
            flat += _flatten(own.annotation, inner, dict(fields.get(own.name, {})))
            continue
        kind, info = get_args(own.annotation)
        vars(info := copy.copy(info)).update(changes)
        annotation = Annotated[kind, info]  # type: ignore[valid-type]
        flat.append(
            own.replace(name=prefix + own.name, kind=own.KEYWORD_ONLY, annotation=annotation)
        )
    return flat


def _gather(owner: Any, values: dict[str, Any], prefix: str) -> dict[str, Any]:
    return {
        own.name: values[prefix + own.name]
        if inner is None
        else own.annotation(**_gather(own.annotation, values, inner))
        for own, inner in _members(owner, prefix)
    }
