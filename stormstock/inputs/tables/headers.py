"""Finds a table's header and its columns, and tells the planner what was guessed or ignored.

A column is under the heading that `[columns]` gives it, or else under its own name. Failing both,
it is guessed from the headings that other systems use. Of several headings that could be a column,
`weigh_columns` passes over those whose cells are not what the column must hold.
"""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from difflib import SequenceMatcher
from functools import lru_cache

from stormstock.inputs.findings import Findings, nearest, quote
from stormstock.inputs.phrases import PHRASES
from stormstock.inputs.schemas import (
    OPEN_ORDERS,
    PRODUCTS,
    SALES,
    SCHEMAS,
    SITES,
    STOCK,
    Column,
    Schema,
)
from stormstock.inputs.tables import cells
from stormstock.inputs.tables.cells import cell_at
from stormstock.inputs.tables.names import listed_as
from stormstock.inputs.vocabulary import (
    alias_key,
    alias_words,
    aliases,
    is_sign_of,
    key_without_table,
    meaning,
    words,
)
from stormstock.results.alerts import Code

# How far down a header may be, below titles and empty rows.
ROWS_SEARCHED = 100
# No order changes for a wrong guess at one of these. A population counts only where surge.csv
# asks for it, and its absence is then an error.
_INCIDENTAL = ("address", "email", "population", "country")
_LABELS = ("description", "supplier", "category", "label", "entry_type", *_INCIDENTAL)
# The column that `shapes` makes of places whose stock is added up. It is not one of the file's.
GROUP = "(group)"
# Optional, but never taken as blank for want of a reading.
_VITAL = ("on_hand", "lat", "lon")
_ROWS_WEIGHED = 1_000
# A few repeated rows are a fault to report. More show that the column is not the key.
LEAST_DISTINCT = 0.7
_NEARLY_ALL = 0.95
_MOST_ENTRY_TYPES = 30
_MOST_HEADINGS_SHOWN = 40


@lru_cache(maxsize=4096)
def heading_key(heading: str) -> str:
    """What is left of a heading without case, spacing and currency: Unit Cost ($) is unitcost."""
    return re.sub(r"\((usd|units)\)|[\W_]", "", heading.casefold())


def locate_columns(header: Sequence[str], schema: Schema) -> dict[str, int]:
    """The position in `header` of each of the schema's columns that it has."""
    return dict(_located(tuple(header), schema))


@lru_cache(maxsize=256)
def _located(header: Sequence[str], schema: Schema) -> dict[str, int]:
    chosen, positions = dict(schema.headings), dict[str, int]()

    def take(column: Column, candidates: Sequence[int]) -> None:
        if free := [place for place in candidates if place not in positions.values()]:
            positions[column.name] = free[0]

    for column in schema.columns:
        if heading := chosen.get(column.name):
            take(column, headed(header, heading))
    others = [
        column for column in schema.columns if not (column.name in chosen or column.on_request)
    ]
    keys = [heading_key(heading) for heading in header]
    for column in others:
        take(column, _kept(_named(keys, column), header, column, schema))
    if schema.guess:
        keys = [alias_key(heading) for heading in header]
        for column in others:
            if column.name not in positions:
                take(column, _kept(_guessed(header, keys, column, schema), header, column, schema))
    return {each.name: positions[each.name] for each in schema.columns if each.name in positions}


def headed(header: Sequence[str], heading: str) -> list[int]:
    """Where a heading of `[columns]` is. Punctuation counts first, to tell Store # from Store."""
    wanted = heading.strip().casefold()
    exact = [place for place, text in enumerate(header) if text.strip().casefold() == wanted]
    key = heading_key(heading)
    return exact or [place for place, text in enumerate(header) if key and heading_key(text) == key]


def candidates(header: Sequence[str], column: Column, schema: Schema) -> list[int]:
    """The positions of all the headings that could be a column, the likeliest first."""
    named = _named([heading_key(heading) for heading in header], column)
    guessed = _guessed(header, [alias_key(heading) for heading in header], column, schema)
    return _kept(list(dict.fromkeys([*named, *guessed])), header, column, schema)


