"""Checks the arguments that studies share, and words the assumptions that follow from them."""

import math
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

import numpy as np

from gridsim._types import Floats, Ints
from gridsim.errors import InputError, listing
from gridsim.io.network import Network, check_buses
from gridsim.opf.problem import Problem
from gridsim.settings import Rules, Solver

_MOST_SIZES = 1000


def solver_from(solver: Solver | str) -> Solver:
    return Solver.of({"name": solver} if isinstance(solver, str) else solver)


def flag(value: Any, what: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{what} must be True or False, not {_shown(value)}.")
    return bool(value)


def _shown(value: Any) -> str:
    plain = value is None or isinstance(value, str | Real)
    return f"{value!r:.40}" if plain else f"a {type(value).__name__}"


def sizes(values: Any) -> Floats:
    listed = list(values) if isinstance(values, Iterable) else []
    if not 0 < len(listed) <= _MOST_SIZES:
        raise InputError(f"sizes_mw must list 1 to {_MOST_SIZES} capacities, like [10, 20, 50].")
    return np.array([positive(value, "Each of sizes_mw") for value in listed])


def positive(value: Any, what: str) -> float:
    """The value as a float, or an InputError unless it is a finite number above zero."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{what} must be a number above 0, not {_shown(value)}.")
    return float(value)


def not_negative(value: Any, what: str) -> float:
    """The value as a float, or an InputError unless it is a finite number from zero up."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise InputError(f"{what} must be a number from 0 up, not {_shown(value)}.")
    return float(value)


def whole(value: Any, what: str, least: int) -> int:
    """The value as an int, or an InputError unless it is a whole number from `least` up."""
    if isinstance(value, bool) or not isinstance(value, Integral) or value < least:
        raise InputError(f"{what} must be a whole number from {least} up, not {_shown(value)}.")
    return int(value)


def candidates(
    network: Network, buses: Iterable[int] | None, vn_kv: float | Iterable[float] | None
) -> Ints:
    """The live buses that are listed and at one of the voltage levels, in ascending order."""
    levels = network.grid.buses["vn_kv"]
    if buses is not None:
        chosen = list(buses) if isinstance(buses, Iterable) and not isinstance(buses, str) else []
        if not chosen or not all(isinstance(b, Real) and not isinstance(b, bool) for b in chosen):
            raise InputError("buses must be a list of bus numbers. Omit it to try every bus.")
        check_buses(network, chosen)
        levels = levels[levels.index.isin(chosen)]
    if vn_kv is not None:
        wanted = [
            positive(kv, "vn_kv") for kv in (vn_kv if isinstance(vn_kv, Iterable) else [vn_kv])
        ]
        matches = np.isclose(levels.to_numpy(float)[:, None], wanted)
        absent = [f"{kv:g}" for kv in np.array(wanted)[~matches.any(axis=0)]]
        if absent or not wanted:
            raise InputError(
                f"{network.name} has no candidate at {listing(absent)} kV. "
                f"Choose from {listing((f'{kv:g}' for kv in np.unique(levels)), 20)}."
            )
        levels = levels[matches.any(axis=1)]
    return levels.index.to_numpy(np.int64)


def recorded(solver: Solver, rules: Rules) -> dict[str, Any]:
    return {"solver": solver.model_dump(), "rules": rules.model_dump()}


def network_assumptions(network: Network, rules: Rules) -> list[str]:
    reactive = (
        "until they reach a reactive limit" if rules.enforce_q_lims else "with free reactive output"
    )
    limits = "are kept" if rules.limits else "are ignored"
    return [
        *network.assumptions,
        f"The AC power flow is solved with generators at their voltage set-points, {reactive}. "
        f"Branch ratings {limits}. Voltage bands are reported, not enforced.",
        *[f"At most {rules.export_mw or 0:g} MW may flow back through each supply point."]
        * (rules.export_mw is not None),
    ]


def problem_assumptions(problem: Problem) -> list[str]:
    rules, lines = problem.rules, ["Units are not committed: each that is not off runs throughout."]
    if problem.plants:
        taken = "must be taken whole" if rules.must_take else "may be curtailed"
        if all(plant.switched for plant in problem.plants):
            taken = "is on or off at each plant"
        paid = any(plant.tariff for plant in problem.plants)
        price = "is bought at a tariff" if paid else "costs nothing to run"
        lines.append(f"PV {taken}. It {price}, and has unity power factor.")
    if rules.objective == "combined":
        lines.append(
            "Cost includes emission at each unit's price penalty factor: its fuel cost over its "
            "emission, both at full output."
        )
    if rules.objective == "emission":
        lines.append("Emission alone is minimised, so 'cost' here is emission.")
    if rules.emission_price:
        lines.append(f"Cost includes emission at a price of {rules.emission_price:g}.")
    if problem.has("reserve"):
        lines.append(
            f"Cost includes spinning reserve of {rules.reserve_of_demand:.0%} of demand plus "
            f"{rules.reserve_of_pv:.0%} of the PV taken."
        )
    if rules.max_pv_share is not None:
        lines.append(f"PV gives at most {rules.max_pv_share:.0%} of demand.")
    if rules.unused_pv_penalty:
        lines.append(f"Cost includes {rules.unused_pv_penalty:g} for each MWh of PV left unused.")
    return lines
