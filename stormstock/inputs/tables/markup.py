"""Reads the tables of a web page or of Excel's XML, which many systems save as .xls files."""

from html.parser import HTMLParser
from xml.etree import ElementTree

from stormstock.errors import InputError
from stormstock.inputs.tables.cells import UNCALCULATED
from stormstock.inputs.tables.decoding import decode
from stormstock.inputs.tables.workbooks import StoredValue

Worksheets = dict[str, list[list[str]]]
_SPREADSHEET = "urn:schemas-microsoft-com:office:spreadsheet"
# A cell may claim any position or span, and must not be able to fill the memory by it.
_MOST_COLUMNS = 1_000


def is_markup(file: str, start: bytes) -> bool:
    return (
        file.lower().endswith(".xls") and start.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n")[:1] == b"<"
    )


def read_markup(content: bytes, file: str) -> Worksheets:
    """The rows of each table, by its title."""
    text = decode(content, file).lstrip()
    try:
        is_xml = _SPREADSHEET in text[:2000] and "<html" not in text[:2000].lower()
        tables = _xml_tables(text) if is_xml else _html_tables(text)
    except (ElementTree.ParseError, ValueError):
        tables = {}
    if not tables:
        raise InputError(
            f"{file}: this is a web page or XML with no whole table in it. Export it again, or "
            "open it in Excel and save it as .xlsx."
        )
    widths = {title: max(map(len, rows)) for title, rows in tables.items()}
    return {t: [row + [""] * (widths[t] - len(row)) for row in rows] for t, rows in tables.items()}


def _xml_tables(text: str) -> Worksheets:
    def attribute(element: ElementTree.Element, name: str) -> str:
        return element.get(f"{{{_SPREADSHEET}}}{name}") or element.get(name, "")

    tables: Worksheets = {}
    for sheet in ElementTree.fromstring(text).iterfind("{*}Worksheet"):
        if sheet.findtext("{*}WorksheetOptions/{*}Visible"):
            continue
        for element in sheet.iterfind("{*}Table/{*}Row"):
            row: list[str] = []
            for cell in element.iterfind("{*}Cell"):
                row += [""] * (
                    min(int(attribute(cell, "Index") or 0), _MOST_COLUMNS) - 1 - len(row)
                )
                if (data := cell.find("{*}Data")) is None:
                    row.append(UNCALCULATED if attribute(cell, "Formula") else "")
                else:
                    is_stored = attribute(data, "Type") in ("Number", "DateTime")
                    row.append((StoredValue if is_stored else str)("".join(data.itertext())))
                row += [""] * min(
                    int(attribute(cell, "MergeAcross") or 0), _MOST_COLUMNS - len(row)
                )
            tables.setdefault(attribute(sheet, "Name") or "Sheet", []).append(row)
    return tables


def _html_tables(text: str) -> Worksheets:
    parser = _TableParser()
    parser.feed(text)
    # A table that never ends was cut short, and would pass for a whole one with fewer rows.
    tables = [] if parser.unclosed else filter(None, parser.tables)
    return {f"Table {number}": rows for number, rows in enumerate(tables, 1)}


class _TableParser(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.tables: list[list[list[str]]] = []
        self.unclosed: list[list[list[str]]] = []
        self._place: int | None = None  # Of the cell that is being read.
        self._spans: dict[int, tuple[int, int]] = {}  # By column: its row, and its last row.

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag == "table":
            self.tables.append([])
            self.unclosed.append(self.tables[-1])
            self._place, self._spans = None, {}
        elif tag == "tr" and self.unclosed:
            self.unclosed[-1].append([])
            self._place = None
        elif tag in ("td", "th") and self.unclosed and self.unclosed[-1]:
            self._start_cell(dict(attrs))
        elif tag == "br":
            self.handle_data("\n")

    def _start_cell(self, attributes: dict[str, str | None]) -> None:
        rows = self.unclosed[-1]
        row, number = rows[-1], len(rows) - 1
        # A cell that spans rows holds for each of them.
        while (span := self._spans.get(len(row))) and span[0] < number <= span[1]:
            row.append(rows[span[0]][len(row)])
        self._place = len(row)
        self._spans[self._place] = number, number + int(attributes.get("rowspan") or 1) - 1
        row += [""] * max(1, min(int(attributes.get("colspan") or 1), _MOST_COLUMNS - len(row)))

    def handle_endtag(self, tag: str) -> None:
        if tag in ("td", "th", "tr", "table"):
            self._place = None
        if tag == "table" and self.unclosed:
            self.unclosed.pop()
            self._spans = {}

    def handle_data(self, data: str) -> None:
        if self._place is not None:
            self.unclosed[-1][-1][self._place] += data
