"""Reads an advisory's forecast points, and makes sure that none is lost or garbled."""

import math
import re
from collections.abc import Sequence
from datetime import datetime, timedelta

from stormstock.noaa.advisory import Point
from stormstock.noaa.advisory_lines import (
    MAX_SPEED_KT,
    POSITION,
    Line,
    cut_off,
    read_position,
    read_radii,
    read_wind,
)

POINT_STARTS = ("FORECAST VALID", "OUTLOOK VALID")

_SHIP_REQUEST = "REQUEST FOR"
_SIGN_OFFS = ("NEXT ADVISORY", "THIS IS THE LAST", "FORECASTER", "$$", "NNNN")
_VALID = re.compile(
    rf"\w+ VALID (\d\d)/([01]\d|2[0-3])([0-5]\d)Z(?: ?{POSITION})?(?:[. ]+([A-Z].*)?)?"
)
_WIND = re.compile(r"MAX WIND ?(\d{1,3}) ?KT[. ]*GUSTS ?(\d{1,3}) ?KT\.?")
_NO_WIND = re.compile(r"MAX WIND 0 KT[. ]*GUSTS 0 KT\.?")
# Notes are typed freely, and ABSORBED has been misspelt.
_ENDED = re.compile(r"DISSIPATED|SORBED|MERGED")
# Points are at most a day apart, and NHC sometimes leaves one out.
_LONGEST_GAP = timedelta(hours=48)
_DAY = timedelta(days=1)


def check_complete(lines: Sequence[Line], issued: datetime) -> None:
    """Refuse a text that stops before its forecast does.

    A forecast may have any number of points, so only what follows it shows that it is whole.
    """
    # In the early layout the outlook comes after the request for ship reports.
    closings = _SIGN_OFFS if issued.year <= 2003 else (*_SIGN_OFFS, _SHIP_REQUEST)
    for line in reversed(lines):
        if line.words.startswith(closings):
            return
        if line.words.startswith(POINT_STARTS):
            break
    raise cut_off("before the end of its forecast")


def read_forecast(
    lines: Sequence[Line], present: Point
) -> tuple[tuple[Point, ...], datetime | None]:
    """The points with a position, and when the storm ends. `lines` begin at the first point."""
    points = [present]
    ends = None
    time = present.time
    for line, details in _blocks(lines):
        match = _VALID.fullmatch(line.words)
        if not match:
            raise line.fault("expected a point such as 'FORECAST VALID 16/1200Z 25.0N 80.0W'")
        note = match[8] or ""
        has_position = match[4] is not None
        time = _read_time(line, match, after=time, may_slip=not has_position)
        if has_position:
            if ends:
                raise line.fault("this point is out of order, as the storm has already ended")
            lat, lon = read_position(line, match.groups()[3:7])
            wind_kt = _read_max_wind(line, details, note)
            point = Point(time, lat, lon, wind_kt, read_radii(details[1:], wind_kt), note)
            _check_speed(line, points[-1], point)
            points.append(point)
        elif not note or _has_wind(details):
            raise line.fault("this point has no position")
        else:
            ends = ends or time
    if not ends and _ENDED.search(points[-1].note):
        ends = points[-1].time
    return tuple(points[1:]), ends


def _blocks(lines: Sequence[Line]) -> list[tuple[Line, list[Line]]]:
    """Each point's first line, with the lines of figures under it."""
    blocks: list[tuple[Line, list[Line]]] = []
    in_point = signed_off = False
    for line in lines:
        if line.words.startswith(POINT_STARTS):
            if signed_off:
                raise line.fault("this point is out of order, after the end of the advisory")
            blocks.append((line, []))
            in_point = True
        elif line.words.startswith(_SIGN_OFFS):
            in_point, signed_off = False, True
        elif line.words.startswith(_SHIP_REQUEST) or line.is_prose():
            in_point = False
        elif in_point:
            blocks[-1][1].append(line)
        elif line.has_figures():
            raise line.fault("this line is unreadable or out of order, outside any forecast point")
    return blocks


def _read_time(line: Line, match: re.Match[str], after: datetime, may_slip: bool) -> datetime:
    day, hour, minute = map(int, match.groups()[:3])
    # Only the day is given. Walking forward to it takes care of month and year ends.
    same_day = after.replace(hour=hour, minute=minute)
    for time in (same_day, same_day + _DAY, same_day + 2 * _DAY):
        if time.day == day and after < time <= after + _LONGEST_GAP:
            return time
    # NHC has written "DISSIPATED" at midnight without moving on to the next day.
    if may_slip and day == after.day and same_day < after:
        return same_day + _DAY
    raise line.fault(f"this time is out of order: it is not within two days after {after:%d/%H%M}Z")


def _has_wind(details: Sequence[Line]) -> bool:
    return not all(_NO_WIND.fullmatch(line.words) for line in details)


def _read_max_wind(line: Line, details: Sequence[Line], note: str) -> int:
    if _ENDED.search(note) and not _has_wind(details):
        return 0
    if not details:
        raise line.fault("this point has no readable MAX WIND line")
    match = _WIND.fullmatch(details[0].words)
    if not match:
        raise details[0].fault("expected a line such as 'MAX WIND 90 KT...GUSTS 110 KT' here")
    return read_wind(details[0], *match.groups())


def _check_speed(line: Line, start: Point, end: Point) -> None:
    # A flat map is exact enough to catch a wrong digit or hemisphere.
    east_degrees = (end.lon - start.lon) * math.cos(math.radians((start.lat + end.lat) / 2))
    distance_nmi = 60 * math.hypot(end.lat - start.lat, east_degrees)
    speed_kt = distance_nmi / ((end.time - start.time) / timedelta(hours=1))
    if speed_kt > MAX_SPEED_KT:
        raise line.fault(f"the storm would travel here at {speed_kt:.0f} kt, which is not possible")
