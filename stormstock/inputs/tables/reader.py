"""Reads any of the planner's tables into typed rows, reporting every problem in it."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from operator import le
from typing import Any

from stormstock.errors import InputError
from stormstock.inputs.findings import EMPTY_FILE, Findings, quote
from stormstock.inputs.records import FINISHED
from stormstock.inputs.schemas import OPEN_ORDERS, PRODUCTS, SITES, Column, Schema
from stormstock.inputs.tables import cells
from stormstock.inputs.tables.cells import UNCALCULATED, cell_at, decimal_mark_shown
from stormstock.inputs.tables.dates import AMBIGUOUS
from stormstock.inputs.tables.headers import (
    candidates,
    check_header,
    code_for_unread,
    dispensable_columns,
    is_export,
    locate_columns,
)
from stormstock.inputs.tables.rows import (
    InputTable,
    Row,
    is_total,
    respell,
    sums_the_others,
    warn_of_blank_products,
    warn_of_totals,
    without_negative_stock,
)
from stormstock.inputs.tables.shapes import flatten
from stormstock.inputs.tables.shapes.entries import summed
from stormstock.inputs.tables.sheets import Sheet, read_sheet
from stormstock.inputs.tables.workbooks import StoredValue
from stormstock.inputs.vocabulary import alias_key, alias_words, aliases, is_sign_of

_EMPTY = "the cell is empty. Fill it in, or delete the row."
_STORED = cells.Conventions(decimal_marks=frozenset("."))
_SPLIT_THOUSANDS = re.compile(r"(^|,)\$?[1-9]\d{0,2},\d{3}(\.\d+)?,")


def read_table(
    content: bytes,
    file: str,
    schema: Schema,
    findings: Findings,
    skip: Callable[[str], bool] | None = None,
) -> InputTable:
    """Read the bytes of a table in any format. What is wrong with it goes to `findings`.

    The rows of a product that `skip` accepts are passed over, with any faults in their cells. So
    is a finished order with a required cell empty, since exports often leave its date blank.
    """
    try:
        sheet = read_sheet(content, file, schema)
    except InputError as error:
        findings.problems.add_error(error)
        return InputTable(file, readable=False)
    if sheet.other_worksheets:
        findings.ignored_sheets[file] = list(sheet.other_worksheets)
    if not sheet.header:
        findings.warnings.add("empty_file", file, EMPTY_FILE)
        return InputTable(file, present=False)

    as_saved, (sheet, schema) = sheet, flatten(sheet, schema)
    positions = locate_columns(sheet.header, schema)
    missing = [name for name in schema.required if name not in positions]
    # Projects may hold Parquet files for other tools, under the names of tables that they lack.
    is_meant = schema.headings or schema.is_pulled or schema.name == PRODUCTS.name
    if missing and (schema.lenient or (sheet.is_parquet and not is_meant)):
        text = (
            f"the file is ignored, because it has no column {' or '.join(missing)}. "
            f"Correct its headings, give them under [columns.{schema.name}], or rename the file."
        )
        findings.ignored_files.append(file)
        findings.warnings.add("file_ignored", file, text)
        return InputTable(file, present=False)
    check_header(sheet.header, schema, file, sheet.header_row, findings)
    is_made = "monthly_demand" in {*sheet.header} - {*as_saved.header}
    if is_made and "monthly_demand" not in dict(schema.headings):
        text = (
            "the columns of months are taken for units sold. To confirm that, write "
            'monthly_demand = "monthly_demand" under [columns.products], or else "".'
        )
        findings.warnings.add("columns_guessed", file, text)
    if schema.name == OPEN_ORDERS.name and schema.guess and not missing:
        _warn_of_other_quantities(sheet, positions, schema, file, findings)
    shifted = check_shape(as_saved, sheet, file, findings)
    table = _read_rows(sheet, file, schema, shifted, skip, findings)
    if missing:
        rows = tuple(replace(row, sound=False) for row in table.rows)
        table = replace(table, rows=rows, readable=False)
    check_unique(table, schema.unique, findings)
    return without_negative_stock(table, findings)


def check_shape(as_saved: Sheet, flat: Sheet, file: str, findings: Findings) -> set[int]:
    """Say how a table was made plain, and which rows are out of line. Returns those too long."""
    for sentence in flat.reshaped:
        findings.notes.add("table_reshaped", file, sentence)
    if flat.reshaped:  # A title needs no separators after it.
        kept = {number for number, _ in flat.rows}
        as_saved = replace(as_saved, rows=[each for each in as_saved.rows if each[0] in kept])
    return set(_shifted_rows(as_saved, file, findings))


def _warn_of_other_quantities(
    sheet: Sheet, positions: Mapping[str, int], schema: Schema, file: str, findings: Findings
) -> None:
    """An unread column of orders may say that less is coming than it seems, or many times more."""

    def numbers(place: int) -> list[float]:
        texts = (cell_at(row, place).replace(",", "") for _, row in sheet.rows)
        return [float(text) if re.fullmatch(r"\d+(\.\d+)?", text) else 0 for text in texts]

    ordered, settled = numbers(positions["quantity"]), {*positions, *dict(schema.headings)}
    is_net = alias_key(sheet.header[positions["quantity"]]) in aliases("shared", "outstanding")
    for place, heading in enumerate(sheet.header):
        if place in positions.values():
            continue
        if is_sign_of("units_each", heading):
            column, meaning = "units_each", "its quantities are of cases, which hold so many units"
            applies = max(numbers(place), default=0) > 1
        else:
            column, meaning = "received", "it is what has come already"
            is_count = {*alias_words(heading)} & {"qty", "cantidad", "received"}
            own = numbers(place) if is_count else []
            is_part = any(own) and own != ordered and all(map(le, own, ordered))
            applies = is_part and not is_net
        if applies and column not in settled:
            text = (
                f"{quote(heading)} is not read, so the orders may be other than they seem. If "
                f'{meaning}, write {column} = "{heading.strip()}" under [columns.open_orders] in '
                f'stormstock.toml. If not, write {column} = "".'
            )
            findings.warnings.add("column_ignored", file, text)


def _read_rows(
    sheet: Sheet,
    file: str,
    schema: Schema,
    shifted: set[int],
    skip: Callable[[str], bool] | None,
    findings: Findings,
) -> InputTable:
    positions = locate_columns(sheet.header, schema)
    columns = {each: positions[each.name] for each in schema.columns if each.name in positions}
    lenient = [column.name for column in columns if column.lenient]
    conventions, only_site = _conventions(sheet, columns, schema), schema.only_site
    dispensable = dispensable_columns(sheet.header, schema)
    is_item_export = _is_item_export(sheet, positions, schema)
    naming = _other_naming_columns(sheet, positions, schema)

    rows, row_texts, totals, nameless, other_names = [], [], [], [], []
    skipped: dict[str, None] = {}
    forgiven: dict[str, dict[int, str]] = defaultdict(dict)
    reported = set()
    for number, texts in sheet.rows:
        values, faults = _parse_row(texts, columns, conventions)
        if only_site:
            values["site"] = only_site
        if naming and (name := values.get(schema.unique[0])):
            other_names += [(cells.tidy(cell_at(texts, place)), name) for place in naming]
        if not respell(values, schema.listed):
            totals.append(number)
            continue
        if skip and "product" in values and skip(values["product"]):
            skipped[values["product"]] = None
            continue
        # A date with two readings is settled once for all exports, so it is worth a refusal.
        blanked = {
            n: faults.pop(n) for n in dispensable if AMBIGUOUS not in faults.get(n, AMBIGUOUS)
        }
        unread = {name: faults.pop(name) for name in lenient if name in faults}
        if set(faults.values()) == {_EMPTY} and values.get("status") in FINISHED:
            continue
        if number not in shifted and _is_total(texts, columns, faults):
            totals.append(number)
            continue
        if number not in shifted and faults.get("product") == _EMPTY:
            nameless.append(number)
            continue
        if is_item_export and faults.get("unit_cost") == _EMPTY:
            del faults["unit_cost"]
        for name, fault in blanked.items():
            forgiven[name][number] = fault
        # A shifted row's cell errors all come from the shift, so they are not reported.
        for name, fault in faults.items() if number not in shifted else ():
            if (number, name, fault) not in reported:
                reported.add((number, name, fault))
                findings.problems.add(file, fault, number, name)
        rows.append(Row(number, values, not faults and number not in shifted, unread))
        row_texts.append(texts)
    if nameless and not rows and not skipped:
        text = f"no row has a product. Fill them in, or name another in [columns.{schema.name}]."
        findings.problems.add(file, text, column="product")
        return InputTable(file, readable=False)
    merged = summed(rows, row_texts, sheet, schema, file, findings)
    sums = _sums_in_a_listing(merged, schema, is_item_export)
    warn_of_totals(file, sorted(totals + sums), findings)
    warn_of_blank_products(file, nameless, findings)
    _warn_of_forgiven(file, forgiven, schema, findings)
    return InputTable(
        file,
        tuple(row for row in merged if row.number not in sums),
        skipped=tuple(skipped),
        is_reshaped=bool(sheet.reshaped) or len(merged) < len(rows),
        is_export=is_item_export
        if schema.name == PRODUCTS.name
        else is_export(sheet.header, schema),
        other_names=tuple(other_names),
    )


def _is_item_export(sheet: Sheet, positions: Mapping[str, int], schema: Schema) -> bool:
    if schema.name != PRODUCTS.name or "unit_cost" not in positions:
        return False
    is_typed = sheet.header[positions["unit_cost"]].strip() == "unit_cost"
    return (schema.is_pulled or not is_typed) and is_export(sheet.header, schema)


def _other_naming_columns(sheet: Sheet, positions: Mapping[str, int], schema: Schema) -> list[int]:
    """In a list of products or sites, the further codes and names by which others may know them."""
    if schema.name not in (PRODUCTS.name, SITES.name):
        return []
    key, plain = schema.columns[0], replace(schema, passed_over=())
    places = [*candidates(sheet.header, key, plain), positions.get("description")]
    return [p for p in dict.fromkeys(places) if p is not None and p != positions.get(key.name)]


def _warn_of_forgiven(
    file: str, faults: Mapping[str, Mapping[int, str]], schema: Schema, findings: Findings
) -> None:
    for column, by_row in faults.items():
        number, fault = next(iter(by_row.items()))
        more = f", as are {len(by_row) - 1:,} more" if len(by_row) > 1 else ""
        text = (
            f"{fault} Until then it is taken as blank{more}. To read no such column, write "
            f'{column} = "" under [columns.{schema.name}].'
        )
        findings.warnings.add(code_for_unread(column), file, text, number, column)


def _is_total(texts: list[str], columns: Mapping[Column, int], faults: Mapping[str, str]) -> bool:
    """Whether a row is labelled as a sum, and could not be read as anything else."""
    if not faults:
        return False
    labels = {place for place, text in enumerate(texts) if is_total(cells.tidy(text))}
    places = {column.name: place for column, place in columns.items()}
    if any(places[name] in labels for name in faults):
        return True
    # Elsewhere, as in the supplier, Total is a name like any other.
    naming = {0, *(place for column, place in columns.items() if column.required)}
    unnamed = faults.get("product") == _EMPTY or faults.get("site") == _EMPTY
    return bool(labels if unnamed else labels & naming)


def _sums_in_a_listing(rows: list[Row], schema: Schema, is_item_export: bool) -> list[int]:
    """In a list of products or sites, one may really be called Total. Its numbers tell."""
    if len(schema.unique) != 1:
        return []
    (column,) = schema.unique
    labelled = (row for row in rows if is_total(row.values.get(column, "")))
    if is_item_export:  # A report's last row may average its costs, so only its stock tells.
        kept = (column, "on_hand", "description", "supplier")
        labelled = (
            replace(r, values={k: r.values[k] for k in kept if k in r.values}) for r in labelled
        )
        rows = [row for row in rows if not is_total(row.values.get(column, ""))]
    return [row.number for row in labelled if sums_the_others(row, rows, column)]


def _parse_row(
    texts: list[str], columns: Mapping[Column, int], conventions: cells.Conventions
) -> tuple[dict[str, Any], dict[str, str]]:
    values, faults = {}, {}
    for column, position in columns.items():
        cell = texts[position] if position < len(texts) else ""
        stored = isinstance(cell, StoredValue)
        if isinstance(cell, StoredValue) and column.kind in cells.LABEL_KINDS:
            cell = cell.label or cell
        text = cells.tidy(cells.in_one_line(cell) if column.kind is cells.address else cell)
        if text == UNCALCULATED:
            faults[column.name] = (
                "the formula has no value yet. Open the file in Excel and save it."
            )
        elif text in cells.FORMULA_ERRORS:
            faults[column.name] = f"{quote(text)} is a failed formula. Mend it, or type the value."
        elif text:
            try:
                values[column.name] = column.kind(text, _STORED if stored else conventions)
            except ValueError as error:
                faults[column.name] = f"{quote(text)} {error}"
        elif column.required:
            faults[column.name] = _EMPTY
    return values, faults


def _conventions(sheet: Sheet, columns: Mapping[Column, int], schema: Schema) -> cells.Conventions:
    def cells_of(kinds: tuple[cells.Kind, ...]) -> set[str]:
        positions = [position for column, position in columns.items() if column.kind in kinds]
        found = (texts[p] for _, texts in sheet.rows for p in positions if p < len(texts))
        # A workbook's stored numbers say nothing of how its text was typed.
        return {cells.tidy(cell) for cell in found if not isinstance(cell, StoredValue)}

    numbers = cells_of(cells.NUMBER_KINDS)
    marks = set(filter(None, map(decimal_mark_shown, numbers)))
    # Failing other evidence, commas between cells or a leading dollar sign belong to countries
    # that use points. Amounts in euros leave it open.
    points_likely = sheet.separator == "," or any(text.startswith("$") for text in numbers)
    if points_likely and not marks and not any("€" in text for text in numbers):
        marks.add(".")
    return cells.Conventions(frozenset(marks), schema.date_orders(cells_of(cells.DATE_KINDS)))


def _shifted_rows(sheet: Sheet, file: str, findings: Findings) -> Iterator[int]:
    """Report rows that do not line up with the header, and yield those that are too long."""
    width = len(sheet.header)
    named = max(position for position, text in enumerate(sheet.header, 1) if text.strip())
    # Some exports end every row but the header with a separator. Only a row that cannot
    # hold an unquoted 1,200 is proof of that.
    proofs = [
        len(texts)
        for _, texts in sheet.rows
        if len(texts) == width
        or sheet.separator != ","
        or not _SPLIT_THOUSANDS.search(",".join(texts))
    ]
    usual = max(width, min(proofs, default=width))
    for number, texts in sheet.rows:
        counts = f"the row has {len(texts)} cells and the header has {width}."
        if "".join(texts[width:]).strip() or (len(texts) > usual and sheet.separator == ","):
            example = f"1{sheet.separator}200" if sheet.separator == "," else f"a{sheet.separator}b"
            remedy = (
                f'Put "quotes" around any cell with {sheet.separator!r} in it, as in "{example}".'
            )
            findings.problems.add(file, f"{counts} {remedy}", number)
            yield number
        elif len(texts) < named:
            text = (
                f"{counts} The last columns are taken as blank: check that none has shifted, "
                "and that the file was saved in full."
            )
            findings.warnings.add("short_row", file, text, number)


def check_unique(table: InputTable, columns: Sequence[str], findings: Findings) -> None:
    """Refuse a row that agrees with an earlier one in all of these columns."""
    if not columns:
        return
    first_rows: dict[tuple[str, ...], int] = {}
    for row in table.rows:
        parts = [str(row.values.get(name, "")) for name in columns]
        if not row.sound and not all(parts):
            continue
        first = first_rows.setdefault(tuple(part.casefold() for part in parts), row.number)
        if first != row.number:
            shown = ", ".join(quote(part) for part in parts if part)
            text = f"{shown} is a duplicate of row {first}. Keep one of the two rows."
            findings.problems.add(table.file, text, row.number, columns[0])
