"""Reads the cells of an .xlsx workbook as text."""

import io
import re
import zipfile
import zlib
from xml.etree import ElementTree

from stormstock.errors import InputError

# A sheet's XML is several times the size of the same table as CSV.
_XML_OVERHEAD = 5
_ERROR_CELL = re.compile(rb'<c r="([A-Z]+)(\d+)"[^>]* t="e"')


def read_worksheets(content: bytes, file: str, max_bytes: int) -> dict[str, list[list[str]]]:
    """The rows of each visible sheet, by its title, starting from cell A1."""
    # Imported here because it brings Polars, which a project of CSV files need not wait for.
    import fastexcel

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(part.file_size for part in archive.infolist()) > _XML_OVERHEAD * max_bytes:
                raise InputError(f"{file}: the workbook is too large. Keep only the table in it.")
            errors = _error_cells(archive)
        workbook = fastexcel.read_excel(content)
        worksheets = {}
        for title in workbook.sheet_names:
            sheet = workbook.load_sheet(title, header_row=None, skip_rows=0, dtypes="string")
            if sheet.visible != "visible" or not sheet.width:
                continue
            margin = [""] * sheet.selected_columns[0].absolute_index
            rows = [margin + [cell or "" for cell in row] for row in sheet.to_polars().iter_rows()]
            for row, column in errors.get(title, ()):
                if row < len(rows) and column < len(rows[row]):
                    rows[row][column] = "#ERROR"
            worksheets[title] = rows
    except (
        fastexcel.FastExcelError,
        zipfile.BadZipFile,
        zlib.error,
        ElementTree.ParseError,
        KeyError,
    ):
        raise InputError(
            f"{file}: this cannot be opened as a workbook. Save it as .xlsx, with no password."
        ) from None
    return worksheets


def _error_cells(archive: zipfile.ZipFile) -> dict[str, list[tuple[int, int]]]:
    """Where formulas failed. fastexcel gives #N/A as a blank, which would read as a default."""
    relations = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {relation.attrib["Id"]: relation.attrib["Target"] for relation in relations}
    cells = {}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        attributes = {key.rpartition("}")[2]: value for key, value in sheet.attrib.items()}
        xml = archive.read("xl/" + targets[attributes["id"]].removeprefix("/xl/"))
        cells[attributes["name"]] = [
            (int(row) - 1, _column_index(letters)) for letters, row in _ERROR_CELL.findall(xml)
        ]
    return cells


def _column_index(letters: bytes) -> int:
    places = enumerate(reversed(letters))
    return sum((letter - ord("A") + 1) * 26**place for place, letter in places) - 1
