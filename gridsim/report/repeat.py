"""What a reader needs to run a study again, written as a scenario file has it."""

import json
import textwrap
from typing import Any

from gridsim.report.content import Block, Reportable, Table
from gridsim.settings import Rules

_SWARM_KEYS = ("seed", "polish", "particles", "iterations")
_PSO_KEYS = ("inertia_start", "inertia_end", "cognitive", "social", "velocity_limit")
_NETWORK_RULES = {"limits", "enforce_q_lims", "export_mw"}  # the others are refused without one
_PV_RULES = {
    "must_take",
    "pv_tariff",
    "reserve_of_pv",
    "max_pv_share",
    "unused_pv_penalty",
    "inverter",
    "power_factor",
    "max_rise",
}
_STUDIES_OF_SITES = ("placement", "sizing", "hosting")
_ROW_CHARACTERS = 380  # the PDF cuts a longer cell


def blocks(result: Reportable) -> list[Block]:
    """A table with the scenario's top-level keys, each of its TOML tables, and the versions."""
    settings = dict(result.settings)
    keys = _study_keys(settings.pop("study", {}), settings.pop("inputs", {}))
    study_seed = keys.pop("seed", None)
    caption = ""
    if "solver" in settings:
        has_random_draws = study_seed is not None or "uncertainty" in settings
        settings["solver"] = _solver_keys(result, has_random_draws)
        settings["rules"] = _rule_keys(result)
        keys = {"study": result.kind} | keys
        caption = "These are a scenario's keys. Any other has its default, or played no part."

    tables = {name: value for name, value in keys.items() if _is_toml_table(value)}
    top_level = {name: value for name, value in keys.items() if name not in tables}
    rows = _rows("", top_level)
    for name, table in (tables | settings).items():
        if isinstance(table, list):
            for element in table:
                rows += _rows(f"[[{name}]]", element)
        else:
            rows += _rows(f"[{name}]", table)
    versions = ", ".join(f"{name} {version}" for name, version in result.versions.items())
    rows.append(["versions", versions])
    return [Table(caption, ["Table", "Keys"], rows, numeric=[False, False])]


def _study_keys(study: dict[str, Any], inputs: dict[str, Any]) -> dict[str, Any]:
    """The study's arguments that are set. Its inputs, which are as they were given, prevail."""
    keys = dict(study)
    if "network" in inputs:
        # A placement's `buses` are in words, and its inputs have them as they were given.
        keys["buses"] = None
    keys |= inputs
    return {name: value for name, value in keys.items() if value is not None}


def _solver_keys(result: Reportable, has_random_draws: bool) -> dict[str, Any]:
    """The settings of the methods that ran, and the seed if anything else drew from it."""
    compared = result.settings.get("inputs", {}).get("solvers", [])
    recorded = _recorded_solvers(result)
    # A result of an earlier release may not say which ran, and then any may have.
    ran = compared or recorded or ["pso"]

    names = []
    if not compared:
        names.append("name")
    if has_random_draws:
        names.append("seed")
    if set(ran) != {"lambda"}:
        names += _SWARM_KEYS
    if "pso" in ran:
        names += _PSO_KEYS
    if result.kind == "schedule" and _rule_keys(result).get("commitment"):
        names.append("mip_gap")

    solver = result.settings["solver"]
    keys = {name: solver[name] for name in names if name in solver}
    if recorded and len(ran) == 1:
        keys["name"] = ran[0]
    return keys


def _recorded_solvers(result: Reportable) -> list[str]:
    """The solvers that the result says ran. A comparison of cases stores them as "lambda, pso"."""
    names = getattr(result, "solver", "")
    return names.split(", ") if names else []


def _rule_keys(result: Reportable) -> dict[str, Any]:
    """The rules that differ from their defaults, and that the study has something to apply to."""
    idle = _idle_rules(result)
    defaults = Rules().model_dump()
    return {
        name: value
        for name, value in result.settings["rules"].items()
        if name not in idle and value != defaults.get(name)
    }


def _idle_rules(result: Reportable) -> set[str]:
    """The names of the rules that played no part, whatever they were set to."""
    if result.kind == "hosting":
        return {"must_take"}  # it sets that itself
    inputs = result.settings.get("inputs")
    if result.kind in _STUDIES_OF_SITES or not inputs:
        return set()
    idle = set()
    if "network" not in inputs:
        idle |= _NETWORK_RULES
    has_plants = inputs.get("plants") or any(case.get("plants") for case in inputs.get("cases", ()))
    if not has_plants:
        idle |= _PV_RULES
    return idle


def _is_toml_table(value: Any) -> bool:
    """Whether TOML would write the value as a [table] or as [[tables]]."""
    elements = value if isinstance(value, list) else [value]
    return all(isinstance(element, dict) for element in elements)


def _rows(heading: str, keys: dict[str, Any]) -> list[list[str]]:
    """The keys in as many rows as they need, with the heading in the first."""
    lines = textwrap.wrap(_assignments(keys), _ROW_CHARACTERS, break_on_hyphens=False)
    rows = [["", line] for line in lines]
    if rows:
        rows[0][0] = heading
    return rows


def _assignments(keys: dict[str, Any]) -> str:
    return ", ".join(f"{key} = {_toml(value)}" for key, value in keys.items() if value is not None)


def _toml(value: Any) -> str:
    """A value as TOML writes it inline."""
    if isinstance(value, dict):
        return "{" + _assignments(value) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_toml, value)) + "]"
    if isinstance(value, float):
        return f"{value:.12g}"
    return json.dumps(value, ensure_ascii=False)
