"""Several plants together."""

import itertools

import pytest
from scipy.optimize import minimize

import gridsim
from gridsim import InputError, Solver
from tests.support import periods
from tests.support.networks import feeder


@pytest.mark.parametrize(
    ("buses", "sizes", "loss_kw"),
    [
        ([5], [2.575], 103.966),
        ([12, 29], [0.846, 1.159], 85.910),
        ([13, 23, 29], [0.754, 1.099, 1.071], 71.457),
    ],
)
@pytest.mark.slow
def test_the_33_bus_feeder_for_ten_seeds(cli, buses, sizes, loss_kw):
    command = (
        "size case33bw --objective losses --max-mw 4 --periods full_sun_periods --no-report --json"
    )
    result = cli(*command.split(), "--plants", len(buses)).json
    assert [plant["pv_mw"] for plant in result["plants"]] == pytest.approx(sizes, abs=0.001)
    assert result["verification"]["max_loss_error_mw"] < 1e-8
    network = gridsim.read_network("case33bw")
    for seed in range(10):
        found = gridsim.size_plants(
            network, 4, periods(), plants=len(buses), objective="losses", solver=Solver(seed=seed)
        )
        assert found.plants.bus.tolist() == buses
        assert 1000 * found.loss_mwh == pytest.approx(loss_kw, abs=0.01)


def dispatched(network, buses, sizes):
    plants = [gridsim.PvPlant(pv_mw=mw, bus=bus) for bus, mw in zip(buses, sizes, strict=True)]
    return gridsim.solve_dispatch(network, plants=plants)


@pytest.mark.parametrize("searched", [False, True])
def test_two_plants_on_ieee14_match_enumeration(monkeypatch, searched):
    if searched:
        monkeypatch.setattr("gridsim.studies.sizing.search._MOST_ENUMERATED", 0)
    network, buses = gridsim.read_network("ieee14"), [2, 3, 4, 7, 9, 10, 13, 14]
    every = {pair: dispatched(network, pair, (40, 40)) for pair in itertools.combinations(buses, 2)}
    found = gridsim.size_plants(network, 40, periods(), plants=2, buses=buses)
    best = min(every, key=lambda pair: every[pair].cost)
    assert (tuple(found.plants.bus), found.cost) == (best, pytest.approx(every[best].cost))

    found = gridsim.size_plants(network, 40, periods(), plants=2, buses=buses, objective="losses")
    assert found.loss_mwh <= min(result.loss_mw for result in every.values()) + 1e-6
    assert found.loss_mwh == pytest.approx(
        dispatched(network, found.plants.bus, found.plants.pv_mw).loss_mw, abs=1e-4
    )


def test_a_size_far_under_the_largest_allowed_is_found():
    net = feeder()
    found = gridsim.size_plants(net, 5000, periods(), buses=[3], objective="losses")
    theirs = minimize(
        lambda mw: dispatched(net, [3], mw).loss_mw, [3.0], method="Powell", options={"xtol": 1e-2}
    )
    assert found.loss_mwh == pytest.approx(theirs.fun, abs=1e-5)
    with pytest.raises(InputError, match="4 plants at most"):
        gridsim.size_plants(net, 1, periods(), plants=5)


def test_capacity_that_is_always_curtailed_is_not_chosen():
    network = gridsim.read_network("case30")
    found = gridsim.size_plants(network, 300, periods(), buses=[7], objective="losses")
    scanned = min(dispatched(network, [7], [mw]).loss_mw for mw in range(46, 62, 2))
    assert found.loss_mwh <= scanned and found.curtailed_mwh == pytest.approx(0, abs=1e-6)
    found = gridsim.size_plants(network, 300, periods(), buses=[27])
    largest = dispatched(network, [27], [300])
    assert found.cost == pytest.approx(largest.cost, rel=1e-7)
    assert found.plants.pv_mw[0] == pytest.approx(largest.plants.p_mw[0], abs=0.05)
