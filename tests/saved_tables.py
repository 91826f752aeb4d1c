"""Saves a table, given as CSV text, in each way that a planner's system might."""

import csv
import html
import io
import re

import polars as pl
import xlsxwriter
import xlwt


def _typed(cell):
    return float(cell) if re.fullmatch(r"-?(0|[1-9]\d*)(\.\d+)?", cell) else cell


def _text(path, rows, separator=",", encoding="utf-8"):
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows(rows)
    path.write_bytes(text.getvalue().encode(encoding))


def _xlsx(path, rows):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate(rows):
            sheet.write_row(number, 0, map(_typed, row))


def _xls(path, rows):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Report")
    for number, row in enumerate(rows):
        for place, cell in enumerate(row):
            sheet.write(number, place, _typed(cell))
    book.save(path)


def _web_page(path, rows):
    lines = ("".join(f"<td>{html.escape(cell) or '&nbsp;'}</td>" for cell in row) for row in rows)
    path.write_text(f"<html><table><tr>{'</tr><tr>'.join(lines)}</tr></table></html>", "utf-8")


def _xml(path, rows):
    def written(place, cell):
        kind = "String" if _typed(cell) == cell else "Number"
        return f'<Cell s:Index="{place}"><Data s:Type="{kind}">{html.escape(cell)}</Data></Cell>'

    lines = ("".join(written(p, cell) for p, cell in enumerate(row, 1) if cell) for row in rows)
    space = '"urn:schemas-microsoft-com:office:spreadsheet"'
    path.write_text(
        f'<?xml version="1.0"?><Workbook xmlns={space} xmlns:s={space}><Worksheet s:Name="A">'
        f"<Table><Row>{'</Row><Row>'.join(lines)}</Row></Table></Worksheet></Workbook>",
        "utf-8",
    )


def _parquet(path, rows):
    header, *body = rows
    columns = {}
    for place, heading in enumerate(header):
        texts = ["".join(row[place : place + 1]) or None for row in body]
        values = [text and _typed(text) for text in texts]
        is_text = any(isinstance(value, str) for value in values)
        columns[heading or f"Unnamed: {place}"] = texts if is_text else values
    pl.DataFrame(columns).write_parquet(path)


WAYS = {
    "csv": (".csv", _text),
    "tabs": (".csv", lambda path, rows: _text(path, rows, "\t", "utf-16")),
    "xlsx": (".xlsx", _xlsx),
    "xls": (".xls", _xls),
    "web page": (".xls", _web_page),
    "xml": (".xls", _xml),
    "parquet": (".parquet", _parquet),
}


def save(folder, name, text, way="csv"):
    suffix, write = WAYS[way]
    write(path := folder / (name + suffix), list(csv.reader(io.StringIO(text))))
    return path
