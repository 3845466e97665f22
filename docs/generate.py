"""Writes the pages that come from the code. `make docs` runs it."""

import json
from pathlib import Path
from typing import get_args, get_origin

from pydantic.fields import FieldInfo

import gridsim
from gridsim.io import scenario as schema
from gridsim.report.content import Block, Table, describe
from gridsim.settings import meaning, models_in

HERE = Path(__file__).parent
_SCENARIO_INTRODUCTION = """# Scenario reference

A scenario is a TOML file that `gridsim run` takes. `gridsim examples` lists the bundled ones, and
`gridsim examples NAME` prints one to start from. Files are found from the scenario's own folder; a
bare name that is no file there is a [bundled network or table](../networks/README.md). An unknown
key is an error. `weather` and `load` may be a file's name, or a table with `file` in it.
`make docs` writes this page from the schema."""


def markdown(table: Table) -> str:
    rule = ["--:" if numeric else "---" for numeric in table.numeric]
    return "\n".join(f"| {' | '.join(row)} |" for row in [table.headings, rule, *table.rows])


def _block(block: Block) -> str:
    return (
        f"{markdown(block)}\n\n{block.caption}".strip() if isinstance(block, Table) else str(block)
    )


def validation_page(result: gridsim.Validation) -> str:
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
    parts, seen = [_SCENARIO_INTRODUCTION], set()
    shared = [schema.Scenario, schema.SitesScenario, schema.FleetScenario, schema.PeriodScenario]
    shared.append(schema.WithBattery)
    studies = {model: name for name, model in schema.STUDIES.items()}
    waiting = [(model, "") for model in (*shared, *studies)]
    for model, table in waiting:
        if model in seen:
            continue
        seen.add(model)
        own = [name for name in model.model_fields if table or name in model.__annotations__]
        served = ", ".join(f"`{name}`" for kind, name in studies.items() if issubclass(kind, model))
        heading = f"`{table}`" if table else "Every study" if model is schema.Scenario else served
        rows = [_key(name, model.model_fields[name]) for name in own]
        about = model.__doc__.partition("\n\nParameters")[
            0
        ] + f" In Python: `gridsim.{model.__name__}`." * hasattr(gridsim, model.__name__)
        parts += [
            f"## {heading}",
            about,
            markdown(Table("", ["Key", "Default", "Meaning"], rows, [False] * 3)),
        ]
        for name in own:
            annotation, key = (
                model.model_fields[name].annotation,
                f"{table.strip('[]')}.{name}".lstrip("."),
            )
            listed = list in map(get_origin, (annotation, *get_args(annotation)))
            waiting += [
                (kind, f"[[{key}]]" if listed else f"[{key}]") for kind in models_in(annotation)
            ]
    return "\n\n".join(parts) + "\n"


def _key(name: str, field: FieldInfo) -> list[str]:
    default = "required" if field.is_required() else ""
    if (
        not field.is_required()
        and not field.default_factory
        and field.default not in (None, [], {})
    ):
        default = f"`{json.dumps(field.default)}`"
    return [f"`{name}`", default, meaning(field)]


if __name__ == "__main__":
    (HERE / "scenarios.md").write_text(scenario_page(), "utf-8")
    (HERE / "validation.md").write_text(validation_page(gridsim.validate()), "utf-8")
