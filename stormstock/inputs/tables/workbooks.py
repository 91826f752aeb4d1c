"""Reads the cells of a workbook as the text that they show.

fastexcel reads an .xlsx file, and `restore_cells` puts back what it drops: formats, failed formulas
and merged cells. xlrd reads an .xls file, as Excel saved them until 2003. A numeric cell becomes a
`StoredValue`, since what it shows may say more than the number that it stores.
"""

import io
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from zipfile import ZipFile

import xlrd

from stormstock.errors import InputError, TooLargeError
from stormstock.inputs.tables.cells import UNCALCULATED
from stormstock.inputs.tables.dates import MONTH_NAMES

# Quoted text, an escaped or padding character, a [colour or locale], or any one character.
_TOKEN = re.compile(r'"[^"]*"|[\\_*].|\[[^]]*]|.')
_BUILT_IN_FORMATS = {"9": "0%", "10": "0.00%"}
# A sheet's XML is several times the size of the same table as CSV.
_XML_OVERHEAD = 5
_XLS_MARK, _XLSX_MARK = b"\xd0\xcf\x11\xe0", b"PK\x03\x04"


class StoredValue(str):
    """A number or date that is not kept as text, so that its decimal mark is always a point."""

    label = ""  # The cell as a name or a month, if that differs: 007 for a 7 formatted as 000.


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


def restore_cells(archive: ZipFile, title: str, rows: list[list[str]]) -> None:
    """Mend in place the `rows` of one sheet, which start from cell A1."""
    formats = _number_formats(archive)
    number, formulas = 0, list[tuple[int, int, str | None]]()
    with archive.open(_sheet_path(archive, title)) as xml:
        for _, element in ElementTree.iterparse(xml):
            if element.tag.endswith("}row"):
                number = int(element.get("r", number + 1))
                for column, cell in _cells(element):
                    _restore_cell(cell, formats, rows, number - 1, column)
                    if len(cell) > 1 and cell[0].tag.endswith("}f"):
                        formulas.append((number - 1, column, cell[1].text))
                element.clear()
            elif element.tag.endswith("}mergeCell"):
                first, _, last = element.attrib["ref"].partition(":")
                fill_down(rows, _position(first), _position(last or first))
    # Some programs save 0 for every formula, and ask the spreadsheet to work them out on opening.
    if formulas and all(value == "0" for *_, value in formulas) and _awaits_calculation(archive):
        for row, column, _ in formulas:
            rows[row][column] = UNCALCULATED


def _awaits_calculation(archive: ZipFile) -> bool:
    workbook = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    return any(e.get("fullCalcOnLoad") in ("1", "true") for e in workbook.iterfind("{*}calcPr"))


def _cells(row: ElementTree.Element) -> Iterator[tuple[int, ElementTree.Element]]:
    column = -1
    for cell in row:
        column = _position(cell.attrib["r"])[1] if "r" in cell.attrib else column + 1
        yield column, cell


def _restore_cell(
    cell: ElementTree.Element, formats: dict[str, str], rows: list[list[str]], row: int, column: int
) -> None:
    kind = cell.get("t", "n")
    if kind not in ("n", "e"):
        return
    parts = {part.tag.rpartition("}")[2]: part.text for part in cell}
    if kind == "e" or ("f" in parts and not parts.get("v")):
        # Left blank, either would read as the column's default.
        rows.extend([] for _ in range(row + 1 - len(rows)))
        rows[row].extend([""] * (column + 1 - len(rows[row])))
        rows[row][column] = (parts.get("v") or "#ERROR") if kind == "e" else UNCALCULATED
    elif parts.get("v") and row < len(rows) and column < len(rows[row]):
        rows[row][column] = stored_value(rows[row][column], formats.get(cell.get("s", "0"), ""))


def fill_down(rows: list[list[str]], first: tuple[int, int], last: tuple[int, int]) -> None:
    """A cell merged down one column holds for each row. One merged across is a title."""
    (top, left), (bottom, right) = first, last
    covered = [row for row in rows[top : bottom + 1] if left == right < len(row)]
    for row in covered[1:]:
        # An otherwise empty row is just the lower part of a merged one, so it is not filled.
        if any(row[:left] + row[left + 1 :]):
            row[left] = covered[0][left]


def _position(reference: str) -> tuple[int, int]:
    """The row and column of a cell, counted from 0: B3 is (2, 1)."""
    letters = reference.rstrip("0123456789")
    column = 0
    for letter in letters:
        column = column * 26 + ord(letter) - ord("A") + 1
    return int(reference[len(letters) :]) - 1, column - 1


def _number_formats(archive: ZipFile) -> dict[str, str]:
    """The code of each style's number format, by the index with which cells refer to it."""
    if "xl/styles.xml" not in archive.namelist():
        return {}
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    codes = _BUILT_IN_FORMATS | {
        each.attrib["numFmtId"]: each.attrib["formatCode"]
        for each in styles.iterfind("{*}numFmts/{*}numFmt")
    }
    return {
        str(index): codes.get(style.get("numFmtId", ""), "")
        for index, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
    }


