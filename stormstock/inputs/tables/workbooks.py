"""Reads the cells of a workbook as text."""

import codecs
import io
import zipfile
import zlib
from pathlib import Path
from xml.etree import ElementTree

from stormstock.errors import InputError
from stormstock.inputs.tables.workbook_xml import restore_cells

# A sheet's XML is several times the size of the same table as CSV.
_XML_OVERHEAD = 5
_XLS_MARK, _XLSX_MARK = b"\xd0\xcf\x11\xe0", b"PK\x03\x04"


def is_workbook(file: str, start: bytes) -> bool:
    """Whether to read a file as a workbook. Many systems give plain text the suffix .xls."""
    if file.lower().endswith(".xls"):
        if start.removeprefix(codecs.BOM_UTF8).lstrip().startswith(b"<"):
            raise InputError(
                f"{file}: this is a web page or XML. Open it in Excel, and save it as .xlsx."
            )
        return start.startswith((_XLS_MARK, _XLSX_MARK))
    if file.lower().endswith(".xlsx"):
        return True
    for mark, suffix in ((_XLS_MARK, ".xls"), (_XLSX_MARK, ".xlsx")):
        if start.startswith(mark):
            raise InputError(f"{file}: this is a workbook. Rename it {Path(file).stem}{suffix}.")
    return False


def read_worksheets(content: bytes, file: str, max_bytes: int) -> dict[str, list[list[str]]]:
    """The rows of each visible sheet, by its title, starting from cell A1."""
    if content.startswith(_XLS_MARK):
        # Imported here, as few projects need it.
        from stormstock.inputs.tables.old_workbooks import read_old_worksheets

        return read_old_worksheets(content, file)
    # Imported here because it brings Polars, which a project of CSV files need not wait for.
    import fastexcel

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(part.file_size for part in archive.infolist()) > _XML_OVERHEAD * max_bytes:
                raise InputError(f"{file}: the workbook is too large. Keep only the table in it.")
            workbook = fastexcel.read_excel(content)
            worksheets = {}
            for title in workbook.sheet_names:
                sheet = workbook.load_sheet(title, header_row=None, skip_rows=0, dtypes="string")
                if sheet.visible != "visible" or not sheet.width:
                    continue
                margin = [""] * sheet.selected_columns[0].absolute_index
                stored = sheet.to_polars().iter_rows()
                rows = [margin + [cell or "" for cell in row] for row in stored]
                restore_cells(archive, title, rows)
                width = max(map(len, rows), default=0)
                worksheets[title] = [row + [""] * (width - len(row)) for row in rows]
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
