"""Land, sea, graticule and place labels: what lies under and around every map."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.patches import PathPatch, Rectangle
from matplotlib.path import Path
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Bbox
from numpy.typing import ArrayLike

from stormstock.arrays import Bools, Floats
from stormstock.hazard.coast import load_coast
from stormstock.reports.figures import GREY, INK

SEA, LAND, SHORE = "#e4eef5", "#f8f7f3", "#52606d"
_OUTLINED = ((-110, 0), 120, 62)  # The corner, width and height of the bundled coast.
_HIGHEST_LAT = 80.0
_LONGEST_NAME = 22


@dataclass(frozen=True)
class Region:
    """The edges of a map, in degrees north and east."""

    west: float
    east: float
    south: float
    north: float

    @classmethod
    def around(cls, lat: ArrayLike, lon: ArrayLike, shape: float, margin: float = 3.0) -> Self:
        """The least region `shape` times as wide as high with `margin` degrees round the points."""
        lat, lon = np.clip(lat, -_HIGHEST_LAT, _HIGHEST_LAT), np.asarray(lon)
        middle_lat, middle_lon = (lat.min() + lat.max()) / 2, (lon.min() + lon.max()) / 2
        shrink = math.cos(math.radians(middle_lat))
        height = max(np.ptp(lat) + 2 * margin, (np.ptp(lon) * shrink + 2 * margin) / shape)
        width = height * shape / shrink
        return cls(
            west=middle_lon - width / 2,
            east=middle_lon + width / 2,
            south=middle_lat - height / 2,
            north=middle_lat + height / 2,
        )

    @property
    def aspect(self) -> float:
        """How much longer a degree of latitude is than one of longitude, in the middle."""
        return 1 / math.cos(math.radians((self.south + self.north) / 2))

    def holds(self, lat: Floats, lon: Floats) -> Bools:
        """Which of the points are on the map."""
        return (self.south <= lat) & (lat <= self.north) & (self.west <= lon) & (lon <= self.east)


def draw_basemap(axes: Axes, region: Region) -> None:
    """Fills lie under Matplotlib's shading (zorder 1), and the shore and graticule over it."""
    axes.set(xlim=(region.west, region.east), ylim=(region.south, region.north))
    axes.set_aspect(region.aspect)
    axes.set_autoscale_on(False)
    # Where no coast is known the map stays grey, so that land is never shown as sea.
    axes.set_facecolor("#d9dde1")
    axes.add_artist(Rectangle(*_OUTLINED, color=SEA, linewidth=0, zorder=0))
    land = _land(region)
    axes.add_artist(PathPatch(land, facecolor=LAND, linewidth=0, zorder=0.1))
    axes.add_artist(PathPatch(land, fill=False, edgecolor=SHORE, linewidth=0.6, zorder=1.6))

    for axis, sides in ((axes.xaxis, "WE"), (axes.yaxis, "SN")):
        axis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10], integer=True))
        axis.set_major_formatter(partial(_degrees, sides))
    axes.grid(color=GREY, linewidth=0.4, alpha=0.5)
    axes.tick_params(length=0, labelsize=9, labelcolor=SHORE)
    axes.spines[:].set(visible=True, color=GREY)


def _land(region: Region) -> Path:
    # Cut outside the frame, so that the cut is not drawn as a shore.
    edges = (region.west - 1, region.south - 1, region.east + 1, region.north + 1)
    # Not clip_by_rect, which is quicker but fails where an edge just touches the coast.
    parts = shapely.get_parts(shapely.intersection(load_coast().land, shapely.box(*edges)))
    polygons = parts[shapely.area(parts) > 0]
    # Matplotlib leaves a hole empty only if it runs against its polygon.
    rings = shapely.get_rings(shapely.orient_polygons(polygons))
    return Path.make_compound_path(*(Path(shapely.get_coordinates(r), closed=True) for r in rings))


def _degrees(sides: str, value: float, _position: int) -> str:
    return f"{abs(value):g}°{sides[int(value > 0)] if value else ''}"


def short_name(name: str) -> str:
    """A site's name on one line, cut to fit a label."""
    name = " ".join(name.split())
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"


class Labels:
    """Puts each label beside its point, clear of the labels before it and inside the frame.

    Labels are measured on the page, so the axes must already have their final place.
    """

    _DIRECTIONS = ((1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1))
    _DISTANCES_PT = (8, 22, 40, 60, 85)

    def __init__(self, axes: Axes) -> None:
        axes.apply_aspect()
        self._axes = axes
        self._taken: list[Bbox] = []
        self._pixels_per_pt = axes.figure.dpi / 72

    def keep_clear(self, lat: Floats, lon: Floats) -> None:
        """Let no later label cover the markers at these points."""
        for point in self._axes.transData.transform(np.column_stack([lon, lat])):
            self._taken.append(Bbox([point, point]).padded(3 * self._pixels_per_pt))

    def keep_clear_of(self, text: Text) -> None:
        """Let no later label cover a text that was placed some other way."""
        self._taken.append(text.get_window_extent())

    def add(self, text: str, lat: float, lon: float, fill: str = "white", **style: Any) -> None:
        """Label a point, unless there is no room near it."""
        label = self._axes.annotate(
            text,
            (lon, lat),
            (0, 0),
            textcoords="offset points",
            ha="center",
            va="center",
            parse_math=False,
            zorder=6,
            bbox={"boxstyle": "round,pad=0.18", "facecolor": fill, "linewidth": 0, "alpha": 0.9},
            **style,
        )
        centred = label.get_window_extent().padded(2.5 * self._pixels_per_pt)
        frame = self._axes.bbox
        for distance in self._DISTANCES_PT:
            for direction in np.array(self._DIRECTIONS):
                gap = distance * self._pixels_per_pt / np.hypot(*direction)
                shift = direction * (np.array(centred.size) / 2 + gap)
                box = centred.translated(*shift)
                if direction[1]:  # Above or below its point, it may slide along to fit the frame.
                    shift[0] += max(frame.x0 + 1 - box.x0, 0) + min(frame.x1 - 1 - box.x1, 0)
                    box = centred.translated(*shift)
                inside = frame.contains(*box.min) and frame.contains(*box.max)
                if inside and not box.count_overlaps(self._taken):
                    label.set_position(tuple(shift / self._pixels_per_pt))
                    self._taken.append(box)
                    self._draw_leader(lat, lon, box)
                    return
        label.remove()

    def _draw_leader(self, lat: float, lon: float, box: Bbox) -> None:
        start = self._axes.transData.transform((lon, lat))
        inner = box.padded(-3 * self._pixels_per_pt)
        end = self._axes.transData.inverted().transform(np.clip(start, inner.min, inner.max))
        self._axes.plot([lon, end[0]], [lat, end[1]], color=INK, linewidth=0.6, zorder=3)
