"""Reads NHC's Forecast/Advisory, in every layout since 1998.

Orders are placed on what it says, so a line of figures that cannot be read is never passed
over: the whole advisory is refused, with the cause.
"""

import os
import re
from pathlib import Path

from stormstock.errors import InputError
from stormstock.inputs.tables.decoding import decode
from stormstock.noaa.advisory import Advisory
from stormstock.noaa.advisory_forecast import POINT_STARTS, check_complete, read_forecast
from stormstock.noaa.advisory_heading import read_heading
from stormstock.noaa.advisory_lines import split_lines
from stormstock.noaa.advisory_page import plain_text
from stormstock.noaa.advisory_present import read_present

MAX_BYTES = 1_000_000

_TOO_LARGE = "This is over 1 MB, far too large to be a Forecast/Advisory."
_LAST = re.compile(r"THIS IS THE (?:LAST|FINAL) (?:FORECAST/ ?)?ADVISORY")


def read_advisory(text: str | bytes) -> Advisory:
    """Read an Atlantic Forecast/Advisory from its text, or from NHC's web page that holds it.

    Raises `InputError` for another product, a Pacific storm, or a cut-off or garbled text.
    """
    if not isinstance(text, str | bytes):
        raise InputError(f"Expected the text of an advisory, not a {type(text).__name__}.")
    if len(text) > MAX_BYTES:
        raise InputError(_TOO_LARGE)
    product = plain_text(decode(text, "The advisory") if isinstance(text, bytes) else text)
    heading, body = read_heading(split_lines(product))
    words = " ".join([line.words for line in body])
    if words.count("MAX SUSTAINED WINDS") > 1 and "FORECAST/ADVISORY NUMBER" in words:
        raise InputError("This text holds more than one advisory. Give one at a time.")
    check_complete(body, heading.issued)

    first = next((i for i, line in enumerate(body) if line.words.startswith(POINT_STARTS)), None)
    if first is None:
        raise InputError("The advisory has no readable FORECAST VALID line.")
    present = read_present(body[:first], heading.issued)
    forecast, ends = read_forecast(body[first:], present.point)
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


def read_advisory_file(path: str | os.PathLike[str]) -> Advisory:
    """Read an advisory saved as text or as a web page. Every refusal names the file."""
    file = Path(path)
    try:
        if file.is_dir():
            raise InputError(f"{file}: this is a folder. Name one advisory file in it.")
        with file.open("rb") as stream:
            content = stream.read(MAX_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"{file}: there is no such file.") from None
    except OSError as error:
        raise InputError(f"{file}: this cannot be read ({error.strerror}).") from None
    if len(content) > MAX_BYTES:
        raise InputError(f"{file}: {_TOO_LARGE}")
    text = decode(content, str(file))
    try:
        return read_advisory(text)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
