"""Writes sites as GeoJSON (RFC 7946), for a map."""

import json

import pandas as pd


def sites(table: pd.DataFrame, buses: pd.DataFrame) -> bytes | None:
    """A point for each row of the table, with its cells. None if the buses have no longitude."""
    if "longitude" not in buses:
        return None
    locations = buses.set_index("bus").loc[table["bus"], ["longitude", "latitude"]]
    rows = json.loads(table.to_json(orient="records"))
    features = []
    for coordinates, cells in zip(locations.to_numpy().tolist(), rows, strict=True):
        geometry = None
        if pd.notna(coordinates).all():
            geometry = {"type": "Point", "coordinates": coordinates}
        features.append({"type": "Feature", "geometry": geometry, "properties": cells})
    return json.dumps({"type": "FeatureCollection", "features": features}).encode() + b"\n"
