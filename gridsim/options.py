"""How an option is stated: once, as a field whose annotation carries its help and its check.

    top: Annotated[int | None, Option("Solve only so many sites.", check=whole_from(1))] = None

From such a field of a study's spec come the function's argument (`studies/public.py`), the flag
(`cli/`), the scenario key (`studies/scenario/schema.py`) with its row in docs/scenarios.md, and the
entry in `result.settings` (`studies/spec.py`). The command line imports this module before it knows
whether a study will run, so it needs only the standard library.
"""

import dataclasses
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import (
    Annotated,
    Any,
    Literal,
    get_args,
    get_origin,
)

from gridsim.errors import InputError

#: Where in `result.settings` an argument goes: under "study", under "inputs", or as a table of its
#: own name.
Section = Literal["study", "inputs", "table"]
#: The default of an argument that must be given.
REQUIRED: Any = dataclasses.MISSING
#: The commands that put PV on a network, and all that take a study's inputs as flags.
SITES_COMMANDS = ("place", "hosting", "size")
STUDY_COMMANDS = (*SITES_COMMANDS, "dispatch", "schedule")


@dataclass(frozen=True)
class Check:
    """What a value must be.

    `apply(value, name)` returns the value as the study reads it, or raises an InputError that
    calls it by that name. `bounds` are the same limits as keywords of pydantic's `Field`, by which
    a scenario is checked, so that all of a file's faults are listed at once. Where None is
    the default it passes unchecked, unless the check `takes_none` to turn it into something.
    """

    apply: Callable[[Any, str], Any]
    bounds: Mapping[str, float] = field(default_factory=dict)
    takes_none: bool = False


@dataclass(frozen=True)
class Flag:
    """How an option appears on the command line.

    It stands in the `Option` of a spec's field, or alone in the annotation of a field of `Rules`,
    `Solver`, `Economics` or `Uncertainty`.
    """

    panel: str | None = None  # its box in --help; None for the first
    name: str | None = None  # by default --the-field-name, or --no-… for a bool that is True
    metavar: str | None = None  # what --help writes for its value
    help: str | None = None  # in place of the field's, as for a switch that says the opposite
    example: str = "3,5,9"  # how --help writes a list of numbers
    commands: tuple[str, ...] | None = None  # only these have it; by default all with the field
    holds_default: bool = False  # when absent it is parsed as the field's default, and not as None


@dataclass(frozen=True)
class Option:
    """All that is said of a study's argument beyond its name, type and default.

    Attributes
    ----------
    help
        Its meaning, for the docstring, the flag and the scenario reference alike.
    in_python
        What the docstring adds to that.
    check, called
        What the value must be, and what an error calls it if not by its name. A `Literal` and a
        `bool` need no check.
    written
        Its type in a scenario and on the command line, where Python takes more kinds of value.
    flag
        None if it has no flag, or if the command builds the value from several.
    is_key
        Whether a scenario has it.
    stored_in
        Its section of `result.settings`, or None.
    stored_if
        Given the spec, whether it is stored. By default it is if it differs from its default.
    """

    help: str
    in_python: str = ""
    check: Check | None = None
    called: str | None = None
    written: Any = None
    flag: Flag | None = Flag()
    is_key: bool = True
    stored_in: Section | None = "study"
    stored_if: Callable[[Any], bool] | None = None


def always(spec: object) -> bool:
    """The `stored_if` of an argument that is stored even at its default."""
    return True


@dataclass(frozen=True)
class Argument:
    """One field of a spec, with its annotation taken apart."""

    name: str
    type: Any
    default: Any  # or REQUIRED
    option: Option
    is_positional: bool

    @property
    def written_type(self) -> Any:
        """Its type in a scenario and on the command line."""
        return self.option.written or self.type

    def checked(self, value: Any) -> Any:
        """The value as the study reads it. Raises an InputError if it will not do."""
        called = self.option.called or self.name
        check = self.option.check
        is_left_out = value is None and self.default is None
        if is_left_out and not (check and check.takes_none):
            return None
        if check:
            return check.apply(value, called)
        if self.type is bool:
            return true_or_false(value, called)
        if get_origin(self.type) is Literal:
            return one_of(get_args(self.type), value, called)
        return value


def arguments_of(spec_class: Any) -> tuple[Argument, ...]:
    """The fields of a spec, those of its bases first."""
    arguments = []
    for spec_field in dataclasses.fields(spec_class):
        if get_origin(spec_field.type) is not Annotated:
            raise TypeError(f"{spec_class.__name__}.{spec_field.name} is annotated with no Option.")
        given_type, option = get_args(spec_field.type)
        is_positional = not spec_field.kw_only
        arguments.append(
            Argument(spec_field.name, given_type, spec_field.default, option, is_positional)
        )
    return tuple(arguments)


def choices_of(annotation: Any) -> list[Any]:
    """The values of a `Literal`, which may be optional or the items of a list; else none."""
    choices: list[Any] = []
    for candidate in (annotation, *get_args(annotation)):
        if get_origin(candidate) is Literal:
            choices += get_args(candidate)
    return choices


def with_choices(meaning: str, annotation: Any) -> str:
    """An option's meaning, followed by the words that it may be if there are several."""
    choices = choices_of(annotation)
    if len(choices) <= 1:
        return meaning
    quoted = ", ".join(f"`{choice}`" for choice in choices)
    return f"{meaning} One of {quoted}."


def positive(value: Any, name: str) -> float:
    """The value as a float, or an InputError unless it is a finite number above zero."""
    if not _is_number(value) or not 0 < float(value) < math.inf:
        raise InputError(f"{name} must be a number above 0, not {_shown(value)}.")
    return float(value)


def not_negative(value: Any, name: str) -> float:
    """The value as a float, or an InputError unless it is a finite number from zero up."""
    if not _is_number(value) or not 0 <= float(value) < math.inf:
        raise InputError(f"{name} must be a number from 0 up, not {_shown(value)}.")
    return float(value)


def share(value: Any, name: str) -> float:
    """The value as a float, or an InputError unless it is above zero and at most one."""
    if positive(value, name) > 1:
        raise InputError(f"{name} is a share: write 0.85 for 85%, not {value:g}.")
    return float(value)


def true_or_false(value: Any, name: str) -> bool:
    """The value as a bool, or an InputError unless it is Python's or NumPy's."""
    import numpy as np  # which the command line does without until a study runs

    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {_shown(value)}.")
    return bool(value)


def one_of(choices: tuple[str, ...], value: Any, name: str) -> str:
    """The value, or an InputError that lists the choices."""
    if value not in choices:
        others = ", ".join(repr(choice) for choice in choices[:-1])
        raise InputError(f"{name} is {others} or {choices[-1]!r}, not {value!r}.")
    return value


def whole_from(least: int) -> Check:
    """The check for a whole number from `least` up."""

    def whole(value: Any, name: str) -> int:
        if isinstance(value, bool) or not isinstance(value, Integral) or value < least:
            raise InputError(f"{name} must be a whole number from {least} up, not {_shown(value)}.")
        return int(value)

    return Check(whole, {"ge": least})


POSITIVE = Check(positive, {"gt": 0})
NOT_NEGATIVE = Check(not_negative, {"ge": 0})
SHARE = Check(share, {"gt": 0, "le": 1})


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _shown(value: Any) -> str:
    """A refused value as a message quotes it: itself if it is short and plain, else its type."""
    if value is None or isinstance(value, str | Real):
        return f"{value!r:.40}"
    return f"a {type(value).__name__}"
