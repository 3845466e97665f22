"""Batteries in a schedule whose ramps bind, by IPOPT over all hours on the full AC equations.

The cuts of `storage` take each hour's cost by itself, which it no longer is. Here the batteries'
and the connections' own variables and rows join those of the hours and the ramps, and the plan of
the cuts is the start.
"""

from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse

from gridsim import _interrupt
from gridsim._types import Floats, Ints
from gridsim.model.snapshots import Snapshots
from gridsim.opf.batteries import Batteries
from gridsim.solvers.interior import ipopt
from gridsim.solvers.interior.local_control import Setting
from gridsim.solvers.interior.standard_form import Optimum, StandardForm
from gridsim.solvers.multiperiod.battery_variables import BatteryVariables
from gridsim.solvers.multiperiod.connection_rows import ConnectionRows
from gridsim.solvers.multiperiod.plan import Solved
from gridsim.solvers.multiperiod.program import Program

if TYPE_CHECKING:
    from gridsim.solvers.interior.ipopt_program import CaseProgram, Symbols


class RampedDay(NamedTuple):
    """Hours that keep the ramps."""

    snapshots: Snapshots  # with the batteries' powers
    optimum: Optimum


def plan_with_ramps(alone: Solved) -> RampedDay:
    """A local optimum near hours whose batteries were planned without the ramps.

    The taps and other local controls stay as those hours have them.
    """
    problem = alone.dispatcher.problem
    snapshots = alone.snapshots
    program = Program()
    batteries = BatteryVariables(program, Batteries(problem, problem.batteries), len(snapshots))
    pv = program.variables(snapshots.available_mw.shape)
    connections = ConnectionRows(program, problem, pv, snapshots.available_mw, batteries)

    start = np.zeros(len(program.arrays().cost))
    start[batteries.charge] = (-snapshots.discharge_mw).clip(min=0)
    start[batteries.discharge] = snapshots.discharge_mw.clip(min=0)
    start[pv] = alone.solution["pv"]

    flows = alone.solution.flows
    setting = Setting.first(problem, snapshots, flows)._replace(taps=flows.taps)
    idle = replace(snapshots, discharge_mw=np.zeros_like(snapshots.discharge_mw))
    form = StandardForm.of(problem, idle, alone.solution, setting=setting)
    values, day = _solve(form, program, batteries, pv, start)
    if batteries.wastes(values) or connections.spills(values):
        batteries.keep_directions(values)
        connections.keep_choices(values)
        _, day = _solve(form, program, batteries, pv, values)
    return day


def _solve(
    form: StandardForm, program: Program, batteries: BatteryVariables, pv: Ints, start: Floats
) -> tuple[Floats, RampedDay]:
    """The values of the program's variables at the joint optimum, and its hours.

    The form has the hours with idle batteries. The program's variables are scaled to its units.
    """
    import casadi  # it is slow to load

    from gridsim.solvers.interior.ipopt_program import Bounded, case_program, constant_matrix

    structure = form.structure
    problem = structure.problem
    unit_mw = structure.unit_mw
    linear = program.arrays()
    pv_pieces = structure.first_pieces[problem.columns["pv"]].tolist()
    # The PV's bounds depend on the batteries, so they are left to the program.
    low = form.terms.low.copy()
    high = form.terms.high.copy()
    low[:, pv_pieces] = -np.inf
    high[:, pv_pieces] = np.inf
    form = replace(form, terms=form.terms._replace(low=low, high=high))

    with ipopt.ONE_AT_A_TIME:
        z = casadi.MX.sym("z", len(linear.cost))
        hours = []
        for hour, nodes in enumerate(form.snapshots.battery_nodes):
            power = z[batteries.discharge[hour].tolist()] - z[batteries.charge[hour].tolist()]
            hours.append(_with_injections(case_program(form, hour), nodes, power))
        of_batteries = hours[0]._replace(
            variables=Bounded(z, linear.low / unit_mw, linear.high / unit_mw),
            start=start / unit_mw,
            cost=casadi.dot(casadi.DM(linear.cost / problem.price), z),
            constraints=Bounded(
                constant_matrix(linear.matrix) @ z,
                linear.row_low / unit_mw,
                linear.row_high / unit_mw,
            ),
        )
        pv_of_hours = casadi.vertcat(*(hour.unknowns.y[pv_pieces] for hour in hours))
        zeros = np.zeros(pv.size)
        same_pv = Bounded(pv_of_hours - z[pv.ravel().tolist()], zeros, zeros)
        ramps = ipopt.ramp_constraints(form, problem.ramps.committed(form.snapshots), hours)
        parts = [*hours, of_batteries]
        run = ipopt.minimise(parts, [*(part.constraints for part in parts), same_pv, ramps])
    _interrupt.check()

    variables = np.split(run.variables, np.cumsum([len(hour.start) for hour in hours]))
    ends = np.cumsum([len(hour.constraints.low) for hour in hours])
    multipliers = np.split(run.multipliers, ends)
    answers = [
        ipopt.answer_of(
            form, hour, run._replace(variables=variables[k], multipliers=multipliers[k])
        )
        for k, hour in enumerate(hours)
    ]
    values = variables[-1] * unit_mw
    snapshots = replace(form.snapshots, discharge_mw=batteries.power_mw(values))
    optimum = ipopt.optimum_of(replace(form, bounds=problem.bounds(snapshots)), answers)
    return values, RampedDay(snapshots, optimum)


def _with_injections(hour: "CaseProgram", nodes: Ints, power: "Symbols") -> "CaseProgram":
    """An hour's program with more active power at some nodes, whose equations are its first."""
    from gridsim.solvers.interior.ipopt_program import constant_matrix

    constraints = hour.constraints
    by_equation = sparse.eye(len(constraints.low), format="csc")[:, nodes]
    values = constraints.values - constant_matrix(by_equation) @ power
    return hour._replace(constraints=constraints._replace(values=values))
