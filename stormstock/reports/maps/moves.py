"""Loads as arrows on a map, and the depots that they leave."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch
from matplotlib.patheffects import withStroke

from stormstock.inputs.records import Site
from stormstock.reports.maps.basemap import Labels
from stormstock.reports.storm.loads import Load

# More arrows than this would hide each other and the winds.
MOST_ARROWS = 30
# Not green, which would read as "go" on a page that holds other trucks.
NAVY = "#173f8a"
_THINNEST_PT, _WIDEST_PT = 1.4, 5.5
_DEPOT: dict[str, Any] = {
    "color": NAVY,
    "linestyle": "",
    "marker": "D",
    "markersize": 10,
    "mec": "white",
}


def draw_moves(
    axes: Axes, labels: Labels, sites: Sequence[Site], loads: Sequence[Load]
) -> list[Line2D]:
    """Draw the depots and the most valuable loads, and return their keys for the legend."""
    keys = []
    if depots := [site for site in sites if site.kind == "depot"]:
        axes.plot([each.lon for each in depots], [each.lat for each in depots], zorder=5, **_DEPOT)
        keys.append(Line2D([], [], label="Depot", **_DEPOT))
    if drawn := loads[:MOST_ARROWS]:
        _draw_arrows(axes, labels, sites, drawn)
        which = "Load" if len(drawn) == len(loads) else f"Top {len(drawn)} of {len(loads):,} loads"
        text = f"{which}, wider for more space"
        keys.append(Line2D([], [], color=NAVY, linewidth=3, label=text))
    return keys


def _draw_arrows(axes: Axes, labels: Labels, sites: Sequence[Site], loads: Sequence[Load]) -> None:
    points = {site.name: (site.lon, site.lat) for site in sites}
    greatest = max(load.space for load in loads) or 1
    # The thin arrows go on top, where the wide ones cannot cover them.
    for load in sorted(loads, key=lambda load: -load.space):
        width = max(_WIDEST_PT * load.space / greatest, _THINNEST_PT)
        head = 5 + 1.4 * width
        arrow = FancyArrowPatch(
            points[load.origin],
            points[load.to],
            arrowstyle=f"simple,tail_width={width},head_width={head},head_length={head}",
            # The bend parts the arrows to sites that lie in one direction.
            connectionstyle="arc3,rad=0.08",
            shrinkA=5,
            shrinkB=3,
            color=NAVY,
            linewidth=0,
            path_effects=[withStroke(linewidth=1.2, foreground="white")],
            zorder=3.2,
        )
        axes.add_patch(arrow)
        lon, lat = np.linspace(points[load.origin], points[load.to], 12).T
        labels.keep_clear(lat, lon)
