"""The first step in reading an advisory: from its plain text to numbered lines.

Positions, winds and radii are written alike throughout an advisory, so their readers are here too.
`advisory_text.py` puts them together.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

from stormstock.errors import InputError
from stormstock.noaa.advisory import Radii

# These are well beyond any Atlantic record, so that only a garbled figure is refused.
MAX_WIND_KT = 200
MAX_RADIUS_NMI = 1000
MAX_SPEED_KT = 100

# NHC writes half a degree west of Greenwich as ".5W".
POSITION = r"(\d{1,2}\.\d) ?([NS]) ?(\d{0,3}\.\d) ?([EW])"
RADII = re.compile(
    r"(34|50|64) ?KT[. ]*(\d{1,4}) ?NE ?(\d{1,4}) ?SE ?(\d{1,4}) ?SW ?(\d{1,4}) ?NW\.?"
)
# Any one of these marks a line of figures, so that a damaged one cannot pass for prose.
_FIGURES = re.compile(
    r"^(?:\w+ VALID|MAX WIND|MAX SUSTAINED)|^\W*\w{0,3} ?KT(?:\.\.|\W*\d|$)|KT ?\.+ ?GUSTS"
    r"|\d ?(?:NE|SE|SW|NW)\b|VALID ?\d|\d/\d{4}Z ?\d+\.|\d\.\d[NS] ?[\d.]+[EW]"
)
_WORD = re.compile(r"[A-Z]{2}")


class Line(NamedTuple):
    """A line in upper case with single blanks, and its number in the product's text."""

    number: int
    words: str

    def fault(self, cause: str) -> InputError:
        """The refusal of the advisory because of this line."""
        return InputError(
            f"Line {self.number} of the advisory, {self.words[:80]!r}: {cause}. "
            "Get a fresh copy from NHC."
        )

    def has_figures(self) -> bool:
        """Whether this is a position, a wind or radii, or what is left of one."""
        return bool(_FIGURES.search(self.words))

    def is_prose(self) -> bool:
        """Whether passing over this line loses no position, wind or radius."""
        return bool(_WORD.search(self.words)) and not self.has_figures()


def split_lines(text: str) -> list[Line]:
    """The lines that are not blank."""
    numbered = enumerate(text.upper().split("\n"), start=1)
    return [Line(number, " ".join(line.split())) for number, line in numbered if line]


def read_position(line: Line, parts: Sequence[str]) -> tuple[float, float]:
    """Latitude and longitude from the four groups of `POSITION`."""
    lat = float(parts[0]) * (1 if parts[1] == "N" else -1)
    lon = float(parts[2]) * (1 if parts[3] == "E" else -1)
    if not (0 <= lat <= 85 and -130 <= lon <= 50):
        raise line.fault("this position is far outside the North Atlantic")
    return lat, lon


def read_wind(line: Line, wind: str, gusts: str) -> int:
    """The sustained wind. It is checked against the gusts, to catch a lost or added digit."""
    wind_kt, gusts_kt = int(wind), int(gusts)
    if not 5 <= wind_kt <= MAX_WIND_KT:
        raise line.fault(f"a wind of {wind_kt} kt is not possible")
    # Loose, because NHC itself has published a wind of 75 kt with gusts of 50.
    if not 0.6 * wind_kt <= gusts_kt <= 2 * wind_kt + 10:
        raise line.fault(f"a wind of {wind_kt} kt is not possible with gusts of {gusts_kt} kt")
    return wind_kt


def read_radii(lines: Sequence[Line], wind_kt: int) -> Radii:
    """The radii from the lines that follow a wind of `wind_kt`."""
    radii: dict[int, tuple[int, int, int, int]] = {}
    for line in lines:
        match = RADII.fullmatch(line.words)
        if not match:
            raise line.fault("expected wind radii such as '34 KT...100NE 80SE 60SW 90NW'")
        threshold, northeast, southeast, southwest, northwest = map(int, match.groups())
        quadrants = (northeast, southeast, southwest, northwest)
        if radii and threshold >= min(radii):
            raise line.fault("these radii are repeated or out of order")
        # Allow 5 kt, because NHC has published 50 kt radii under a wind of 45 kt.
        if threshold > wind_kt + 5:
            raise line.fault(f"{threshold} kt radii are not possible with a wind of {wind_kt} kt")
        if max(quadrants) > MAX_RADIUS_NMI:
            raise line.fault(f"a radius of {max(quadrants)} nautical miles is not possible")
        if radii and max(quadrants) < max(radii[min(radii)]):
            raise line.fault("it is not possible for stronger winds to reach farther than these")
        radii[threshold] = quadrants
    return radii
