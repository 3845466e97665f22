"""Records what a release promises: python -m tests.promises.record FOLDER, run at that release.

It uses the public interface alone, bar the command line's and the scenarios' schemas.
"""

import dataclasses
import inspect
import json
import sys
import zipfile
from pathlib import Path

import pandas as pd
import typer
from pydantic import BaseModel

import gridsim
from gridsim.cli.menu import COMMANDS, app, load_command
from gridsim.studies.scenario import schema
from tests.promises.option_pairs import DAY, feeder, meshed

SCENARIO_FOLDER = Path(__file__).parents[2] / "scenarios"
SCENARIOS = sorted(path.stem for path in SCENARIO_FOLDER.glob("*.toml"))
LARGEST_STORED = 250_000  # characters of a results.json
DATED_LOAD = pd.DataFrame({"time": pd.date_range("2021", periods=48, freq="h"), "load": range(48)})
#: Three loads, and enough sunny periods for several tasks.
PERIODS = pd.DataFrame(
    {"hours": 1.0, "load_pu": [0.75, 0.875, 1.0] * 128, "pv_pu": [k / 384 for k in range(384)]}
)
#: The studies whose finished work the recorded checkpoint holds.
CHECKPOINTED = {
    "ranking": lambda **running: gridsim.rank_sites("ieee14", 60, PERIODS[::16], **running),
    "top": lambda **running: gridsim.rank_sites("ieee14", 40, PERIODS, top=2, **running),
    "sizing": lambda **running: gridsim.size_plants(
        "ieee14", 30, PERIODS[-2:], plants=2, buses=[3, 4, 14], **running
    ),
}
#: Those that the checkpoint of 9bb90cc holds besides: one for each input that its keys gained.
CHECKPOINTED_SINCE_FORMAT_2 = {
    "hosting": lambda **running: gridsim.hosting_capacity(
        feeder(), 16, DAY, buses=[3, 4], rules={"taps": "control"}, **running
    ),
    "series": lambda **running: gridsim.rank_sites(
        feeder(),
        8,
        DAY.assign(price=50 * DAY.load_pu, export_price=5.0, pv_pu_3=DAY.pv_pu / 2),
        rules={"voltage": "keep", "inverter": "optimal", "export_mw": 2, "pv_tariff": 3},
        **running,
    ),
    "battery": lambda **running: gridsim.rank_sites(
        feeder(),
        8,
        DAY.assign(price=50 * DAY.load_pu),
        buses=[2, 4],
        battery_mw=2,
        battery_mwh=4,
        connection_mw=5,
        existing_storage="dispatch",
        economics={"capital_per_mw": 1e5, "battery_per_mwh": 1e4},
        **running,
    ),
    "commitment": lambda **running: gridsim.rank_sites(
        meshed(), 80, DAY, buses=[5, 30], rules={"commitment": True}, **running
    ),
    "planning": lambda **running: gridsim.rank_sites(
        meshed(),
        60,
        DAY,
        buses=[5, 7, 30],
        rules={"voltage": "optimise", "must_take": True},
        sizes_mw=[20, 100],
        uncertainty={"draws": 3},
        outages=1,
        **running,
    ),
    "sized days": lambda **running: gridsim.size_plants(
        meshed(), 40, DAY, plants=2, buses=[5, 7, 30], rules={"commitment": True}, **running
    ),
}
#: The results that no bundled scenario gives.
OTHER_RESULTS = {
    "losses": lambda: gridsim.loss_coefficients("ieee14"),
    "network": lambda: gridsim.inspect_input("ieee14"),
    "units": lambda: gridsim.inspect_input("gaing6_units"),
    "periods": lambda: gridsim.inspect_input("seasons_periods"),
    "weather": lambda: gridsim.inspect_input("greensboro"),
    "network dispatch": lambda: gridsim.solve_dispatch("ieee14", plants=[{"pv_mw": 9, "bus": 4}]),
}
_COSTS = ("cost", "capacity_mw", "best", "median", "worst")


def parameters(function):
    """Each parameter's default, and its place if it may be given by position."""
    return {
        p.name: {
            "place": None if p.kind == p.KEYWORD_ONLY else place,
            "default": "required" if p.default is p.empty else repr(p.default),
        }
        for place, p in enumerate(inspect.signature(function).parameters.values())
        if not p.name.startswith("_")
    }


