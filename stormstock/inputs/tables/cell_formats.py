"""What a workbook's numeric cell shows, which may say more than the number that it stores."""

import re
from decimal import Decimal

from stormstock.inputs.tables.dates import MONTH_NAMES

# Quoted text, an escaped or padding character, a [colour or locale], or any one character.
_TOKEN = re.compile(r'"[^"]*"|[\\_*].|\[[^]]*]|.')


class StoredValue(str):
    """A number or date from a workbook. Unlike typed text, it always has a decimal point."""

    label: str  # The cell as a name or a month: 007 for a 7 formatted as 000.


def stored_value(text: str, number_format: str) -> StoredValue:
    """A numeric cell, given its plain text and the code of its format."""
    tokens = _TOKEN.findall(number_format.partition(";")[0])
    if "%" in tokens and re.fullmatch(r"-?[\d.]+", text):
        # The sign is kept so that a holding_cost of 2% is refused, as it is in a CSV file.
        text = f"{(Decimal(text) * 100).normalize():f}%"
    value = StoredValue(text)
    value.label = _label(text, [token for token in tokens if token[0] not in "[_*"])
    return value


def _label(text: str, tokens: list[str]) -> str:
    if "".join(tokens) in ("mmm", "mmmm") and (day := re.match(r"\d{4}-(\d\d)-", text)):
        return MONTH_NAMES[int(day[1]) - 1]
    is_code = all(token in ("0", "-", " ") or token[0] in '"\\' for token in tokens)
    if not (is_code and "0" in tokens and text.isdecimal()):
        return text
    # Each 0 takes a digit, and the first takes any that are left over.
    digits = text.zfill(tokens.count("0"))
    first = len(digits) - tokens.count("0") + 1
    places = iter([digits[:first], *digits[first:]])
    return "".join(next(places) if token == "0" else token.strip('"\\') for token in tokens)
