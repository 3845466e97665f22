"""Units tables as papers, PyPSA and RTS-GMLC write them."""

import logging

import numpy as np
import pandas as pd
import pytest

import gridsim
from gridsim import InputError
from gridsim.errors import EARLY_NOTES
from gridsim.io.tables.hours import read_hours, read_plants
from gridsim.io.tables.units_table import COST, parse_units, units_table
from gridsim.model.units import Curve, Cycling
from tests.support import DATA, SAMPLES, TABLES, needs_samples

FAULTS = DATA / "faults" / "tables"
RISING = "G1,120,550,500,8.0,0.0015\nG2,90,380,300,7.8,0.002\nG3,40,210,80,8.1,0.005"
FALLING = "G1,120,550,0.0015,8.0,500\nG2,90,380,0.002,7.8,300\nG3,40,210,0.005,8.1,80"
IN_KW = (
    "G1,120000,550000,500,0.008,1.5e-9\nG2,90000,380000,300,0.0078,2e-9\n"
    "G3,40000,210000,80,0.0081,5e-9"
)
GMLC = """GEN UID,Bus ID,Unit Type,PMax MW,PMin MW,Min Down Time Hr,Min Up Time Hr,\
Ramp Rate MW/Min,Start Time Warm Hr,Start Heat Cold MBTU,Start Heat Hot MBTU,\
Non Fuel Start Cost $,Fuel Price $/MMBTU,Output_pct_0,Output_pct_1,Output_pct_2,HR_avg_0,\
HR_incr_1,HR_incr_2,VOM
steam,1,STEAM,100,40,2.5,6,1.5,8,900,400,50,2,0.4,0.7,1,12000,8000,9000,1
turbine,2,CT,20,10,1,1,3,0,5,4,0,10,0.5,1,NA,14000,10000,NA,0
farm,2,WIND,300,0,0,0,300,0,0,0,0,0,0,0,0,0,0,0,0
"""


@pytest.fixture
def saved(tmp_path):
    def save(*lines):
        (tmp_path / "t.csv").write_text("\n".join(lines), "utf-8")
        return tmp_path / "t.csv"

    return save


def read(source):
    units, warnings = parse_units(units_table(source))
    return units, " ".join(warnings)


def cost_at_850(path):
    assert gridsim.inspect_input(path).kind == "units"
    return gridsim.solve_dispatch(units=path, demand_mw=850).cost


@pytest.mark.parametrize("name", ["ref_units", "u_pmin_mw", "u_pmin_abc"])
def test_the_same_units_in_other_words(name):
    assert cost_at_850(FAULTS / f"{name}.csv") == pytest.approx(8154.57, abs=0.005)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (f"Unit,Pmin,Pmax,a,b,c\n{RISING}", "a + b·P + c·P²"),
        (f"Gen No.,Pg min,Pg max,a_i,b_i,c_i\n{FALLING}", "c_i + b_i·P + a_i·P²"),
        (f"Table 2. Data\nGenerator,Min (MW),Max (MW),alpha,beta,gamma\n{FALLING}", "gamma + beta"),
        (f"Unidad,P_i^min,P_i^max,α,β,γ\n{RISING}", "α + β"),  # noqa: RUF001
        (f"Name,PMIN,PMAX,c2,c1,c0\n{FALLING}", "c0 + c1"),
        (f"Unit,Pmin,Pmax,a,b,c\n{RISING}".replace(",", ";").replace(".", ","), "a + b·P"),
        (f"Unit,Pmin [MW],Pmax [MW],a ($/MW²h),b ($/MWh),c ($/h)\n{FALLING}", ""),
        (f"Unit,Pmin,Pmax,a,b,c\n,(MW),(MW),(Rs/h),(Rs/MWh),(Rs/MW^2 h)\n{RISING}", ""),
        (f"Unit,Pmin,Pmax,Fixed cost ($/h),Linear cost,Quadratic cost\n{RISING}", ""),
        (f"Unit,Pmin (kW),Pmax (kW),a ($/h),b ($/kWh),c ($/kW2h)\n{IN_KW}", ""),
    ],
)
def test_tables_as_papers_print_them(saved, text, said):
    assert cost_at_850(saved(text)) == pytest.approx(8154.57, abs=0.005)
    units, warnings = read(saved(text))
    assert said in warnings and bool(said) == bool(warnings) and units[0].name == "G1"


