"""A simplified outline of the Atlantic basin's land, made with Natural Earth (public domain)."""

import json
from dataclasses import dataclass
from functools import cache

import shapely
from shapely.geometry import shape
from shapely.geometry.base import BaseGeometry

from stormstock.resources import DATA


@dataclass(frozen=True)
class Coast:
    """Polygons in degrees (x is longitude), from 110°W to 10°E and the equator to 62°N.

    `us_mainland` is the part of `land` in the contiguous United States, with the Florida Keys
    and the barrier islands. Lakes count as land.
    """

    land: BaseGeometry
    us_mainland: BaseGeometry


@cache
def load_coast() -> Coast:
    """The bundled outline, prepared for fast point and crossing tests."""
    features = json.loads((DATA / "coast.geojson").read_bytes())["features"]
    outlines = {feature["id"]: shape(feature["geometry"]) for feature in features}
    shapely.prepare(list(outlines.values()))
    return Coast(land=outlines["land"], us_mainland=outlines["us_mainland"])
