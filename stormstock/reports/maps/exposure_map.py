"""A map of each site's yearly chance of hurricane winds."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from stormstock.reports.figures import INK, png
from stormstock.reports.maps.basemap import Labels, Region, draw_basemap, short_name
from stormstock.reports.storm.winds_words import percent
from stormstock.results.plan import SiteExposure

# A fixed layout, in fractions of the page, lets labels be measured before anything is drawn.
_PAGE_INCHES = (6.0, 4.4)
_LEFT, _WIDTH, _BOTTOM, _HEIGHT = 0.08, 0.89, 0.2, 0.78
_SHAPE = _WIDTH * _PAGE_INCHES[0] / (_HEIGHT * _PAGE_INCHES[1])

# The classes are the same on every map, so that two reports can be compared.
_EDGES = (0.02, 0.05, 0.1)
_NAMES = ("under 2%", "2 to 5%", "5 to 10%", "10% or more")
_COLOURS = ("#fff7d6", "#fdc46b", "#ec6a35", "#8f1224")
_MOST_LABELS, _CROWD = 12, 100


def exposure_map(sites: Sequence[SiteExposure]) -> bytes:
    """The `sites` of a plan, at least one, as a PNG image."""
    # The most exposed are drawn last, so that no other site hides them.
    sites = sorted(sites, key=lambda site: site.p64)
    lat, lon, p64 = np.array([(site.lat, site.lon, site.p64) for site in sites]).T
    crowded = len(sites) > _CROWD

    figure = Figure(figsize=_PAGE_INCHES)
    axes = figure.add_axes((_LEFT, _BOTTOM, _WIDTH, _HEIGHT))
    draw_basemap(axes, Region.around(lat, lon, _SHAPE))
    axes.scatter(
        lon,
        lat,
        s=max(80 * _CROWD / len(sites), 6) if crowded else 80,
        c=np.take(_COLOURS, np.digitize(p64.round(2), _EDGES)),  # Rounded as the labels are.
        edgecolors=INK,
        linewidths=0.15 if crowded else 0.7,
        zorder=4,
    )

    labels = Labels(axes)
    if not crowded:
        labels.keep_clear(lat, lon)
    for site in sites[::-1][:_MOST_LABELS]:
        text = f"{short_name(site.site)} {percent(site.p64)}"
        labels.add(text, site.lat, site.lon, size=10.5, color=INK)
    _write_legend(figure)
    return png(axes)


def _write_legend(figure: Figure) -> None:
    keys = [
        Line2D([], [], linestyle="", marker="o", markersize=9, color=colour, mec=INK, label=name)
        for name, colour in zip(_NAMES, _COLOURS, strict=True)
    ]
    figure.legend(
        handles=keys,
        title="Chance of hurricane winds in a year",
        loc="lower center",
        ncols=len(keys),
        frameon=False,
        fontsize=11,
        title_fontsize=11,
        handletextpad=0.1,
        columnspacing=1,
        borderaxespad=0,
    )
