"""Reads NHC's Forecast/Advisory, in every layout since 1998.

An advisory has three parts, which are read in turn: the heading (which product, which storm, and
when it was issued), the storm's present state (position, movement, wind and size), and the forecast
points.

Orders are placed on what it says, so a line of figures that cannot be read is never passed over:
the whole advisory is refused, with the cause.
"""

import math
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

from stormstock.errors import InputError
from stormstock.inputs.tables.decoding import decode
from stormstock.noaa.advisory import Advisory, Point
from stormstock.noaa.advisory_lines import (
    MAX_SPEED_KT,
    POSITION,
    Line,
    read_position,
    read_radii,
    read_wind,
    split_lines,
)
from stormstock.noaa.bulletin import MAX_BYTES, MONTHS, cut_off, plain_text, read_small_file

# The heading.
_TITLE = re.compile(
    r"\b(HURRICANE|(?:SUB)?TROPICAL (?:STORM|DEPRESSION)|REMNANTS OF|REMNANT LOW"
    r"|(?:POST-|POTENTIAL |EXTRA)TROPICAL (?:CYCLONE|STORM)) ([A-Z][A-Z-]*(?: [A-Z]+)??)"
    r"( SPECIAL)? FORECAST/ ?ADVISORY NUMBER (\d{1,3})\b"
)
_STORM = re.compile(r"\b(AL|EP|CP|WP)(\d\d)(\d{4}|\d\d)\b")
_ISSUED = re.compile(r"(\d\d)(\d\d) ?(?:Z|UTC) [A-Z]{3} ([A-Z]{3}) (\d\d?) (\d{4})")
_CORRECTION = re.compile(r"\bCORRECT(?:ED|ION)\b|\bCC[A-Z]\b|\bCOR\b")
_PACIFIC = re.compile(r"\b[ECW]P\d{4}(?:\d\d)?\b|TCM[EC]P\d")
_OTHER_PRODUCTS = {
    "Wind Speed Probabilities": r"WIND SPEED PROBABILITIES|PWS(?:AT|EP|CP)\d",
    "Strike Probabilities": r"PROBABILITIES NUMBER",
    "Forecast Discussion": r"DISCUSSION NUMBER|TCD(?:AT|EP|CP)\d",
    "Public Advisory": r"(?<!/)(?<!/ )ADVISORY NUMBER|TCP(?:AT|EP|CP)\d",
    "Tropical Cyclone Update": r"CYCLONE UPDATE|TCU(?:AT|EP|CP)\d",
    "Tropical Weather Outlook": r"TROPICAL WEATHER OUTLOOK",
    "Aviation Advisory": r"ICAO ADVISORY",
    "list of active storms": r'"ACTIVESTORMS"',
}
# The heading must end within this many lines, which leaves room for the wire header and for the
# lines that an e-mail puts above it.
_MOST_LINES = 40

# The present state.
_CENTER_LINE = re.compile(r"CENTER (?!WAS )[A-Z]+ (?:[A-Z]+ )?NEAR ?\d")
_CENTER = re.compile(rf"NEAR ?{POSITION} AT (\d\d/\d{{4}})Z")
_WIND = re.compile(r"MAX SUSTAINED WINDS ?(\d{1,3}) ?KT WITH GUSTS TO ?(\d{1,3}) ?KT\.?")
_MOVEMENT = re.compile(r"PRESENT MOVEMENT [A-Z -]+?(\d{1,3}) DEGREES AT ?(\d{1,3}) ?KT\.?")
_WIND_OR_RADII = re.compile(r"^MAX (?:SUSTAINED )?WINDS? ?\d|\d(?:NE|SE|SW) \d+(?:SE|SW|NW)")
_UNUSED = re.compile(r"\d+ ?(?:FT|M) SEAS|AT \S+ CENTER WAS")
# NHC has let the repeated position differ by a tenth of a degree.
_REPEAT_SLIP_DEGREES = 0.5

# The forecast.
POINT_STARTS = ("FORECAST VALID", "OUTLOOK VALID")
_SHIP_REQUEST = "REQUEST FOR"
_SIGN_OFFS = ("NEXT ADVISORY", "THIS IS THE LAST", "FORECASTER", "$$", "NNNN")
_VALID = re.compile(
    rf"\w+ VALID (\d\d)/([01]\d|2[0-3])([0-5]\d)Z(?: ?{POSITION})?(?:[. ]+([A-Z].*)?)?"
)
_FORECAST_WIND = re.compile(r"MAX WIND ?(\d{1,3}) ?KT[. ]*GUSTS ?(\d{1,3}) ?KT\.?")
_NO_WIND = re.compile(r"MAX WIND 0 KT[. ]*GUSTS 0 KT\.?")
# Notes are typed freely, and ABSORBED has been misspelt.
_ENDED = re.compile(r"DISSIPATED|SORBED|MERGED")
# Points are at most a day apart, and NHC sometimes leaves one out.
_LONGEST_GAP = timedelta(hours=48)
_DAY = timedelta(days=1)

# The whole text.
_TOO_LARGE = "This is over 1 MB, far too large to be a Forecast/Advisory."
_LAST = re.compile(r"THIS IS THE (?:LAST|FINAL) (?:FORECAST/ ?)?ADVISORY")


@dataclass(frozen=True)
class _Heading:
    """The facts above the storm's position. See `Advisory` for their meaning."""

    storm: str
    number: str
    name: str
    kind: str
    issued: datetime
    is_correction: bool
    is_special: bool


@dataclass(frozen=True)
class _Present:
    """The storm at the time of issue."""

    point: Point
    heading_degrees: int | None
    speed_kt: int | None


