"""Reads NHC's Tropical Weather Outlook: the disturbances that may become storms, and how likely."""

import re
from dataclasses import dataclass, field
from datetime import datetime

from stormstock.errors import InputError
from stormstock.inputs.tables.decoding import decode
from stormstock.noaa.bulletin import OUTLOOK, cut_off, paragraphs, plain_text, split_at_time

Outline = tuple[tuple[float, float], ...]
"""The corners of an area, each as degrees east and north. A single corner is a point."""

_CHANCE = r"\*? ?Formation chance through {}[. ]+\w+[. ]+(?:near )?(\d{{1,3}}) percent\.?"
_CHANCES = re.compile(
    rf"{_CHANCE.format('48 hours')}\s*{_CHANCE.format('([57]) days')}", re.IGNORECASE
)
_END = re.compile(r"^ *(?:&&|\$\$|Forecaster )", re.IGNORECASE | re.MULTILINE)
_NOT_A_DISTURBANCE = re.compile(
    r"^(?:For the North Atlantic|Active Systems|Issued by|Corr+ect|Special (?:\w+ ){0,3}outlook"
    r"|Retransmit|This product|FICTIONAL)|^[^.]*(?:issu|initiat)\w+ (?:\w+ ){0,3}advisor",
    re.IGNORECASE,
)
_TITLE = re.compile(r"(?!Update)([A-Z](?:U\.S\.|[^.:\n]){2,100}):\s")
_POTENTIAL = re.compile(r"advisories.*?on (Potential Tropical Cyclone [\w-]+)", re.IGNORECASE)
_ISSUING = re.compile(r"(?:issuing|initiated) advisories|advisories have been", re.IGNORECASE)
_ENDED = re.compile(r"(?:last|final) advisor.*?(?=issuing|$)", re.IGNORECASE)
_STORM = re.compile(
    r"(?:(?:Subt|Post-T|Potential T|T)ropical (?:Storm|Depression|Cyclone)"
    r"|Hurricane(?! Center| Hunter)) [A-Z][\w-]+"
)
_NOTHING_NEW = re.compile(r"formation is not|advisories", re.IGNORECASE)
_STRAY_CHANCE = re.compile(r".{0,50}(?:percent\b|chance through).{0,20}", re.IGNORECASE)


@dataclass(frozen=True)
class Disturbance:
    """Weather that may become a storm.

    Attributes:
        title: NHC has given them since 2022.
        chance_soon: That a tropical depression or storm forms within 48 hours.
        chance_later: That it does within `days`.
        area: Where it may form, if NHC's map has been read.
        has_advisories: NHC already advises on it, as a Potential Tropical Cyclone.
    """

    title: str | None
    chance_soon: float
    chance_later: float
    days: int
    text: str
    area: Outline = ()
    has_advisories: bool = False


@dataclass(frozen=True)
class WeatherOutlook:
    issued: datetime
    disturbances: tuple[Disturbance, ...]
    is_fictional: bool
    text: str = field(repr=False)

    @property
    def active_storms(self) -> list[str]:
        """Those that NHC is issuing advisories on, as in "Hurricane Idalia"."""
        said = (each for each in paragraphs(self.text) if _ISSUING.search(each))
        parts = (_ENDED.sub("", each) for each in said)
        return [*dict.fromkeys(name for each in parts for name in _STORM.findall(each))]


def read_outlook(text: str | bytes) -> WeatherOutlook:
    """Read an Atlantic outlook from its text, or from NHC's web page or feed that holds it.

    Raises `InputError` for another product, or a cut-off or garbled text.
    """
    if isinstance(text, bytes) and b"<rss" in text[:1000]:
        text = text.replace(b"\0", b"")  # NHC's feed has come with one.
    product = plain_text(decode(text, "The text") if isinstance(text, bytes) else text, OUTLOOK)
    if "TROPICAL WEATHER OUTLOOK" not in product[:3000].upper():
        raise InputError("This is not a Tropical Weather Outlook, or is cut off before its title.")
    if not OUTLOOK.is_in(product):
        raise InputError("This outlook is not for the Atlantic, the only basin that is covered.")
    _, issued, rest = split_at_time(product, OUTLOOK)
    if not (end := _END.search(rest)):
        raise cut_off("before its end", OUTLOOK.name)
    body = rest[: end.start()]
    disturbances = read_disturbances(body)
    if not (disturbances or _NOTHING_NEW.search(" ".join(body.split()))):
        raise InputError("The outlook has no disturbance, and does not say that none is expected.")
    return WeatherOutlook(issued, disturbances, "FICTIONAL" in product.upper(), product)


def read_disturbances(body: str) -> tuple[Disturbance, ...]:
    """Each is some paragraphs, and then its two chances. No chance is ever passed over."""
    body = re.sub(r"(?m)^(?=[A-Z\d].*:$)", "\n", body)  # A title begins a paragraph.
    text, found, start = "\n".join(paragraphs(body)), [], 0
    for chances in _CHANCES.finditer(text):
        soon, days, later = map(int, chances.groups())
        if not soon <= later <= 100:
            raise InputError(f"The outlook's chances of {soon}% and then {later}% are garbled.")
        title, words = _title_and_words(text[start : chances.start()])
        advised = _POTENTIAL.search(words.partition(".")[0])
        title = advised[1] if advised else title
        found.append(Disturbance(title, soon / 100, later / 100, days, words, (), bool(advised)))
        start = chances.end()
    if unread := _STRAY_CHANCE.search(_CHANCES.sub("", text)):
        raise InputError(
            f"The outlook has a chance that cannot be read, at {unread[0]!r}. It is garbled, or "
            "from before 2014, when chances were given in another way."
        )
    if title := _title_and_words(f"{text[start:]}\nThe end.")[0]:
        raise InputError(f"The outlook is garbled: {title!r} has no chance of formation.")
    return tuple(found)


def _title_and_words(text: str) -> tuple[str | None, str]:
    parts = [re.sub(r"^\d\. +", "", each) for each in text.strip().split("\n")]
    # The last is the disturbance's own, whatever it says.
    parts = [each for each in parts[:-1] if not _NOT_A_DISTURBANCE.search(each)] + parts[-1:]
    for number in range(len(parts)):
        words = "\n".join(parts[number:])
        if title := _TITLE.match(words):
            return title[1], words[title.end() :]
    return None, "\n".join(parts)