@pytest.mark.parametrize("letters", ["abc", "cba"])
@pytest.mark.parametrize("path", sorted(TABLES.glob("*_units.csv")), ids=lambda path: path.stem)
def test_the_order_is_found_for_every_published_system(path, letters):
    own = pd.read_csv(path)[["p_min_mw", "p_max_mw", *COST]]
    lettered = own.set_axis(["Pmin", "Pmax", *letters], axis=1)
    assert read(lettered)[0] == read(own)[0]


def test_all_the_columns_of_a_paper(saved):
    (unit,), warnings = read(
        saved(
            "Unit,Pmin,Pmax,a,b,c,e,f,alpha,beta,gamma,eta,delta,UR,DR (MW/min),P0,POZ,MUT,MDT,"
            "HSC,CSC,CSH,Initial status (h)",
            "1,50,300,0.002,8,400,150,0.06,60,-1.3,0.01,0.5,0.02,80,2,170,90-110,5,4,550,1100,3,-6",
        )
    )
    assert unit.cost == Curve(400, 8, 0.002, 150, 0.06, 50)
    assert unit.emission == Curve(60, -1.3, 0.01, exp_scale=0.5, exp_rate=0.02)
    assert (unit.ramp_up_mw, unit.ramp_down_mw, unit.p_prev_mw) == (80, 120, 170)
    assert (unit.zones, unit.cycling) == (((90, 110),), Cycling(5, 4, 550, 1100, 3, -6))
    assert "the emission to be alpha + beta·P + gamma·P²" in warnings and "ignored" not in warnings


def test_units_of_mass_tell_the_emission_from_the_cost(saved):
    header = "Pmin,Pmax,a (lb/h),b,c,alpha,beta,gamma"
    (unit,), _ = read(saved(header, "10,125,14,0.3,0.004,750,38,0.15"))
    assert (unit.cost.const, unit.emission.const) == (750, 14)


@pytest.mark.parametrize(
    ("header", "row", "message"),
    [
        ("Unit,Pmin,Pmax,a,b,c", "1,5,50,10,200,100", "which of a, b, c is the cost's constant"),
        ("Unit,Pmin,Pmax,a,b,c", "1,50,500,8,0.002,400", "which of a, b, c"),
        ("Unit,Pmin (kW),Pmax (kW),a,b,c", "1,5,50,1,0.2,0.001", "is P in MW"),
        ("Unit,Pmin,Pmax,a,b,c,e,f", "1,5,500,400,8,0.002,0.04,200", "are e and f valve-point"),
        ("Unit,Pmin,Pmax,a,b,c,Fuel price", "1,5,500,400,8,0.002,2", "give heat or cost"),
        ("Unit,Pmin,Pmax,a,b", "1,5,50,10,2", "lacks the column cost_linear. It has Unit, Pmin"),
        ("Unit,Pmin (pu),Pmax (pu),a,b,c", "1,0.1,1,400,8,0.002", "needs limits in MW"),
        ("Werk,Leistung,Kosten", "A,100,30", "It has Werk, Leistung, Kosten. A units table needs"),
        ("Unit,1,2", "Pmax,9,8\na,5,6\nb,2,3\nc,0.1,0.1", "a column for each unit. Transpose"),
        ("Unit,Pmin,Pmax (kW),Marginal cost ($/kWh)", "1,5,50,0.2", "give Pmin its unit"),
        ("Unit,Pmax,Heat rate", "1,50,9000", "needs a column fuel_price"),
        ("Unit,Pmax,Heat rate,Fuel cost ($/MWh)", "1,50,9000,30", "needs a column fuel_price"),
        ("Unit,Pmax,Heat rate,Fuel price", "1,50,0.4,3", "row 2: a heat rate of 0.4"),
        ("Unit,Pmin,Pmax,a,b,c", "G3,600,500,400,8,0.002", r"row 2 \(unit G3\): p_min_mw 600 is"),
    ],
)
def test_what_cannot_be_told_is_asked(saved, header, row, message):
    with pytest.raises(InputError, match=message):
        read(saved(header, row))


