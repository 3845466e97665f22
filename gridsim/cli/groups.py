"""Lets commands share options, by taking several in one parameter.

Such a parameter is either a dataclass whose fields are the options, or a dict annotated with a
`FlagSet`, which is derived from a spec or from settings.
"""

import copy
import dataclasses
import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Annotated, Any, get_args

from gridsim.cli.flags import FlagSet


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """A function that shows Typer every option singly, and hands the command its groups.

    A field that is itself a group, and is called `load_`, gives options that start `--load-`.
    """

    @functools.wraps(command)
    def gathered(**parsed: Any) -> None:
        command(**_gather(command, command.__name__, parsed))

    flat = _flatten(command, command.__name__)
    gathered.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    gathered.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return gathered


def _flatten(
    owner: Any, command: str, prefix: str = "", changes: Mapping[str, Any] | None = None
) -> list[inspect.Parameter]:
    """A parameter for each option of a command or of a dataclass, those of its groups included.

    `changes` are set on each option, such as its panel. They are the metadata of the group's field.
    """
    metadata = {}
    if dataclasses.is_dataclass(owner):
        metadata = {field.name: field.metadata for field in dataclasses.fields(owner)}
    flat = []
    for member in inspect.signature(owner).parameters.values():
        if dataclasses.is_dataclass(member.annotation):
            inner_prefix = _inner_prefix(prefix, member)
            flat += _flatten(member.annotation, command, inner_prefix, metadata.get(member.name))
            continue
        value_type, declaration = get_args(member.annotation)
        if isinstance(declaration, FlagSet):
            flat += declaration.parameters(command)
            continue
        declaration = copy.copy(declaration)
        vars(declaration).update(changes or {})
        annotation = Annotated[value_type, declaration]  # type: ignore[valid-type]
        name = prefix + member.name
        flat.append(member.replace(name=name, kind=member.KEYWORD_ONLY, annotation=annotation))
    return flat


def _gather(
    owner: Any, command: str, parsed: Mapping[str, Any], prefix: str = ""
) -> dict[str, Any]:
    """The arguments of a command or of a dataclass, from the values that Typer parsed."""
    arguments = {}
    for member in inspect.signature(owner).parameters.values():
        if dataclasses.is_dataclass(member.annotation):
            group_class: Any = member.annotation
            fields = _gather(group_class, command, parsed, _inner_prefix(prefix, member))
            arguments[member.name] = group_class(**fields)
            continue
        _, declaration = get_args(member.annotation)
        if isinstance(declaration, FlagSet):
            arguments[member.name] = declaration.read(command, parsed)
        else:
            arguments[member.name] = parsed[prefix + member.name]
    return arguments


def _inner_prefix(prefix: str, group: inspect.Parameter) -> str:
    """What the names of a group's options start with."""
    return prefix + group.name if group.name.endswith("_") else prefix
