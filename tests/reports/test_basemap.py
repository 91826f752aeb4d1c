import io
from itertools import combinations

import numpy as np
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.image import imread

from stormstock.reports.figures import png
from stormstock.reports.maps.basemap import LAND, SEA, Labels, Region, _land, draw_basemap

GULF = Region(west=-98, east=-78, south=18, north=34)


def basemap(region):
    axes = Figure(dpi=120).subplots()
    draw_basemap(axes, region)
    return axes


def colour_at(region, lat, lon):
    axes = basemap(region)
    image = imread(io.BytesIO(png(axes)))
    x, y = axes.transData.transform((lon, lat))
    return to_hex(image[-int(y), int(x)])


def test_a_region_allows_for_the_shorter_degrees_of_longitude():
    region = Region.around([60], [-1], shape=1.5, margin=2)
    assert (region.west, region.east, region.south, region.north) == pytest.approx((-7, 5, 58, 62))
    assert region.aspect == pytest.approx(2)


def test_land_and_sea_are_in_their_places():
    assert colour_at(GULF, 32.5, -87.5) == LAND
    assert colour_at(GULF, 26.5, -87.5) == SEA


def test_land_beyond_the_bundled_coast_is_not_shown_as_sea():
    assert colour_at(Region(0, 20, 41, 55), 51, 17) not in (LAND, SEA)


def test_crowded_labels_are_moved_or_left_out_and_stay_in_the_frame():
    axes = basemap(GULF)
    labels = Labels(axes)
    for number, lon in enumerate(np.linspace(-79, -78.1, 30)):
        labels.add(f"Store {number}", 26, lon)
    boxes = [text.get_window_extent() for text in axes.texts]
    assert 3 <= len(boxes) < 30
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
    assert all(axes.bbox.contains(*box.min) and axes.bbox.contains(*box.max) for box in boxes)


def test_any_frame_can_be_cut_from_the_coast():
    """Frames on round numbers run through the outline's own points."""
    rng = np.random.default_rng(0)
    for west, south, size in rng.uniform([-100, 15, 2], [-65, 40, 9], (150, 3)).round(2):
        corners = _land(Region(west, west + size, south, south + size)).vertices
        assert (corners >= [west - 1.001, south - 1.001]).all()
        assert (corners <= [west + size + 1.001, south + size + 1.001]).all()


def test_a_label_at_the_edge_slides_along_and_stays_by_its_point():
    axes = Figure(figsize=(6, 6)).add_axes((0, 0, 1, 1), xlim=(0, 10), ylim=(0, 10))
    labels = Labels(axes)
    labels.keep_clear(np.array([5, 5, 5.4, 4.6]), np.array([9.5, 8, 7.6, 7.6]))
    labels.add("Tallahassee DC", 5, 9.5)
    box = axes.texts[0].get_window_extent().transformed(axes.transData.inverted())
    assert box.x0 < 9.5 < box.x1 < 10 and abs(box.y0 - 5) < 1
