"""Writes the pages that come from the code. `make docs` runs it."""

import json
from pathlib import Path
from typing import get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

import gridsim
from gridsim.report.content import Block, Table, describe
from gridsim.settings_base import meaning, models_in
from gridsim.studies.scenario.kinds import STUDIES
from gridsim.studies.scenario.schema import MODELS

HERE = Path(__file__).parent
_SCENARIO_INTRODUCTION = """# Scenario reference

A scenario is a TOML file that `gridsim run` takes. `gridsim examples` lists the bundled ones, and
`gridsim examples NAME` prints one to start from. Files are found from the scenario's own folder; a
bare name that is no file there is a [bundled network or table](../networks/README.md). An unknown
key is an error. `weather` and `load` may be a file's name, or a table with `file` in it.
`make docs` writes this page from the studies' specs."""


def markdown(table: Table) -> str:
    """A table in Markdown, with its numbers to the right."""
    rule = ["--:" if numeric else "---" for numeric in table.numeric]
    return "\n".join(f"| {' | '.join(row)} |" for row in [table.headings, rule, *table.rows])


def _block(block: Block) -> str:
    if isinstance(block, Table):
        return f"{markdown(block)}\n\n{block.caption}".strip()
    return str(block)


def validation_page(result: gridsim.Validation) -> str:
    """The text of validation.md."""
    document = describe(result)
    parts = [
        "# Validation",
        "`gridsim validate` computes these tables, the tests hold them, and `make docs` writes "
        "this page from them.",
        document.answer,
        *map(_block, document.lead),
        " ".join(result.assumptions),
    ]
    for section in document.sections:
        parts.append(f"## {section.heading}")
        parts += map(_block, section.blocks)
    return "\n\n".join(parts) + "\n"


def scenario_page() -> str:
    """The text of scenarios.md: the kinds of study, their keys, and the keys of their tables."""
    parts = [_SCENARIO_INTRODUCTION, _studies_table()]
    tables = []
    for kinds, keys in _keys_by_studies().items():
        if len(kinds) == len(MODELS):
            parts.append("## Every study")
        else:
            parts.append("## " + ", ".join(f"`{kind}`" for kind in kinds))
        parts.append(_keys_table(keys))
        tables += _tables_among(keys, parent="")

    described = set()
    while tables:
        heading, model = tables.pop(0)
        if model in described:
            continue
        described.add(model)
        about = _summary(model)
        if hasattr(gridsim, model.__name__):
            about += f" In Python: `gridsim.{model.__name__}`."
        parts += [f"## `{heading}`", about, _keys_table(model.model_fields)]
        tables += _tables_among(model.model_fields, parent=heading.strip("[]"))
    return "\n\n".join(parts) + "\n"


def _studies_table() -> str:
    rows = [
        [f"`{kind}`", _summary(MODELS[kind]), f"`gridsim.{study.function.__name__}`"]
        for kind, study in STUDIES.items()
    ]
    return _text_table(["`study`", "What it does", "In Python"], rows)


def _keys_by_studies() -> dict[tuple[str, ...], dict[str, FieldInfo]]:
    """The top-level keys, grouped by the studies in which they mean the same.

    The keys that studies share come first, and then those of each study alone.
    """
    groups: dict[tuple[str, ...], dict[str, FieldInfo]] = {}
    for model in MODELS.values():
        for name, field in model.model_fields.items():
            groups.setdefault(_studies_with(name, field), {})[name] = field
    shared_first = sorted(groups, key=lambda kinds: len(kinds) == 1)
    return {kinds: groups[kinds] for kinds in shared_first}


def _studies_with(name: str, field: FieldInfo) -> tuple[str, ...]:
    """The kinds of study that have this key, with the same default and meaning."""
    return tuple(
        kind
        for kind, model in MODELS.items()
        if name in model.model_fields and _row(name, model.model_fields[name]) == _row(name, field)
    )


def _tables_among(keys: dict[str, FieldInfo], parent: str) -> list[tuple[str, type[BaseModel]]]:
    """The TOML heading and the model of each key that holds a table or a list of tables."""
    tables = []
    for name, field in keys.items():
        dotted = f"{parent}.{name}" if parent else name
        members = (field.annotation, *get_args(field.annotation))
        is_list = any(get_origin(member) is list for member in members)
        heading = f"[[{dotted}]]" if is_list else f"[{dotted}]"
        tables += [(heading, model) for model in models_in(field.annotation)]
    return tables


def _summary(model: type[BaseModel]) -> str:
    """A model's docstring without its list of fields."""
    return (model.__doc__ or "").partition("\n\nParameters")[0]


def _keys_table(keys: dict[str, FieldInfo]) -> str:
    required_first = sorted(keys, key=lambda name: not keys[name].is_required())
    rows = [_row(name, keys[name]) for name in required_first]
    return _text_table(["Key", "Default", "Meaning"], rows)


def _row(name: str, field: FieldInfo) -> list[str]:
    if field.is_required():
        default = "required"
    elif field.default_factory or field.default in (None, [], {}):
        default = ""
    else:
        default = f"`{json.dumps(field.default)}`"
    return [f"`{name}`", default, meaning(field)]


def _text_table(headings: list[str], rows: list[list[str]]) -> str:
    return markdown(Table("", headings, rows, [False] * len(headings)))


if __name__ == "__main__":
    (HERE / "scenarios.md").write_text(scenario_page(), "utf-8")
    (HERE / "validation.md").write_text(validation_page(gridsim.validate()), "utf-8")
