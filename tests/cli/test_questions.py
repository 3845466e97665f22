"""A planner's questions on the command line give what their scenarios give."""

import re
from pathlib import Path

import pytest

pytestmark = pytest.mark.usefixtures("unverified")
COMMANDS = ("run", "place", "hosting", "size", "dispatch", "schedule", "inspect", "report")


def scenario(cli, text, *more):
    Path("s.toml").write_text(text)
    return cli("run", "s.toml", "--json", "--no-report", *more).json


def test_hosting_prints_what_its_scenario_prints(cli):
    flags = "--max-mw 20 --weather greensboro --dates 2001-06-01..2001-06-02 --buses 5,17"
    asked = cli("hosting", "case33bw", *flags.split(), "--no-export", "--json", "--no-report").json
    text = """
        study = "hosting"
        network = "case33bw"
        max_mw = 20
        weather = "greensboro"
        dates = "2001-06-01..2001-06-02"
        buses = [5, 17]
        export = false
    """
    assert asked == scenario(cli, text) and asked["sites"][0]["capacity_mw"] < 20


def test_economics_sizes_confidence_and_outages_are_flags_of_place(cli):
    flags = "--pv-mw 40 --periods seasons_periods --buses 4,14 --capital-per-mw 5e4 --rank-by npv"
    flags += " --discount-rate 0.08 --sizes-mw 20,60 --draws 3 --outages 1 --json --no-report"
    text = """
        network = "ieee14"
        pv_mw = 40
        periods = "seasons_periods"
        buses = [4, 14]
        rank_by = "npv"
        sizes_mw = [20, 60]
        outages = 1
        economics = { capital_per_mw = 5e4, discount_rate = 0.08 }
        uncertainty = { draws = 3 }
    """
    asked = cli("place", "ieee14", *flags.split()).json
    assert asked == scenario(cli, text) and all(
        asked[k] for k in ("sizes", "confidence", "outages")
    )
    alone = cli("place", "ieee14", *flags.split()[:4], "--discount-rate", 0.1)
    assert alone.status == 2 and "goes with --capital-per-mw" in alone.err


def test_set_changes_any_key_and_drops_the_papers_figures(cli):
    Path("mine.csv").write_text("hours,load_pu,pv_pu\n5,1,1\n")
    changes = ["pv_mw=7", "buses=5,7", "rules.pv_tariff=1", "beta=", "periods=mine.csv"]
    flags = [part for own in changes for part in ("--set", own)]
    study = cli("run", "ieee30_seasons", *flags, "--json", "--no-report").json
    assert [site["pv_mwh"] for site in study["sites"]] == pytest.approx([35, 35])
    assert study["settings"]["rules"]["pv_tariff"] == 1 and study["published"] is None
    assert "with pv_mw=7" in study["title"]
    cases = cli("run", "ieee30_reserve", "--set", "cases.2.name=Mine", "--no-report")
    assert cases.status == 0 and "Mine" in cases.out.partition("\n")[2]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("pv_mv=3", "Did you mean 'pv_mw'"),
        ("pv_mw", "write it like pv_mw=60"),
        ("pv_mw.x=1", "is one value"),
        ("beta.seasons.9.mean=1", "a number from 1 to 3"),
    ],
)
def test_a_change_that_cannot_be_made_says_why(cli, change, message):
    outcome = cli("run", "ieee30_seasons", "--set", change)
    assert outcome.status == 2 and message in outcome.err


def test_examples_are_grouped_by_question_and_by_paper(cli):
    questions, papers = cli("examples").out.split("By paper")
    assert re.search(r"How much fits at each bus\?\n +cigre_hosting", questions)
    assert re.search(r"Hafiz.*\n +ieee14_blocks, ieee14_day, ieee14_solvers", papers)


@pytest.mark.parametrize("command", COMMANDS)
def test_help_shows_no_type_beside_a_switch(cli, command):
    assert "--json" in (text := cli(command, "--help").out) and "<bool>" not in text


def test_help_has_the_common_flags_first(cli):
    flags = re.findall(r"^\W+(--[\w-]+)", cli("place", "--help").out, re.MULTILINE)
    assert flags[:4] == ["--pv-mw", "--weather", "--load", "--periods"] and "--out" in flags[:12]


def test_a_papers_figures_stand_only_beside_its_own_study(cli):
    def shown(*command):
        return bool(cli("run", *command, "--json", "--no-report").json["published"])

    text = cli("examples", "gaing6").out
    Path("same.toml").write_text(text)
    Path("edited.toml").write_text(text.replace("1263", "1100"))
    assert shown("same.toml", "--seed", 2) and shown("gaing6", "--set", "solver.seed=2")
    assert not shown("edited.toml") and not shown("gaing6", "--no-limits")


def test_a_variant_gets_a_folder_of_its_own_and_a_flag_is_pointed_to_set(cli):
    assert cli("run", "gaing6", "--set", "demand_mw=1100").status == 0
    assert [path.name for path in Path("reports").iterdir()] == ["gaing6_demand_mw_1100"]
    assert "demand_mw=VALUE" in cli("run", "gaing6", "--demand-mw", 1100).err
