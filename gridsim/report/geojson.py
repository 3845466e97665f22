"""Writes sites as GeoJSON (RFC 7946), for a map."""

import json

import pandas as pd


def sites(table: pd.DataFrame, buses: pd.DataFrame) -> bytes | None:
    """A point for each row of the table, with its cells. None if the buses have no place."""
    if "longitude" not in buses:
        return None
    places = buses.set_index("bus").loc[table["bus"], ["longitude", "latitude"]]
    features = [
        {
            "type": "Feature",
            "geometry": {"type": "Point", "coordinates": place} if pd.notna(place).all() else None,
            "properties": cells,
        }
        for place, cells in zip(
            places.to_numpy().tolist(), json.loads(table.to_json(orient="records")), strict=True
        )
    ]
    return json.dumps({"type": "FeatureCollection", "features": features}).encode() + b"\n"
