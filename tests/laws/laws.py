"""What must hold of any study, whichever options it has. Each law raises AssertionError if not."""

import math
from dataclasses import replace

import numpy as np
import pytest

from tests.laws import networks
from tests.laws.options import OPTIONS
from tests.laws.studies import HOURS, dispatch, place, schedule

#: Of the cost without the plant: two costs that are nearer are the same.
SAME_COST = 1e-6
#: A limit that is broken by less is kept, be it in MW, Mvar, p.u. or a share of a rating.
ROUNDING = 1e-6
#: Under `keep`, a bus that is outside its band without the plant may go so much further.
ALLOWANCE_PU = 1e-3
#: A schedule has no series of prices, and leaves the network's own PV and storage as they are.
OF_PLACE_ALONE = ("prices", "roofs", "storage")


def placed_cost(study):
    """The site's cost, which is infinite if it breaks a limit or lacks a power flow."""
    site = place(study).sites.iloc[0]
    return site.cost if site.violation_mwh == 0 and site.diverged_hours == 0 else math.inf


def scheduled_cost(study):
    result = schedule(study.without(*OF_PLACE_ALONE))
    return result.cost if result else math.inf


def _as_a_schedule(study):
    """The study without what a schedule lacks, refuses, or decides in whole units."""
    refused = ["valves"] if "battery" in study.names else []
    return study.without(*OF_PLACE_ALONE, "commitment", *refused)


def _assert_no_dearer(freer, stricter, why):
    """Every operation of the stricter study is open to the freer one.

    A schedule's costs are held to that too where they are not a placement's: with whole units.
    """
    tolerance = SAME_COST * abs(place(stricter).base["cost"])
    has_whole_units = "commitment" in freer.names
    for cost_of in (placed_cost, scheduled_cost) if has_whole_units else (placed_cost,):
        costs = cost_of(freer), cost_of(stricter)
        assert costs[0] <= costs[1] + tolerance, f"{why}: {cost_of.__name__} {costs}"


def a_limit_never_lowers_the_cost(study):
    for name in sorted(study.names):
        if OPTIONS[name].kind == "limit":
            _assert_no_dearer(study.without(name), study, f"without and with {name}")


def a_freedom_never_raises_the_cost(study):
    for name in sorted(study.names):
        if OPTIONS[name].kind == "freedom":
            _assert_no_dearer(study, study.without(name), f"with and without {name}")
    if "absorbing" in study.names:
        chosen = study.without("absorbing").with_option("optimal")
        _assert_no_dearer(chosen, study, "optimal and absorbing")


def a_bigger_battery_never_costs_more(study):
    if "battery" in study.names:
        bigger = study.with_option("battery", dict(study.levels)["battery"] + 0.5)
        _assert_no_dearer(bigger, study, "the bigger battery and the smaller")


def place_schedule_and_dispatch_agree(study):
    """A placement commits fractions of units, and a dispatch has no battery or connection."""
    study = _as_a_schedule(study)
    tolerance = SAME_COST * abs(place(study).base["cost"])
    assert scheduled_cost(study) == pytest.approx(placed_cost(study), abs=tolerance), "schedule"

    study = study.without("battery", "connection")
    hour = int(np.argmax(study.pv_pu))
    placed = place(study).operation(study.bus).iloc[hour]
    dispatched = dispatch(study, hour)
    is_served = placed.violation_mw == 0 and not placed.diverged
    assert (dispatched is not None) == is_served, "only one of place and dispatch is feasible"
    if dispatched:
        assert dispatched.cost == pytest.approx(placed.cost, abs=tolerance), "dispatch"


def a_gap_is_a_true_one(study):
    """No placement of the same hours undercuts a schedule's lower bound."""
    study = _as_a_schedule(study)
    result = schedule(study)
    if result and not math.isnan(result.lower_bound):
        tolerance = SAME_COST * abs(place(study).base["cost"])
        assert result.lower_bound <= min(placed_cost(study), result.cost) + tolerance


def the_case_without_the_plant_ignores_the_plant(study):
    of_plant = [name for name in study.names if OPTIONS[name].is_of_plant]
    other = replace(study.without(*of_plant), pv_mw=study.pv_mw / 3, bus=study.bus % 5 + 1)
    ours = place(study).base
    others = place(other).base
    assert ours["violation_mwh"] == pytest.approx(others["violation_mwh"], abs=HOURS * ROUNDING)
    assert ours["cost"] == pytest.approx(others["cost"], rel=SAME_COST)


def operation_sums_to_the_sites_row(study):
    result = place(study)
    site = result.sites.iloc[0]
    hours = result.operation(study.bus)
    for rate in ("cost", "pv_mw", "curtailed_mw", "loss_mw", "violation_mw"):
        summed = (hours.hours * hours[rate]).sum()
        assert summed == pytest.approx(site[rate.replace("_mw", "_mwh")], abs=ROUNDING), rate
    assert site.saving == pytest.approx(result.base["cost"] - site.cost, abs=ROUNDING)


