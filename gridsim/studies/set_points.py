"""What a dispatch sets besides active power, by the network's elements."""

from gridsim._types import Floats
from gridsim.assembly.network import Network
from gridsim.model.elements import ElementId
from gridsim.model.units import DispatchableLoad
from gridsim.opf.point import OperatingPoint
from gridsim.opf.problem import Problem


def chosen_mvar(network: Network, problem: Problem, x: Floats) -> dict[ElementId, float]:
    """The reactive power that one dispatch `x` sets, by element. Injection is positive."""
    q_mvar = {}
    outputs_mw = x[problem.columns["generation"]]
    for element, unit, p_mw in zip(network.elements, problem.units, outputs_mw, strict=True):
        if isinstance(unit, DispatchableLoad):
            q_mvar[element] = p_mw * unit.q_per_p
    changes_mvar = x[problem.columns["reactive"]]
    for source, change_mvar in zip(problem.optimised_sources, changes_mvar, strict=True):
        q_mvar[source.element] = source.setpoint_mvar + change_mvar
    return q_mvar


def tap_positions(point: OperatingPoint) -> dict[ElementId, Floats]:
    """The position in each case, for each transformer whose tap is controlled."""
    elements = point.problem.model.taps.elements if point.problem.on_grid else []
    return dict(zip(elements, point.flows.taps.T, strict=True))
