"""Reads what an advisory says of the storm now: its position, movement, wind and size."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from stormstock.errors import InputError
from stormstock.noaa.advisory import Point
from stormstock.noaa.advisory_lines import (
    MAX_SPEED_KT,
    POSITION,
    Line,
    read_position,
    read_radii,
    read_wind,
)

_CENTER_LINE = re.compile(r"CENTER (?!WAS )[A-Z]+ (?:[A-Z]+ )?NEAR ?\d")
_CENTER = re.compile(rf"NEAR ?{POSITION} AT (\d\d/\d{{4}})Z")
_WIND = re.compile(r"MAX SUSTAINED WINDS ?(\d{1,3}) ?KT WITH GUSTS TO ?(\d{1,3}) ?KT\.?")
_MOVEMENT = re.compile(r"PRESENT MOVEMENT [A-Z -]+?(\d{1,3}) DEGREES AT ?(\d{1,3}) ?KT\.?")
_WIND_OR_RADII = re.compile(r"^MAX (?:SUSTAINED )?WINDS? ?\d|\d(?:NE|SE|SW) \d+(?:SE|SW|NW)")
_UNUSED = re.compile(r"\d+ ?(?:FT|M) SEAS|AT \S+ CENTER WAS")
# NHC has let the repeated position differ by a tenth of a degree.
_REPEAT_SLIP_DEGREES = 0.5


@dataclass(frozen=True)
class Present:
    """The storm at the time of issue."""

    point: Point
    heading_degrees: int | None
    speed_kt: int | None


def read_present(lines: Sequence[Line], issued: datetime) -> Present:
    """The storm's state, from the lines between the heading and the forecast."""
    centers: list[Line] = []
    movements: list[Line] = []
    figures: list[Line] = []
    for line in lines:
        if _CENTER_LINE.search(line.words):
            centers.append(line)
        elif line.words.startswith("PRESENT MOVEMENT") or (centers and "DEGREES AT" in line.words):
            movements.append(line)
        elif not centers:
            # Watches and warnings come first. Their prose may quote positions and winds.
            if _WIND_OR_RADII.search(line.words):
                raise line.fault("no readable CENTER LOCATED NEAR line comes before this")
        elif not (_UNUSED.match(line.words) or line.is_prose()):
            figures.append(line)

    lat, lon = _read_center(centers, issued)
    if not figures:
        raise InputError("The advisory has no readable MAX SUSTAINED WINDS line.")
    wind = _WIND.fullmatch(figures[0].words)
    if not wind:
        raise figures[0].fault("expected 'MAX SUSTAINED WINDS 90 KT WITH GUSTS TO 110 KT' here")
    wind_kt = read_wind(figures[0], *wind.groups())
    point = Point(issued, lat, lon, wind_kt, read_radii(figures[1:], wind_kt))
    return Present(point, *_read_movement(movements))


def _read_center(lines: Sequence[Line], issued: datetime) -> tuple[float, float]:
    # NHC gives the center twice, so one readable line is enough, and two must agree.
    position = None
    for line in lines:
        if match := _CENTER.search(line.words):
            if match[5] != f"{issued:%d/%H%M}":
                raise line.fault(f"this is not the time of issue, {issued:%d/%H%M}Z")
            stated = read_position(line, match.groups())
            if position and math.dist(position, stated) > _REPEAT_SLIP_DEGREES:
                raise line.fault("this differs from the position given above")
            position = position or stated
    if position:
        return position
    if lines:
        raise lines[0].fault("the position of the center is unreadable")
    raise InputError("The advisory has no readable CENTER LOCATED NEAR line.")


def _read_movement(lines: Sequence[Line]) -> tuple[int | None, int | None]:
    if not lines or "STATIONARY" in lines[0].words:
        return None, None
    line = lines[0]
    match = _MOVEMENT.fullmatch(line.words)
    if not match:
        raise line.fault("the movement is unreadable")
    heading_degrees, speed_kt = map(int, match.groups())
    if heading_degrees > 360 or speed_kt > MAX_SPEED_KT:
        raise line.fault("this movement is not possible")
    return heading_degrees, speed_kt
