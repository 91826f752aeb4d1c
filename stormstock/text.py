"""Put the planner's own names into sentences and documents, where they must stay text."""

import re
from collections.abc import Iterable, Sequence
from datetime import date, timedelta

_LONGEST_NUMBER = 100


def listed(names: Sequence[str], most: int = 4) -> str:
    """Names as in "a, b and c", or "a, b, c and 12 more"."""
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def named_runs(numbers: Iterable[int]) -> str:
    """As in "run 3" and "runs 1, 2 and 4"."""
    names = [str(number) for number in sorted(set(numbers))]
    return f"run{'s' * (len(names) > 1)} {listed(names, most=20)}"


def in_markdown(text: str) -> str:
    """Text that Markdown shows as it is, in a table's cell too."""
    return re.sub(r"[\\`*_\[\]<>|&~!#$@]", lambda m: f"&#{ord(m[0])};", " ".join(text.split()))


def in_csv(text: str) -> str:
    """Text that a spreadsheet shows, and does not run as a formula."""
    return f"'{text}" if text.startswith(("=", "+", "-", "@", "\t", "\r")) else text


def in_file_name(number: str) -> str:
    """An order's number. The planner may give any, and some file systems ignore case."""
    return re.sub(r"[^A-Z0-9]+", "-", number.upper())[:_LONGEST_NUMBER]


def site_label(site: str, name: str | None = None) -> str:
    """A site as people read it: "Tampa (11)", or "Site 11", since a bare 11 reads as a quantity."""
    if name and name.casefold() != site.casefold():
        return f"{name} ({site})"
    return site if any(character.isalpha() for character in site) else f"Site {site}"


def day_and_month(day: date) -> str:
    return f"{day.day} {day:%B}"


def age_in_words(age: timedelta) -> str:
    """As in "15 hours" and "3 days"."""
    return (
        counted(age.days, "day")
        if age.days > 1
        else counted(round(age / timedelta(hours=1)), "hour")
    )


def counted(count: float, noun: str) -> str:
    """As in "1 pack" and "1,200 packs"."""
    return f"{count:,.10g} {noun}{'' if count == 1 else 's'}"


def called(product: str, description: str | None) -> str:
    """A product in a sentence, where a bare code would mean little, or read as a quantity."""
    is_code = not re.search(r"[^\W\d]{4}", product) and any(map(str.isdigit, product))
    return f"{description} ({product})" if description and is_code else product