def _kept(places: list[int], header: Sequence[str], column: Column, schema: Schema) -> list[int]:
    passed = {heading for name, heading, _ in schema.passed_over if name == column.name}
    return [place for place in places if header[place].strip() not in passed] if passed else places


def _named(keys: Sequence[str], column: Column) -> list[int]:
    spellings = map(heading_key, (column.name, *column.aliases))
    return [keys.index(spelling) for spelling in spellings if spelling in keys]


def _guessed(
    header: Sequence[str], keys: Sequence[str], column: Column, schema: Schema
) -> list[int]:
    ranks = aliases(schema.name, column.name)
    places = [keys.index(key) for key in sorted(ranks.keys() & keys, key=ranks.__getitem__)]
    if schema.is_new and column.name not in ("product", "site"):
        bare = list(map(key_without_table, header))
        named = {alias_key(column.name): -1, **dict.fromkeys(column.aliases, -1), **ranks}
        places += [bare.index(key) for key in sorted(named.keys() & bare, key=named.__getitem__)]
    if is_heading := PHRASES.get((schema.name, column.name)):
        places += [place for place, heading in enumerate(header) if is_heading(heading)]
    return list(dict.fromkeys(places))


def is_export(header: Sequence[str], schema: Schema) -> bool:
    """Whether a file is some system's, and so could not be read by its columns' own names alone."""
    certain = locate_columns(header, replace(schema, guess=False))
    is_priced = schema.name != PRODUCTS.name or certain.keys() & {"shortage_cost", "selling_price"}
    by_guess = not is_priced and "selling_price" in locate_columns(header, schema)
    is_declared = bool(schema.headings) or schema.is_pulled
    return is_declared or by_guess or any(name not in certain for name in schema.required)


def dispensable_columns(header: Sequence[str], schema: Schema) -> list[str]:
    """An export's optional columns, which are never a reason to refuse it.

    The planner cannot mend next week's export. Stock is not among them, as a blank would be bought.
    """
    is_exported = schema.name in (PRODUCTS.name, SITES.name, STOCK.name, OPEN_ORDERS.name)
    if not (is_exported and is_export(header, schema)):
        return []
    positions = locate_columns(header, schema)
    return [
        each.name
        for each in schema.columns
        if not (each.required or each.name in _VITAL)
        and (not each.lenient or each.name in ("selling_price", "kind", "size"))
        and each.name in positions
        and header[positions[each.name]].strip() != each.name
    ]


def code_for_unread(column: str) -> Code:
    """Of the warning that a column is taken as blank. That of demand leads every result."""
    return "demand_unread" if column == "monthly_demand" else "column_ignored"


def part_columns(header: Sequence[str], schema: Schema) -> list[int]:
    """The unread columns, such as Batch and Bin, that tell apart the rows of a product's stock."""
    parts = [place for place, heading in enumerate(header) if _is_part(heading)]
    read = locate_columns(header, schema).values() if parts else ()
    return [place for place in parts if place not in read]


def _is_part(heading: str) -> bool:
    own = set(alias_words(heading))
    by_word = own & words("heading", "parts") and not own & {"qty", *words("heading", "not_places")}
    return bool(by_word) or is_sign_of("part", heading)


def weigh_columns(header: Sequence[str], rows: Sequence[Sequence[str]], schema: Schema) -> Schema:
    """The schema, with the headings passed over that hold something other than their column."""
    chosen, rows = dict(schema.headings), rows[:_ROWS_WEIGHED]
    taken = {place for heading in chosen.values() if heading for place in headed(header, heading)}
    for column in schema.columns if rows and schema.guess else ():
        places = [place for place in candidates(header, column, schema) if place not in taken]
        # A column under its very name is meant, but a web shop's description may be its pitch.
        is_named = places and header[places[0]].strip() == column.name
        is_sure = is_named and not (schema.is_new and column.name == "description" and places[1:])
        if places and column.name not in chosen and not is_sure:
            faults = _faults(header, rows, places, column, schema)
            # With none better, the likeliest stays if the file needs it, and its faults are told.
            best = next((n for n, place in enumerate(places) if not faults[place]), None)
            if best is None:
                best = len(places) if _can_go(header, column, faults[places[0]], schema) else 0
            passed = ((column.name, header[p].strip(), faults[p]) for p in places[:best])
            schema = replace(schema, passed_over=(*schema.passed_over, *passed))
        taken |= {p for name, p in locate_columns(header, schema).items() if name == column.name}
    is_meant = schema.name == SALES.name or bool(schema.headings) or schema.is_new
    if rows and schema.guess and (is_meant or schema.is_pulled):
        schema = _found_by_cells(header, rows, schema)
        chosen = dict(schema.headings)
    if is_meant and "site" not in chosen and "site" not in locate_columns(header, schema):
        pooled = schema.with_heading("site", "")
        return pooled if pooled.only_site else schema
    return schema


