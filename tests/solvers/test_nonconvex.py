"""Valve points, zones and switches, against best known costs, HiGHS and enumeration."""

import itertools

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import gridsim
from benchmarks import references
from benchmarks.references import breach_mw, fuel, generated, mixed_integer, ranges, table
from gridsim import PvPlant, Rules, Solver
from tests.support import periods
from tests.support.dispatches import assert_feasible


@pytest.mark.parametrize(
    ("name", "demand_mw", "lossy", "best"),
    [
        ("valve3", 850, False, 8234.07),
        ("valve13", 1800, False, 17963.83),
        ("valve40", 10500, False, 121412.54),
        ("gaing6", 1263, True, 15449.90),
        ("gaing6", 1100, True, 13284.818),
        ("basu10", 2000, True, 111497.63),
    ],
)
@pytest.mark.slow
def test_twenty_seeds_reach_the_best_known_cost(name, demand_mw, lossy, best):
    units = table(f"{name}_units")
    losses = table(f"{name}_losses") if lossy else None
    costs = []
    for seed in range(20):
        solver = Solver(name="pso", seed=seed)
        result = gridsim.solve_dispatch(
            units=units, demand_mw=demand_mw, losses=losses, solver=solver
        )
        assert_feasible(result, units, losses)
        assert result.lower_bound < best + 0.02
        assert result.gap < 1e-3 or name != "valve40"
        costs.append(result.cost)
    assert np.median(costs) == pytest.approx(best, rel=1e-4)
    assert min(costs) == pytest.approx(best, abs=0.02)


@pytest.mark.parametrize(("count", "seed"), [*itertools.product((4, 12, 30), range(3)), (150, 0)])
def test_generated_systems_are_no_dearer_than_by_a_mixed_integer_solver(count, seed):
    units, demand_mw = generated(count, seed)
    result = gridsim.solve_dispatch(units=units, demand_mw=demand_mw)
    theirs = fuel(units, mixed_integer(units, demand_mw)).sum()
    assert_feasible(result, units)
    assert result.lower_bound <= theirs * (1 + 1e-9)
    assert result.cost <= theirs * (1 + 1e-4)


@pytest.mark.parametrize(("count", "seed"), [(5, 21), (5, 95), (8, 1), (8, 11), (11, 9), (11, 21)])
def test_wide_zones_with_heavy_losses_match_every_combination_of_ranges(count, seed):
    """In these, a search with linear losses ends over 2% dear or finds no dispatch."""
    units, demand_mw, losses = references.widely_zoned(count, seed)
    result = gridsim.solve_dispatch(units=units, demand_mw=demand_mw, losses=losses)
    assert_feasible(result, units, losses)
    assert result.cost == pytest.approx(references.by_ranges(units, demand_mw, losses), rel=1e-7)


@pytest.mark.parametrize(("count", "seed"), list(itertools.product((4, 10), range(4))))
def test_scarce_reserve_with_valves_and_zones_is_no_dearer_than_mixed_integer(count, seed):
    units, demand_mw = generated(count, seed)
    units, reserve_mw = references.with_reserve(units, demand_mw, seed)

    def cost(p):
        return fuel(units, p).sum() + references.reserve_cost(units, p, reserve_mw)

    rules = Rules(reserve_of_demand=reserve_mw / demand_mw)
    result = gridsim.solve_dispatch(units=units, demand_mw=demand_mw, rules=rules)
    assert result.cost == pytest.approx(cost(np.array(result.p_mw)))
    assert result.cost <= cost(mixed_integer(units, demand_mw, reserve_mw=reserve_mw)) * (1 + 1e-4)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_valves_behind_a_congested_line_are_no_dearer_than_by_mixed_integer(seed):
    """The line has no losses, so its rating is a reserve that the units behind it must hold."""
    units, demand_mw = generated(10, seed)
    behind = units.index < 4
    units = units.assign(bus=1 - behind, reserve_max_mw=units.p_max_mw * behind, reserve_price=0.0)
    rating_mw = 0.95 * mixed_integer(units, demand_mw)[behind].sum()
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 380)
    pp.create_ext_grid(net, 1)
    pp.create_gen(net, 0, 0)
    pp.create_load(net, 1, demand_mw)
    pp.create_line_from_parameters(net, 0, 1, 1, 0, 0.01, 0, rating_mw / 380 / 3**0.5)
    theirs = mixed_integer(units, demand_mw, reserve_mw=units.reserve_max_mw.sum() - rating_mw)
    result = gridsim.solve_dispatch(net, units=units)
    assert sum(result.p_mw[:4]) < rating_mw + 1e-6
    assert result.cost <= fuel(units, theirs).sum() * (1 + 1e-4)
    if seed == 0:
        study = gridsim.rank_sites(net, 500, periods(), units=units, buses=[0])
        assert any("Try another seed" in line for line in study.warnings)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"prohibited_zones": "40-65"}, "by 10 MW, given prohibited zones"),
        ({"p_prev_mw": 20, "ramp_up_mw": 5}, "by 25 MW, given the ramp limit from p_prev_mw"),
        ({"p_prev_mw": 90, "ramp_down_mw": 5}, "by 35 MW, given the ramp limit from p_prev_mw"),
        ({"p_max_mw": 30}, r"by 20 MW\."),
    ],
)
def test_an_imbalance_names_its_cause(more, message):
    units = pd.DataFrame([{"p_min_mw": 0, "p_max_mw": 100, "cost_linear": 9} | more])
    with pytest.raises(gridsim.InfeasibleError, match=message):
        gridsim.solve_dispatch(units=units, demand_mw=50)


