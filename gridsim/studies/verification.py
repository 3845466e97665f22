"""Has pandapower confirm a study's dispatches: their power flows, and the limits that they keep."""

from collections.abc import Callable, Iterable
from typing import Literal, NamedTuple

import numpy as np

from gridsim._types import Floats
from gridsim.assembly.network import Network, replica
from gridsim.model.elements import EXPORT, OUTLET
from gridsim.opf.inverter import plant_mvar
from gridsim.opf.point import OperatingPoint
from gridsim.opf.problem import Problem
from gridsim.opf.voltage import allowance_pu
from gridsim.powerflow.gauges import Gauges
from gridsim.powerflow.replica import Powers, SetPoints
from gridsim.studies.set_points import chosen_mvar


class Readings(NamedTuple):
    """What a power flow gives in one case."""

    loss_mw: float
    supply_mw: float  # of the elements that take up the balance
    vm_pu: Floats  # by bus
    loading: Floats  # by element of the gauges, as a share of its rating


class Claim(NamedTuple):
    """The limits that a study says that one case keeps. By default there are none."""

    low_vm_pu: Floats | float = -np.inf
    high_vm_pu: Floats | float = np.inf
    loading: Floats | float = np.inf
    is_balanced: bool = False  # the supply gives what it was dispatched to


class Findings(NamedTuple):
    """How far pandapower is from a case and its claim. The fields are keys of a `verification`."""

    max_loss_error_mw: float
    max_voltage_error_pu: float
    max_loading_error_percent: float
    max_imbalance_mw: float
    max_band_excess_pu: float
    max_overload_percent: float


#: Of a case for which pandapower finds no solution.
NOT_CONVERGED = Findings(*[np.nan] * len(Findings._fields))


class Checker:
    """A copy of a network in which pandapower solves dispatches again."""

    def __init__(
        self,
        network: Network,
        problem: Problem,
        series: Callable[[Floats], list[Powers]] = lambda profiles: [],
        plants: int | None = None,
    ) -> None:
        """`series` gives the elements' powers from a snapshot's profiles.

        `plants` is how many the copy has, and by default the problem's number.
        """
        plants = len(problem.plants) if plants is None else plants
        self._network = network
        self._series = series
        self._copy = replica(network, plants, len(problem.batteries))
        self.net = self._copy.net
        self._gauges = Gauges(self.net, on_power=problem.rules.ratings == "power")

        grid = network.grid
        place_of = {element: place for place, element in enumerate(self._gauges.elements)}
        by_end = 2 * grid.branches.elements
        self._gauge_of_end = np.array([place_of[by_end[end]] for end in grid.rated_ends], int)
        self._slack_gens = self.net.gen.index[self.net.gen["slack"].astype(bool)]
        self._is_supply = np.array(
            [
                table in ("ext_grid", EXPORT, OUTLET)
                or (table == "gen" and label in self._slack_gens)
                for table, label in network.elements
            ]
        )

    def read(self, point: OperatingPoint, buses: list[int]) -> Readings | None:
        """pandapower's power flow of the point's one case, with plants at those buses, if any."""
        profiles = point.snapshots.profiles[0]
        chosen = _set_points(self._network, point, buses)
        loss_mw = self._copy.solve(profiles[0], self._series(profiles), chosen)
        if np.isnan(loss_mw):
            return None
        net = self.net
        supply_mw = net.res_ext_grid["p_mw"].sum() + net.res_gen["p_mw"][self._slack_gens].sum()
        vm_pu = net.res_bus["vm_pu"].loc[self._network.grid.buses.index].to_numpy()
        return Readings(loss_mw, supply_mw, vm_pu, self._gauges.loading())

    def check(self, point: OperatingPoint, buses: list[int], claim: Claim) -> Findings:
        """Solve the point's one case in pandapower, and hold that to ours and to the claim."""
        return self.compare(point, self.read(point, buses), claim)

    def compare(self, point: OperatingPoint, theirs: Readings | None, claim: Claim) -> Findings:
        """Hold what `read` gave for a point to our own power flow and to the claim."""
        if theirs is None:
            return NOT_CONVERGED
        ours = self._ours(point)
        beyond_pu = np.maximum(claim.low_vm_pu - theirs.vm_pu, theirs.vm_pu - claim.high_vm_pu)
        return Findings(
            max_loss_error_mw=abs(theirs.loss_mw - ours.loss_mw),
            max_voltage_error_pu=np.abs(theirs.vm_pu - ours.vm_pu).max(),
            max_loading_error_percent=100 * np.abs(theirs.loading - ours.loading).max(initial=0),
            max_imbalance_mw=abs(theirs.supply_mw - ours.supply_mw) if claim.is_balanced else 0.0,
            max_band_excess_pu=beyond_pu.max(initial=0),
            max_overload_percent=100 * (theirs.loading - claim.loading).max(initial=0),
        )

    def _ours(self, point: OperatingPoint) -> Readings:
        problem = point.problem
        loading = np.zeros(len(self._gauges.elements))
        np.maximum.at(loading, self._gauge_of_end, problem.model.loading(point.flows)[0])
        return Readings(
            loss_mw=problem.model.loss_mw(point.flows)[0],
            supply_mw=point.x[0, problem.columns["generation"]][self._is_supply].sum(),
            vm_pu=np.abs(point.flows.voltage[0, problem.grid.bus_nodes]),
            loading=loading,
        )