def _found_by_cells(header: Sequence[str], rows: Sequence[Sequence[str]], schema: Schema) -> Schema:
    """The schema with the columns that have unknown headings, but cells that show what they are."""
    for column in schema.columns:
        positions = locate_columns(header, schema)
        names = schema.names(column.name) if column.required else {}
        if column.name in {*positions, *dict(schema.headings)}:
            continue
        if not names and column.name != "entry_type":
            continue
        for place, heading in enumerate(header):
            if place in positions.values() or not heading.strip() or heading == GROUP:
                continue
            texts = Counter(cells.tidy(cell_at(row, place)) for row in rows)
            if _are_listed(texts, names) if names else _are_entry_types(texts):
                schema = schema.with_heading(column.name, heading.strip())
                break
    return schema


def _are_listed(texts: Counter[str], names: Mapping[str, str]) -> bool:
    """Short numbers prove nothing, since a column of quantities has stores' numbers too."""
    known = {
        text for text in texts if not re.fullmatch(r"[\d.]{,3}", text) and listed_as(text, names)
    }
    return sum(texts[text] for text in known) >= LEAST_DISTINCT * texts.total()


def _are_entry_types(texts: Counter[str]) -> bool:
    if len(texts) > _MOST_ENTRY_TYPES:
        return False
    kinds = {text: meaning("entry_types", text) for text in texts if not text.isdecimal()}
    known = sum(texts[text] for text, kind in kinds.items() if kind)
    return "sale" in kinds.values() and known >= 0.9 * texts.total()


_BLANK, _UNREADABLE, _PITCH = "is mostly blank", "holds something else", "is not a name"


def _can_go(header: Sequence[str], column: Column, fault: str, schema: Schema) -> bool:
    """Whether a file is better read without a column than with a heading that has this fault."""
    if column.name == "site":
        return schema.name == SALES.name and fault == _BLANK
    is_optional = column.name == "on_hand" and not column.required and is_export(header, schema)
    is_optional |= column.name in dispensable_columns(header, schema)
    return fault == _PITCH or (fault == _UNREADABLE and is_optional)


def _faults(
    header: Sequence[str],
    rows: Sequence[Sequence[str]],
    places: Sequence[int],
    column: Column,
    schema: Schema,
) -> dict[int, str]:
    """For each place, why it is not the column, or "" if it may be."""
    positions = locate_columns(header, schema)
    if schema.unique == (column.name,) and "unit_cost" in positions:
        # Rows that are no products, such as Shopify's further pictures, have no cost either.
        rows = [row for row in rows if cell_at(row, positions["unit_cost"])] or rows
    held = {place: [cells.tidy(cell_at(row, place)) for row in rows] for place in places}
    if schema.unique == (column.name,):
        parts = part_columns(header, schema) if schema.name == PRODUCTS.name else []
        apart = [tuple(cell_at(row, place) for place in parts) for row in rows]
        # Other products' names would make a project's records useless, so it takes more to change.
        first = (_NEARLY_ALL if schema.is_new else 0.5, LEAST_DISTINCT)
        limits = dict.fromkeys(places, (_NEARLY_ALL, _NEARLY_ALL)) | {places[0]: first}
        return {place: _key_fault(held[place], apart, *limits[place]) for place in places}
    if column.name in ("product", "site") and column.required:
        return _reference_faults(held, schema.names(column.name))
    if column.name == "description":
        return _description_faults(header, rows, held, positions.get("product"), schema)
    if column.kind in cells.LABEL_KINDS:
        return dict.fromkeys(places, "")
    faults = {place: _value_fault(held[place], column) for place in places}
    if column.name == "on_hand" and places[1:] and "product" in positions:
        # Beside each location's stock, an export may repeat the product's total.
        names = [cell_at(row, positions["product"]) for row in rows]
        totals = [
            p for p in places if len(set(zip(names, held[p], strict=True))) == len(set(names))
        ]
        if len(set(names)) < len(names):
            faults |= {place: "repeats a total" for place in totals if not faults[place]}
    return faults