def keys(model):
    return {
        name: {"default": "required" if field.is_required() else repr(field.get_default())}
        for name, field in model.model_fields.items()
    }


def public(name):
    """What can be passed to one public name, and what can be read from it."""
    value = getattr(gridsim, name)
    if inspect.isfunction(value):
        return {"takes": parameters(value)}
    if value is gridsim.Network:
        attributes = {*parameters(value), *dir(value)}
        return {"has": dict.fromkeys({"name", "assumptions", "warnings"} & attributes, 1)}
    if dataclasses.is_dataclass(value):
        methods = inspect.getmembers(value, inspect.isfunction)
        has = {name: {"takes": parameters(method)} for name, method in methods if name[0] != "_"}
        return {"takes": parameters(value), "has": has, "kind": getattr(value, "kind", None)}
    if inspect.isclass(value) and issubclass(value, BaseModel):
        return {"takes": keys(value)}
    bases = value.__mro__ if inspect.isclass(value) else [type(value)]
    return {"is": {base.__name__: 1 for base in bases}}


def flags(command):
    """Options by each of their spellings, and arguments by place."""
    takes = {}
    for place, parameter in enumerate(command.params):
        is_option = parameter.param_type_name == "option"
        for name in [*parameter.opts, *parameter.secondary_opts] if is_option else [place]:
            takes[str(name)] = {
                "default": "required" if parameter.required else repr(parameter.default),
                "switch": getattr(parameter, "is_flag", False),
                "repeats": parameter.multiple,
            }
    return {"takes": takes}


def interface():
    commands = {"": typer.main.get_command(app)} | {name: load_command(name) for name in COMMANDS}
    return {
        "python": {name: public(name) for name in gridsim.__all__},
        "commands": {name: flags(command) for name, command in commands.items()},
        "scenarios": {name: {"takes": keys(model)} for name, model in scenario_models().items()},
    }


def json_keys(value, place=""):
    """The path of every key in a result, a table's first row standing for all."""
    if isinstance(value, list):
        return json_keys(value[0], f"{place}[]") if value else []
    if not isinstance(value, dict):
        return []
    return [
        path
        for key, item in value.items()
        if not key.isdigit() and f"{place}/{key}" != "/columns"
        for path in (f"{place}/{key}", *json_keys(item, f"{place}/{key}"))
    ]


def costs(result):
    """The costs in a result's dict, by a name that does not depend on the order of the sites."""
    by_name = {"cost": result.get("cost"), "base": result.get("base", {}).get("cost")}
    for table, by in (
        ("sites", "bus"),
        ("cases", "case"),
        ("front", "point"),
        ("solvers", "solver"),
    ):
        for row in result.get(table, []):
            by_name |= {f"{row[by]} {name}": row.get(name) for name in _COSTS}
    return {name: value for name, value in by_name.items() if value is not None}


def outline(result):
    stored = result.to_dict()
    return {"keys": json_keys(stored), "costs": costs(stored)}


def scenario_models():
    """The model of each kind of study, and of each table that is no public class."""
    studies = {f"{kind.title()}Scenario": model for kind, model in schema.MODELS.items()}
    return studies | {"Beta": schema.Beta, "Published": schema.Published}


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    results = {name: gridsim.run_scenario(name) for name in SCENARIOS}
    results |= {name: study() for name, study in OTHER_RESULTS.items()}
    for name, study in (CHECKPOINTED | CHECKPOINTED_SINCE_FORMAT_2).items():
        results[name] = study(checkpoint=folder / "checkpoint.sqlite")
    results["load"] = gridsim.inspect_input(gridsim.LoadFile(file=DATED_LOAD))
    results["validation"] = gridsim.validate()
    with zipfile.ZipFile(folder / "files.zip", "w", zipfile.ZIP_LZMA) as files:
        for name in SCENARIOS:
            files.write(SCENARIO_FOLDER / f"{name}.toml", f"scenarios/{name}.toml")
        for name, result in results.items():
            text = json.dumps(result.to_dict())
            if len(text) < LARGEST_STORED:
                files.writestr(f"results/{name}.json", text)
    for name, content in (
        ("interface", interface()),
        ("results", {name: outline(result) for name, result in results.items()}),
    ):
        (folder / f"{name}.json").write_text(json.dumps(content, sort_keys=True) + "\n")
