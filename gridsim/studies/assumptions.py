"""Words what a study takes for granted. Each function returns sentences for a result."""

from gridsim.assembly.network import Network
from gridsim.assembly.system import System
from gridsim.errors import listing
from gridsim.model.battery import Battery
from gridsim.model.plant import Design
from gridsim.opf.problem import Problem
from gridsim.opf.voltage import allowance_pu
from gridsim.settings import Rules

_BANDS_ARE_KEPT = "Every bus is kept in its voltage band."
_INVERTERS = {
    "unity": "has unity power factor",
    "absorbing": "absorbs reactive power at a power factor of {:g}",
    "optimal": "gives or absorbs reactive power as costs least, down to a power factor of {:g}",
    "volt-var": "follows IEEE 1547's volt-var curve for category B while the sun shines",
}


def of_system(system: System, problem: Problem, pv_scale: float) -> list[str]:
    """All of a dispatch's or a schedule's, the battery aside."""
    sentences = list(system.assumptions)
    if system.network:
        sentences += of_network(system.network, problem.rules)
    sentences += of_problem(problem)
    if pv_scale != 1:
        sentences.append(f"What each plant can give is multiplied by {pv_scale:g}.")
    return sentences


def of_network(network: Network, rules: Rules, bands_limit_plant: bool = False) -> list[str]:
    """What was assumed in reading the network, and which of its limits the rules keep.

    With `bands_limit_plant`, the study itself holds the plant to the bands, whatever the rules,
    and says what becomes of a bus that is outside its band.
    """
    sentences = [*network.assumptions, _of_power_flow(rules)]
    if not bands_limit_plant:
        sentences.append(_of_bands(rules))
    elif rules.voltage != "report":
        sentences.append(_BANDS_ARE_KEPT)
    if rules.band:
        sentences.append(f"Every bus's band is {rules.band[0]:g} to {rules.band[1]:g} p.u.")
    if rules.max_rise is not None:
        sentences.append(f"PV may raise no bus's voltage by more than {rules.max_rise:g} p.u.")
    if network.controls and network.controls.taps.elements:
        sentences.append(
            f"The tap controllers of {listing(network.controls.taps.elements, 3)} run in each "
            "period, from the saved position. They follow their voltage, and not the cost."
        )
    if rules.export_mw is not None:
        sentences.append(f"At most {rules.export_mw:g} MW may flow back through each supply point.")
    return sentences


def of_problem(problem: Problem) -> list[str]:
    """Which units run, how the plants behave, and what counts in the cost."""
    rules = problem.rules
    sentences = [_of_commitment(problem), *_of_plants(problem.plants)]
    if rules.objective == "combined":
        sentences.append(
            "Cost includes emission at each unit's price penalty factor: its fuel cost over its "
            "emission, both at full output."
        )
    if rules.objective == "emission":
        sentences.append("Emission alone is minimised, so 'cost' here is emission.")
    if rules.emission_price:
        sentences.append(f"Cost includes emission at a price of {rules.emission_price:g}.")
    if problem.has("reserve"):
        sentences.append(
            f"Cost includes spinning reserve of {rules.reserve_of_demand:.0%} of demand plus "
            f"{rules.reserve_of_pv:.0%} of the PV taken."
        )
    if rules.max_pv_share is not None:
        sentences.append(f"PV gives at most {rules.max_pv_share:.0%} of demand.")
    if rules.unused_pv_penalty:
        penalty = rules.unused_pv_penalty
        sentences.append(f"Cost includes {penalty:g} for each MWh of PV left unused.")
    return sentences


def of_battery(battery: Battery | None, cycle: str) -> list[str]:
    """How the plant's battery is run. `cycle` is what it plans at once: "day" or "schedule"."""
    if battery is None:
        return []
    return [
        f"A battery of {battery.mw:g} MW and {battery.mwh:g} MWh stands at the plant's bus. It "
        f"gives back {battery.round_trip:.0%} of what it takes, may charge from the grid, knows "
        f"the {cycle} in advance, and ends it at the level at which it began. It holds no reserve."
    ]


def _of_power_flow(rules: Rules) -> str:
    at_set_points = "The AC power flow is solved with generators at their voltage set-points"
    if rules.voltage == "optimise":
        voltages = (
            "Generators' voltages and reactive power are optimised within their limits, on the "
            "full AC equations. That gives a local optimum."
        )
    elif rules.enforce_q_lims:
        voltages = f"{at_set_points}, until they reach a reactive limit."
    else:
        voltages = f"{at_set_points}, with free reactive output."
    if not rules.limits:
        return f"{voltages} Branch ratings are ignored."
    measure = "MVA" if rules.ratings == "power" else "current"
    return f"{voltages} Branch ratings are kept, as {measure} at each end."


def _of_bands(rules: Rules) -> str:
    if rules.voltage == "report":
        return "Voltage bands are reported, not enforced."
    if rules.voltage == "optimise":
        return _BANDS_ARE_KEPT
    further = f"{allowance_pu(rules):g} p.u." if allowance_pu(rules) else "no"
    return f"{_BANDS_ARE_KEPT} One that is outside it without PV may go {further} further."


def _of_commitment(problem: Problem) -> str:
    if problem.fractional:
        return (
            "Units are committed afresh for each site and day, on a linear network, by the tight "
            "relaxation: a fraction of a unit may run, so no search's gap decides a rank. Each day "
            "follows itself. Each hour is then dispatched under the AC power flow, without its "
            "ramps."
        )
    if problem.rules.commitment:
        return (
            "Units start and stop. One that is off costs nothing and holds no reserve, and one "
            "with no initial_h has long been running."
        )
    return "Units are not committed: each that is not off runs throughout."


def _of_plants(plants: Design) -> list[str]:
    """The plants of one study share their inverter and their right to be curtailed."""
    if not plants:
        return []
    first = plants[0]
    sentences = []
    if first.connection_mw:
        sentences.append(f"The plant's connection takes at most {first.connection_mw:g} MW.")

    if all(plant.switched for plant in plants):
        taken = "is on or off at each plant"
    elif first.must_take:
        taken = "must be taken whole"
    else:
        taken = "may be curtailed"
    is_paid = any(plant.tariff for plant in plants)
    price = "is bought at a tariff" if is_paid else "costs nothing to run"
    inverter = _INVERTERS[first.inverter.mode].format(first.inverter.power_factor)
    sentences.append(f"PV {taken}. It {price}, and {inverter}.")
    return sentences
