"""Makes a study's public function from its spec and the function that runs that spec."""

import functools
import inspect
import textwrap
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar, get_type_hints

from gridsim._types import PathLike
from gridsim.assembly.network import NetworkSource
from gridsim.engine.workers import Progress
from gridsim.errors import OUT_OF_MEMORY, GridsimError
from gridsim.io.tables.table import TableSource
from gridsim.options import REQUIRED, Argument, arguments_of, with_choices
from gridsim.studies.spec import Spec

Arguments = ParamSpec("Arguments")
StudySpec = TypeVar("StudySpec", bound=Spec)
Outcome = TypeVar("Outcome")

#: The types that specs name in quotes, because they are slow to import.
_QUOTED_TYPES = {
    "NetworkSource": NetworkSource,
    "PathLike": PathLike,
    "Progress": Progress,
    "TableSource": TableSource,
}
_RAISES = "\n\nRaises\n------\n"
_DOCSTRING_WIDTH = 92


def study(
    spec_class: Callable[Arguments, StudySpec],
) -> Callable[[Callable[[StudySpec], Outcome]], Callable[Arguments, Outcome]]:
    """Decorates `run(spec)`, so that it is called with the spec's fields as its arguments.

    The function gets their signature, and a Parameters section in its docstring.
    """
    arguments = sorted(arguments_of(spec_class), key=_place_in_signature)

    def decorate(run: Callable[[StudySpec], Outcome]) -> Callable[Arguments, Outcome]:
        @functools.wraps(run)
        def public(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Outcome:
            try:
                signature.bind(*args, **kwargs)
            except TypeError as error:  # the spec's own would name a class that no caller knows
                raise TypeError(f"{run.__name__}() {error}") from None
            try:
                return run(spec_class(*args, **kwargs))
            except MemoryError as error:
                raise GridsimError(OUT_OF_MEMORY) from error

        public.__annotations__ = {argument.name: argument.type for argument in arguments}
        public.__annotations__["return"] = run.__annotations__["return"]
        public.__annotations__ = get_type_hints(public, localns=_QUOTED_TYPES)
        signature = _signature(arguments, public.__annotations__)
        public.__signature__ = signature  # type: ignore[attr-defined]
        public.__doc__ = _docstring(inspect.getdoc(run) or "", arguments)
        return public

    return decorate


def _place_in_signature(argument: Argument) -> tuple[bool, bool, bool]:
    """Positional arguments come first, then required ones. Last come those of how it is run."""
    return (
        not argument.is_positional,
        argument.default is not REQUIRED,
        not argument.option.is_key,
    )


def _signature(arguments: list[Argument], types: dict[str, Any]) -> inspect.Signature:
    parameter = inspect.Parameter
    parameters = [
        parameter(
            argument.name,
            parameter.POSITIONAL_OR_KEYWORD if argument.is_positional else parameter.KEYWORD_ONLY,
            default=parameter.empty if argument.default is REQUIRED else argument.default,
            annotation=types[argument.name],
        )
        for argument in arguments
    ]
    return inspect.Signature(parameters, return_annotation=types["return"])


def _docstring(written: str, arguments: list[Argument]) -> str:
    """The written docstring with a numpydoc Parameters section, which goes before any Raises."""
    lines = ["Parameters", "----------"]
    for argument in arguments:
        meaning = with_choices(argument.option.help, argument.type)
        lines.append(argument.name)
        lines += textwrap.wrap(
            f"{meaning} {argument.option.in_python}",
            _DOCSTRING_WIDTH,
            initial_indent="    ",
            subsequent_indent="    ",
        )
    summary, raises_heading, raises = written.partition(_RAISES)
    return summary + "\n\n" + "\n".join(lines) + raises_heading + raises
