"""What a reader needs to run a study again, written as a scenario file has it."""

import json
import textwrap
from typing import Any

from gridsim.report.content import Block, Reportable, Table
from gridsim.settings import Rules

_SWARM = ("seed", "polish", "particles", "iterations")
_PSO = ("inertia_start", "inertia_end", "cognitive", "social", "velocity_limit")
_NETWORK_RULES = {"limits", "enforce_q_lims", "export_mw"}  # the others are refused without one
_PV_RULES = {"must_take", "pv_tariff", "reserve_of_pv", "max_pv_share", "unused_pv_penalty"}
_PV_RULES |= {"inverter", "power_factor", "max_rise"}
_OF_SITES = ("placement", "sizing", "hosting")
_ROW_CHARACTERS = 380  # the PDF cuts a longer cell


def blocks(result: Reportable) -> list[Block]:
    settings = dict(result.settings)
    study, inputs = settings.pop("study", {}), settings.pop("inputs", {})
    # A placement's own `buses` are in words, and its inputs have them as they were given.
    study = study | ({"buses": None} if "network" in inputs else {}) | inputs
    study = {name: value for name, value in study.items() if value is not None}
    drawn = study.pop("seed", None) is not None or "uncertainty" in settings
    if "solver" in settings:
        settings["solver"] = _solver(result, drawn)
        settings["rules"] = _rules(result)
        study = {"study": result.kind} | study
    tables = {name: study.pop(name) for name in list(study) if _is_table(study[name])}
    rows = _rows("", study)
    for name, value in (tables | settings).items():
        if isinstance(value, list):
            rows += [row for item in value for row in _rows(f"[[{name}]]", item)]
        else:
            rows += _rows(f"[{name}]", value)
    rows.append(["versions", ", ".join(map(" ".join, result.versions.items()))])
    caption = "These are a scenario's keys. Any other has its default, or played no part."
    return [Table(caption * ("solver" in settings), ["Table", "Keys"], rows, [False, False])]


def _solver(result: Reportable, drawn: bool) -> dict[str, Any]:
    """The settings of the methods that ran. `drawn` says that something else used the seed."""
    solver = result.settings["solver"]
    compared = result.settings.get("inputs", {}).get("solvers", [])
    # A result of an earlier release may not say which ran, and then any may have.
    named: str = getattr(result, "solver", "")
    ran = compared or (named or "pso").split(", ")
    keys = ["name"] * (not compared) + ["seed"] * drawn
    keys += _SWARM * (set(ran) != {"lambda"}) + _PSO * ("pso" in ran)
    keys += ["mip_gap"] * bool(result.kind == "schedule" and _rules(result).get("commitment"))
    shown = {key: solver[key] for key in keys if key in solver}
    return shown | {"name": ran[0]} if len(ran) == 1 and named else shown


def _rules(result: Reportable) -> dict[str, Any]:
    """Those that differ from their defaults, and that the study has something to apply to."""
    idle: set[str] = set()
    if result.kind == "hosting":
        idle = {"must_take"}  # it sets that itself
    elif result.kind not in _OF_SITES and (inputs := result.settings.get("inputs")):
        if "network" not in inputs:
            idle |= _NETWORK_RULES
        if not any(own.get("plants") for own in (inputs, *inputs.get("cases", ()))):
            idle |= _PV_RULES
    defaults = Rules().model_dump()
    return {
        name: value
        for name, value in result.settings["rules"].items()
        if name not in idle and value != defaults.get(name)
    }


def _is_table(value: Any) -> bool:
    items = value if isinstance(value, list) else [value]
    return all(isinstance(item, dict) for item in items)


def _rows(heading: str, keys: dict[str, Any]) -> list[list[str]]:
    lines = textwrap.wrap(_pairs(keys), _ROW_CHARACTERS, break_on_hyphens=False)
    return [[heading * (k == 0), line] for k, line in enumerate(lines)]


def _pairs(keys: dict[str, Any]) -> str:
    return ", ".join(f"{key} = {_toml(value)}" for key, value in keys.items() if value is not None)


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{{_pairs(value)}}}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_toml, value))}]"
    return f"{value:.12g}" if isinstance(value, float) else json.dumps(value, ensure_ascii=False)
