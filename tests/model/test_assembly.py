"""What the studies rely on in an assembled network: ids, kinds of note and existing plants."""

from dataclasses import replace

import pandapower as pp
import pandas as pd

import gridsim
from gridsim.assembly import binding
from gridsim.assembly.generators import AssumedImportPrice, FlatImportPrice
from gridsim.assembly.network import open_elements
from gridsim.model.elements import ElementId

PERIODS = pd.DataFrame({"load_pu": [1.0, 0.5], "pv_pu": [0.0, 0.8], "roof_pu": [0.1, 0.6]})


def ring():
    """Three buses with an unpriced supply, a rooftop plant, and a switch open on line 12."""
    net = pp.create_empty_network()
    pp.create_buses(net, 3, 20)
    pp.create_ext_grid(net, 0)
    for label, start, end in [(1, 0, 1), (5, 1, 2), (12, 2, 0)]:
        pp.create_line(net, start, end, 1, "NA2XS2Y 1x185 RM/25 12/20 kV", index=label)
    pp.create_switch(net, 2, 12, "l", closed=False)
    pp.create_load(net, 2, 3)
    pp.create_sgen(net, 1, 2, name="Roof", type="PV")
    return net


def test_branches_and_open_switches_are_known_by_id():
    network = gridsim.read_network(ring())
    assert network.grid.branches.elements == [ElementId("line", label) for label in (1, 5, 12)]
    assert open_elements(network) == {ElementId("line", 12)}


def test_only_the_default_import_price_is_assumed_and_a_series_drops_either():
    assumed = gridsim.read_network(ring())
    given = gridsim.read_network(ring(), import_price=40)
    assert assumed.notes.has(AssumedImportPrice)
    assert given.notes.has(FlatImportPrice) and not given.notes.has(AssumedImportPrice)
    for network in (assumed, given):
        bound = binding.bind(network, PERIODS.assign(price=30.0))
        assert not bound.network.notes.has(FlatImportPrice)


def test_an_existing_plant_follows_its_own_profile(monkeypatch):
    network = gridsim.read_network(ring())
    (plant,) = binding.bind(network, PERIODS).existing_pv
    assert (plant.name, plant.bus, plant.dc_mw, plant.must_take) == ("Roof", 1, 2, True)
    assert plant.element == ElementId("sgen", 0)

    monkeypatch.setattr(binding, "existing_plants", lambda *_: [replace(plant, profile="roof_pu")])
    bound = binding.bind(network, PERIODS)
    assert bound.output_of("sgen", 0) == ("roof_pu", 2)
    assert "pv_pu" not in bound.columns
