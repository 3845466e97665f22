"""One question, put to `place`, `schedule`, `dispatch` and `hosting` by their public functions."""

from dataclasses import dataclass, replace
from functools import lru_cache

import pandas as pd
from hypothesis import strategies as st

import gridsim
from tests.laws import networks
from tests.laws.networks import Layout
from tests.laws.options import OPTIONS

HOURS = 4


@dataclass(frozen=True)
class Study:
    """A network, a day, a plant and some options. Its `repr` is the code that makes it again."""

    layout: Layout
    load_pu: tuple[float, ...]
    pv_pu: tuple[float, ...]
    price: tuple[float, ...]  # of the supply, under the option "prices"
    pv_mw: float
    bus: int
    levels: tuple[tuple[str, float], ...]  # each option that is on, with its level

    @property
    def names(self):
        return {name for name, _ in self.levels}

    def without(self, *names):
        return replace(self, levels=tuple(pair for pair in self.levels if pair[0] not in names))

    def with_option(self, name, level=0.5):
        return replace(self, levels=tuple(sorted({**dict(self.levels), name: level}.items())))

    @property
    def settings(self):
        """Those of all its options, rules and other arguments alike."""
        of_each = [OPTIONS[name].settings(level, self.pv_mw) for name, level in self.levels]
        return {key: value for settings in of_each for key, value in settings.items()}

    @property
    def arguments(self):
        """What every study takes alike."""
        settings = self.settings
        rules = {
            key: settings.pop(key) for key in self.settings if key in gridsim.Rules.model_fields
        }
        network = _read(self.layout, "roofs" in self.names, "valves" in self.names)
        solver = {"name": settings.pop("solver", "auto"), "mip_gap": 0}
        return {"network": network, "rules": rules, "solver": solver, **settings}

    @property
    def periods(self):
        table = pd.DataFrame({"hours": 1.0, "day": "a", "hour": range(10, 10 + HOURS)})
        table = table.assign(load_pu=self.load_pu, pv_pu=self.pv_pu)
        return table.assign(price=self.price) if "prices" in self.names else table


@lru_cache(8)
def _read(layout, has_roofs, has_valves):
    net = networks.network(layout, has_roofs)
    return gridsim.read_network(net, networks.units(layout, has_valves))


@lru_cache(256)
def place(study):
    return gridsim.rank_sites(
        pv_mw=study.pv_mw, periods=study.periods, buses=[study.bus], **study.arguments
    )


@lru_cache(256)
def schedule(study):
    """The schedule of the same hours, or None if it is infeasible."""
    demand_mw = [networks.PEAK_MW * load_pu for load_pu in study.load_pu]
    hours = pd.DataFrame({"demand_mw": demand_mw, "pv_pu": study.pv_pu})
    plants = [{"pv_mw": study.pv_mw, "bus": study.bus}]
    try:
        return gridsim.solve_schedule(hours=hours, plants=plants, **study.arguments)
    except gridsim.InfeasibleError:
        return None


def dispatch(study, hour):
    """The dispatch of one of its hours, or None if it is infeasible."""
    try:
        return gridsim.solve_dispatch(
            demand_mw=networks.PEAK_MW * study.load_pu[hour],
            plants=[{"pv_mw": study.pv_mw, "bus": study.bus}],
            pv_scale=study.pv_pu[hour],
            **study.arguments,
        )
    except gridsim.InfeasibleError:
        return None


def host(study):
    return gridsim.hosting_capacity(
        max_mw=30, periods=study.periods, buses=[study.bus], **study.arguments
    )


def _near(usual, low, high):
    """A number in hundredths. Hypothesis tries `usual` first, and shrinks towards it."""
    steps = st.integers(round(100 * (low - usual)), round(100 * (high - usual)))
    return steps.map(lambda step: round(usual + step / 100, 2))


def _hourly(usual, low, high):
    return st.tuples(*(_near(value, low, high) for value in usual))


def studies(names, is_radial):
    """A strategy for studies with those options. Its simplest is a day on which limits bind."""
    line_km = _near(5 if is_radial else 9, 2, 10)
    rating_ka = _near(0.14 if is_radial else 0.09, 0.08, 0.3)
    return st.builds(
        Study,
        layout=st.builds(Layout, st.just(is_radial), line_km, rating_ka),
        load_pu=_hourly([0.5, 0.55, 0.7, 0.95], 0.3, 1),
        pv_pu=_hourly([0, 1, 0.6, 0.1], 0, 1),
        price=_hourly([40, 10, 25, 90], -20, 120),
        pv_mw=_near(2.5 if "must_take" in names else 6, 0.5, 12),  # more would be infeasible
        bus=st.sampled_from([4, 3, 2, 5, 1]),
        levels=st.tuples(*(st.tuples(st.just(name), _near(0.5, 0, 1)) for name in sorted(names))),
    )
