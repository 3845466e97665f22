"""Small studies with each option alone and with every other, through the public interface."""

import itertools
from functools import cache, partial

import pandapower as pp
import pandas as pd
from pandapower.control import DiscreteTapControl

import gridsim

DAY = pd.DataFrame(
    {
        "hours": 1.0,
        "day": "a",
        "hour": range(9, 15),
        "load_pu": [0.5, 0.6, 0.55, 0.7, 0.9, 0.8],
        "pv_pu": [0.0, 0.5, 1.0, 0.7, 0.1, 0.0],
    }
)
#: Each option is a rule, unless it is among the `ARGUMENTS`.
OPTIONS = {
    "keep": {"voltage": "keep", "band": (0.95, 1.05)},
    "optimise": {"voltage": "optimise"},
    "absorbing": {"inverter": "absorbing"},
    "optimal": {"inverter": "optimal"},
    "volt-var": {"inverter": "volt-var"},
    "must_take": {"must_take": True},
    "tariff": {"pv_tariff": 2.5},
    "share": {"max_pv_share": 0.3},
    "reserve": {"reserve_of_demand": 0.05, "reserve_of_pv": 0.1},
    "q_lims": {"enforce_q_lims": True},
    "power": {"ratings": "power"},
    "export": {"export_mw": 1.0},
    "taps": {"taps": "control"},
    "commitment": {"commitment": True},
    "battery": {"battery_mw": 0.25, "battery_mwh": 0.5},
    "connection": {"connection_mw": 0.6},
    "pso": {"solver": "pso"},
}
ARGUMENTS = {"battery_mw", "battery_mwh", "connection_mw", "solver"}
OF_ANY_STUDY = OPTIONS.keys() - {"commitment", "battery", "connection"}


@cache
def meshed():
    return gridsim.read_network("ieee30", "ieee30_cycling_units")


@cache
def feeder():
    """A substation with a tap controller, and a feeder with PV and storage of its own."""
    net = pp.create_empty_network(name="feeder")
    pp.create_poly_cost(net, pp.create_ext_grid(net, pp.create_bus(net, 110)), "ext_grid", 50)
    pp.create_buses(net, 4, 20, min_vm_pu=0.95, max_vm_pu=1.05)
    pp.create_transformer(net, 0, 1, "25 MVA 110/20 kV", tap_pos=-2)
    pp.create_lines_from_parameters(net, [1, 2, 3], [2, 3, 4], 5, 0.3, 0.35, 10, 0.25)
    pp.create_loads(net, [1, 2, 3, 4], [6, 1, 1, 1], [2, 0.3, 0.3, 0.3])
    pp.create_sgen(net, 3, 1.5, name="Roofs", type="PV")
    pp.create_storage(net, 2, 0.0, max_e_mwh=1, sn_mva=0.5)
    DiscreteTapControl(net, 0, 1.0, 1.025)
    return gridsim.read_network(net)


def arguments(names, pv_mw):
    """The options as a study's arguments. A battery and a connection scale with the plant."""
    given = {key: value for name in names for key, value in OPTIONS[name].items()}
    rules = {key: value for key, value in given.items() if key not in ARGUMENTS}
    others = {
        key: value if key == "solver" else value * pv_mw
        for key, value in given.items()
        if key in ARGUMENTS
    }
    return others | {"rules": rules}


def hours(peak_mw):
    return pd.DataFrame({"demand_mw": peak_mw * DAY.load_pu, "pv_pu": DAY.pv_pu})


def place_meshed(*names):
    return gridsim.rank_sites(meshed(), 110, DAY, buses=[5], **arguments(names, 110))


def place_feeder(*names):
    priced = DAY.assign(price=[40.0, 30, 10, 20, 90, 70])
    return gridsim.rank_sites(feeder(), 10, priced, buses=[4], **arguments(names, 10))


def schedule_meshed(*names):
    plants = [{"pv_mw": 110, "bus": 5}]
    return gridsim.solve_schedule(
        meshed(), hours=hours(283.4), plants=plants, **arguments(names, 110)
    )


def schedule_feeder(*names):
    plants = [{"pv_mw": 6, "bus": 4}, {"pv_mw": 1, "bus": 2, "tariff": 60}]
    return gridsim.solve_schedule(feeder(), hours=hours(9), plants=plants, **arguments(names, 6))


def dispatch_meshed(*names):
    plants = [{"pv_mw": 60, "bus": 5}, {"pv_mw": 20, "bus": 30}]
    return gridsim.solve_dispatch(meshed(), plants=plants, **arguments(names, 60))


def host_feeder(*names):
    return gridsim.hosting_capacity(feeder(), 16, DAY, buses=[4], **arguments(names, 10))


def size_feeder(*names):
    given = {"plants": 2, "objective": "losses", "buses": [2, 4]} | arguments(names, 4)
    return gridsim.size_plants(feeder(), 4, DAY, **given)


def studies():
    """By name, a function that runs the study."""
    plan = [
        (place_meshed, OPTIONS.keys() - {"taps", "export"}, 2),
        (place_feeder, OPTIONS.keys() - {"q_lims", "reserve", "pso"}, 2),
        (schedule_meshed, OPTIONS.keys() - {"taps", "export"}, 2),
        (schedule_feeder, OPTIONS.keys() - {"q_lims", "reserve", "pso", "commitment"}, 2),
        (dispatch_meshed, OF_ANY_STUDY - {"taps", "export"}, 2),
        (host_feeder, OF_ANY_STUDY, 1),
        (size_feeder, OF_ANY_STUDY | {"commitment"}, 1),
    ]
    return {
        " ".join([study.__name__, *names]): partial(study, *names)
        for study, options, most in plan
        for count in range(most + 1)
        for names in itertools.combinations(sorted(options), count)
        if len({key for name in names for key in OPTIONS[name]})
        == sum(len(OPTIONS[name]) for name in names)
    }
