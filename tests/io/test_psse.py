"""PSS/E RAW files."""

import re
import sys

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import fsolve

import gridsim
from gridsim import InputError
from tests.support import SAMPLES, needs_samples, periods, runpp

RAW = """0, 100.0, 33, 0, 0, 50.0 / a case of our own
Four buses, a line, and a transformer of each kind

1,'North, main',110,3,1,1,1,1.02,0
2,'Town',110,1,1,1,1,1,0
3,'Works 1/2',20,1,1,1,1,1,0
4,'Mill',10,2,1,1,1,1,0
0 / END OF BUS DATA, BEGIN LOAD DATA
2,'1',1,1,1,10,2,0,0,0,0,1,1
2,'2',0,1,1,50,9 / switched off
3,'1',1,1,1,30,8,0,0,0,0,1,1
0 / END OF LOAD DATA, BEGIN FIXED SHUNT DATA
2,'1',0,0,30
0 / END OF FIXED SHUNT DATA, BEGIN GENERATOR DATA
1,'1',0,0,99,-99,1.02,0,100,0,1,0,0,1,1,100,200,0,1,1
4,'1',5,0,99,-99,1.01,0,100,0,1,0,0,1,1,100,20,0,1,1
0 / END OF GENERATOR DATA, BEGIN BRANCH DATA
1,2,'1',0.02,0.1,0.04,80,0,0,0,0.01,0,-0.05,1
0 / END OF BRANCH DATA, BEGIN TRANSFORMER DATA
2,3,0,'1',1,1,1,0.002,-0.03,2,'T2',1
0.01,0.25,100
1.03,0,2,40,0,0,0,0,1.1,0.9,1.1,0.9,33,0
0.98,0
2,3,4,'2',1,1,1,0.001,-0.02,2,'T3',1
0.010,0.20,100,0.014,0.16,100,0.016,0.30,100,1,0
1.02,0,0,40,0,0,0,0,1.1,0.9,1.1,0.9,33,0
0.99,0,0,30
1.0,0,0,20
0 / END OF TRANSFORMER DATA, BEGIN AREA DATA
0 / END OF AREA DATA, BEGIN TWO-TERMINAL DC DATA
0 / END OF TWO-TERMINAL DC DATA, BEGIN VSC DC LINE DATA
0 / END OF VSC DC LINE DATA, BEGIN IMPEDANCE CORRECTION DATA
0 / END OF IMPEDANCE CORRECTION DATA, BEGIN MULTI-TERMINAL DC DATA
0 / END OF MULTI-TERMINAL DC DATA, BEGIN MULTI-SECTION LINE DATA
0 / END OF MULTI-SECTION LINE DATA, BEGIN ZONE DATA
0 / END OF ZONE DATA, BEGIN INTER-AREA TRANSFER DATA
0 / END OF INTER-AREA TRANSFER DATA, BEGIN OWNER DATA
0 / END OF OWNER DATA, BEGIN FACTS DEVICE DATA
0 / END OF FACTS DEVICE DATA, BEGIN SWITCHED SHUNT DATA
3,1,0,1,1.05,0.95,0,100,'',5,2,5
0 / END OF SWITCHED SHUNT DATA
Q
"""
IEEE300 = SAMPLES / "raw" / "IEEE300Bus.raw"


def written(tmp_path, old="", new="", text=RAW, name="mine.raw"):
    assert old in text
    (tmp_path / name).write_text(text.replace(old, new, 1))
    return tmp_path / name


