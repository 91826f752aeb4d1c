"""Turns the bytes of a text file into text, however it was saved."""

import codecs
import re

from stormstock.errors import InputError

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Windows-1252 decodes nearly anything. These betray UTF-8 with a stray byte, or another alphabet.
_NOT_WESTERN = re.compile(
    rb"[\xc2\xc3][\x80-\xbf]|\xe2\x80[\x80-\xbf]|[\xc0-\xff]{4}|[\xa1-\xff]{6}"
)
# The accented letters of DOS, old Macs and Central Europe, as Windows-1252 would show them.
_GARBLED = re.compile(
    r"[\u201aƒ„†‡\u02c6‰\u2039\u203a\u02dc¡¢£¤¥§¨¯³¹\u00b8¿](?<=[A-Za-z].)[a-z]"  # Bater¡a
    r"|[\u201a„¤¥¢£](?<=[A-Z]{2}.)[A-Z]"  # PA¥AL
    r"|[\u201a¤](?<=[A-Za-z].)|[ŽŸŠ](?<=[a-z].)"  # At the end of a word: CafŽ
    r"|ƒ.ƒ"  # Japanese
    # An old Mac's ó, í and ñ show as dashes and apostrophes, which only Spanish endings betray.
    r"|—(?<=[a-z].)n\b|’(?<=[a-z]{3}.)as?\b|–(?<=[aeiou].)(?:[ao]s?|al|ales)\b"
)


def detect_encoding(content: bytes) -> str:
    """The codec of `content`. It adds no byte-order mark, so it also suits appended text."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Latin text in UTF-16 has a zero in every other byte.
    start = content[:2000]
    if start[1::2].count(0) > len(start) / 4:
        return "utf-16-le"
    if start[0::2].count(0) > len(start) / 4:
        return "utf-16-be"
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def decode(content: bytes, file_name: str) -> str:
    """The text of a file, with plain newlines and no byte-order mark."""
    refusal = f"{file_name}: this is not text in a known encoding. Save it as UTF-8."
    encoding = detect_encoding(content)
    if encoding == "cp1252" and _NOT_WESTERN.search(content):
        raise InputError(refusal)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        raise InputError(refusal) from None
    if encoding == "cp1252" and (garbled := _GARBLED.search(text)):
        seen = text[max(garbled.start() - 20, 0) : garbled.end() + 20]
        word = next(word for word in re.split(r"[,;|\t\r\n]", seen) if not word.isascii())
        raise InputError(f"{refusal} As Windows-1252 it would read {word!r}.")
    # Old exports end with Ctrl-Z or are padded with zeros; joined files have marks inside.
    text = text.rstrip("\x1a\x00").replace("\ufeff", "")
    if "\x00" in text:
        raise InputError(refusal)
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
