"""Reads the watches, warnings and surge heights of NHC's Public Advisory, as laid out since 2010.

They are kept in NHC's words. It names stretches of coast by their ends, and nothing here guesses
which sites lie between them.
"""

import re
from dataclasses import dataclass, field
from datetime import datetime

from stormstock.errors import InputError
from stormstock.inputs.tables.decoding import decode
from stormstock.noaa.advisory_text import read_storm_id
from stormstock.noaa.bulletin import PUBLIC, cut_off, paragraphs, plain_text, split_at_time
from stormstock.results.storm import CoastalWarning, Official, SurgeHeight

_NUMBER = re.compile(r"(?<![/\s])\s+ADVISORY\s+NUMBER\s+(\d{1,3})([A-Z]?)\b")
_SECTION = re.compile(r"^ *([A-Z0-9][A-Z0-9 .-]+)\n\s*-{5,}$", re.MULTILINE)
_KINDS = r"(?:hurricane|tropical storm|storm surge) (?:warning|watch)"
# NHC has typed "in in effect" and "is effect".
_LIST_HEADING = re.compile(rf"An? ({_KINDS}) (?:\w+ ){{1,3}}effect(?: for)?[.: ]*(?=\*|$)", re.I)
_IN_PROSE = re.compile(rf"An? ({_KINDS}) (?:is|remains) (?:now )?in effect (?:for )?(.+)", re.I)
_IN_EFFECT = re.compile(r"\b(?:is|are|remains?) in effect", re.IGNORECASE)
_NONE_IN_EFFECT = re.compile(r"\bno (?:\w+ ){0,3}(?:watch|warning)", re.IGNORECASE)
# As in "STORM SURGE:" or, until 2017, "STORM SURGE..." at the start of a paragraph.
_HAZARD = re.compile(
    r"(?:^(?=.*:)|\n *\n(?=WIND|RAIN|STORM|SURF|TORNADO)) *([A-Z][A-Z /]+?)(?::|\.\.\.)",
    re.MULTILINE,
)
_LIST_OF_HEIGHTS = re.compile(r"\.\.\s*(?:up to )?\d|\d ft\s*$", re.IGNORECASE)
# A row may wrap, but its height ends a line. NHC has left out the dots, the "ft" and the "o".
_HEIGHT = re.compile(
    r"[*\s]*(.+?)[.\s]+(?:(\d\d?)\s*(?:-|to?)\s*|up to )(\d\d?)\s*(?:ft|feet)?\.?(,[^\n]*)?$",
    re.IGNORECASE | re.MULTILINE | re.DOTALL,
)
_FEET = re.compile(r"\b(?:ft|feet|foot|heights|depths)\b", re.IGNORECASE)


@dataclass(frozen=True)
class PublicAdvisory:
    """`number` is that of its Forecast/Advisory. An intermediate one comes between two of those."""

    storm: str
    number: str
    is_correction: bool
    is_fictional: bool
    official: Official
    text: str = field(repr=False)

    @property
    def issued(self) -> datetime:
        return self.official.issued


