"""Writes invented outlooks, their maps and Public Advisories, in the layouts of NHC's."""

import io
import textwrap
import zipfile
from datetime import timedelta
from typing import NamedTuple
from xml.sax.saxutils import escape

from fictional_advisories import ISSUED

INVENTED = "FICTIONAL...INVENTED AND NOT ISSUED BY NHC."
WARNINGS = {
    "Storm Surge Warning": [
        "Heron Point to the mouth of the Alder River, including all of Pelican Bay"
    ],
    "Hurricane Warning": ["Heron Point to Cape Birch", "Tern Island"],
    "Tropical Storm Watch": ["East of Cape Birch to Port Cedar"],
}
SURGE = {"Heron Point to the mouth of the Alder River, including all of Pelican Bay": "8-12"}


class Wave(NamedTuple):
    """A disturbance. Its chances are in percent, and `box` is south, north, west and east."""

    title: str
    soon: int
    later: int
    box: tuple | None = None
    words: str = "Some invented showers might yet become a storm."


def _local(time):
    local = time - timedelta(hours=4)
    return f"{int(f'{local:%I%M}')} {local:%p} EDT {local:%a %b} {local.day} {local.year}"


def _wrapped(text):
    return "\n".join(textwrap.wrap(text, 66))


def _paragraph(number, wave):
    lines = [f"{number}. {wave.title}:", _wrapped(wave.words)]
    for span, chance in (("48 hours", wave.soon), ("7 days", wave.later)):
        grade = "low" if chance < 40 else "medium" if chance < 70 else "high"
        lines.append(f"* Formation chance through {span}...{grade}...{chance or 'near 0'} percent.")
    return "\n".join(lines)


def outlook_text(*waves, issued=ISSUED):
    body = [_paragraph(*each) for each in enumerate(waves, start=1)]
    parts = [
        "ZCZC MIATWOAT ALL\nTTAA00 KNHC DDHHMM",
        f"Tropical Weather Outlook\nNWS National Hurricane Center Miami FL\n{_local(issued)}",
        INVENTED,
        "For the North Atlantic...Caribbean Sea and the Gulf of America:",
        *(body or ["Tropical cyclone formation is not expected during the next 7 days."]),
        "$$\n",
    ]
    return "\n\n".join(parts)


def outlook_kmz(*waves, issued=ISSUED):
    places = []
    for number, wave in enumerate(waves, start=1):
        south, north, west, east = wave.box
        corners = [(west, south), (east, south), (east, north), (west, north), (west, south)]
        data = {"Disturbance": str(number), "Discussion": _paragraph(number, wave)}
        places.append(
            "<Placemark><Polygon><outerBoundaryIs><LinearRing><coordinates>"
            + " ".join(f"{lon},{lat},0" for lon, lat in corners)
            + "</coordinates></LinearRing></outerBoundaryIs></Polygon><ExtendedData>"
            + "".join(
                f'<Data name="{k}"><value>{escape(v)}</value></Data>' for k, v in data.items()
            )
            + "</ExtendedData></Placemark>"
        )
    name = f"FICTIONAL outlook - North Atlantic basin - {issued - timedelta(minutes=35):%c}"
    kml = f'<kml xmlns="urn:kml"><Document><name>{name}</name>{"".join(places)}</Document></kml>'
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("gtwo_atl.kml", kml)
    return content.getvalue()


def public_text(storm="al992031", number="1", issued=ISSUED, warnings=WARNINGS, surge=SURGE):
    lists = [
        "\n".join([f"A {kind} is in effect for...", *(_wrapped(f"* {each}") for each in places)])
        for kind, places in warnings.items()
    ]
    heights = [
        "STORM SURGE: These invented heights are above ground, at high tide...",
        "\n".join(_wrapped(f"{place}...{feet}_ft") for place, feet in surge.items()).replace(
            "_", " "
        ),
    ]
    parts = [
        "ZCZC MIATCPAT4 ALL\nTTAA00 KNHC DDHHMM",
        f"BULLETIN\nTropical Cyclone Example {'Intermediate ' * (not number.isdecimal())}Advisory "
        f"Number {number}\nNWS National Hurricane Center Miami FL       {storm.upper()}\n"
        + _local(issued),
        INVENTED,
        "WATCHES AND WARNINGS\n--------------------",
        *(lists or ["No coastal watches or warnings are in effect."]),
        "HAZARDS AFFECTING LAND\n----------------------",
        *(heights if surge else []),
        "RAINFALL: An invented 1 to 2 feet.",
        "NEXT ADVISORY\n-------------\nSee the Forecast/Advisory.",
        "$$\n",
    ]
    return "\n\n".join(parts)
