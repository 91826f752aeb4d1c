"""Writes invented storms in the layout of NHC's Forecast/Advisory."""

import html
import math
from datetime import UTC, datetime, timedelta

ISSUED = datetime(2031, 9, 15, 15, tzinfo=UTC)
# Hours after issue, latitude, longitude and wind: through the Gulf to the Florida panhandle.
TRACK = (
    (0, 21.0, -84.0, 80),
    (9, 22.0, -84.8, 90),
    (21, 23.4, -85.6, 100),
    (33, 24.9, -86.2, 110),
    (45, 26.4, -86.5, 115),
    (57, 28.0, -86.4, 110),
    (69, 29.7, -85.9, 100),
    (93, 33.0, -83.5, 40),
    (117, 36.0, -79.0, 25),
)


def advisory_text(
    storm="al992031",
    number=1,
    name="EXAMPLE",
    issued=ISSUED,
    track=TRACK,
    correction=False,
    last=False,
):
    """An advisory for `track`, whose first entry is the storm at hour 0.

    A track of one entry gives a storm that is forecast to dissipate.
    """
    (_, lat, lon, wind_kt), *forecast = track
    kind = _kind(wind_kt)
    center = f"CENTER LOCATED NEAR {_position(lat, lon)} AT {issued:%d/%H%M}Z"
    lines = [
        "ZCZC MIATCMAT4 ALL",
        "TTAA00 KNHC DDHHMM" + (" CCA" if correction else ""),
        "",
        f"{kind} {name.upper()} FORECAST/ADVISORY NUMBER {int(number):3}"
        + ("...CORRECTED" if correction else ""),
        f"NWS NATIONAL HURRICANE CENTER MIAMI FL       {storm.upper()}",
        f"{issued:%H%M UTC %a %b %d %Y}".upper(),
        "",
        "FICTIONAL STORM...INVENTED FOR TESTS AND NOT ISSUED BY NHC.",
        "",
        f"{kind} {center}",
        "POSITION ACCURATE WITHIN  20 NM",
        "",
        _movement(track),
        "",
        f"ESTIMATED MINIMUM CENTRAL PRESSURE {round(1025 - 0.65 * wind_kt):4} MB",
        f"MAX SUSTAINED WINDS {wind_kt:3} KT WITH GUSTS TO {_gusts(wind_kt):3} KT.",
        *_radii(wind_kt, dots=7),
        "",
        f"REPEAT...{center}",
        "",
    ]
    for point in forecast:
        lines += _point(issued, *point)
    if not forecast:
        lines += [f"FORECAST VALID {issued + timedelta(hours=9):%d/%H%M}Z...DISSIPATED", ""]
    lines += [
        f"REQUEST FOR 3 HOURLY SHIP REPORTS WITHIN 300 MILES OF {_position(lat, lon)}",
        "",
        "THIS IS THE LAST FORECAST/ADVISORY ON THIS SYSTEM"
        if last
        else f"NEXT ADVISORY AT {issued + timedelta(hours=6):%d/%H%M}Z",
        "",
        "$$",
    ]
    return "\n".join(lines) + "\n"


def as_page(text):
    """`text` inside a web page, as NHC's site serves it."""
    return (
        "<!DOCTYPE html>\n<html><head><title>Fictional storm</title></head>\n<body>\n"
        f"<div class='textproduct'><pre>\n{html.escape(text)}</pre></div>\n</body></html>\n"
    )


def _point(issued, hours, lat, lon, wind_kt):
    label = "FORECAST" if hours <= 72 else "OUTLOOK"
    return [
        f"{label} VALID {issued + timedelta(hours=hours):%d/%H%M}Z {_position(lat, lon)}",
        f"MAX WIND {wind_kt:3} KT...GUSTS {_gusts(wind_kt):3} KT.",
        *_radii(wind_kt, dots=3),
        "",
    ]


def _kind(wind_kt):
    if wind_kt >= 64:
        return "HURRICANE"
    return "TROPICAL STORM" if wind_kt >= 34 else "TROPICAL DEPRESSION"


def _position(lat, lon):
    return f"{lat:4.1f}N {abs(lon):5.1f}{'E' if lon > 0 else 'W'}"


def _gusts(wind_kt):
    return 5 * round(max(wind_kt + 10, 1.22 * wind_kt) / 5)


def _movement(track):
    if len(track) == 1 or track[0][1:3] == track[1][1:3]:
        return "PRESENT MOVEMENT IS STATIONARY"
    (_, lat, lon, _), (hours, next_lat, next_lon, _) = track[:2]
    north, east = next_lat - lat, (next_lon - lon) * math.cos(math.radians(lat))
    degrees = 5 * round(math.degrees(math.atan2(east, north)) / 5) % 360
    names = ["NORTH", "NORTHEAST", "EAST", "SOUTHEAST", "SOUTH", "SOUTHWEST", "WEST", "NORTHWEST"]
    toward = names[round(degrees / 45) % 8]
    speed_kt = round(60 * math.hypot(north, east) / hours)
    return f"PRESENT MOVEMENT TOWARD THE {toward} OR {degrees or 360:3} DEGREES AT {speed_kt:3} KT"


def _radii(wind_kt, dots):
    """Radii that grow with the wind and are widest to the northeast."""
    lines = []
    for threshold, least_nmi, nmi_per_kt in ((64, 15, 0.5), (50, 25, 0.8), (34, 50, 1.3)):
        if wind_kt >= threshold:
            widest = least_nmi + nmi_per_kt * (wind_kt - threshold)
            ne, se, sw, nw = (5 * round(widest * share / 5) for share in (1, 0.9, 0.6, 0.8))
            lines.append(f"{threshold} KT{'.' * dots}{ne:3}NE {se:3}SE {sw:3}SW {nw:3}NW.")
    return lines
