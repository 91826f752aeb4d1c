"""How a project's tables would differ if some of its files were replaced."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass

from stormstock.inputs.schemas import SCHEMAS, Schema
from stormstock.reports.tables import Table
from stormstock.results.project import CheckResult, Row
from stormstock.text import called, counted

_ROWS_SHOWN = 200
# An export that loses more than this share of the rows may have been cut short.
_MANY = 0.1
_MERGED_INTO = {"product_details": "products", "site_details": "sites"}
_KEYS = {"open_orders": ("product", "order_id", "to", "arrives"), "needs": ("site", "product")}

Key = tuple[str, ...]


@dataclass(frozen=True)
class Difference:
    """One table's changes, counted in a sentence and listed with the greatest first."""

    table: str
    sentence: str
    rows_gone: int
    caution: str | None
    details: list[Table]


def differences(
    before: CheckResult, after: CheckResult, names: Collection[str]
) -> list[Difference]:
    """Those of the tables that are named."""
    labels = {
        str(row["product"]): called(str(row["product"]), shown(row["description"]))
        for row in (*before.products, *after.products)
    }
    wanted = {_MERGED_INTO.get(name, name) for name in names}
    return [
        _difference(each, getattr(before, each.name), getattr(after, each.name), labels)
        for each in SCHEMAS
        if each.name in wanted
    ]


def _difference(
    schema: Schema, before: list[Row], after: list[Row], labels: Mapping[str, str]
) -> Difference:
    def named(key: Key) -> str:
        return ", ".join(labels.get(part, part) for part in key if part)

    old, new = _by_key(schema, before), _by_key(schema, after)
    gone, added = [k for k in old if k not in new], [k for k in new if k not in old]
    changed = [k for k in new if k in old and _differ(old[k], new[k])]
    cells = [
        (key, column, old[key][column], value)
        for key in changed
        for column, value in new[key].items()
        if value != old[key][column]
    ]
    cells.sort(key=lambda cell: -_size_of_change(*cell[2:]))
    rows = [
        *((named(key), "gone", _amount(old[key]), "") for key in gone[:_ROWS_SHOWN]),
        *(
            (named(k), c.replace("_", " "), shown(a), shown(b))
            for k, c, a, b in cells[:_ROWS_SHOWN]
        ),
        *((named(key), "new", "", _amount(new[key])) for key in added[:_ROWS_SHOWN]),
    ]
    tables = [Table("rows", "Row by row", ("Row", "Change", "Now", "Would be"), rows)]
    if schema.name == "stock":
        header = ("Product", "Now", "Would be")
        tables.insert(
            0,
            Table(
                "totals",
                "Units in all",
                header,
                [(named((name,)), *units) for name, *units in _totals(before, after)],
            ),
        )
    counts = f"{len(changed):,} changed, {len(added):,} new and {len(gone):,} gone"
    caution = (
        f"{len(gone):,} of the {len(old):,} rows that you have now are not in this file, and would "
        "no longer count. Check that the export is whole."
    )
    return Difference(
        schema.name,
        f"{counted(len(new), 'row')}: {counts if rows else 'just what you have now'}.",
        len(gone),
        caution if len(gone) > _MANY * len(old) else None,
        [each for each in tables if each.rows],
    )


def _differ(old: Row, new: Row) -> bool:
    """A count that only gets a date where it had none is the same count."""
    return any(old[c] != new[c] for c in new if c != "counted_on" or old[c])


def _by_key(schema: Schema, rows: list[Row]) -> dict[Key, Row]:
    """Rows that agree in the key are told apart by their order."""
    columns = schema.unique or _KEYS.get(schema.name) or (schema.columns[0].name,)
    found, times_seen = {}, Counter[Key]()
    for row in rows:
        key = tuple(shown(row[column]) for column in columns)
        times_seen[key] += 1
        found[(*key, f"({times_seen[key]})") if times_seen[key] > 1 else key] = row
    return found


def _totals(before: list[Row], after: list[Row]) -> Iterator[tuple[str, str, str]]:
    totals: dict[str, list[float]] = defaultdict(lambda: [0.0, 0.0])
    for n, rows in enumerate((before, after)):
        for row in rows:
            totals[str(row["product"])][n] += float(str(row["on_hand"]))
    greatest_first = sorted(totals.items(), key=lambda each: -_size_of_change(*each[1]))
    for product, (old, new) in greatest_first[:_ROWS_SHOWN]:
        if old != new:
            yield product, shown(old), shown(new)


def _size_of_change(old: object, new: object) -> float:
    if isinstance(old, int | float) and isinstance(new, int | float):
        return abs(new - old) / (abs(old) + abs(new) + 1)
    return 0.0


def _amount(row: Row) -> str:
    return shown(row.get("on_hand", row.get("quantity")))


def shown(value: object) -> str:
    """A cell's value as people read it."""
    if isinstance(value, float):
        return f"{value:,.10g}"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "" if value is None else str(value)