def read_public_advisory(text: str | bytes) -> PublicAdvisory:
    """Read an Atlantic Public Advisory from its text, or from NHC's web page that holds it.

    Raises `InputError` for another product, or a cut-off or garbled text.
    """
    if not isinstance(text, str | bytes):
        raise InputError(f"Expected the text of a Public Advisory, not a {type(text).__name__}.")
    product = plain_text(decode(text, "The text") if isinstance(text, bytes) else text, PUBLIC)
    if not _NUMBER.search(product[:3000].upper()):
        raise InputError("This is not a Public Advisory, or is cut off before its title.")
    heading, issued, body = split_at_time(product, PUBLIC)
    if not (title := _NUMBER.search(heading := heading.upper())):
        raise InputError("The Public Advisory's title is out of order.")
    if re.search(r"\b[ECW]P\d{6}\b", heading):
        raise InputError("This advisory is for a Pacific storm. Only Atlantic storms are covered.")
    _, *parts = _SECTION.split(re.sub(r"[^\S\n]+", " ", body))
    sections = dict(zip(parts[::2], parts[1::2], strict=True))
    for name in ("WATCHES AND WARNINGS", "HAZARDS AFFECTING LAND", "NEXT ADVISORY"):
        if name not in sections or not (sections[name].strip() or name == "NEXT ADVISORY"):
            raise cut_off(f"or garbled: it has no section {name}", PUBLIC.name)
    warnings, others = _read_warnings(paragraphs(sections["WATCHES AND WARNINGS"]))
    if len(warnings) < len(_LIST_HEADING.findall(" ".join(body.split()))):
        raise InputError("The Public Advisory is garbled: a list of warnings is out of its place.")
    surge, surge_text = _read_surge(sections["HAZARDS AFFECTING LAND"])
    return PublicAdvisory(
        storm=read_storm_id(heading, issued),
        number=title[1].zfill(3),
        is_correction="CORRECTED" in heading,
        is_fictional="FICTIONAL" in product.upper(),
        official=Official(
            issued=issued,
            advisory=f"{int(title[1])}{title[2]}",
            warnings=tuple(warnings),
            surge=tuple(surge),
            other_warnings=tuple(others),
            surge_text=tuple(surge_text),
        ),
        text=product,
    )


def _read_warnings(section: list[str]) -> tuple[list[CoastalWarning], list[str]]:
    """The coastal watches and warnings, and the paragraphs on others, such as of floods."""
    warnings, in_prose, others = list[CoastalWarning](), [], []
    # A list follows its heading, whether or not a blank line has crept in or been lost.
    text = re.sub(r"(?<=\.\.)\n(?=\*)", " ", "\n".join(section))
    for paragraph in _LIST_HEADING.sub(r"\n\g<0>", text).split("\n"):
        if heading := _LIST_HEADING.match(paragraph):
            places = [each.strip() for each in paragraph.split("*")[1:] if each.strip()]
            if not places:
                raise InputError(f"The Public Advisory's {heading[1].title()} names no place.")
            warnings.append(CoastalWarning(kind=heading[1].title(), places=tuple(places)))
        elif "*" in paragraph:
            raise InputError(
                f"The Public Advisory lists places under a garbled heading: {paragraph[:60]!r}."
            )
        elif sentence := _IN_PROSE.match(paragraph):
            in_prose.append(CoastalWarning(kind=sentence[1].title(), places=(sentence[2],)))
        elif _IN_EFFECT.search(paragraph) and not _NONE_IN_EFFECT.search(paragraph):
            others.append(paragraph)
    # The changes repeat in prose what is listed. One that is not listed must not be lost.
    listed = {each.kind for each in warnings}
    return warnings + [each for each in in_prose if each.kind not in listed], others


def _read_surge(section: str) -> tuple[list[SurgeHeight], list[str]]:
    """The heights that are listed by place, and the paragraphs that explain them or give others."""
    _, *parts = _HAZARD.split(f"\n{section}")
    hazards = zip(parts[::2], parts[1::2], strict=True)
    text = "\n\n".join(words for hazard, words in hazards if "SURGE" in hazard)
    heights, prose = [], []
    # A list may run on from the sentence that leads up to it.
    for paragraph in re.split(r"\n\s*\n|(?<=\.\.\.)\n(?=\D)", re.sub(r"\n(?=[a-z])", " ", text)):
        while _LIST_OF_HEIGHTS.search(paragraph) and (row := _HEIGHT.match(paragraph)):
            place = " ".join(f"{row[1]}{row[4] or ''}".split())
            heights.append(SurgeHeight(place=place, low_ft=int(row[2] or 0), high_ft=int(row[3])))
            paragraph = paragraph[row.end() :]
        if _FEET.search(paragraph):
            prose += paragraphs(paragraph)
    return heights, prose