def test_a_table_in_gridsims_columns_is_not_translated():
    own = pd.read_csv(FAULTS / "ref_units.csv")
    units, warnings = read(own.assign(e=100, f=0.04, UR=5))
    assert units == read(own)[0] and "ignored the column e, f, ur" in warnings


@pytest.mark.parametrize(
    ("header", "cells", "per_mwh", "guessed"),
    [
        ("Heat Rate (Btu/kWh),Fuel Price ($/MMBtu),VOM ($/MWh)", "7500,4,2.5", 32.5, False),
        ("heat_rate_gj_per_mwh,fuel_price_eur_per_gj", "8,5", 40, False),
        ("heat rate [kJ/kWh],fuel price [EUR/MWh_th]", "7200,30", 60, False),
        ("Heat rate (MMBtu/MWh),Fuel price ($/GJ)", "10,2", 21.10112, False),
        ("heat_rate,fuel_price", "7500,4", 30, True),
        ("heat_rate,fuel_price", "7.5,4", 30, True),
    ],
)
def test_heat_rates(saved, header, cells, per_mwh, guessed):
    (unit,), warnings = read(saved(f"unit,p_min_mw,p_max_mw,{header}", f"A,0,100,{cells}"))
    assert unit.cost(100) == pytest.approx(100 * per_mwh) and bool(warnings) == guessed


def test_an_input_output_curve_is_priced_by_its_fuel(saved):
    header = "Pmin,Pmax,a (MBtu/h),b (MBtu/MWh),c (MBtu/MW2h),Fuel price ($/MBtu)"
    (unit,), _ = read(saved(header, "150,600,510,7.2,0.00142,1.1"))
    assert unit.cost(100) == pytest.approx(1.1 * (510 + 720 + 14.2))


def test_pypsa_generators():
    result = gridsim.solve_dispatch(units=FAULTS / "u_pypsa.csv", demand_mw=500)
    assert result.cost == pytest.approx(400 * 25 + 100 * 40) and result.warnings == []
    assert gridsim.inspect_input(FAULTS / "u_pypsa.csv").p_min_mw == 150


def test_all_the_columns_of_pypsa(saved):
    path = saved(
        "name,bus,carrier,p_nom,p_min_pu,p_max_pu,marginal_cost,marginal_cost_quadratic,"
        "committable,stand_by_cost,start_up_cost,min_up_time,ramp_limit_up,up_time_before,"
        "down_time_before,active,p_nom_extendable,p_nom_opt,sign",
        "coal,North,coal,400,0.25,0.9,22,0.01,True,300,5000,6,0.2,0,3,True,False,400,1",
        "gas,South,gas,200,,,55,,False,99,700,4,,1,0,False,False,200,1",
        "farm,South,onwind,0,0,1,0,0,False,0,0,0,,1,0,True,True,150,1",
        "smelter,South,,80,0,1,0,0,False,0,0,0,,1,0,True,False,80,-1",
    )
    (coal, gas, farm), warnings = read(path)
    assert (coal.limits(), coal.ramp_up_mw, coal.ramp_down_mw) == ((100, 360), 80, np.inf)
    assert coal.cost(100) == pytest.approx(2600) and coal.cycling == Cycling(
        6, 1, 5000, 5000, 0, -3
    )
    assert (gas.off, gas.cost.const, gas.cycling, farm.p_max_mw) == (True, 0, Cycling(), 150)
    assert "left out smelter" in warnings and "farm can give p_nom" in warnings
    with pytest.raises(InputError, match=r"row 2 \(unit coal\): bus 'North' is not a number"):
        gridsim.read_network("ieee14", path)


