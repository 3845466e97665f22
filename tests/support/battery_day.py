"""A day of a plant and its battery as one program for IPOPT, apart from our own methods."""

import casadi
import numpy as np

from benchmarks.peers import Ipopt


def day_cost(
    network,
    load_pu,
    bus,
    available_mw,
    battery,
    connection_mw=np.inf,
    pv_share=np.inf,
    tariff=0.0,
    is_full=None,
):
    """The least cost, with the units' ramps. Only the hour's AC equations come from the peer.

    For a plant that must be taken, `is_full` says by hour whether its connection is full. In the
    other hours all of its PV is taken.
    """
    peer = Ipopt(network)
    grid = network.grid
    units = network.units
    hour = casadi.Function("hour", *([peer.problem[key] for key in keys] for keys in ("xp", "fg")))
    at_plant = 1.0 * (np.arange(grid.node_count) == grid.nodes([bus])[0])
    count = len(load_pu)

    day = casadi.Opti()
    state = day.variable(len(peer._low) - 1, count)
    pv, charge, discharge, stored = (day.variable(count) for _ in range(4))
    output = grid.base_mva * state[-len(units) :, :]
    injected = pv + discharge - charge
    cost = tariff * casadi.sum1(pv)
    for now in range(count):
        x = casadi.vertcat(state[:, now], injected[now] / grid.base_mva)
        fuel, equations = hour(x, np.append(load_pu[now], at_plant))
        cost += fuel
        day.set_initial(state[:, now], peer._cold["x0"][:-1])
        day.subject_to(day.bounded(peer._low[:-1], state[:, now], peer._high[:-1]))
        day.subject_to(day.bounded(peer._limits["lbg"], equations, peer._limits["ubg"]))

        most_mw = min(available_mw[now], pv_share * load_pu[now] * grid.load_mva.real.sum())
        takes_all = is_full is not None and not is_full[now]
        day.subject_to(day.bounded(most_mw if takes_all else 0, pv[now], most_mw))
        least_mw = connection_mw if is_full is not None and is_full[now] else -np.inf
        day.subject_to(day.bounded(least_mw, injected[now], connection_mw))
        if is_full is not None and is_full[now]:
            day.subject_to(discharge[now] == 0)

        gain = battery.efficiency * charge[now] - discharge[now] / battery.efficiency
        day.subject_to(stored[now] == stored[(now - 1) % count] + gain)
    for flow in (charge, discharge):
        day.subject_to(day.bounded(0, flow, battery.mw))
    day.subject_to(day.bounded(0, stored, battery.mwh))
    for place, unit in enumerate(units):
        rise = casadi.diff(output[place, :].T)
        day.subject_to(day.bounded(-unit.ramp_down_mw, rise, unit.ramp_up_mw))

    day.minimize(cost)
    day.solver("ipopt", {"print_time": False}, {"print_level": 0, "sb": "yes", "tol": 1e-9})
    return float(day.solve().value(cost))
