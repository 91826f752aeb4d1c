"""Takes a product's plain text out of a web page or a saved copy."""

import html
import re

from stormstock.errors import InputError

_MARKUP = re.compile(r"<(?:!doctype|html|head|body|pre|div|\?xml)\b", re.IGNORECASE)
_PRE_START = re.compile(r"<pre\b[^<>]*>", re.IGNORECASE)
_PRE_END = re.compile(r"</pre\s*>", re.IGNORECASE)
_BREAK = re.compile(r"<br\b[^<>]*>\n?", re.IGNORECASE)
_TAG = re.compile(r"<[A-Za-z/!][^<>]*>")
_NOT_FOUND = re.compile(r"not\s+found|\berror\s+404|\b404\s+error", re.IGNORECASE)
# Wire copies are framed by control characters, and word processors restyle blanks and dots.
_RESTYLED = {"\x01": "", "\x03": "", "\ufeff": "", "\u200b": "", "\xa0": " ", "\u2026": "..."}


def plain_text(source: str) -> str:
    """The product, with plain line ends, no trailing blanks and no outer blank lines."""
    text = re.sub(r"\r\r\n|\r\n?", "\n", source) if "\r" in source else source
    if "<" in text and _MARKUP.search(text):
        text = _out_of_page(text)
    for restyled, plain in _RESTYLED.items():
        text = text.replace(restyled, plain)
    return "\n".join([line.rstrip() for line in text.split("\n")]).strip() + "\n"


def _out_of_page(page: str) -> str:
    # A block that never closes is kept, so that a page cut short is refused as such.
    blocks = [_PRE_END.split(rest, maxsplit=1)[0] for rest in _PRE_START.split(page)[1:]]
    if blocks:
        # A feed holds other products too. Several advisories are all kept, to be refused later.
        wanted = [
            block for block in blocks if "FORECAST/ADVISORY NUMBER" in block.upper()
        ] or blocks
        return html.unescape(_TAG.sub("", _BREAK.sub("\n", "\n".join(wanted))))
    if _NOT_FOUND.search(page):
        raise InputError(
            "This is a 'page not found' (404) page, not a Forecast/Advisory. Check the address."
        )
    raise InputError(
        "This web page holds no Forecast/Advisory: it is another page, or was cut off. "
        "Save the storm's 'Forecast Advisory' page from NHC."
    )
