"""Read e-mail addresses as people type and paste them.

Python's own parser takes only commas between addresses, and drops the rest without a word.
"""

import re
from collections.abc import Iterator
from email.headerregistry import Address
from itertools import groupby, pairwise

_QUOTED = r'"(?:[^"\\\n]|\\.)*"'
_ATOM = r"[\w!#$%&'*+/=?^`{|}~-]+"
_ADDRESS = re.compile(
    rf"(?:mailto:)?(?P<user>{_ATOM}(?:\.{_ATOM})*|{_QUOTED})"
    r"(?:@(?P<domain>[\w-]+(?:\.[\w-]+)*|\[[\w.:]+\])\.?)?",
    re.IGNORECASE,
)
_TOKEN = re.compile(rf'<[^<>\n]*>|\([^()\n]*\)|[,;\n]|(?:{_QUOTED}|[^\s,;<("])+|\S')
# A word such as buyer.example.com is a mistyped address, and not part of the next one's name.
_LIKE_AN_ADDRESS = re.compile(r"@|\w\w\.\w\w")
# What word processors, and text copied from a page, put in place of plain characters.
_PLAIN = str.maketrans("“”’\u2018\uff0c\uff1b\r\u200b\ufeff", "\"\"'',;\n  ")


def read_addresses(text: str) -> tuple[list[Address], list[str]]:
    """The addresses in a text, each once, and the parts of it that are no address."""
    found: dict[str, Address] = {}
    unread = []
    text = _without_list_marks(text.translate(_PLAIN).strip())
    for name, entry in _entries(text):
        address = _address(name, entry)
        # A relay knows its own users, such as root, but "and" between addresses is none of them.
        if address and (address.domain or _stands_alone(entry, text)):
            found.setdefault(address.addr_spec.casefold(), address)
        else:
            unread.append(entry)
    return list(found.values()), unread


def _without_list_marks(text: str) -> str:
    """Take off the brackets of a list that was pasted, and a label such as "To:"."""
    if text.startswith("[") and text.endswith("]"):
        text = re.sub(r"""(["'])(.*?)\1\s*(?:,|$)""", r"\2;", text[1:-1].strip())
    return re.sub(r"(?im)(^|;)\s*(?!\s*mailto:)[\w ]+:", r"\1", text)


def _entries(text: str) -> Iterator[tuple[str, str]]:
    """Each display name, or "", with what should be its address."""
    words: list[str] = []
    for before, token in pairwise([";", *_TOKEN.findall(text), ";"]):
        if token.startswith("<") and token.endswith(">"):
            yield from _named(words, token[1:-1].strip())
            words = []
        elif token in (";", "\n"):
            yield from _unnamed(words)
            words = []
        # Brackets hold a remark, unless they follow a name, as in Buying (buying@example.com).
        elif token[0] + token[-1] != "()" or ("@" in token and "@" not in before):
            words.append(token)


def _named(words: list[str], entry: str) -> Iterator[tuple[str, str]]:
    """The name is the words since the last address. It may have commas, as in Tampa, Buying."""
    start = len(words)
    while start and not _is_entry(words[start - 1], is_last=start == len(words)):
        start -= 1
    yield from _unnamed(words[:start])
    name = " ".join(words[start:]).replace(" ,", ",").strip(", ")
    yield re.sub(r'\\(.)|"', r"\1", name), entry


def _is_entry(word: str, *, is_last: bool) -> bool:
    """Just before <address>, a word in quotes or with dots is a name, whatever it looks like."""
    if is_last:
        return "@" in word and not re.fullmatch(_QUOTED, word)
    return bool(_LIKE_AN_ADDRESS.search(word))


def _unnamed(words: list[str]) -> Iterator[tuple[str, str]]:
    """Each word with an @ is an entry, and so is each run of other words."""
    for is_comma, between in groupby(words, lambda word: word == ","):
        for has_at, run in groupby(() if is_comma else between, lambda word: "@" in word):
            yield from (("", entry) for entry in (run if has_at else [" ".join(run)]))


def _stands_alone(word: str, text: str) -> bool:
    return word in map(str.strip, re.split(r"[,;\n<>]", text))


def _address(name: str, entry: str) -> Address | None:
    if len(entry) > 1 and entry[0] + entry[-1] in ('""', "''", "()"):
        entry = entry[1:-1]
    match = _ADDRESS.fullmatch(entry)
    if not match or not entry.isprintable():
        return None
    if not (match["domain"] or re.fullmatch(r"\w[\w-]*", match["user"])):
        return None
    name = " ".join("".join(c if c.isprintable() else " " for c in name).split())
    return Address(name, match["user"].strip('"'), match["domain"] or "")