def _key_fault(
    names: Sequence[str], parts: Sequence[object], least_filled: float, least_distinct: float
) -> str:
    keys = [(name.casefold(), part) for name, part in zip(names, parts, strict=True) if name]
    if len(keys) < least_filled * len(names):
        return "is not filled in every row"
    return "repeats" if len(set(keys)) < least_distinct * len(keys) else ""


def _reference_faults(
    held: Mapping[int, Sequence[str]], names: Mapping[str, str]
) -> dict[int, str]:
    """A column that names products or sites must be filled, and name listed ones if any does."""
    known = {p: sum(bool(listed_as(text, names)) for text in texts) for p, texts in held.items()}

    def fault(place: int) -> str:
        if 2 * held[place].count("") > len(held[place]):
            return _BLANK
        return "has names that are not listed" if known[place] < 0.8 * max(known.values()) else ""

    return {place: fault(place) for place in held}


def _description_faults(
    header: Sequence[str],
    rows: Sequence[Sequence[str]],
    held: Mapping[int, Sequence[str]],
    key: int | None,
    schema: Schema,
) -> dict[int, str]:
    """Beside a product's name, a web shop's Description is a sales pitch, whose words mislead."""

    def is_name(place: int) -> bool:
        wordy = sum(bool(re.search(r"[^\W\d]{3}.* ", cell_at(row, place))) for row in rows)
        return is_sign_of("name", header[place]) and 2 * wordy > len(rows)

    has_name = schema.is_new and any(map(is_name, [*held, *([] if key is None else [key])]))
    faults = {p: _BLANK if 2 * texts.count("") > len(texts) else "" for p, texts in held.items()}
    pages = [p for p, texts in held.items() if 2 * sum("</" in e for e in texts) > len(texts)]
    pitches = [place for place in held if has_name and not is_name(place)]
    return faults | dict.fromkeys([*pitches, *(pages if schema.is_new else ())], _PITCH)


def _value_fault(texts: Sequence[str], column: Column) -> str:
    filled = [text for text in texts if text]
    if not filled or (column.name == "unit_cost" and not re.search("[1-9]", "".join(filled))):
        return _BLANK
    readable = {text for text in set(filled) if cells.could_be(column.kind, text)}
    return _UNREADABLE if 2 * sum(text in readable for text in filled) < len(filled) else ""


def find_header(rows: Sequence[Sequence[str]], schema: Schema) -> tuple[int, int]:
    """The index of the first row that names the most columns, and how many it names."""
    # A column that `shapes` will make is not there yet, and must not hide those it is made of.
    schema = replace(
        schema, headings=tuple(e for e in schema.headings if e[0] != e[1] and e[1][-1:] != "*")
    )
    counts = [len(locate_columns(row, schema)) for row in rows[:ROWS_SEARCHED]] or [0]
    return counts.index(max(counts)), max(counts)


@dataclass(frozen=True)
class HeaderFit:
    """How well a header suits one table."""

    schema: Schema
    headings: dict[str, str]  # By column, as `[columns]` would give them.
    rivals: dict[str, list[str]]  # By column: the ignored headings that could be it too.
    missing: list[str]  # The required columns that have no heading.
    ignored: list[str]
    score: float  # From 0 to 1: the shares of required columns found and of headings read.


