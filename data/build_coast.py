"""Compute coast.geojson from Natural Earth's 1:10m countries (public domain).

The input is countries-10m.json, a TopoJSON file in the npm package world-atlas:

    python data/build_coast.py path/to/countries-10m.json
"""

import argparse
import json
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.geometry import mapping
from shapely.geometry.base import BaseGeometry

BASIN = shapely.box(-110, 0, 10, 62)
# Leaves out Puerto Rico and the Virgin Islands, which are not continental.
CONTIGUOUS_STATES = shapely.box(-110, 24, -66, 50)
UNITED_STATES = "840"
# Landfalls are decided on the hurricane coasts; elsewhere the outline is only drawn.
HURRICANE_COASTS = shapely.box(-99, 9, -59, 46)
FINE_DEGREES, COARSE_DEGREES = 0.012, 0.05
SMALLEST_FAR_ISLAND_SQUARE_DEGREES = 0.004
DECIMALS = 2
CREDIT = "Made with Natural Earth (public domain), 1:10m countries, by way of world-atlas."


def read_countries(topology: dict[str, Any]) -> list[tuple[str | None, BaseGeometry]]:
    """Each country's code and its polygons, cut to the basin."""
    scale, origin = topology["transform"]["scale"], topology["transform"]["translate"]
    arcs = [np.cumsum(arc, axis=0) * scale + origin for arc in topology["arcs"]]

    def ring(numbers: list[int]) -> NDArray[np.float64]:
        # TopoJSON writes an arc that runs backwards as the complement of its number.
        points = np.concatenate([arcs[n] if n >= 0 else arcs[~n][::-1] for n in numbers])
        # Otherwise a ring across the date line would be drawn right round the world.
        points[:, 0] = np.unwrap(points[:, 0], period=360)
        return points

    pieces = []
    for country in topology["objects"]["countries"]["geometries"]:
        polygons = [country["arcs"]] if country["type"] == "Polygon" else country["arcs"]
        for outline in polygons:
            rings = [ring(numbers) for numbers in outline]
            # The smallest countries have collapsed to a point.
            if len(rings[0]) < 4:
                continue
            polygon = shapely.Polygon(rings[0], [hole for hole in rings[1:] if len(hole) >= 4])
            piece = shapely.make_valid(polygon, method="structure", keep_collapsed=False) & BASIN
            if not piece.is_empty:
                pieces.append((country.get("id"), piece))
    return pieces


def simplify(land: BaseGeometry) -> BaseGeometry:
    near = (land & HURRICANE_COASTS).simplify(FINE_DEGREES)
    large = [
        part for part in shapely.get_parts(land) if part.area > SMALLEST_FAR_ISLAND_SQUARE_DEGREES
    ]
    # The two overlap a little, so that no crack opens along the seam.
    far = shapely.MultiPolygon(large).simplify(COARSE_DEGREES) - HURRICANE_COASTS.buffer(-0.1)
    return snap(near | far, DECIMALS)


def snap(outline: BaseGeometry, decimals: int) -> BaseGeometry:
    """Round to the stored precision, keeping the polygons valid."""
    polygons = shapely.MultiPolygon([part for part in shapely.get_parts(outline) if part.area > 0])
    snapped = shapely.set_precision(polygons, 10**-decimals)
    return shapely.transform(snapped, lambda points: points.round(decimals))


def build(topology: dict[str, Any]) -> dict[str, Any]:
    pieces = read_countries(topology)
    states = shapely.union_all([piece for code, piece in pieces if code == UNITED_STATES])
    states &= CONTIGUOUS_STATES
    abroad = shapely.union_all([piece for code, piece in pieces if code != UNITED_STATES])
    land = simplify(states | abroad)
    # Cutting the states out of the simplified land gives the two outlines the same shore.
    margin = 2 * FINE_DEGREES
    foreign = (abroad & states.buffer(0.5)).buffer(margin) - states
    territory = (states.buffer(margin) - foreign).simplify(FINE_DEGREES / 2)
    # Rounding twice to the same grid would collapse the thinnest of the Keys.
    outlines = {"land": land, "us_mainland": snap(land & territory, DECIMALS + 2)}
    return {
        "type": "FeatureCollection",
        "credit": CREDIT,
        "features": [
            {"type": "Feature", "id": name, "properties": {}, "geometry": mapping(outline)}
            for name, outline in outlines.items()
        ],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description="Compute coast.geojson beside this script.")
    parser.add_argument("countries", type=Path, help="countries-10m.json from world-atlas")
    coast = build(json.loads(parser.parse_args().countries.read_bytes()))
    text = json.dumps(coast, separators=(",", ":"))
    Path(__file__).with_name("coast.geojson").write_text(text + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