def read_advisory_file(path: str | os.PathLike[str]) -> Advisory:
    """Read an advisory saved as text or as a web page. Every refusal names the file."""
    file = Path(path)
    text = decode(read_small_file(file), str(file))
    try:
        return read_advisory(text)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None


def read_advisory(text: str | bytes) -> Advisory:
    """Read an Atlantic Forecast/Advisory from its text, or from NHC's web page that holds it.

    Raises `InputError` for another product, a Pacific storm, or a cut-off or garbled text.
    """
    if not isinstance(text, str | bytes):
        raise InputError(f"Expected the text of an advisory, not a {type(text).__name__}.")
    if len(text) > MAX_BYTES:
        raise InputError(_TOO_LARGE)
    product = plain_text(decode(text, "The advisory") if isinstance(text, bytes) else text)
    heading, body = _read_heading(split_lines(product))
    words = " ".join([line.words for line in body])
    if words.count("MAX SUSTAINED WINDS") > 1 and "FORECAST/ADVISORY NUMBER" in words:
        raise InputError("This text holds more than one advisory. Give one at a time.")
    _check_complete(body, heading.issued)

    first = next((i for i, line in enumerate(body) if line.words.startswith(POINT_STARTS)), None)
    if first is None:
        raise InputError("The advisory has no readable FORECAST VALID line.")
    present = _read_present(body[:first], heading.issued)
    forecast, ends = _read_forecast(body[first:], present.point)
    return Advisory(
        storm=heading.storm,
        number=heading.number,
        name=heading.name,
        kind=heading.kind,
        issued=heading.issued,
        lat=present.point.lat,
        lon=present.point.lon,
        wind_kt=present.point.wind_kt,
        radii_nmi=present.point.radii_nmi,
        heading_degrees=present.heading_degrees,
        speed_kt=present.speed_kt,
        forecast=forecast,
        ends=ends,
        is_correction=heading.is_correction,
        is_special=heading.is_special,
        is_last=bool(_LAST.search(words)),
        is_fictional="FICTIONAL" in product.upper(),
        text=product,
    )


# The heading.


def _read_heading(lines: Sequence[Line]) -> tuple[_Heading, Sequence[Line]]:
    """The heading, and the lines after it."""
    top = lines[:_MOST_LINES]
    end = next((i for i, line in enumerate(top) if _ISSUED.fullmatch(line.words)), None)
    # Joined, because a long title wraps.
    words = " ".join(line.words for line in top[:end])
    title = _TITLE.search(words)
    if not title:
        raise _not_an_advisory(words)
    if _PACIFIC.search(words):
        raise InputError("This advisory is for a Pacific storm. Only Atlantic storms are covered.")
    if end is None:
        if len(lines) < 10:
            raise cut_off("in its heading")
        raise InputError(
            "The advisory has no readable issue time, such as '1500 UTC MON SEP 15 2031'."
        )
    for line in top[:end]:
        if line.has_figures():
            raise line.fault("this line is out of order, in the heading")
    issued = _read_issued(lines[end])
    kind, name, special, number = title.groups()
    heading = _Heading(
        storm=read_storm_id(words, issued),
        number=number.zfill(3),
        name=name.title(),
        kind=kind.title().replace(" Of", " of"),
        issued=issued,
        is_correction=bool(_CORRECTION.search(words)),
        is_special=bool(special),
    )
    return heading, lines[end + 1 :]


def _not_an_advisory(words: str) -> InputError:
    remedy = "Use the storm's 'Forecast Advisory' from NHC."
    if not words:
        return InputError(f"The advisory is empty. {remedy}")
    if "FORECAST/ADVISORY NUMBER" not in words:
        if "MARINE ADVISORY" in words:
            return InputError(
                "This is a Marine Advisory, the Forecast/Advisory's forerunner, whose layout "
                "is not supported. Advisories can be read from 1998 on."
            )
        for product, pattern in _OTHER_PRODUCTS.items():
            if re.search(pattern, words):
                return InputError(f"This is NHC's {product}, not a Forecast/Advisory. {remedy}")
    if re.search(r"TCM(?:AT|EP|CP)|FORECAST/|FORECAST VALID", words):
        return InputError(
            "The advisory's title is cut off or unreadable: expected a line such as "
            "'HURRICANE EXAMPLE FORECAST/ADVISORY NUMBER 12'. Get the whole text from NHC."
        )
    return InputError(f"This is not a Forecast/Advisory, or is cut off before its title. {remedy}")


def _read_issued(line: Line) -> datetime:
    hour, minute, month, day, year = _ISSUED.findall(line.words)[0]
    try:
        return datetime(
            int(year), MONTHS.index(month) + 1, int(day), int(hour), int(minute), tzinfo=UTC
        )
    except ValueError:
        raise line.fault("there is no such date or time") from None


def read_storm_id(words: str, issued: datetime) -> str:
    """The id in a heading, as in "al092022"."""
    match = _STORM.search(words)
    if not match:
        raise InputError("The advisory's heading has no storm id, such as AL092022.")
    # A storm that lives into January keeps the year in which it formed.
    for year in (issued.year, issued.year - 1):
        if 1900 < year < 2200 and str(year).endswith(match[3]):
            return f"al{match[2]}{year}"
    raise InputError(f"The advisory's storm id {match[0]} does not fit its year, {issued.year}.")


# The present state.


def _read_present(lines: Sequence[Line], issued: datetime) -> _Present:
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
    return _Present(point, *_read_movement(movements))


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


# The forecast.


def _check_complete(lines: Sequence[Line], issued: datetime) -> None:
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


def _read_forecast(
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
    match = _FORECAST_WIND.fullmatch(details[0].words)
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
