"""Where a network's buses are drawn, and whether that is on the Earth."""

import json

import numpy as np
import pandapower as pp
import pandas as pd

_KM_A_DEGREE = 111.2
#: A real route is somewhat longer than the straight line, and lengths are rounded.
_DETOURS = (0.5, 4)
_NEIGHBOURS_KM = 50


def coordinates(net: pp.pandapowerNet, live: pd.Index) -> pd.DataFrame:
    """Each live bus's `x` and `y`, or NaN; and `longitude` and `latitude`, if they are those."""
    geo = net.bus.reindex(index=live, columns=["geo"])["geo"]
    xy = pd.DataFrame([*map(_point, geo)], index=live, columns=["x", "y"])
    return xy.assign(longitude=xy["x"], latitude=xy["y"]) if _are_degrees(xy, net.line) else xy


def _point(geo: object) -> tuple[float, float]:
    try:
        x, y = (json.loads(geo) if isinstance(geo, str) else geo)["coordinates"][:2]  # type: ignore[index]
        return float(x), float(y)
    except (TypeError, ValueError, KeyError):
        return np.nan, np.nan


def _are_degrees(xy: pd.DataFrame, lines: pd.DataFrame) -> bool:
    """A sketch's numbers are often as small as degrees, but it lies about the origin, or its
    neighbours are whole numbers apart. Else the lines' lengths must tell.
    """
    if (xy.abs() > [180, 90]).any(axis=None):
        return False
    start, end = (xy.reindex(lines[side]).to_numpy() for side in ("from_bus", "to_bus"))
    east, north = (end - start).T
    km = _KM_A_DEGREE * np.hypot(east * np.cos(np.radians(start[:, 1])), north)
    if not (apart := km > 0).any():
        return False
    detour = np.median(lines["length_km"].to_numpy()[apart] / km[apart])
    near_origin = np.abs(xy.mean()).max() < max(1, (xy.max() - xy.min()).max())
    return bool(
        _DETOURS[0] < detour < _DETOURS[1]
        or (np.median(km[apart]) < _NEIGHBOURS_KM and not near_origin)
    )
