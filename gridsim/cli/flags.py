"""Derives flags from the fields of a spec or of a settings class.

A field's type decides how its flag is written:

| Type              | Flag                                                |
|-------------------|-----------------------------------------------------|
| bool              | `--name`, or `--no-name` if it is True by default   |
| int, float, Path  | `--name VALUE`                                      |
| list of numbers   | `--name 3,5,9`, which may be repeated               |
| tuple of numbers  | `--name 0.95,1.05`                                  |
| any other         | `--name TEXT`, which the study checks               |
"""

import inspect
import types
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Union, get_args, get_origin

import typer

from gridsim.errors import InputError
from gridsim.options import REQUIRED, Argument, Flag, choices_of

if TYPE_CHECKING:
    from gridsim.settings import Settings

#: The values of those flags of a `FlagSet` that were given, by their fields' names.
Given = dict[str, Any]


def option(panel: str | None, text: str, *names: str, metavar: str | None = None) -> Any:
    """Typer's declaration of an option, with its help text in that panel of --help."""
    return typer.Option(
        *names, help=text, metavar=metavar, rich_help_panel=panel, show_default=False
    )


def numbers(texts: list[str], flag_name: str, number_type: type, like: str = "3,5,9") -> list[Any]:
    """The numbers in a list such as 3,5,9, from a flag that may be repeated."""
    text = ",".join(texts)
    try:
        return [number_type(part) for part in text.replace(",", " ").split()]
    except ValueError:
        raise InputError(
            f"{flag_name} {text} is not a list of numbers. Write it like {like}."
        ) from None


@dataclass(frozen=True)
class FieldFlag:
    """The flag of one field."""

    field_name: str
    type: Any  # the field's, without None
    default: Any  # the field's, or REQUIRED
    meaning: str
    flag: Flag

    @property
    def name(self) -> str:
        """As it is typed, such as --pv-mw."""
        if self.flag.name:
            return self.flag.name
        dashed = self.field_name.replace("_", "-")
        return f"--no-{dashed}" if self.default is True else f"--{dashed}"

    @property
    def parameter_name(self) -> str:
        """What Typer calls its value."""
        return self.name.removeprefix("--").replace("-", "_")

    @property
    def number_type(self) -> Any:
        """int or float if the field holds several numbers, or else None."""
        if get_origin(self.type) in (list, tuple) and get_args(self.type)[0] in (int, float):
            return get_args(self.type)[0]
        return None

    @property
    def is_repeatable(self) -> bool:
        return self.number_type is not None and get_origin(self.type) is list

    @property
    def help(self) -> str:
        """The field's meaning, with its choices and its default."""
        if self.flag.help:
            return self.flag.help
        meaning = self.meaning.replace("`", "")
        if self.default is True:
            return f"Turn this off: {meaning}"
        choices = [
            f"{choice} (the default)" if choice == self.default else choice
            for choice in choices_of(self.type)
        ]
        if len(choices) > 1:
            return f"{', '.join(choices[:-1])} or {choices[-1]}: {meaning[0].lower()}{meaning[1:]}"
        if self.number_type is not None:
            return f"{meaning} Write it like {self.flag.example}."
        if self.type in (int, float) and self.default not in (REQUIRED, None, 0):
            return f"{meaning} By default {self.default:g}."
        return meaning

    def parameter(self) -> inspect.Parameter:
        """The parameter from which Typer makes the flag."""
        if self.type in (bool, int, float, Path):
            parsed_type = self.type
        elif self.is_repeatable:
            parsed_type = list[str]
        else:
            parsed_type = str
        declaration = option(self.flag.panel, self.help, self.name, metavar=self.flag.metavar)
        return inspect.Parameter(
            self.parameter_name,
            inspect.Parameter.KEYWORD_ONLY,
            default=self._when_absent(),
            annotation=Annotated[parsed_type, declaration],
        )

    def _when_absent(self) -> Any:
        """What Typer parses if the flag is not given."""
        if self.default is REQUIRED:
            return inspect.Parameter.empty
        if self.type is bool:
            return False
        return self.default if self.flag.holds_default else None

    def value(self, parsed: Any) -> Any:
        """The field's value from what Typer parsed, or None if the flag was not given."""
        if self.type is bool:
            return not self.default if parsed else None
        if parsed is None or self.number_type is None:
            return parsed
        if self.is_repeatable:
            return numbers(parsed, self.name, self.number_type)
        return numbers([parsed], self.name, self.number_type, self.flag.example)


@dataclass(frozen=True, eq=False)
class FlagSet:
    """Flags that a command takes as one parameter, annotated `Annotated[Given, flag_set]`."""

    flags: list[FieldFlag]

    @classmethod
    def of_arguments(cls, arguments: Iterable[Argument]) -> "FlagSet":
        """Of those arguments of a spec that have a flag."""
        flags = []
        for argument in arguments:
            stated = argument.option
            if stated.flag is not None:
                bare_type = _bare(argument.written_type)
                flags.append(
                    FieldFlag(argument.name, bare_type, argument.default, stated.help, stated.flag)
                )
        return cls(flags)

    @classmethod
    def of_settings(cls, settings_class: "type[Settings]") -> "FlagSet":
        """Of the fields that are annotated with a `Flag`. None is required on the command line."""
        flags = []
        for name, field in settings_class.model_fields.items():
            default = None if field.is_required() else field.default
            meaning = field.description or ""
            for marker in field.metadata:
                if isinstance(marker, Flag):
                    flags.append(FieldFlag(name, _bare(field.annotation), default, meaning, marker))
        return cls(flags)

    def parameters(self, command: str) -> list[inspect.Parameter]:
        """A parameter for each flag that this command takes."""
        return [flag.parameter() for flag in self._of_command(command)]

    def read(self, command: str, parsed: Mapping[str, Any]) -> Given:
        """The fields that the flags set, from all that Typer parsed for this command."""
        given = {}
        for flag in self._of_command(command):
            value = flag.value(parsed[flag.parameter_name])
            if value is not None:
                given[flag.field_name] = value
        return given

    def _of_command(self, command: str) -> list[FieldFlag]:
        return [
            field_flag
            for field_flag in self.flags
            if field_flag.flag.commands is None or command in field_flag.flag.commands
        ]


def _bare(annotation: Any) -> Any:
    """A type without its validators, and without None if it is optional."""
    if get_origin(annotation) is Annotated:
        return _bare(get_args(annotation)[0])
    if get_origin(annotation) in (Union, types.UnionType):
        members = [member for member in get_args(annotation) if member is not types.NoneType]
        if len(members) == 1:
            return _bare(members[0])
    return annotation
