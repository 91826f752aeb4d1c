"""Names the files and sheets that are not read, and doubts a stock of zero that they may hide."""

from collections.abc import Collection
from pathlib import Path

from stormstock.inputs.aliases import alias_key
from stormstock.inputs.findings import Findings, name_some, quote
from stormstock.inputs.folders import TABLE_SUFFIXES, listing
from stormstock.inputs.schemas import PRODUCTS, SCHEMAS, STOCK
from stormstock.inputs.settings import SETTINGS_FILE, Settings
from stormstock.inputs.spelling import nearest
from stormstock.inputs.tables.header_checks import might_be
from stormstock.results.alerts import Code

_TABLE_LIKE = (*TABLE_SUFFIXES, ".xlsm", ".xlsb", ".ods", ".numbers", ".tsv", ".parquet")
# Words in the name of a file or sheet that show which table it holds.
_NAME_WORDS = {
    "stock": ("stock", "inventory", "onhand", "inventario", "existencia"),
    "open_orders": ("openorder", "purchaseorder", "onorder", "pedidos"),
    "sites": ("sites", "stores", "locations", "tiendas", "sucursales"),
}


def check_ignored(folder: Path, findings: Findings) -> None:
    """List the ignored files, and warn of any file or sheet that seems to be an absent table."""
    paths = [path for path in listing(folder) if not path.name.startswith(("~$", "."))]
    present = {path.name.lower() for path in paths}
    files = {each.name: {each.name + suffix for suffix in TABLE_SUFFIXES} for each in SCHEMAS}
    absent = {name: f"{name}.csv or {name}.xlsx" for name in files if not files[name] & present}

    def warn(code: Code, file: str, what: str, meant: str | None) -> None:
        if meant:
            text = f"{what} is ignored. To have it read, save it as {absent[meant]}."
            findings.warnings.add(code, file, text)

    for file, titles in findings.ignored_sheets.items():
        for title in titles:
            warn("sheet_ignored", file, f"the sheet {quote(title)}", _table_meant(title, absent))
    if SETTINGS_FILE not in present:
        absent["stormstock"] = SETTINGS_FILE
    known = {SETTINGS_FILE}.union(*files.values())
    known -= {f"{name}.xls" for name in files if len(files[name] & present) > 1}
    for path in paths:
        suffix, stem = path.suffix.lower(), path.name.partition(".")[0]
        if path.name.lower() in known or suffix not in (*_TABLE_LIKE, ".txt", ".toml"):
            continue
        meant = nearest(stem, absent, cutoff=0.75)
        if suffix in _TABLE_LIKE:
            meant = meant or _table_meant(stem, absent)
        if meant or suffix in _TABLE_LIKE:
            findings.ignored_files.append(path.name)
            warn("file_ignored", path.name, "the file", meant)


def _table_meant(name: str, tables: Collection[str]) -> str | None:
    key = alias_key(name).replace("stormstock", "")
    for table in (*_NAME_WORDS, *tables):
        words = _NAME_WORDS.get(table, (alias_key(table),))
        if table in tables and any(word in key for word in words):
            return table
    return None


def check_stock_was_read(file: str, settings: Settings, findings: Findings) -> None:
    """For pooled stock: warn if `file` has no stock column, and something ignored may hold it."""
    settled = "on_hand" in settings.columns.get(PRODUCTS.name, {})
    if settled or "on_hand" in findings.headings.get(file, {}):
        return
    headings = sorted(
        findings.ignored_columns.get(file, ()),
        key=lambda heading: not might_be(heading, ["on_hand"], PRODUCTS),
    )
    sheets = (title for titles in findings.ignored_sheets.values() for title in titles)
    others = [n for n in (*findings.ignored_files, *sheets) if _table_meant(n, [STOCK.name])]
    if headings or others:
        text = (
            "no stock column was found, so all stock is taken as 0 and orders may be far too "
            f"large. Ignored: {name_some([*others, *headings])}. Under [columns.products] in "
            f'{SETTINGS_FILE}, write on_hand = "Its heading", or on_hand = "" if you have no stock.'
        )
        by_site = " Stock by site is read from stock.csv or stock.xlsx." if others else ""
        findings.warnings.add("stock_unread", file, text + by_site)
