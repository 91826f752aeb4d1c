"""Where a disturbance may form: NHC's area for it or, without one, the waters that its words name.

data/waters.csv has a rough box for each sea, island and coast that outlooks speak of.
"""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Literal, Self

import numpy as np
import shapely

from stormstock.arrays import Floats
from stormstock.hazard.wind.tracks import moved
from stormstock.noaa.outlook_text import Disturbance
from stormstock.resources import DATA

_POINTS_ACROSS = 7
_NMI_PER_MILE = 0.869
_MILES = {"couple": 200, "few": 300, "several": 500, "thousand": 1000, "just": 100, "well": 600}
_MILES_IF_UNSAID = 300
_SIDE = r"(?:(?:north|south|east|west)-?){1,3}"
_PART = rf"(?:{_SIDE}ern|(?:{_SIDE})?central)"
_OFFSET = re.compile(
    rf"(?:(\d+|{'|'.join(_MILES)})(?: of)?(?: hundred)?(?: miles)? )?(?:to the )?({_SIDE}) of "
    r"(?:the )?(?:(?:\w+ )?coast of )?(?:the )?(?:\w+most )?$"
)
# From such a word on, a sentence tells who may be affected, and not where the weather is.
_ASIDE = re.compile(
    r"\b(?:interests|regardless|rain|flood|gusty|gale warning|information|aircraft|gulf stream"
    r"|risk|impact).*?(?:(?<!u\.s)\.\s|$)",
    re.DOTALL,
)


@dataclass(frozen=True, eq=False)
class FormationArea:
    """A storm is as likely to form in one of the `parts` as in another."""

    parts: tuple[shapely.Geometry, ...]
    source: Literal["map", "words"]

    @classmethod
    def of(cls, disturbance: Disturbance) -> Self | None:
        """None if it has no area, and its words name no waters that are known."""
        if corners := disturbance.area:
            shape = shapely.Polygon(corners) if corners[3:] else shapely.MultiPoint(corners)
            return cls((shapely.make_valid(shape),), "map")
        boxes = tuple(_boxes(f"{disturbance.title or ''}. {disturbance.text}"))
        return cls(boxes, "words") if boxes else None

    @cached_property
    def points(self) -> tuple[Floats, Floats, Floats]:
        """The latitudes, longitudes and shares of points that are spread evenly over it."""
        spread = [_spread_over(part) for part in self.parts]
        lon, lat = np.concatenate(spread).T
        shares = np.concatenate([np.full(len(each), 1 / len(each)) for each in spread])
        return lat, lon, shares / len(spread)

    @property
    def centre(self) -> tuple[float, float]:
        lat, lon, shares = self.points
        return float(lat @ shares), float(lon @ shares)

    @property
    def wkt(self) -> str:
        """Its outline as well-known text, which maps and databases read."""
        return shapely.to_wkt(shapely.union_all(self.parts).simplify(0.05), rounding_precision=2)


def _spread_over(part: shapely.Geometry) -> Floats:
    """Points × (longitude, latitude). There is at least one."""
    west, south, east, north = part.bounds
    steps = (np.arange(_POINTS_ACROSS) + 0.5) / _POINTS_ACROSS
    lon, lat = np.meshgrid(west + steps * (east - west), south + steps * (north - south))
    inside = np.column_stack([lon.ravel(), lat.ravel()])[
        shapely.contains_xy(part, lon, lat).ravel()
    ]
    return inside if len(inside) else shapely.get_coordinates(part.representative_point())


def _boxes(words: str) -> Iterator[shapely.Geometry]:
    """One for each mention, so that what is named twice weighs twice."""
    text = _ASIDE.sub(". ", " ".join(words.lower().split()))
    names = "|".join(map(re.escape, sorted(_waters(), key=len, reverse=True)))
    mention = rf"\b((?:(?:far |extreme )?{_PART}(?:,| and| or| to)? )*)({names})(?!\w)"
    first_end, end = None, 0
    for found in re.finditer(mention, text):
        before, end = text[end : found.start()], found.end()
        parts, name = re.findall(_PART, found[1]), found[2]
        for box in [_part_of(name, part) for part in parts] or [_waters()[name]]:
            if re.search(r"\bbetween\b[^.]*$", before):
                first_end = box
                continue
            box = _offset(box, before) if first_end is None else (box + first_end) / 2
            first_end = None
            yield shapely.box(*box[[2, 0, 3, 1]])


def _part_of(name: str, part: str) -> Floats:
    """As in "northwestern Caribbean": the northern half of its western third."""
    if (own := _waters().get(f"{part} {name}")) is not None:
        return own
    south, north, west, east = _waters()[name]
    rows = (0.5, 1) if "north" in part else (0, 0.5) if "south" in part else (0, 1)
    columns = {"west": (0, 1), "east": (2, 3), "central": (1, 2)}
    thirds = next((each for word, each in columns.items() if word in part), (0, 3))
    lats = south + np.array(rows) * (north - south)
    return np.concatenate([lats, west + np.array(thirds) * (east - west) / 3])


def _offset(box: Floats, before: str) -> Floats:
    """Move a box by words such as "a few hundred miles east-southeast of the"."""
    if not (offset := _OFFSET.search(re.sub(r"(?<=\d),(?=\d)", "", before))):
        return box
    amount, side = offset[1] or "", offset[2]
    miles = min(int(amount), 3000) if amount.isdecimal() else _MILES.get(amount, _MILES_IF_UNSAID)
    way = np.array(
        [side.count(a) - side.count(b) for a, b in (("east", "west"), ("north", "south"))]
    )
    east, north = miles * _NMI_PER_MILE * way / (np.hypot(*way) or 1)
    return np.concatenate(moved(box[:2], box[2:], east, north))


@cache
def _waters() -> dict[str, Floats]:
    """By name, the southern, northern, western and eastern edges."""
    _, *rows = csv.reader((DATA / "waters.csv").read_text("utf-8").splitlines())
    return {
        name: np.array(edges, dtype=float)
        for names, *edges in rows
        for name in names.lower().split("|")
    }