def test_heat_rate_curves_as_rts_gmlc_writes_them(saved):
    (steam, turbine), warnings = read(saved(GMLC))
    # 480, 720 and 990 MMBtu an hour at 2 each, and 1 for each MWh
    assert [steam.cost(mw) for mw in (40, 70, 100)] == pytest.approx([1000, 1510, 2080])
    assert (steam.cycling, steam.ramp_up_mw) == (Cycling(6, 3, 850, 1850, 4), 90)
    assert turbine.cost(20) == pytest.approx(2400) and turbine.cycling == Cycling(1, 1, 50, 50)
    assert "(1 WIND; 300 MW)" in warnings and gridsim.inspect_input(saved(GMLC)).units == 2
    with pytest.raises(InputError, match="row 2: a heat rate, its output or the fuel price is"):
        read(saved(GMLC.replace("8000", "NA")))


@needs_samples
@pytest.mark.parametrize("given_as", ["units", "unit_data"])
def test_rts_gmlc_agrees_with_its_matpower_case(given_as):
    folder = SAMPLES / "rts_gmlc"
    case = gridsim.read_network(folder / "RTS_GMLC.m", unit_data=folder / "unit_data.csv")
    network = gridsim.read_network(folder / "RTS_GMLC.m", **{given_as: folder / "gen.csv"})
    names = pd.read_csv(folder / "gen.csv")["GEN UID"]  # in the order of the case's G1, G2, ...
    named = {f"G{k}": name for k, name in enumerate(names, 1)}
    ours, theirs = ({named.get(u.name, u.name): u for u in n.units} for n in (network, case))
    thermal = pd.read_csv(folder / "unit_data.csv").unit.tolist()
    assert len(thermal) == 73 and list(ours) == (thermal if given_as == "units" else list(theirs))
    for name in thermal:
        unit, expected = ours[name], theirs[name]
        assert (unit.bus, unit.limits()) == (expected.bus, expected.limits())
        assert unit.ramp_up_mw == pytest.approx(expected.ramp_up_mw)
        assert unit.cycling.min_up_h == expected.cycling.min_up_h
        assert unit.cycling.min_down_h == expected.cycling.min_down_h
        assert unit.cycling.cold_start_cost == pytest.approx(expected.cycling.cold_start_cost)
        # The case prices the nuclear unit's last 4 MW, for which gen.csv has a heat rate of 0.
        for mw in np.linspace(*unit.limits(), 1 if "NUCLEAR" in name else 7):
            assert unit.cost(mw) == pytest.approx(expected.cost(mw), rel=1e-6)


def test_unit_data_as_a_paper_writes_it(saved):
    before = gridsim.read_network("ieee14").units[1]
    data = saved("Generator,MUT,MDT,Ramp rate (MW/min)", f"{before.name},4,3,0.5")
    after = gridsim.read_network("ieee14", unit_data=data).units[1]
    assert (after.cycling, after.ramp_down_mw, after.cost) == (Cycling(4, 3), 30, before.cost)
    with pytest.raises(InputError, match="It has unit, colour, age"):
        gridsim.read_network("ieee14", unit_data=saved("unit,colour,age", "1,red,4"))


@pytest.mark.parametrize(
    ("reader", "text", "said"),
    [
        (read, f"Unit,Pmin,Pmax,a,b,c\n{FALLING}", "a as cost_quadratic"),
        (read, "name,p_nom,marginal_cost\nA,5,1", "PyPSA's columns, 1 row"),
        (gridsim.read_periods, "hours,load_pu,pv_pu,x\n1,1,0,0", "columns hours, load_pu, pv_pu."),
        (read_hours, "Demand MW,pv_pu\n5,0", "columns Demand MW, pv_pu."),
        (read_plants, "plant,capacity_mw\nA,5", "columns plant, capacity_mw."),
    ],
)
def test_a_file_gets_one_line_and_other_tables_none(saved, caplog, reader, text, said):
    caplog.set_level(logging.INFO, EARLY_NOTES)
    reader(path := saved(text))
    reader(pd.read_csv(path))
    read("gaing6")
    (line,) = caplog.messages
    assert line.startswith(f"{path}: read as") and said in line