def series_loss_mw(third_winding=True):
    """RAW from its circuit: each impedance between two ideal transformers, and a star point."""
    turned = 1.03 * np.exp(1j * np.radians(2))
    branches = [(0, 1, 0.02 + 0.1j, 1, 1), (1, 2, 0.01 + 0.25j, turned, 0.98)]
    branches += [(1, 4, 0.006 + 0.17j, 1.02, 1), (2, 4, 0.004 + 0.03j, 0.99, 1)]
    branches += [(3, 4, 0.01 + 0.13j, 1, 1)] * third_winding
    ground = np.array([0.03j, 0.02j - 0.05j + 0.002 - 0.03j + 0.001 - 0.02j, 0.05j, 0, 0])

    def flow(x):
        v = np.array([1.02, x[0], x[1], 1.01, x[2]]) * np.exp(1j * np.append(0, x[3:]))
        current, loss = ground * v, 0
        for i, j, z, first, second in branches:
            through = (v[i] / first - v[j] / second) / z
            current[[i, j]] += through / np.conj(first), -through / second
            loss += abs(through) ** 2 * z.real
        error = v * current.conj() - [0, -0.1 - 0.02j, -0.3 - 0.08j, 0.05, 0]
        error[3] = error[3] if third_winding else x[5]
        return [*error.real[1:], *error.imag[[1, 2, 4]]], 100 * loss

    return flow(fsolve(lambda x: flow(x)[0], [1, 1, 1, 0, 0, 0, 0], xtol=1e-11))[1]


def test_a_raw_file_has_its_circuits_losses_and_says_how_it_was_read(tmp_path):
    read = gridsim.inspect_input(written(tmp_path))
    assert (read.loss_mw, read.load_mw) == pytest.approx((series_loss_mw(), 40))
    assert read.assumptions[0] == (
        "mine.raw: read as PSS/E RAW, revision 33, with 5 buses and 5 branches in service, and 1 "
        "unit to dispatch."
    )
    said = " ".join(read.assumptions)
    assert "Bus 5 is not in the file" in said and "A RAW file has no costs" in said
    assert "no cost for gen 2" in read.warnings[-1] and "--units" in read.warnings[-1]


def test_a_winding_that_is_off(tmp_path):
    read = gridsim.inspect_input(written(tmp_path, "'T3',1", "'T3',3"))
    assert read.loss_mw == pytest.approx(series_loss_mw(third_winding=False))


@pytest.mark.parametrize("terminator", ["0", "0 /", " 0 / end"])
def test_sections_are_known_by_their_order(tmp_path, terminator):
    path = written(tmp_path, text=re.sub("(?m)^0 /.*", terminator, RAW))
    assert gridsim.inspect_input(path).loss_mw == pytest.approx(series_loss_mw())


def test_it_is_known_by_its_content(tmp_path):
    assert gridsim.inspect_input(written(tmp_path, name="case.txt")).load_mw == pytest.approx(40)


def test_a_units_table_gives_the_costs(tmp_path):
    units = pd.DataFrame(
        {"bus": [1, 4], "p_min_mw": 0, "p_max_mw": [99, 5], "cost_linear": [50, 9]}
    )
    network = gridsim.read_network(written(tmp_path), units)
    assert network.warnings == []
    assert gridsim.solve_dispatch(network).p_mw[1] == pytest.approx(5)
    study = gridsim.rank_sites(network, 5, periods(), buses=[1, 3])
    assert study.sites["name"].tolist() == ["Works 1/2", "North, main"]


def test_a_closed_switch_of_revision_35_joins_its_buses(tmp_path):
    text = """@! a comment
0, 100.0, 35, 0, 0, 50.0


GENERAL, THRSHZ=0.0001
0 / END OF SYSTEM-WIDE DATA
@! I, NAME
1,'A',110,3,1,1,1,1,0
2,'B',110,1,1,1,1,1,0
3,'C',110,1,1,1,1,1,0
0
2,'1',1,1,1,10,0,0,0,0,0,1,1
3,'1',1,1,1,7,0,0,0,0,0,1,1
0
0
1,'1',0,0,99,-99,1,0,0,100,0,1,0,0,1,1,100,200,0
0
0
1,2,'1',0.0001,50,0,0,0,0,0,0,0,0,0,0,0,1,1,1,2,'closed'
1,3,'1',0.0001,50,0,0,0,0,0,0,0,0,0,0,0,0,1,1,2,'open'
0
Q
"""
    read = gridsim.inspect_input(written(tmp_path, text=text))
    assert read.load_mw == pytest.approx(10) and "bus 3 is cut off" in read.warnings[0]


