"""A map of where storms may form, and of the sites."""

from collections.abc import Sequence
from textwrap import wrap

import numpy as np
import shapely
from matplotlib.figure import Figure
from matplotlib.patches import Polygon

from stormstock.hazard.hits import coordinates
from stormstock.inputs.records import Site
from stormstock.reports.figures import INK, png
from stormstock.reports.maps.basemap import Labels, Region, draw_basemap
from stormstock.results.outlook import DisturbanceResult

_PAGE_INCHES, _FRAME = (7.0, 4.4), (0.07, 0.12, 0.91, 0.86)
_SHAPE = _FRAME[2] * _PAGE_INCHES[0] / (_FRAME[3] * _PAGE_INCHES[1])
# NHC's own colours for a low, a medium and a high chance.
_EDGES, _COLOURS = (0.35, 0.65), ("#f2d024", "#f28c1b", "#d62828")


def outlook_map(disturbances: Sequence[DisturbanceResult], sites: Sequence[Site]) -> bytes:
    """Disturbances that have areas, at least one, as a PNG image."""
    shapes = [shapely.from_wkt(each.area) for each in disturbances]
    lat, lon = coordinates(sites)
    corners = np.concatenate([shapely.get_coordinates(shapes), np.column_stack([lon, lat])])
    figure = Figure(figsize=_PAGE_INCHES)
    axes = figure.add_axes(_FRAME)
    draw_basemap(axes, Region.around(corners[:, 1], corners[:, 0], _SHAPE))
    axes.scatter(
        lon, lat, s=22 if len(sites) < 100 else 6, c=INK, edgecolors="white", lw=0.4, zorder=4
    )

    labels = Labels(axes)
    labels.keep_clear(lat, lon)
    for each, shape in zip(disturbances, shapes, strict=True):
        colour = _COLOURS[np.digitize(each.chance_later, _EDGES)]
        line = "-" if each.placed_by == "map" else "--"
        # One outline for each, however many waters its words name. A point is drawn as a disc.
        whole = shape if shape.geom_type == "Polygon" and line == "-" else shape.convex_hull
        outline = shapely.get_coordinates(whole if whole.area else whole.buffer(1))
        axes.add_artist(Polygon(outline, fc=(colour, 0.25), ec=colour, lw=2, ls=line, zorder=2))
        name = "\n".join(wrap(each.title, 26))
        labels.add(
            f"{name}\n{each.chance_later:.0%}", each.lat or 0, each.lon or 0, size=9, color=INK
        )
    key = "Where a storm may form, with NHC's chance that it does. The dots are your sites."
    if any(each.placed_by == "words" for each in disturbances):
        key += "\nA dashed area is not NHC's own: it is a rough reading of NHC's words."
    figure.text(0.5, 0.005, key, ha="center", va="bottom", size=9, color=INK)
    return png(axes)