def claim_of_feasible(point: OperatingPoint) -> Claim:
    """What the rules say of the point's one case, if its dispatch has no violation."""
    problem = point.problem
    grid = problem.grid
    claim = Claim(loading=1.0 if problem.rules.limits else np.inf, is_balanced=True)
    low_pu, high_pu = grid.bus_band
    if problem.rules.voltage == "optimise":
        assert problem.controls is not None
        lowest_pu, highest_pu = problem.controls.setpoint_band[grid.bus_nodes].T
        low_pu = np.clip(low_pu, lowest_pu, highest_pu)
        high_pu = np.clip(high_pu, lowest_pu, highest_pu)
    elif problem.rules.voltage == "keep" and point.snapshots.base_vm_pu.size:
        low_pu, high_pu = band_given_base(problem, point.snapshots.base_vm_pu[0, grid.bus_nodes])
    else:
        return claim
    is_held = problem.held_voltages[grid.bus_nodes]  # a set-point stays whatever the band is
    return claim._replace(
        low_vm_pu=np.where(is_held, -np.inf, low_pu), high_vm_pu=np.where(is_held, np.inf, high_pu)
    )


def band_given_base(problem: Problem, base_pu: Floats) -> tuple[Floats, Floats]:
    """By bus: the lowest and highest voltage that a plant may cause, from that without it.

    It restates `opf.voltage.band_for_plant`, which it is there to check.
    """
    min_vm_pu, max_vm_pu = problem.grid.bus_band
    further_pu = allowance_pu(problem.rules)
    low_pu = np.minimum(min_vm_pu, base_pu) - further_pu * (base_pu < min_vm_pu)
    high_pu = np.maximum(max_vm_pu, base_pu) + further_pu * (base_pu > max_vm_pu)
    return low_pu, np.minimum(high_pu, base_pu + (problem.rules.max_rise or np.inf))


def verify_hours(network: Network | None, point: OperatingPoint) -> dict[str, float]:
    """The `verification` of a feasible dispatch or schedule, which is empty without a network.

    It checks the hours with the highest loading, the highest and lowest voltage, and the most PV.
    """
    if network is None:
        return {}
    problem = point.problem
    vm_pu = np.abs(point.flows.voltage)
    pv_mw = point.x[:, problem.columns["pv"]].sum(axis=1, keepdims=True)
    measures = (problem.model.loading(point.flows), vm_pu, -vm_pu, pv_mw)
    hours = np.unique([measure.max(axis=1, initial=-np.inf).argmax() for measure in measures])
    checker = Checker(network, problem)
    buses = [plant.bus for plant in problem.plants if plant.bus is not None]
    points = [point.take(np.array([hour])) for hour in hours]
    return summary(checker.check(hour, buses, claim_of_feasible(hour)) for hour in points)


def summary(by_case: Iterable[Findings | None]) -> dict[str, float]:
    """A result's `verification`. None stands for a case that we found no power flow for."""
    checked = [findings for findings in by_case if findings is not None]
    solved = [findings for findings in checked if findings is not NOT_CONVERGED]
    worst = np.reshape(solved, (-1, len(Findings._fields))).max(axis=0, initial=0)
    return {
        "power_flows": len(solved),
        **dict(zip(Findings._fields, worst.tolist(), strict=True)),
        "not_converged": len(checked) - len(solved),
    }


def of_verification(verification: dict[str, float], size_mw: float) -> list[str]:
    """A warning for each of pandapower's checks that failed. `size_mw` is the network's."""
    if not verification:
        return []
    warnings = []
    if verification["not_converged"]:
        warnings.append(f"pandapower did not converge in {verification['not_converged']} checks.")
    checks = {
        "max_loss_error_mw": (1e-6 * size_mw, "losses differ from gridsim's by {:.3g} MW"),
        "max_voltage_error_pu": (1e-6, "voltages differ from gridsim's by {:.3g} p.u"),
        "max_loading_error_percent": (0.01, "loadings differ from gridsim's by {:.3g}%"),
        "max_imbalance_mw": (1e-5 * size_mw, "supply differs from its dispatch by {:.3g} MW"),
        "max_band_excess_pu": (1e-6, "voltages pass a limit that is to hold by {:.3g} p.u"),
        "max_overload_percent": (0.1, "loadings pass a limit that is to hold by {:.3g}%"),
    }
    for key, (tolerance, words) in checks.items():
        if not verification[key] <= tolerance:  # NaN fails too
            finding = words.format(verification[key])
            warnings.append(f"pandapower's {finding}. Do not rely on this result.")
    return warnings


def _set_points(network: Network, point: OperatingPoint, buses: list[int]) -> SetPoints:
    """What the point's one case has chosen, by pandapower's elements."""
    problem = point.problem
    x = point.x[0]
    battery_buses = map(network.grid.bus_at, point.snapshots.battery_nodes[0])
    # A generator's reactive power follows from the voltage that it holds.
    q_mvar: dict[tuple[str, int], float] = {
        element: mvar
        for element, mvar in chosen_mvar(network, problem, x).items()
        if element.table in ("sgen", "load")
    }
    hold: Literal["voltage", "limited", "free"] = "free"
    if problem.full_ac:
        hold = "voltage"
    elif problem.rules.enforce_q_lims:
        hold = "limited"
    return SetPoints(
        p_mw=x[: problem.powers],
        plant_buses=buses,
        plant_q_mvar=plant_mvar(problem, point.x)[0],
        q_mvar=q_mvar,
        taps=dict(zip(problem.model.taps.elements, point.flows.taps[0], strict=True)),
        batteries=list(zip(battery_buses, point.snapshots.discharge_mw[0], strict=True)),
        voltage=point.flows.voltage[0],
        hold=hold,
    )