def test_a_dc_line_keeps_its_schedule(tmp_path):
    converter = ",1,30,20,0,0,110,1,1,1.5,0.5,0.01,0,0,0,'1',0\n"
    line = f"DC DATA\n'DC',1,0,12,100,0,0,0,'I',0,20,1\n1{converter}3{converter}"
    network = gridsim.read_network(written(tmp_path, "DC DATA\n", line))
    q_mvar = 12 * np.tan(np.radians(20))
    taken = -network.grid.fixed_mva[network.grid.nodes([1, 3])]
    assert taken == pytest.approx([12 + 1j * q_mvar, -12 + 1j * q_mvar])
    assert "DC line keeps its schedule (12 MW from bus 1 to 3)" in network.warnings[0]


@pytest.mark.parametrize(
    ("old", "new", "warning"),
    [
        ("BEGIN FACTS DEVICE DATA\n", "\n'F',2,0,1,0,0,1.0,50\n", r"FACTS DEVICE data \(1 line\)"),
        ("BEGIN IMPEDANCE CORRECTION DATA\n", "\n1,0.9,0.8,1.1,1.2\n", "IMPEDANCE CORRECTION data"),
        ("30,8,0,0,0", "20,8,0,0,10", "load at bus 3 depends on voltage"),
        ("1.01,0,100", "1.01,3,100", "generator at bus 4 regulates another bus"),
    ],
)
def test_what_is_left_out_is_warned_of(tmp_path, old, new, warning):
    read = gridsim.inspect_input(written(tmp_path, old, new))
    assert re.search(warning, read.warnings[0]) and read.loss_mw == pytest.approx(series_loss_mw())


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (" 33,", " 30,", "revision 30, and gridsim reads 32 to 35"),
        (", 33, 0, 0, 50.0", "", "revision 31 or before"),
        ("0, 100.0", "1, 100.0", "holds changes to another case"),
        ("0, 100.0", "bus", "does not begin as a PSS/E RAW file"),
        pytest.param(RAW[RAW.index("2,3,4,") :], "", "ends in its transformer data", id="cut"),
        ("0 / END OF FIXED SHUNT DATA, BEGIN GENERATOR DATA\n", "", "line 16: generator data end"),
        ("0.02,0.1,", "low,0.1,", '"low" is not a finite number'),
        ("3,'1',1,1,1,30", "9,'1',1,1,1,30", "unknown bus 9"),
    ],
)
def test_a_faulty_file_is_refused(tmp_path, old, new, message):
    with pytest.raises(InputError, match=rf"mine\.raw.*{message}"):
        gridsim.read_network(written(tmp_path, old, new))


def test_without_powerio_the_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "powerio", None)
    with pytest.raises(InputError, match=r"needs powerio.*gridsim\[psse\]"):
        gridsim.read_network(written(tmp_path))


@needs_samples
@pytest.mark.parametrize(
    ("name", "loss_mw"),
    [
        ("raw/IEEE_14_bus.raw", 13.3933),
        ("raw/IEEE_14_bus_rev35.raw", 13.3933),
        ("raw/IEEE_118_bus.raw", 132.8629),
        ("rts_gmlc/RTS-GMLC.RAW", 153.9653),
    ],
)
def test_the_samples_losses(name, loss_mw):
    assert gridsim.inspect_input(SAMPLES / name).loss_mw == pytest.approx(loss_mw, abs=5e-5)


@needs_samples
def test_ieee_300_gives_the_solution_saved_in_it_which_is_not_case300s():
    """It was solved within reactive limits. Our converters draw 3 Mvar less than it shows."""
    network = gridsim.read_network(IEEE300)
    assert "100 MW from bus 119 to 120" in network.warnings[0]
    lines = IEEE300.read_text().splitlines()[3:303]
    saved = np.array([line.split(",")[-2:] for line in lines], float)
    runpp(network.net, enforce_q_lims=True)
    assert network.net.res_bus["vm_pu"].to_numpy() == pytest.approx(saved[:, 0], abs=2e-3)
    assert network.net.res_bus["va_degree"].to_numpy() == pytest.approx(saved[:, 1], abs=0.05)
