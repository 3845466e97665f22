"""A network as a study's rules have it: export limit, band, ratings, reactive limits and taps."""

import copy
from dataclasses import replace

import numpy as np

from gridsim.assembly.controls import dispatchable_loads, read_controls
from gridsim.assembly.network import Network, supplies
from gridsim.assembly.taps import TapsStayAsSaved, read_taps
from gridsim.io.series.headings import in_service
from gridsim.model.taps import TapChangers
from gridsim.settings import Rules


def under_rules(network: Network, rules: Rules) -> Network:
    if rules.export_mw is not None:
        units = list(network.units)
        for place in supplies(network, "export_mw"):
            units[place] = replace(units[place], p_min_mw=0.0 - rules.export_mw)
        network = replace(network, units=units)
    if rules.band:
        buses = network.grid.buses.assign(min_vm_pu=rules.band[0], max_vm_pu=rules.band[1])
        network = replace(network, grid=replace(network.grid, buses=buses))
    if rules.enforce_q_lims:
        network = _with_sgens_limited(network)
    plain = (rules.voltage != "optimise", rules.ratings == "current", rules.taps == "fixed")
    return network if all(plain) and not network.curves else _with_controls(network, rules)


def _with_sgens_limited(network: Network) -> Network:
    """Each static generator's reactive set-point within its limits, as `runpp` has it."""
    grid, loads = network.grid, dispatchable_loads(network.units, network.elements)
    rows = in_service(network.net, "sgen", grid.buses.index)
    rows = rows.drop([index for table, index in loads if table == "sgen"])
    low, high = rows.reindex(columns=["min_q_mvar", "max_q_mvar"]).to_numpy(float).T
    change = np.fmin(np.fmax(rows["q_mvar"], low), high) - rows["q_mvar"]
    if not change.any():
        return network
    net, fixed = copy.deepcopy(network.net), grid.fixed_mva.copy()
    net.sgen.loc[rows.index, "q_mvar"] += change
    np.add.at(fixed, grid.nodes(rows["bus"].tolist()), 1j * (change * rows["scaling"]).to_numpy())
    return replace(network, net=net, grid=replace(grid, fixed_mva=fixed))


def _with_controls(network: Network, rules: Rules) -> Network:
    grid, taps, notes = network.grid, TapChangers.of([]), network.notes
    if rules.taps == "control":
        taps = read_taps(network.net, grid, network.name)
        notes = notes.without(TapsStayAsSaved)
        notes.warnings += [
            f"{network.name} has no tap controller that can act, so --taps control changes "
            "nothing. Add a DiscreteTapControl or a ContinuousTapControl to it."
        ] * (not taps.elements)
    loads = dispatchable_loads(network.units, network.elements)
    controls = read_controls(network.net, grid, network.elements, loads, network.curves, taps)
    if rules.band:
        controls.setpoint_band[:] = -np.inf, np.inf
    if rules.ratings == "power":
        grid = replace(grid, branches=replace(grid.branches, rating_pu=controls.power_rating_pu))
    return replace(network, grid=grid, controls=controls, notes=notes)
