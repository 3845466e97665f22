"""The first steps of every study of sites, from its spec."""

from collections.abc import Iterable
from numbers import Real

import numpy as np
import pandas as pd

from gridsim._types import Ints
from gridsim.assembly.network import Network, check_buses
from gridsim.engine.checkpoint import Checkpoint
from gridsim.engine.workers import Workers
from gridsim.errors import InputError, listing
from gridsim.options import positive
from gridsim.studies.spec import RunningOptions, SitesSpec


def workers_for(spec: RunningOptions) -> Workers:
    """The cores or the cluster, with the checkpoint and the progress bar that were asked for."""
    return Workers(spec.jobs, spec.progress, spec.scheduler, Checkpoint.of(spec.checkpoint))


def candidate_buses(network: Network, spec: SitesSpec) -> Ints:
    """The live buses that are listed and at one of the voltage levels, in ascending order."""
    vn_kv = network.grid.buses["vn_kv"]
    if spec.buses is not None:
        vn_kv = vn_kv[vn_kv.index.isin(_listed_buses(network, spec.buses))]
    if spec.vn_kv is not None:
        vn_kv = _at_levels(network, vn_kv, spec.vn_kv)
    return vn_kv.index.to_numpy(np.int64)


def _listed_buses(network: Network, buses: Iterable[int]) -> list[int]:
    is_list = isinstance(buses, Iterable) and not isinstance(buses, str)
    listed = list(buses) if is_list else []
    are_numbers = all(isinstance(bus, Real) and not isinstance(bus, bool) for bus in listed)
    if not listed or not are_numbers:
        raise InputError("buses must be a list of bus numbers. Omit it to try every bus.")
    check_buses(network, listed)
    return listed


def _at_levels(network: Network, vn_kv: pd.Series, levels: float | Iterable[float]) -> pd.Series:
    """The entries of `vn_kv`, which is by bus, that are at one of the levels."""
    listed = levels if isinstance(levels, Iterable) else [levels]
    wanted_kv = np.array([positive(level, "vn_kv") for level in listed])
    matches = np.isclose(vn_kv.to_numpy(float)[:, None], wanted_kv)
    absent_kv = wanted_kv[~matches.any(axis=0)]
    if absent_kv.size or not wanted_kv.size:
        raise InputError(
            f"{network.name} has no candidate at {listing(f'{kv:g}' for kv in absent_kv)} kV. "
            f"Choose from {listing((f'{kv:g}' for kv in np.unique(vn_kv)), 20)}."
        )
    return vn_kv[matches.any(axis=1)]
