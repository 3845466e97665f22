"""Makes a pandapower network one that gridsim models exactly, and says what that changed.

The functions here change the network that they are given, which is always a copy.
"""

import pandapower as pp
import pandas as pd
from pandapower.topology import connected_components, create_nxgraph

from gridsim.assembly.checks import check_tables, check_voltage_setpoints
from gridsim.assembly.kept_setpoints import kept_setpoints
from gridsim.assembly.rows import switched_on
from gridsim.assembly.taps import TapsStayAsSaved, controlled_transformers, tap_controllers
from gridsim.errors import InputError, counted, listing
from gridsim.io.series.carried import data_controllers
from gridsim.model.extract import MODEL_OPTIONS
from gridsim.notes import Notes

_COMPENSATORS = {"svc": "static var compensator", "ssc": "static synchronous compensator"}
#: A max_loading_percent this close to 100 is 100.
_SAME_PERCENT = 1e-6


def prepare(net: pp.pandapowerNet, source: str, notes: Notes) -> pd.Index:
    """Check and simplify the network, and return the labels of the buses that have a supply."""
    check_tables(net, source)
    _make_loads_constant_power(net, source, notes)
    _switch_off_compensators(net, source, notes)
    _warn_of_controllers(net, source, notes)
    _drop_solver_options(net, source, notes)
    _note_loading_limits(net, notes)
    live = _supply_islands(net, source, notes)
    _note_cut_off_buses(net, live, source, notes)
    check_voltage_setpoints(net, live, source)
    notes.assumptions += kept_setpoints(net, live)
    return live


def _make_loads_constant_power(net: pp.pandapowerNet, source: str, notes: Notes) -> None:
    """Clear each load's shares of constant impedance and constant current."""
    share_columns = net.load.filter(regex="^const_[zi]_").columns
    depends_on_voltage = switched_on(net, "load")[share_columns].fillna(0).any(axis=1)
    net.load[share_columns] = 0.0
    if depends_on_voltage.any():
        labels = listing(depends_on_voltage.index[depends_on_voltage])
        notes.warnings.append(
            f"{source}: load {labels} depends on voltage, and was taken as constant power."
        )


def _switch_off_compensators(net: pp.pandapowerNet, source: str, notes: Notes) -> None:
    for table, full_name in _COMPENSATORS.items():
        labels = switched_on(net, table).index
        if len(labels):
            notes.warnings.append(
                f"{source}: {table} {listing(labels)} ({full_name}) is not modelled, and was "
                "switched off."
            )
        net[table]["in_service"] = False


def _warn_of_controllers(net: pp.pandapowerNet, source: str, notes: Notes) -> None:
    """Controllers that carry a series or move a tap can be used. No other kind runs."""
    usable = len(data_controllers(net)) + len(tap_controllers(net))
    unusable = len(switched_on(net, "controller")) - usable
    if unusable:
        notes.warnings.append(
            f"{source}: {counted(unusable, 'controller')} will not run. Set-points stay as saved."
        )
    transformers = controlled_transformers(net)
    if transformers:
        notes.warnings.append(TapsStayAsSaved(source, len(transformers)))


def _drop_solver_options(net: pp.pandapowerNet, source: str, notes: Notes) -> None:
    """Keep only those of `user_pf_options` that describe the network."""
    options = net.get("user_pf_options") or {}
    dropped = [name for name in options if name not in MODEL_OPTIONS]
    net.user_pf_options = {name: options[name] for name in options if name in MODEL_OPTIONS}
    if dropped:
        notes.warnings.append(
            f"{source}: ignored the user_pf_options {listing(dropped)}; the study's own rules hold."
        )


def _note_loading_limits(net: pp.pandapowerNet, notes: Notes) -> None:
    """Say so if any branch may carry other than 100% of its rated current."""
    for table in ("line", "trafo", "trafo3w"):
        percent = switched_on(net, table).get("max_loading_percent", pd.Series()).astype(float)
        if ((percent > 0) & ((percent - 100).abs() > _SAME_PERCENT)).any():
            notes.assumptions.append(
                "A branch's rating includes its max_loading_percent, and loadings are shares of "
                "that."
            )
            return


def _supply_islands(net: pp.pandapowerNet, source: str, notes: Notes) -> pd.Index:
    """The buses that a reference supplies, once any reference that is off has been replaced.

    If no reference at all is in service, the largest island that has a generator is given one.
    """
    is_slack = net.gen["slack"].fillna(False).astype(bool)
    reference_buses = set()
    running_buses = set()
    for references in (net.ext_grid, net.gen[is_slack]):
        reference_buses |= set(references["bus"])
        running_buses |= set(references["bus"][references["in_service"].astype(bool)])
    running_buses &= set(switched_on(net, "bus").index)

    islands = connected_components(create_nxgraph(net, include_dclines=False))
    generators = switched_on(net, "gen")
    live: set[int] = set()
    for island in sorted(islands, key=len, reverse=True):
        if island & running_buses:
            live |= island
            continue
        nothing_is_supplied = not running_buses and not live
        if island & reference_buses or nothing_is_supplied:
            candidates = generators[generators["bus"].isin(island)]
            if len(candidates):
                _make_largest_the_slack(net, candidates, source, notes)
                live |= island
    if not live:
        raise InputError(f"{source} has no ext_grid or generator in service. Add one as its slack.")
    return pd.Index(sorted(live))


def _make_largest_the_slack(
    net: pp.pandapowerNet, generators: pd.DataFrame, source: str, notes: Notes
) -> None:
    max_p_mw = generators.reindex(columns=["max_p_mw"])["max_p_mw"].astype(float)
    largest = max_p_mw.fillna(generators["p_mw"]).idxmax()
    net.gen.loc[largest, "slack"] = True
    notes.warnings.append(
        f"{source} has no generator in service at its reference bus, so the largest unit, "
        f"at bus {generators['bus'][largest]}, takes the slack."
    )


def _note_cut_off_buses(net: pp.pandapowerNet, live: pd.Index, source: str, notes: Notes) -> None:
    """Name the buses without a supply. It is a warning if they have load."""
    cut_off = switched_on(net, "bus").index.difference(live)
    loads = switched_on(net, "load")
    is_lost = ~loads["bus"].isin(live)
    lost_mw = (loads["p_mw"] * loads["scaling"])[is_lost].sum()
    if not len(cut_off) and not lost_mw:
        return
    dead = cut_off.union(pd.Index(loads["bus"][is_lost].unique()))
    sentence = (
        f"{source}: bus {listing(dead)} is cut off from every supply or out of service, so it "
        f"is no candidate and its {lost_mw:,.6g} MW of load is left out."
    )
    if lost_mw:
        notes.warnings.append(sentence)
    else:
        notes.assumptions.append(sentence)
