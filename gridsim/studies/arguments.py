"""Picks a study's candidate buses, and words the assumptions that follow from its arguments."""

from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np

from gridsim._types import Bools, Ints
from gridsim.assembly.network import Network, check_buses
from gridsim.errors import InputError, listing
from gridsim.model.battery import Battery
from gridsim.model.grid import Grid
from gridsim.opf.problem import Problem
from gridsim.opf.voltage import ALLOWANCE_PU
from gridsim.options import not_negative as not_negative
from gridsim.options import positive
from gridsim.settings import Rules, Solver
from gridsim.studies.spec import check_rules as check_rules

BANDS_REPORTED = "Voltage bands are reported, not enforced."
_BANDS = {
    "report": BANDS_REPORTED,
    "keep": f"Every bus is kept in its voltage band. One that is outside it without PV may go "
    f"{ALLOWANCE_PU:g} p.u. further.",
    "optimise": "Every bus is kept in its voltage band.",
}
_COMMITMENT = (
    "Units are not committed: each that is not off runs throughout.",
    "Units start and stop. One that is off costs nothing and holds no reserve, and one with no "
    "initial_h has long been running.",
    "Units are committed afresh for each site and day, on a linear network, by the tight "
    "relaxation: a fraction of a unit may run, so no search's gap decides a rank. Each day follows "
    "itself. Each hour is then dispatched under the AC power flow, without its ramps.",
)
_INVERTERS = {
    "unity": "has unity power factor",
    "absorbing": "absorbs reactive power at a power factor of {:g}",
    "optimal": "gives or absorbs reactive power as costs least, down to a power factor of {:g}",
    "volt-var": "follows IEEE 1547's volt-var curve for category B while the sun shines",
}


def battery_settings(own: Battery | None, connection_mw: float | None) -> dict[str, float]:
    names = ("battery_mw", "battery_mwh", "round_trip", "connection_mw")
    values = (*(own or [None] * 3)[:3], connection_mw)
    return {name: value for name, value in zip(names, values, strict=True) if value}


def battery_assumptions(own: Battery | None, cycle: str) -> list[str]:
    if not own:
        return []
    return [
        f"A battery of {own.mw:g} MW and {own.mwh:g} MWh stands at the plant's bus. It gives back "
        f"{own.round_trip:.0%} of what it takes, may charge from the grid, knows the {cycle} in "
        "advance, and ends it at the level at which it began. It holds no reserve."
    ]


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
    flow = f"The AC power flow is solved with generators at their voltage set-points, {reactive}."
    if rules.voltage == "optimise":
        flow = (
            "Generators' voltages and reactive power are optimised within their limits, on the "
            "full AC equations. That gives a local optimum."
        )
    kept = f"are kept, as {'MVA' if rules.ratings == 'power' else 'current'} at each end"
    lines = [
        *network.assumptions,
        f"{flow} Branch ratings {kept if rules.limits else 'are ignored'}.",
        _BANDS[rules.voltage],
    ]
    if rules.band:
        lines.append(f"Every bus's band is {rules.band[0]:g} to {rules.band[1]:g} p.u.")
    if rules.max_rise is not None:
        lines.append(f"PV may raise no bus's voltage by more than {rules.max_rise:g} p.u.")
    if network.controls and (taps := network.controls.taps.elements):
        lines.append(
            f"The tap controllers of {listing((f'{t} {i}' for t, i in taps), 3)} run in each "
            "period, from the saved position. They follow their voltage, and not the cost."
        )
    if rules.export_mw is not None:
        lines.append(f"At most {rules.export_mw:g} MW may flow back through each supply point.")
    return lines


def impedance_warning(grid: Grid, binding: Bools) -> list[str]:
    """`binding` is by rated end. An impedance's `sn_mva` is often meant only as its base."""
    names = dict.fromkeys(map(grid.branches.name_of_end, grid.rated_ends[binding]))
    found = [name for name in names if name.startswith("impedance")]
    return [
        f"The sn_mva of {listing(found, 3)} is taken as its rating, as runopp takes it, and limits "
        "the dispatch. If it is only a base, restate the impedance on a larger one."
    ] * bool(found)


def problem_assumptions(problem: Problem) -> list[str]:
    rules, lines = problem.rules, [_COMMITMENT[problem.rules.commitment + problem.fractional]]
    for plant in problem.plants:
        if plant.connection_mw:
            lines.append(f"The plant's connection takes at most {plant.connection_mw:g} MW.")
    if problem.plants:
        taken = "must be taken whole" if rules.must_take else "may be curtailed"
        if all(plant.switched for plant in problem.plants):
            taken = "is on or off at each plant"
        paid = any(plant.tariff for plant in problem.plants)
        price = "is bought at a tariff" if paid else "costs nothing to run"
        inverter = _INVERTERS[rules.inverter].format(rules.power_factor)
        lines.append(f"PV {taken}. It {price}, and {inverter}.")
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
