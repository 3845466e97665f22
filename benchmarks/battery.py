"""A plant with a battery: time for each site and day, against IPOPT on the 24 hours at once."""

from collections.abc import Iterator

import pandas as pd

import gridsim
from benchmarks import peers
from benchmarks.speed import timed
from gridsim.engine.workers import Workers
from gridsim.model.battery import Battery
from gridsim.model.plant import Plant
from gridsim.studies.sites.base_case import BaseCase


def days() -> Iterator[dict]:
    periods = gridsim.weather_periods("greensboro", load="rts79", resolution="days")
    periods = periods[periods["day"] % 24 == 0].assign(season=lambda table: table["day"], hours=1)
    yield _days("ieee30", 120, Battery(30, 120, 0.81), periods)
    yield _days("case118", 600, Battery(200, 800, 0.81), periods)


def _days(name: str, pv_mw: float, battery: Battery, periods: pd.DataFrame) -> dict:
    network = gridsim.read_network(name)
    peer = peers.Ipopt(network).with_battery(24, battery)
    buses = network.grid.buses.index[:30]
    sample = list(zip(buses[4::7], periods.groupby("day"), strict=False))
    plant = Plant(battery_mw=battery.mw, battery_mwh=battery.mwh, round_trip=battery.round_trip)

    def ours() -> list[float]:
        base_case = BaseCase.prepare(
            network, periods, gridsim.Rules(), gridsim.Solver(), Workers(1), design=[plant]
        )
        sweep, _ = base_case.sweep(buses.to_numpy(), pv_mw)
        costs = base_case.tally(sweep, "").sums[..., 0] + base_case.engine.base_sums[:, 0]
        return [costs[buses.get_loc(bus), k] for k, (bus, _) in enumerate(sample)]

    (theirs, costs), (seconds, our_costs) = timed(
        lambda: [
            peer(day["load_pu"].to_numpy(), bus, pv_mw * day["pv_pu"].to_numpy())
            for bus, (_, day) in sample
        ],
        ours,
    )
    each = seconds / len(buses) / periods["day"].nunique()
    difference = max(abs(a / b - 1) for a, b in zip(our_costs, costs, strict=True))
    assert difference < 1e-6
    return {
        "Network": name,
        "gridsim (ms a day)": f"{1e3 * each:.1f}",
        "Times faster than IPOPT": f"{theirs / len(sample) / each:.0f}",
        "Cost differs from IPOPT's by": f"{difference:.0e}",
    }
