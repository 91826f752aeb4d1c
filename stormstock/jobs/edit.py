"""Small changes to the planner's files: a closure, a need, a count, some figures or settings."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from stormstock.errors import ConflictError, FieldError, InputError
from stormstock.inputs.drafts import (
    Draft,
    TableFile,
    new_problems,
    put_in_use,
    with_settings,
)
from stormstock.inputs.folders import one_at_a_time
from stormstock.inputs.load import current_project
from stormstock.inputs.records import Need, Stock
from stormstock.inputs.schemas import GUESS, NEEDS, SITE_DETAILS, STOCK, Schema
from stormstock.inputs.settings import Settings, explain
from stormstock.reports.differences import shown
from stormstock.stock.counts import earlier_runs, with_counts_dated
from stormstock.storage import results
from stormstock.storage.ledger import read_ledger

NEW_ROW = 0
_PLACE = re.compile(r"[^,]+, row (\d+), column (\w+): (.*)")


@dataclass(frozen=True)
class RowEdit:
    """New `values` for some of a row's columns, and the row as the planner had `seen` it.

    The row is then no longer a guess, even with no new value.
    """

    seen: Mapping[str, Any]
    values: Mapping[str, Any]


def close_site(folder: Path, site: str, start: datetime | None, end: datetime | None) -> None:
    """Enter a closure or, with no times, take it back. A new store list does not wipe it out."""
    if start and not (end and end > start):
        raise FieldError({"closed_until": "It must reopen after it shuts. Give your best guess."})

    def draft() -> Draft:
        table = TableFile.of(folder, SITE_DETAILS)
        times = {"closed_from": start, "closed_until": end}
        rows = [n for n, row in table.values().items() if _is(row, site=site)]
        if not (rows or end):
            return {}
        return table.edited(dict.fromkeys(rows, times), [] if rows else [{"site": site, **times}])

    _change(folder, draft)
    if not end and any(e.closed_until for e in current_project(folder).sites if e.name == site):
        raise InputError("This closure is in your list of sites. Upload one that is without it.")


def report_need(folder: Path, need: Need) -> None:
    """A site's report of a product replaces its earlier ones."""

    def draft() -> Draft:
        table = TableFile.of(folder, NEEDS)
        return table.edited({}, [vars(need)], _rows_of(table, need.site, need.product))

    _change(folder, draft)


def withdraw_need(folder: Path, site: str, product: str) -> None:
    """Take back a report, so that the modelled demand counts again."""

    def draft() -> Draft:
        table = TableFile.of(folder, NEEDS)
        rows = _rows_of(table, site, product)
        return table.edited({}, (), rows) if rows else {}

    _change(folder, draft)


def enter_count(folder: Path, count: Stock, now: datetime) -> None:
    """One count of one product at a site, as a store might phone it in."""
    _change(folder, lambda: with_counts(folder, [count], now))


def with_counts(folder: Path, counts: Sequence[Stock], now: datetime) -> Draft:
    """The file of stock by site, with these counts in place of its own. The others stay.

    All get a date, since a count with none would be taken to be as new as the change.
    """
    project, table = current_project(folder), TableFile.of(folder, STOCK)
    if not project.by_site:
        raise InputError("Stock is not kept by site here, so upload the whole of it.")
    runs = earlier_runs(results.at_hand(folder).summaries, read_ledger(folder), now)
    old = zip(project.counts, with_counts_dated(project, runs, now).counts, strict=True)
    cells = {
        _place(dated): {"counted_on": dated.counted_on} for e, dated in old if not e.counted_on
    }
    time = now.replace(second=0, microsecond=0)
    new = {_place(e): vars(e) | {"counted_on": e.counted_on or time} for e in counts}
    rows = {
        (row.get("product", "").casefold(), row.get("site", "").casefold()): number
        for number, row in table.values().items()
    }
    cells |= {place: {c: row[c] for c in ("on_hand", "counted_on")} for place, row in new.items()}
    return table.edited(
        {rows[place]: _to_the_second(own) for place, own in cells.items() if place in rows},
        [row for place, row in new.items() if place not in rows],
    )


def _place(count: Stock) -> tuple[str, str]:
    return count.product.casefold(), count.site.casefold()


def _to_the_second(cells: Mapping[str, Any]) -> dict[str, Any]:
    return {**cells, "counted_on": cells["counted_on"].replace(microsecond=0)}


def edit_rows(folder: Path, schema: Schema, edits: Mapping[int, RowEdit]) -> None:
    """Change rows by their numbers, or add NEW_ROW. A fault is named `ROW-COLUMN`."""
    with one_at_a_time(folder):
        table = TableFile.of(folder, schema)
        rows, changed = table.values(), dict[int, dict[str, Any]]()
        for number, edit in edits.items():
            if number != NEW_ROW:
                _refuse_if_overtaken(schema, number, edit, rows.get(number, {}))
                changed[number] = {**edit.values, GUESS.name: None}
        added = [edits[NEW_ROW].values] if NEW_ROW in edits else []
        draft = table.edited(changed, added)
        if problems := new_problems(folder, draft):
            raise FieldError(dict(_beside_its_cell(line, table.name, rows) for line in problems))
        put_in_use(folder, draft)


def setting_field(path: Sequence[str]) -> str:
    """A setting's name in a form. It is its key, but `[limits]` has a space too."""
    return "truck_space" if tuple(path) == ("trucks", "space") else path[-1]


def change_settings(folder: Path, values: Mapping[tuple[str, ...], Any]) -> None:
    """Set each by its section and key, or give it its default with None. A fault has its field."""
    for (*sections, key), value in values.items():
        try:
            if value is not None:
                Settings.model_validate({sections[0]: {key: value}} if sections else {key: value})
        except ValidationError as error:
            fault = explain(error.errors()[0]).partition(": ")[2]
            raise FieldError({setting_field([*sections, key]): fault}) from None
    _change(folder, lambda: with_settings(folder, values))


def _change(folder: Path, make_draft: Callable[[], Draft]) -> None:
    with one_at_a_time(folder):
        draft = make_draft()
        if problems := new_problems(folder, draft):
            raise InputError("\n".join(["Nothing was changed.", *problems]))
        put_in_use(folder, draft)


def _rows_of(table: TableFile, site: str, product: str) -> list[int]:
    return [n for n, row in table.values().items() if _is(row, site=site, product=product)]


def _is(row: Mapping[str, Any], **names: str) -> bool:
    return all(row.get(column, "").casefold() == name.casefold() for column, name in names.items())


def _refuse_if_overtaken(
    schema: Schema, number: int, edit: RowEdit, row: Mapping[str, Any]
) -> None:
    if any(row.get(column) != edit.seen.get(column) for column in schema.unique):
        raise InputError("Nothing was changed: the file's rows have moved since you opened it.")
    if faults := {
        f"{number}-{column}": changed_meanwhile(row.get(column))
        for column, value in edit.values.items()
        if row.get(column) not in (edit.seen.get(column), value)
    }:
        raise ConflictError(faults)


def changed_meanwhile(value: object) -> str:
    now = shown(value) or "blank"
    return f"Somebody has made this {now} since you opened the page. Send it again to use yours."


def _beside_its_cell(line: str, file: str, rows: Mapping[int, object]) -> tuple[str, str]:
    if line.startswith(file) and (place := _PLACE.fullmatch(line)):
        number = int(place[1]) if int(place[1]) in rows else NEW_ROW
        return f"{number}-{place[2]}", place[3][:1].upper() + place[3][1:]
    return line, line
