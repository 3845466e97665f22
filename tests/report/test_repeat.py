"""The table "To repeat this study" has all that is needed, and nothing that did not run."""

import tomllib

import pytest

import gridsim
from gridsim.report import repeat
from tests.support import periods

pytestmark = pytest.mark.usefixtures("unverified")
PLANTS = [gridsim.PvPlant(pv_mw=30, bus=5)]
SEASON = {"name": "all", "months": list(range(1, 13)), "mean": 0.8, "std": 0.1}
SWARM = {"name", "seed", "polish", "particles", "iterations"}
STUDIES = {
    "dispatch": lambda: gridsim.solve_dispatch(
        gridsim.read_network("ieee30", "ieee30_abido"),
        demand_mw=250,
        plants=PLANTS,
        pv_scale=0.5,
        rules={"emission_price": 900},
    ),
    "swarm": lambda: gridsim.solve_dispatch(
        units="gaing6",
        losses="gaing6_losses",
        demand_mw=1100,
        solver={"seed": 3, "iterations": 5, "polish": False, "social": 1.5},
    ),
    "cases": lambda: gridsim.run_scenario("ieee30_reserve"),
    "schedule": lambda: gridsim.run_scenario("ieee30_ramps"),
    "pareto": lambda: gridsim.pareto_front(units="ieee30_abido", demand_mw=200, points=3),
    "sizing": lambda: gridsim.size_plants(
        "ieee14",
        20,
        gridsim.beta_periods([SEASON], 13, load="rts79", method="expected"),
        plants=2,
        buses=[4, 9, 14],
    ),
    "placement": lambda: gridsim.rank_sites(
        "ieee14",
        20,
        "seasons_periods",
        buses=[4, 14],
        rules={"pv_tariff": 1},
        economics={"capital_per_mw": 1e4},
        sizes_mw=[10],
        uncertainty={"draws": 2},
        outages=1,
    ),
    "hosting": lambda: gridsim.hosting_capacity(
        gridsim.read_network("create_cigre_network_mv", import_price=80),
        30,
        gridsim.series_periods(
            "create_cigre_network_mv", weather="greensboro", array={"tilt": 10}, load="rts79"
        ),
        buses=[7],
    ),
}


def scenario_of(result):
    """The table's rows, as a reader would copy them into a file."""
    text = ""
    for table, keys in repeat.blocks(result)[0].rows[:-1]:
        depth = 0
        lines = ""
        for quoted, part in enumerate(keys.split('"')):
            for mark in part if quoted % 2 == 0 else [f'"{part}"']:
                depth += (mark in ("[", "{")) - (mark in ("]", "}"))
                lines += "\n" if mark == "," and not depth else mark
        text += f"{table}\n{lines}\n"
    return text


def keys_of(result):
    return tomllib.loads(scenario_of(result))


@pytest.mark.parametrize("name", STUDIES)
def test_the_table_alone_repeats_the_study(tmp_path, name):
    first = STUDIES[name]()
    (tmp_path / "again.toml").write_text(scenario_of(first))
    before = first.to_dict()
    after = gridsim.run_scenario(tmp_path / "again.toml").to_dict()
    for key in before.keys() - {
        "title",
        "paper",
        "published",
        "assumptions",
        "settings",
        "columns",
    }:
        assert after[key] == before[key], key


def test_periods_made_without_the_network_repeat_with_other_numbers(tmp_path):
    """They have further states for the sun of existing PV, which this network does not need."""
    network = gridsim.read_network("create_cigre_network_mv", import_price=80)
    periods = gridsim.weather_periods("greensboro", array={"tilt": 10}, load="rts79")
    first = gridsim.hosting_capacity(network, 30, periods, buses=[7])
    (tmp_path / "again.toml").write_text(scenario_of(first))
    again = gridsim.run_scenario(tmp_path / "again.toml")
    assert again.sites.drop(columns="period").equals(first.sites.drop(columns="period"))
    assert again.sites["period"][0] < first.sites["period"][0]


def test_only_the_settings_of_the_solver_that_ran_are_shown():
    def shown(solver):
        return keys_of(gridsim.solve_dispatch(units="ieee30", demand_mw=200, solver=solver))[
            "solver"
        ]

    assert shown({"seed": 4, "particles": 9}) == {"name": "lambda"}
    assert shown("sca").keys() == SWARM
    assert shown("pso").keys() == gridsim.Solver.model_fields.keys() - {"mip_gap"}


def test_the_gap_is_shown_with_a_schedules_commitment():
    assert keys_of(gridsim.run_scenario("kazarlis10"))["solver"].keys() == {"name", "mip_gap"}


def test_the_seed_is_shown_where_something_else_draws():
    def shown(**more):
        return keys_of(gridsim.rank_sites("ieee14", 9, periods(), buses=[4, 5], **more))["solver"]

    assert "seed" not in shown() and shown(uncertainty={"draws": 2})["seed"] == 0


def test_rules_with_nothing_to_apply_to_are_left_out():
    rules = {"limits": False, "must_take": True, "reserve_of_demand": 0.1}
    result = gridsim.solve_dispatch(units="ieee30_reserve", demand_mw=200, rules=rules)
    assert keys_of(result)["rules"] == {"reserve_of_demand": 0.1}
    assert result.settings["rules"] == gridsim.Rules(**rules).model_dump()
