"""What all of NHC's text products share: from a file, a web page or a feed to plain text."""

import html
import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

from stormstock.errors import InputError

MAX_BYTES = 1_000_000
SAVE_AS_TEXT = "This is a word processor's document. Save it as plain text."
MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")

_MARKUP = re.compile(r"<(?:!doctype|html|head|body|pre|div|\?xml)\b", re.IGNORECASE)
_PRE_START = re.compile(r"<pre\b[^<>]*>", re.IGNORECASE)
_PRE_END = re.compile(r"</pre\s*>", re.IGNORECASE)
_BREAK = re.compile(r"<br\b[^<>]*>\n?", re.IGNORECASE)
_TAG = re.compile(r"<[A-Za-z/!][^<>]*>")
_NOT_FOUND = re.compile(r"not\s+found|\berror\s+404|\b404\s+error", re.IGNORECASE)
# Wire copies are framed by control characters, and word processors restyle blanks and marks.
_RESTYLED = {"\x01": "", "\x03": "", "\ufeff": "", "\u200b": "", "\xa0": " "}
_RESTYLED |= {"\u2026": "...", "\u2022": "*"}

# NHC dates its public products in the zone nearest to the storm. These are hours behind UTC.
_ZONES = {"UTC": 0, "GMT": 0, "CVT": 1, "ADT": 3, "AST": 4, "EDT": 4, "EST": 5, "CDT": 5, "CST": 6}
_LOCAL_TIME = re.compile(
    rf"^ *(1[0-2]|0?[1-9])([0-5]\d) +([AP])M +({'|'.join(_ZONES)}) +[A-Z]{{3}} +"
    rf"({'|'.join(MONTHS)}) +(\d\d?) +((?:19|2[01])\d\d) *$",
    re.IGNORECASE | re.MULTILINE,
)


@dataclass(frozen=True)
class Bulletin:
    """A kind of product. `mark` is a pattern that tells it from the others on a page."""

    name: str
    mark: str

    def is_in(self, text: str) -> bool:
        return bool(re.search(self.mark, text, re.IGNORECASE))


FORECAST = Bulletin("Forecast/Advisory", r"FORECAST/\s*ADVISORY\s+NUMBER")
PUBLIC = Bulletin("Public Advisory", r"(?:\n|ZCZC MIA)TCPAT\d|(?<![/\s])\s+ADVISORY\s+NUMBER")
OUTLOOK = Bulletin("Tropical Weather Outlook", r"TWOAT|FOR\s+THE\s+NORTH\s+ATLANTIC")


def cut_off(where: str, product: str = "advisory") -> InputError:
    """The refusal of a text that stops too soon."""
    return InputError(f"The {product} is cut off {where}. Get the whole text from NHC.")


def read_small_file(file: Path) -> bytes:
    """The content of a file that the user has named. Every refusal names it."""
    try:
        if file.is_dir():
            raise InputError(f"{file}: this is a folder. Name one file in it.")
        with file.open("rb") as stream:
            content = stream.read(MAX_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"{file}: there is no such file.") from None
    except OSError as error:
        raise InputError(f"{file}: this cannot be read ({error.strerror}).") from None
    if len(content) > MAX_BYTES:
        raise InputError(f"{file}: This is over 1 MB, far too large to be one of NHC's texts.")
    return content


def plain_text(source: str, kind: Bulletin = FORECAST) -> str:
    """The product, with plain line ends, no trailing blanks and no outer blank lines."""
    text = re.sub(r"\r\r\n|\r\n?", "\n", source) if "\r" in source else source
    if text.startswith("{\\rtf"):
        raise InputError(SAVE_AS_TEXT)
    if "<" in text and _MARKUP.search(text):
        text = _out_of_page(text, kind)
    for restyled, plain in _RESTYLED.items():
        text = text.replace(restyled, plain)
    return "\n".join([line.rstrip() for line in text.split("\n")]).strip() + "\n"


def _out_of_page(page: str, kind: Bulletin) -> str:
    # A block that never closes is kept, so that a page cut short is refused as such.
    blocks = [_PRE_END.split(rest, maxsplit=1)[0] for rest in _PRE_START.split(page)[1:]]
    # A feed has the outlook in no such block.
    items = [rest.partition("]]>")[0] for rest in page.split("<![CDATA[")[1:]]
    # A feed holds other products too. Several of one kind are all kept, to be refused later.
    if wanted := [*filter(kind.is_in, blocks)] or [*filter(kind.is_in, items)] or blocks:
        return html.unescape(_TAG.sub("", _BREAK.sub("\n", "\n".join(wanted))))
    if _NOT_FOUND.search(page):
        raise InputError(
            f"This is a 'page not found' (404) page, not a {kind.name}. Check the address."
        )
    raise InputError(
        f"This web page holds no {kind.name}: it is another page, or was cut off. "
        f"Save NHC's '{kind.name.replace('/', ' ')}' page."
    )


def split_at_time(text: str, kind: Bulletin) -> tuple[str, datetime, str]:
    """The heading, the time of issue in UTC, and the rest, of a product dated in local time."""
    if not re.search(r"\S\n *\S", text):  # Pasting has put a blank line after every line.
        text = text.replace("\n\n", "\n")
    found = list(_LOCAL_TIME.finditer(text))
    if not found:
        raise InputError(
            f"The {kind.name} has no readable time of issue, such as '800 AM EDT Mon Sep 15 2031'."
        )
    if len(found) > 1:
        raise InputError(f"This text holds more than one {kind.name}. Give one at a time.")
    hour, minute, half, zone, month, day, year = map(str.upper, found[0].groups())
    try:
        midnight = datetime(int(year), MONTHS.index(month) + 1, int(day), tzinfo=UTC)
    except ValueError:
        raise InputError(f"The {kind.name} is dated on a day that does not exist.") from None
    hours = int(hour) % 12 + 12 * (half == "P") + _ZONES[zone]
    issued = midnight + timedelta(hours=hours, minutes=int(minute))
    return text[: found[0].start()], issued, text[found[0].end() :]


def paragraphs(text: str) -> list[str]:
    """Each on one line, with single blanks."""
    return [" ".join(each.split()) for each in re.split(r"\n\s*\n", text) if each.strip()]
