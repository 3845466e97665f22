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
    """The network with the limits that the rules set, and its controls if they are needed."""
    if rules.export_mw is not None:
        network = _with_export_limit(network, rules.export_mw)
    if rules.band:
        low_vm_pu, high_vm_pu = rules.band
        buses = network.grid.buses.assign(min_vm_pu=low_vm_pu, max_vm_pu=high_vm_pu)
        network = replace(network, grid=replace(network.grid, buses=buses))
    if rules.enforce_q_lims:
        network = _with_sgens_limited(network)
    needs_controls = (
        rules.voltage == "optimise"
        or rules.ratings != "current"
        or rules.taps != "fixed"
        or bool(network.curves)
    )
    if needs_controls:
        network = _with_controls(network, rules)
    return network


def _with_export_limit(network: Network, export_mw: float) -> Network:
    """The network in which each supply point takes at most `export_mw`."""
    p_min_mw = 0.0 - export_mw  # a bare minus would make -0.0 of zero
    units = list(network.units)
    for place in supplies(network, "export_mw"):
        units[place] = replace(units[place], p_min_mw=p_min_mw)
    return replace(network, units=units)


def _with_sgens_limited(network: Network) -> Network:
    """The network with each static generator's Q set-point within its limits, as `runpp` has it."""
    grid = network.grid
    loads = dispatchable_loads(network.units, network.elements)
    sgens = in_service(network.net, "sgen", grid.buses.index)
    sgens = sgens.drop([load.label for load in loads if load.table == "sgen"])
    low_mvar, high_mvar = sgens.reindex(columns=["min_q_mvar", "max_q_mvar"]).to_numpy(float).T
    limited_mvar = np.fmin(np.fmax(sgens["q_mvar"], low_mvar), high_mvar)  # NaN is no limit
    change_mvar = limited_mvar - sgens["q_mvar"]
    if not change_mvar.any():
        return network

    net = copy.deepcopy(network.net)
    net.sgen.loc[sgens.index, "q_mvar"] += change_mvar
    fixed_mva = grid.fixed_mva.copy()
    added_mva = 1j * (change_mvar * sgens["scaling"]).to_numpy()
    np.add.at(fixed_mva, grid.nodes(sgens["bus"].tolist()), added_mva)
    return replace(network, net=net, grid=replace(grid, fixed_mva=fixed_mva))


def _with_controls(network: Network, rules: Rules) -> Network:
    """The network with its reactive sources, angle limits and taps, and ratings as MVA if asked."""
    grid = network.grid
    notes = network.notes
    taps = TapChangers.of([])
    if rules.taps == "control":
        taps = read_taps(network.net, grid, network.name)
        notes = notes.without(TapsStayAsSaved)
        if not taps.elements:
            notes.warnings.append(
                f"{network.name} has no tap controller that can act, so --taps control changes "
                "nothing. Add a DiscreteTapControl or a ContinuousTapControl to it."
            )
    loads = dispatchable_loads(network.units, network.elements)
    controls = read_controls(network.net, grid, network.elements, loads, network.curves, taps)
    if rules.band:  # it replaces the generators' own bands too
        controls.setpoint_band[:] = (-np.inf, np.inf)
    if rules.ratings == "power":
        grid = replace(grid, branches=replace(grid.branches, rating_pu=controls.power_rating_pu))
    return replace(network, grid=grid, controls=controls, notes=notes)