def fit_header(header: Sequence[str], schema: Schema) -> HeaderFit:
    """What each heading would be read as, if the file were this table."""
    positions = locate_columns(header, schema)
    headings = (p for p, text in enumerate(header) if text.strip() not in ("", GROUP))
    unread = [place for place in headings if place not in positions.values()]
    rivals = {
        column.name: [header[p].strip() for p in candidates(header, column, schema) if p in unread]
        for column in schema.columns
        if column.name in positions and column.name not in dict(schema.headings)
    }
    required = schema.required
    missing = [name for name in required if name not in positions]
    share_read = len(positions) / max(len(positions) + len(unread), 1)
    return HeaderFit(
        schema,
        headings={name: header[place].strip() for name, place in positions.items()},
        rivals={name: headings for name, headings in rivals.items() if headings},
        missing=missing,
        ignored=[header[place].strip() for place in unread],
        score=(1 - len(missing) / len(required) + share_read) / 2,
    )


def rank_tables(
    header: Sequence[str], schemas: Sequence[Schema] = (*SCHEMAS, SALES)
) -> list[HeaderFit]:
    """A header's fit to each table: first those that lack no column, and the best of them first."""
    fits = [fit_header(header, schema) for schema in schemas]
    return sorted(fits, key=lambda fit: (bool(fit.missing), -fit.score))


def guessed_columns(header: Sequence[str], schema: Schema) -> list[str]:
    """The columns that neither `[columns]` nor their own names account for."""
    certain = locate_columns(header, replace(schema, guess=False))
    return [name for name in locate_columns(header, schema) if name not in certain]


def shows_purpose(headings: Mapping[str, str], schema: Schema) -> bool:
    """Whether a file has a telltale column under its own name. `headings` are by column."""
    return any(
        heading_key(headings.get(name, "")) == heading_key(name) for name in schema.telltales
    )


def check_header(
    header: Sequence[str], schema: Schema, file: str, row: int, findings: Findings
) -> None:
    """Report columns that are guessed, missing, repeated or perhaps misspelt."""
    fit, chosen = fit_header(header, schema), dict(schema.headings)
    findings.headings[file] = fit.headings
    if fit.ignored:
        findings.ignored_columns[file] = fit.ignored
    keys = [heading_key(heading) for heading in header]
    guessed = guessed_columns(header, schema)
    dispensable = dispensable_columns(header, schema)
    for column in schema.columns:
        is_strict = not column.lenient and column.name not in dispensable
        if is_strict and (heading := fit.headings.get(column.name)):
            by_name = column.name not in (*chosen, *guessed)
            if (keys.count(heading_key(heading)) if by_name else len(headed(header, heading))) > 1:
                findings.problems.add(file, "the column appears twice. Keep one.", row, column.name)
    _report_choices(fit, guessed, file, findings)

    passed = {heading for _, heading, _ in schema.passed_over}
    for heading in (each for each in fit.ignored if each not in passed):
        if schema.name == PRODUCTS.name and is_sign_of("on_order", heading):
            text = f"{quote(heading)} is not counted as stock. List such orders in open_orders.csv."
            findings.notes.add("column_ignored", file, text, row)
        elif meant := _misspelt(heading, fit):
            text = f"the column {quote(heading)} is ignored. If it means {meant}, rename it."
            # Exports have many such headings, as in Address 2 and IP Address.
            messages = findings.notes if meant in _INCIDENTAL else findings.warnings
            messages.add("column_ignored", file, text, row)

    lost = [name for name, heading in chosen.items() if heading and name not in fit.headings]
    is_refused = bool(fit.missing)
    for name in lost:
        text = (
            f"[columns.{schema.name}] gives it the heading {quote(chosen[name])}, which the file "
            "lacks. Correct stormstock.toml, or export that column too."
        )
        if schema.name in (PRODUCTS.name, SITES.name) and name not in (*schema.required, *_VITAL):
            findings.warnings.add(code_for_unread(name), file, text, row, name)
        else:
            findings.problems.add(file, text, row, name)
            is_refused = True
    lookalikes = {_misspelt(heading, fit): heading for heading in fit.ignored}
    for name in fit.missing:
        if name not in lost:
            lookalike = lookalikes.get(name)
            remedy = f"Rename {quote(lookalike)}, if that is it." if lookalike else "Add it."
            findings.problems.add(file, f"the column is missing. {remedy}", row, name)
    if fit.ignored and is_refused:
        findings.problems.add(file, explain_header(header, schema), row)


