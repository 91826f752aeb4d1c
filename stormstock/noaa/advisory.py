"""What one of NHC's Forecast/Advisories says about a storm."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime

# For 34, 50 and 64 kt, how far such winds reach to the NE, SE, SW and NW. A threshold without
# a line in the advisory has no entry: it is not reached, or not forecast so far ahead.
Radii = Mapping[int, tuple[int, int, int, int]]


@dataclass(frozen=True)
class Point:
    """Where the storm is forecast to be at one time, and how strong."""

    time: datetime
    lat: float
    lon: float
    wind_kt: int  # 0 for the rare DISSIPATED point that has a position but no wind
    radii_nmi: Radii = field(hash=False)
    note: str = ""  # free text, such as "INLAND"


@dataclass(frozen=True)
class Advisory:
    """A storm's present state and forecast. Times are UTC, and west longitudes are negative."""

    storm: str  # "al092022"; it stays the same when the name changes
    number: str  # "018"; a correction keeps the number
    name: str  # "Ian"
    kind: str  # "Hurricane", "Remnants of": it reads well before the name
    issued: datetime
    lat: float
    lon: float
    wind_kt: int
    radii_nmi: Radii = field(hash=False)
    heading_degrees: int | None  # None if stationary or not given, as is the speed
    speed_kt: int | None
    forecast: tuple[Point, ...]  # the points with a position, in order, all after `issued`
    ends: datetime | None  # when it is forecast to have dissipated, merged or been absorbed
    is_correction: bool
    is_special: bool
    is_last: bool
    is_fictional: bool
    text: str = field(repr=False)  # the same for one product, however it was saved or wrapped
