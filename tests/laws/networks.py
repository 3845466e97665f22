"""Two small 20 kV networks that have something for every option to act on.

    110 kV  0 ──OO── 1 ── 2 ── 3 ── 4        0: the supply, behind a tap controller
                     │              ┊        2: storage       3: an engine, and roofs with PV
                     5 ┈┈┈┈┈┈┈┈┈┈┈┈┈┘        5: a generator that holds its voltage

The feeder is radial. The ring has the dotted line too, and a supply too weak for the peak.
"""

from functools import lru_cache
from typing import NamedTuple

import pandapower as pp
import pandas as pd
from pandapower.control import DiscreteTapControl

PEAK_MW = 9.0
BAND_PU = (0.95, 1.05)
GENERATOR_MVAR = 0.6


class Layout(NamedTuple):
    is_radial: bool
    line_km: float
    rating_ka: float

    @property
    def most_import_mw(self):
        return 20.0 if self.is_radial else 6.0


@lru_cache(8)
def network(layout, has_roofs):
    net = pp.create_empty_network(name="feeder" if layout.is_radial else "ring")
    pp.create_bus(net, 110, min_vm_pu=BAND_PU[0], max_vm_pu=BAND_PU[1])
    pp.create_buses(net, 5, 20, min_vm_pu=BAND_PU[0], max_vm_pu=BAND_PU[1])
    pp.create_ext_grid(net, 0)
    pp.create_transformer(net, 0, 1, "25 MVA 110/20 kV", tap_pos=-1)
    DiscreteTapControl(net, 0, 0.985, 1.005)

    lines = [(1, 2), (2, 3), (3, 4), (1, 5)] + ([] if layout.is_radial else [(4, 5)])
    for from_bus, to_bus in lines:
        pp.create_line_from_parameters(
            net, from_bus, to_bus, layout.line_km, 0.3, 0.35, 10, layout.rating_ka
        )
    pp.create_loads(net, [1, 2, 3, 4, 5], [5, 1, 1, 1, 1], [1.5, 0.3, 0.3, 0.3, 0.3])
    pp.create_gen(net, 5, 1, vm_pu=1.01, min_q_mvar=-GENERATOR_MVAR, max_q_mvar=GENERATOR_MVAR)
    pp.create_sgen(net, 3, 1, name="Engine", controllable=True, min_p_mw=0.5, max_p_mw=2)
    pp.create_storage(net, 2, 0.0, max_e_mwh=1, sn_mva=0.5)
    if has_roofs:
        pp.create_sgen(net, 3, 1.5, name="Roofs", type="PV")
    return net


def units(layout, has_valves):
    """The supply, the generator and the engine."""
    return pd.DataFrame(
        {
            "unit": ["supply", "generator", "engine"],
            "bus": [0, 5, 3],
            "p_min_mw": [-20, 0.8, 0.5],
            "p_max_mw": [layout.most_import_mw, 3, 2],
            "cost_const": [0, 12, 8],
            "cost_linear": [40, 42, 55],
            "cost_quadratic": [1.0, 3, 4],
            "valve_e": [0, 6 if has_valves else 0, 0],
            "valve_f": [0, 3 if has_valves else 0, 0],
            "emission_linear": [0.3, 0.5, 0.8],
            "min_up_h": [1, 2, 1],
            "hot_start_cost": [0, 6, 3],
        }
    )
