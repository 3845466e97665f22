"""Where a network's buses are drawn, and whether that is on the Earth."""

import json
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

_KM_PER_DEGREE = 111.2
_MAX_LONGITUDE = 180
_MAX_LATITUDE = 90
# A line's length over the distance between its ends. A real route is somewhat longer than the
# straight line, and lengths are rounded.
_LEAST_DETOUR = 0.5
_MAX_DETOUR = 4
_MAX_NEIGHBOUR_KM = 50


def coordinates(net: pp.pandapowerNet, live: pd.Index) -> pd.DataFrame:
    """Each live bus's `x` and `y`, or NaN; and `longitude` and `latitude`, if they are those."""
    geometries = net.bus.reindex(index=live, columns=["geo"])["geo"]
    points = [_point(geometry) for geometry in geometries]
    xy = pd.DataFrame(points, index=live, columns=["x", "y"])
    if _are_degrees(xy, net.line):
        return xy.assign(longitude=xy["x"], latitude=xy["y"])
    return xy


def _point(geometry: Any) -> tuple[float, float]:
    """The x and y of a GeoJSON point, given as text or as a dict; NaN for anything else."""
    try:
        if isinstance(geometry, str):
            geometry = json.loads(geometry)
        x, y = geometry["coordinates"][:2]
        return float(x), float(y)
    except (TypeError, ValueError, KeyError):
        return np.nan, np.nan


def _are_degrees(xy: pd.DataFrame, lines: pd.DataFrame) -> bool:
    """Whether the points are longitudes and latitudes, and not a sketch.

    A sketch's numbers are often as small as degrees, but it lies about the origin, or its
    neighbours are whole numbers apart. Where that is so, the lines' lengths must tell.
    """
    if (xy.abs() > [_MAX_LONGITUDE, _MAX_LATITUDE]).any(axis=None):
        return False
    start = xy.reindex(lines["from_bus"]).to_numpy()
    end = xy.reindex(lines["to_bus"]).to_numpy()
    east_degrees, north_degrees = (end - start).T
    latitude_rad = np.radians(start[:, 1])
    distance_km = _KM_PER_DEGREE * np.hypot(east_degrees * np.cos(latitude_rad), north_degrees)
    ends_differ = distance_km > 0
    if not ends_differ.any():
        return False
    distance_km = distance_km[ends_differ]

    detour = np.median(lines["length_km"].to_numpy()[ends_differ] / distance_km)
    lengths_agree = _LEAST_DETOUR < detour < _MAX_DETOUR
    neighbours_are_close = np.median(distance_km) < _MAX_NEIGHBOUR_KM
    extent = (xy.max() - xy.min()).max()
    lies_about_origin = np.abs(xy.mean()).max() < max(1, extent)
    return bool(lengths_agree or (neighbours_are_close and not lies_about_origin))