def _sheet_path(archive: ZipFile, title: str) -> str:
    relations = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {relation.attrib["Id"]: relation.attrib["Target"] for relation in relations}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        attributes = {key.rpartition("}")[2]: value for key, value in sheet.attrib.items()}
        if attributes["name"] == title:
            return "xl/" + re.sub("^/?xl/", "", targets[attributes["id"]])
    raise KeyError(title)


def read_old_worksheets(content: bytes, file: str) -> dict[str, list[list[str]]]:
    """The rows of each visible sheet, by its title, starting from cell A1."""
    try:
        # Without a log of its own, xlrd would print its remarks among the results.
        book = xlrd.open_workbook(
            file_contents=content, formatting_info=True, logfile=io.StringIO()
        )
    except Exception:  # A damaged file raises errors of many kinds, from deep in xlrd.
        raise InputError(
            f"{file}: this cannot be opened as a workbook. If it is still being saved, try again. "
            "Otherwise save it as .xlsx, with no password."
        ) from None
    worksheets = {}
    for sheet in book.sheets():
        if sheet.visibility or not sheet.nrows:
            continue
        rows = [[_text(cell, book) for cell in row] for row in sheet.get_rows()]
        for top, below, left, beyond in sheet.merged_cells:
            fill_down(rows, (top, left), (below - 1, beyond - 1))
        worksheets[sheet.name] = rows
    return worksheets


def _text(cell: Any, book: Any) -> str:
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code.get(cell.value, "#ERROR")
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return "true" if cell.value else "false"
    if cell.ctype not in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
        return cell.value
    text = f"{Decimal(f'{cell.value:.15g}'):f}"  # Excel shows 15 digits.
    if cell.ctype == xlrd.XL_CELL_DATE:
        with suppress(OverflowError):
            text = f"{xlrd.xldate_as_datetime(cell.value, book.datemode):%Y-%m-%d %H:%M:%S}"
    number_format = book.format_map.get(book.xf_list[cell.xf_index].format_key)
    return stored_value(text, (number_format and number_format.format_str) or "")


def is_workbook(file: str, start: bytes) -> bool:
    """Whether to read a file as a workbook. Many systems give plain text the suffix .xls."""
    if file.lower().endswith(".xls"):
        return start.startswith((_XLS_MARK, _XLSX_MARK))
    if file.lower().endswith(".xlsx"):
        return True
    for mark, suffix in ((_XLS_MARK, ".xls"), (_XLSX_MARK, ".xlsx")):
        if start.startswith(mark):
            raise InputError(f"{file}: this is a workbook. Rename it {Path(file).stem}{suffix}.")
    return False


def read_worksheets(
    content: bytes,
    file: str,
    max_bytes: int,
    inspect: Callable[[Mapping[str, Callable[[], Iterator[list[str]]]]], None],
) -> dict[str, list[list[str]]]:
    """The rows of each visible sheet, by its title, starting from cell A1.

    Restoring an .xlsx file's cells is slow. Before that, `inspect` is given a way to go through
    each sheet's plain rows, and may refuse the file.
    """
    if content.startswith(_XLS_MARK):
        return read_old_worksheets(content, file)
    # Imported here because it brings Polars, which a project of CSV files need not wait for.
    import fastexcel

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(part.file_size for part in archive.infolist()) > _XML_OVERHEAD * max_bytes:
                raise TooLargeError(
                    f"{file}: the workbook is too large. Keep only the table in it."
                )
            workbook = fastexcel.read_excel(content)
            plain = {}
            for title in workbook.sheet_names:
                sheet = workbook.load_sheet(title, header_row=None, skip_rows=0, dtypes="string")
                if sheet.visible == "visible" and sheet.width:
                    margin = sheet.selected_columns[0].absolute_index
                    plain[title] = partial(_plain_rows, sheet.to_polars(), margin)
            inspect(plain)
            worksheets = {}
            for title, plain_rows in plain.items():
                rows = list(plain_rows())
                restore_cells(archive, title, rows)
                width = max(map(len, rows), default=0)
                worksheets[title] = [row + [""] * (width - len(row)) for row in rows]
    except InputError:
        raise
    except (
        fastexcel.FastExcelError,
        zipfile.BadZipFile,
        zlib.error,
        ElementTree.ParseError,
        KeyError,
        ValueError,
    ):
        raise InputError(
            f"{file}: this cannot be opened as a workbook. If it is still being saved, try again. "
            "Otherwise save it as .xlsx, with no password."
        ) from None
    return worksheets


def _plain_rows(frame: Any, margin: int) -> Iterator[list[str]]:
    """`margin` is the number of empty columns to the left of the frame."""
    return ([""] * margin + [cell or "" for cell in row] for row in frame.iter_rows())
