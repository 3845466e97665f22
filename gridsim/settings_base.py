"""The base of the settings classes, and the wording of what pydantic finds wrong with them."""

import inspect
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, Self, get_args

from pydantic import BaseModel, ConfigDict, ValidationError
from pydantic.fields import FieldInfo

from gridsim.errors import InputError, suggestion
from gridsim.options import with_choices

if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass
else:
    ModelMetaclass = type(BaseModel)

#: Where a key lies among nested tables and lists, as pydantic gives it: ("cases", 0, "name").
KeyPath = tuple[int | str, ...]


class _Checked(ModelMetaclass):
    """Turns pydantic's error into ours where a script builds settings by hand."""

    def __call__(cls, *args: Any, **values: Any) -> Any:
        if args:
            first = next(iter(cls.model_fields))  # type: ignore[attr-defined]
            raise InputError(f"Give {cls.__name__} its values by name, as in {first}=...")
        try:
            return super().__call__(**values)
        except ValidationError as error:
            lines = explain(error, cls)  # type: ignore[arg-type]
            raise InputError("\n".join(f"{cls.__name__}: {line}" for line in lines)) from None

    def __dir__(cls) -> list[str]:
        """The names that `help` lists, which leave out pydantic's."""
        names: set[str] = set()
        for base in cls.__mro__:
            if isinstance(base, _Checked):
                names.update(vars(base))
        return sorted(name for name in names if not name.startswith(("_", "model_")))


class Settings(BaseModel, metaclass=_Checked):
    """Immutable, and strict about unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @classmethod
    def __pydantic_init_subclass__(cls, **keywords: Any) -> None:
        """Add the fields to the docstring, so that each is described once."""
        lines = [inspect.cleandoc(cls.__doc__ or ""), "", "Parameters", "----------"]
        for name, field in cls.model_fields.items():
            if field.is_required() or field.default_factory:
                lines.append(name)
            else:
                lines.append(f"{name}, default {field.default!r}")
            lines.append(f"    {meaning(field)}")
        cls.__doc__ = "\n".join(lines)

    @classmethod
    def of(cls, given: Any) -> Self:
        """From these settings, a dict of their keys, or None for the defaults."""
        if isinstance(given, cls):
            return given
        if given is None:
            return cls()
        if isinstance(given, Mapping):
            return cls(**given)
        raise InputError(f"Expected a gridsim.{cls.__name__}, not a {type(given).__name__}.")


def meaning(field: FieldInfo) -> str:
    """A field's description, and the words that it may be."""
    return with_choices(field.description or "", field.annotation)


def models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    """The settings classes that a field's type holds, inside lists and unions too."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from models_in(argument)


def explain(error: ValidationError, model: type[BaseModel]) -> list[str]:
    """One sentence for each problem, starting with the key's place."""
    lines = []
    for problem in error.errors():
        place = _written(problem["loc"])
        if problem["type"] == "extra_forbidden":
            lines.append(f"unknown key '{place}'. {_advice(model, problem['loc'])}")
        elif problem["type"] == "missing":
            lines.append(f"the key '{place}' is missing. Add it.")
        elif problem["type"] == "value_error":
            message = str(problem["ctx"]["error"])
            lines.append(f"{place}: {message}" if place else message)
        else:
            demand = problem["msg"].replace("Input should", "should")
            lines.append(f"{place} = {problem['input']!r:.60}: {demand[0].lower()}{demand[1:]}.")
    return lines


def _written(path: KeyPath) -> str:
    """A key's place as a message has it, with lists counted from 1: `cases[1].name`."""
    parts = [f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in path]
    return "".join(parts).lstrip(".")


def _advice(root: type[BaseModel], path: KeyPath) -> str:
    """What was meant by an unknown key: a neighbour's spelling, or its place in another table."""
    key = str(path[-1])
    model = root
    for part in path[:-1]:
        if isinstance(part, str) and part in model.model_fields:
            model = next(models_in(model.model_fields[part].annotation), model)
    if model is not root and key in root.model_fields:
        return "It belongs at the top, above the first [table]."
    for table, field in root.model_fields.items():
        if any(key in other.model_fields for other in models_in(field.annotation)):
            return f"It belongs under [{table}]."
    return suggestion(key, model.model_fields)
