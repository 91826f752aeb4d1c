"""Restores what fastexcel drops from a sheet: formats, failed formulas and merged cells."""

import re
from collections.abc import Iterator
from xml.etree import ElementTree
from zipfile import ZipFile

from stormstock.inputs.tables.cell_formats import stored_value

# A formula that a program wrote, and no spreadsheet has worked out yet.
UNCALCULATED = "#UNCALCULATED"
_BUILT_IN_FORMATS = {"9": "0%", "10": "0.00%"}


def restore_cells(archive: ZipFile, title: str, rows: list[list[str]]) -> None:
    """Mend in place the `rows` of one sheet, which start from cell A1."""
    formats = _number_formats(archive)
    number = 0
    with archive.open(_sheet_path(archive, title)) as xml:
        for _, element in ElementTree.iterparse(xml):
            if element.tag.endswith("}row"):
                number = int(element.get("r", number + 1))
                for column, cell in _cells(element):
                    _restore_cell(cell, formats, rows, number - 1, column)
                element.clear()
            elif element.tag.endswith("}mergeCell"):
                first, _, last = element.attrib["ref"].partition(":")
                fill_down(rows, _position(first), _position(last or first))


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