def enumerated(units, demand_mw, b):
    """The least cost of three units over a grid of the first two, the third balancing."""
    allowed = [ranges(unit) for _, unit in units.iterrows()]
    axes = [np.concatenate([np.linspace(*ends, 300) for ends in spans]) for spans in allowed[:2]]
    p = np.stack([*np.meshgrid(*axes), np.zeros((len(axes[1]), len(axes[0])))], -1).reshape(-1, 3)
    for _ in range(40):
        p[:, 2] = demand_mw + ((p @ b) * p).sum(axis=1) - p[:, 0] - p[:, 1]
    fits = np.any([(low <= p[:, 2]) & (p[:, 2] <= high) for low, high in allowed[2]], axis=0)
    return fuel(units, p[fits]).sum(axis=1).min(initial=np.inf)


@pytest.mark.parametrize("seed", range(30))
@pytest.mark.slow
def test_the_lower_bound_is_under_every_enumerated_dispatch(seed):
    """A poor swarm must not spoil the bound, nor may a B that is not positive definite."""
    units, demand_mw = generated(3, seed)
    b = np.random.default_rng(seed).uniform(-1e-5, 3e-5, (3, 3)) * (seed % 2)
    losses = pd.DataFrame(b + b.T, pd.Index([1, 2, 3], name="unit"), [1, 2, 3])
    least = enumerated(units, 0.98 * demand_mw, b + b.T)
    given = {"units": units, "demand_mw": 0.98 * demand_mw, "losses": losses}
    if np.isinf(least):
        with pytest.raises(gridsim.InfeasibleError):
            gridsim.solve_dispatch(**given)
        return
    assert gridsim.solve_dispatch(**given).cost <= least * (1 + 1e-4)
    for solver in (Solver(), Solver(name="sca", iterations=2, polish=False)):
        assert 0.8 * least < gridsim.solve_dispatch(**given, solver=solver).lower_bound <= least


def test_lambda_refuses_what_is_not_convex_and_auto_takes_pso():
    with pytest.raises(gridsim.InputError, match="valve points at 1, 2, 3"):
        gridsim.solve_dispatch(units="valve3", demand_mw=850, solver="lambda")
    assert gridsim.solve_dispatch(units="valve3", demand_mw=850).solver == "pso"


@pytest.mark.parametrize("polish", [True, False])
@pytest.mark.slow
def test_switched_plants_fill_the_cap_as_enumeration_does(polish):
    sizes = [11, 17, 23, 29, 31, 37]
    plants = [PvPlant(pv_mw=mw, switched=True) for mw in sizes]
    result = gridsim.solve_dispatch(
        units="ieee30",
        demand_mw=283.4,
        plants=plants,
        rules=Rules(max_pv_share=0.29),
        solver=Solver(polish=polish),
    )
    sums = [np.dot(on, sizes) for on in itertools.product((0, 1), repeat=6)]
    assert result.plants.p_mw.sum() == max(mw for mw in sums if mw <= 0.29 * 283.4)
    assert all(mw in (0, size) for mw, size in zip(result.plants.p_mw, sizes, strict=True))
    assert result.gap < 0.01


def test_valves_zones_reserve_and_emission_work_in_a_placement():
    units = table("ieee30_reserve_units").assign(
        valve_e=[18, 16, 0, 0, 0, 0],
        valve_f=[0.037, 0.038, 0, 0, 0, 0],
        prohibited_zones=["", "40-60", "", "12-30", "", ""],
        emission_linear=[1.0, 0.8, 0.5, 0.2, 0.2, 0.1],
    )
    rules = Rules(reserve_of_demand=0.1, reserve_of_pv=0.2, emission_price=0.5)
    study = gridsim.rank_sites("ieee30", 44, periods(), units=units, buses=[5, 30], rules=rules)
    assert study.solver == "pso"
    for site in study.sites.itertuples():
        net = study.to_pandapower(site.bus)
        p = np.concatenate([net.res_ext_grid.p_mw, net.res_gen.p_mw])
        reserve_mw = 0.1 * 283.4 + 0.2 * 44
        assert breach_mw(units, p) < 1e-6
        assert np.minimum(units.reserve_max_mw, units.p_max_mw - p).sum() > reserve_mw - 1e-6
        assert site.emission == pytest.approx(units.emission_linear @ p)
        total = fuel(units, p).sum() + 0.5 * site.emission + 175 + 0.03 * reserve_mw
        assert site.cost == pytest.approx(total, abs=1e-4)
        # No dispatch with the same total output is cheaper, bar what it would change in losses.
        priced = units.assign(cost_linear=units.cost_linear + 0.5 * units.emission_linear)
        lossless = fuel(priced, mixed_integer(priced, p.sum())).sum()
        assert lossless - 0.1 <= fuel(priced, p).sum() <= lossless * 1.01