def explain_header(header: Sequence[str], schema: Schema) -> str:
    """Each heading with what it is or might be, and how to settle that."""
    example = (fit_header(header, schema).missing or [schema.columns[0].name])[0]
    return (
        f"the headings are {describe_headings(header, schema)}. To say which is which, write "
        f'lines such as {example} = "Its heading" under [columns.{schema.name}] in stormstock.toml.'
    )


def describe_headings(header: Sequence[str], schema: Schema) -> str:
    """Each heading with what it is or might be."""
    fit = fit_header(header, schema)
    read_as = {heading: name for name, heading in fit.headings.items()}
    absent = [column for column in schema.columns if column.name not in fit.headings]

    def described(heading: str) -> str:
        if heading in read_as:
            return f"{quote(heading)} (read as {read_as[heading]})"
        known = [column.name for column in absent if candidates([heading], column, schema)]
        meant = known or might_be(heading, [column.name for column in absent], schema)
        return f"{quote(heading)} ({'perhaps ' + ' or '.join(meant) if meant else 'not known'})"

    headings = [heading.strip() for heading in header if heading.strip()]
    shown = ", ".join(map(described, headings[:_MOST_HEADINGS_SHOWN]))
    more = len(headings) - _MOST_HEADINGS_SHOWN
    return f"{shown} and {more:,} more" if more > 0 else shown


def _report_choices(fit: HeaderFit, guessed: list[str], file: str, findings: Findings) -> None:
    """Say what was taken. It is a warning where the choice could have gone another way."""
    schema = fit.schema
    settle = f"under [columns.{schema.name}] in stormstock.toml"
    for name, heading, fault in schema.passed_over:
        text = f"{quote(heading)} is not read as {name}, because it {fault}."
        findings.notes.add("column_chosen", file, text)
    for column in schema.columns:
        if rivals := fit.rivals.get(column.name):
            heading = fit.headings[column.name]
            text = (
                f"{quote(heading)} is read as {column.name}, and not "
                f"{' or '.join(map(quote, rivals))}. To settle it, write "
                f'{column.name} = "{heading}", or the other heading, {settle}.'
            )
            is_figure = column.kind in (*cells.NUMBER_KINDS, *cells.DATE_KINDS)
            (findings.warnings if is_figure else findings.notes).add("column_chosen", file, text)
    if not guessed:
        return
    # Where the file would do without them, these may be columns kept for another purpose.
    needed = not schema.lenient and any(c.required and c.name in guessed for c in schema.columns)
    harmless = needed or set(guessed) <= set(_LABELS)
    taken = ", ".join(f"{quote(fit.headings[name])} as {name}" for name in guessed)
    text = (
        f"this reads {taken}. To confirm or correct that, write lines such as "
        f'{guessed[-1]} = "{fit.headings[guessed[-1]]}" {settle}. The heading "" reads none.'
    )
    (findings.notes if harmless else findings.warnings).add("columns_guessed", file, text)


def _misspelt(heading: str, fit: HeaderFit) -> str | None:
    """The column of which an ignored heading is a misspelling, a shortening or a lengthening."""
    chosen = dict(fit.schema.headings)
    names = [c.name for c in fit.schema.columns if not (c.name in chosen or c.on_request)]
    if (key := heading_key(heading)) == "county":  # It is no slip for country.
        return None
    absent = {heading_key(name): name for name in names if name not in fit.headings}
    if close := nearest(key, absent, cutoff=0.75):
        return absent[close]
    for known, name in absent.items():
        if min(len(key), len(known)) >= 5 and (known.startswith(key) or known in key):
            return name
    return nearest(heading, [name for name in names if name in fit.headings], cutoff=0.87)


def might_be(heading: str, names: Sequence[str], schema: Schema) -> list[str]:
    """Up to two of the named columns that have a usual heading like this one, likeliest first."""
    key = alias_key(heading)

    def likeness(known: str) -> float:
        within = min(len(key), len(known)) >= 4 and (known in key or key in known)
        return SequenceMatcher(None, key, known).ratio() + 0.3 * within

    scores = {
        name: max(map(likeness, (alias_key(name), *aliases(schema.name, name)))) for name in names
    }
    least = max(0.75, max(scores.values(), default=0) - 0.1)
    return sorted((name for name in names if scores[name] >= least), key=lambda n: -scores[n])[:2]
