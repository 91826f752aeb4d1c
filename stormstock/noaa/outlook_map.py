"""Reads the areas of NHC's graphical outlook, from its KMZ or KML, or from its zipped shapefiles.

Each of those also holds the words on its disturbances, and so is a whole outlook.
"""

import io
import lzma
import re
import struct
import zipfile
import zlib
from collections.abc import Iterable
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from itertools import count
from xml.etree import ElementTree

from stormstock.errors import InputError
from stormstock.noaa.bulletin import MAX_BYTES, MONTHS, SAVE_AS_TEXT
from stormstock.noaa.outlook_text import Outline, WeatherOutlook, read_disturbances, read_outlook

# A map is drawn shortly before its outlook's hour, and the next comes six hours later.
_SAME_OUTLOOK = timedelta(hours=3)
_MADE = re.compile(r"(\w{3}) +(\d\d?) (\d\d):(\d\d):\d\d (\d{4})")
_DAMAGE = (
    *(ElementTree.ParseError, zipfile.BadZipFile, zlib.error, lzma.LZMAError, struct.error),
    *(EOFError, LookupError, OSError, RuntimeError, ValueError),
)


def is_map(content: bytes) -> bool:
    return content.startswith(b"PK") or b"<kml" in content[:1000]


def read_map(content: bytes) -> WeatherOutlook:
    """Raises `InputError` for anything but a whole Atlantic map."""
    try:
        if not content.startswith(b"PK"):
            return _read_kml(content)
        files = _unzipped(content)
        if "word/document.xml" in files:
            raise InputError(SAVE_AS_TEXT)
        kml = next((name for name in files if name.endswith(".kml")), None)
        return _read_kml(files[kml]) if kml else _read_shapefiles(files)
    except InputError:
        raise
    except _DAMAGE:
        raise InputError("The outlook's map is garbled or cut off.") from None


def with_areas(outlook: WeatherOutlook, drawn: WeatherOutlook) -> WeatherOutlook:
    """A text with the areas of its map. NHC posts them apart, so the map may be another's."""
    own, theirs = (
        [each for each in both.disturbances if not each.has_advisories] for both in (outlook, drawn)
    )
    chances = [[(e.chance_soon, e.chance_later) for e in each] for each in (own, theirs)]
    if chances[0] != chances[1] or abs(outlook.issued - drawn.issued) > _SAME_OUTLOOK:
        raise InputError(f"The map of {drawn.issued:%Y-%m-%d %H:%M} UTC is not this outlook's.")
    return _placed(outlook, {number: each.area for number, each in enumerate(theirs, start=1)})


def _placed(outlook: WeatherOutlook, areas: dict[int, Outline]) -> WeatherOutlook:
    """`areas` are by number, which a disturbance has only until its advisories begin."""
    numbers = count(1)
    disturbances = tuple(
        each if each.has_advisories else replace(each, area=areas.get(next(numbers), ()))
        for each in outlook.disturbances
    )
    return replace(outlook, disturbances=disturbances)


def _unzipped(content: bytes) -> dict[str, bytes]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(each.file_size for each in archive.infolist()) > 10 * MAX_BYTES:
            raise InputError("This is far too large to be an outlook's map.")
        return {name.lower(): archive.read(name) for name in archive.namelist()}


def _read_kml(content: bytes) -> WeatherOutlook:
    document = ElementTree.fromstring(content)
    name = document.findtext(".//{*}name") or ""
    if "Atlantic" not in name or not (made := _MADE.search(name)):
        raise InputError("This is not a map of the Atlantic's Tropical Weather Outlook.")
    month, (day, hour, minute, year) = made[1].upper(), map(int, made.groups()[1:])
    issued = datetime(year, MONTHS.index(month) + 1, day, hour, minute, tzinfo=UTC)

    texts, areas = dict[int, str](), dict[int, Outline]()
    # A disturbance has a point where it is, an area where it may form, or both. The area counts.
    for shape in ("Point", "Polygon"):
        for place in document.iterfind(f".//{{*}}{shape}/.."):
            data = {e.get("name"): e.findtext("{*}value") for e in place.iterfind(".//{*}Data")}
            if number := int(data.get("Disturbance") or 0):
                corners = (place.findtext(".//{*}coordinates") or "").split()
                texts[number] = data["Discussion"] or ""
                areas[number] = _outline(map(float, each.split(",")) for each in corners)
    if not texts and (b"Formation chance" in content or document.find(".//{*}Polygon") is not None):
        raise InputError("The outlook's map has areas that cannot be read.")
    text = "\n\n".join(texts[number] for number in sorted(texts))
    drawn = zip(read_disturbances(text), sorted(areas), strict=True)
    disturbances = tuple(replace(each, area=areas[number]) for each, number in drawn)
    return WeatherOutlook(issued, disturbances, "FICTIONAL" in f"{name} {text}".upper(), text)


def _read_shapefiles(files: dict[str, bytes]) -> WeatherOutlook:
    import shapefile  # Few runs need it.

    def named(pattern: str) -> bytes:
        if not (name := next((each for each in files if re.search(pattern, each)), None)):
            raise InputError("This archive holds no map of the Tropical Weather Outlook.")
        return files[name]

    outlook, areas = read_outlook(named("two_atl_text")), {}
    for layer in ("points", "areas"):
        parts = {end: io.BytesIO(named(rf"gtwo_{layer}.*\.{end}$")) for end in ("shp", "dbf")}
        try:
            rows = shapefile.Reader(**parts).shapeRecords()
        except shapefile.ShapefileException as error:
            raise ValueError from error
        # Both oceans share a layer.
        for row in (each for each in rows if each.record["BASIN"] == "Atlantic"):
            areas[int(row.record["AREA"])] = _outline(row.shape.points)
    return _placed(outlook, areas)


def _outline(corners: Iterable[Iterable[float]]) -> Outline:
    outline = tuple((round(lon, 2), round(lat, 2)) for lon, lat, *_ in corners)
    if not outline or not all(-110 <= lon <= 40 and 0 <= lat <= 62 for lon, lat in outline):
        raise InputError("The outlook's map has an area that is not in the North Atlantic.")
    return outline