def the_plant_keeps_its_own_limits(study):
    if math.isinf(placed_cost(study)):
        return
    settings = study.settings
    hours = place(study).operation(study.bus)
    available_mw = study.pv_mw * np.array(study.pv_pu)
    connection_mw = settings.get("connection_mw", math.inf)
    assert hours.available_mw.to_numpy() == pytest.approx(available_mw)
    assert hours.pv_mw.between(-ROUNDING, available_mw + ROUNDING).all()
    assert (hours.pv_mw + hours.battery_mw <= connection_mw + ROUNDING).all(), "connection"
    if "share" in study.names:
        most_mw = settings["max_pv_share"] * networks.PEAK_MW * np.array(study.load_pu)
        assert (hours.pv_mw <= most_mw + ROUNDING).all(), "share"
    if "must_take" in study.names:
        is_curtailed = hours.pv_mw < np.minimum(available_mw, connection_mw) - ROUNDING
        assert not is_curtailed.any(), "must-take PV is curtailed"
    if "battery" in study.names:
        one_way = math.sqrt(0.85)
        drawn_mwh = np.where(hours.battery_mw > 0, 1 / one_way, one_way) * hours.battery_mw
        assert (hours.battery_mw.abs() <= settings["battery_mw"] + ROUNDING).all()
        assert hours.stored_mwh.between(-ROUNDING, settings["battery_mwh"] + ROUNDING).all()
        fall_mwh = np.roll(hours.stored_mwh, 1) - hours.stored_mwh
        assert fall_mwh.to_numpy() == pytest.approx(drawn_mwh.to_numpy(), abs=ROUNDING), "energy"


def pandapower_confirms_the_limits(study):
    result = place(study)
    for hour in result.operation(study.bus).itertuples():
        if hour.violation_mw == 0 and not hour.diverged:
            net = result.to_pandapower(study.bus, hour.period)
            _assert_powers(study, net, hour)
            _assert_ratings(study, net)
            _assert_voltages(study, net, lambda hour=hour: result.to_pandapower(None, hour.period))


def _assert_powers(study, net, hour):
    settings = study.settings
    loss_mw = net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum()
    assert loss_mw == pytest.approx(hour.loss_mw, abs=ROUNDING), "loss"
    imported_mw = net.res_ext_grid.p_mw[0]
    assert imported_mw <= study.layout.most_import_mw + ROUNDING, "import"
    assert -imported_mw <= settings.get("export_mw", math.inf) + ROUNDING, "export"
    if study.names & {"q_lims", "optimise"}:
        assert abs(net.res_gen.q_mvar[0]) <= networks.GENERATOR_MVAR + ROUNDING, "reactive limit"

    plant = net.res_sgen[net.sgen.name == "PV plant"].iloc[0]
    assert plant.p_mw == pytest.approx(hour.pv_mw, abs=ROUNDING)
    most_mvar = plant.p_mw * math.tan(math.acos(0.95))
    if "optimal" in study.names:
        assert abs(plant.q_mvar) <= most_mvar + ROUNDING, "power factor"
    elif "volt-var" in study.names:
        vm_pu = net.res_bus.vm_pu[study.bus]
        share = np.interp(vm_pu, [0.92, 0.98, 1.02, 1.08], [0.44, 0, 0, -0.44])
        on_curve_mvar = share * study.pv_mw * (hour.available_mw > 0)
        assert plant.q_mvar == pytest.approx(on_curve_mvar, abs=ROUNDING), "volt-var curve"
    else:
        absorbed_mvar = most_mvar if "absorbing" in study.names else 0
        assert -plant.q_mvar == pytest.approx(absorbed_mvar, abs=ROUNDING), "power factor"


def _assert_ratings(study, net):
    if "unrated" in study.names:
        return
    lines = net.res_line
    loading = lines.loading_percent / 100
    if "power" in study.names:
        from_mva = np.hypot(lines.p_from_mw, lines.q_from_mvar)
        to_mva = np.hypot(lines.p_to_mw, lines.q_to_mvar)
        loading = np.maximum(from_mva, to_mva) / (math.sqrt(3) * 20 * study.layout.rating_ka)
    assert loading.max() <= 1 + ROUNDING, "rating"


def _assert_voltages(study, net, solve_without_plant):
    settings = study.settings
    if "voltage" not in settings:
        return
    low_pu, high_pu = settings.get("band", networks.BAND_PU)
    vm_pu = net.res_bus.vm_pu
    is_in_band = vm_pu.between(low_pu - ROUNDING, high_pu + ROUNDING)
    if settings["voltage"] == "optimise":
        assert is_in_band.all(), "band"
    elif "max_rise" in settings or not is_in_band.all():
        base_pu = solve_without_plant().res_bus.vm_pu
        least_pu = np.where(base_pu < low_pu, base_pu - ALLOWANCE_PU, low_pu)
        most_pu = np.where(base_pu > high_pu, base_pu + ALLOWANCE_PU, high_pu)
        assert vm_pu.between(least_pu - ROUNDING, most_pu + ROUNDING).all(), "band"
        assert (vm_pu - base_pu).max() <= settings.get("max_rise", math.inf) + ROUNDING, "rise"


def every_case_settles(study):
    if math.isfinite(placed_cost(study)):
        assert place(study).residual <= 1e-5


LAWS = [
    every_case_settles,
    a_limit_never_lowers_the_cost,
    a_freedom_never_raises_the_cost,
    a_bigger_battery_never_costs_more,
    place_schedule_and_dispatch_agree,
    a_gap_is_a_true_one,
    the_case_without_the_plant_ignores_the_plant,
    operation_sums_to_the_sites_row,
    the_plant_keeps_its_own_limits,
    pandapower_confirms_the_limits,
]
