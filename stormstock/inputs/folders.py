"""Finds and reads the files of a project folder.

It names the files and sheets that are not read, and warns if they may hold stock or demand that
was taken as zero.
"""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path

from filelock import FileLock, Timeout

from stormstock.errors import InputError, StormstockError, TooLargeError
from stormstock.files import STATE
from stormstock.inputs.findings import Findings, name_some, nearest, quote
from stormstock.inputs.phrases import tells_of_sales
from stormstock.inputs.records import Product
from stormstock.inputs.schemas import LANES, PRODUCTS, SCHEMAS, STOCK
from stormstock.inputs.settings import SETTINGS_FILE, Settings
from stormstock.inputs.tables.headers import might_be
from stormstock.inputs.vocabulary import alias_key, words
from stormstock.results.alerts import Code

_LOCK_SECONDS = 30
TABLE_SUFFIXES = (".csv", ".xlsx", ".xls", ".parquet")
_TABLE_LIKE = (*TABLE_SUFFIXES, ".xlsm", ".xlsb", ".ods", ".numbers", ".tsv")
_NAME_WORDS = {name: words("heading", name) for name in ("stock", "open_orders", "sites")}


def is_project(folder: Path) -> bool:
    """Whether it has an item list, even a faulty one."""
    return any(path.stem.lower() == PRODUCTS.name for path in own_files(folder))


def find_table(folder: Path, name: str) -> Path | None:
    """The file that holds a table, if any. An .xls or a .parquet may lie beside it, unread."""
    return (
        find_file(folder, f"{name}.csv", f"{name}.xlsx")
        or find_file(folder, f"{name}.xls")
        or find_file(folder, f"{name}.parquet")
    )


def find_file(folder: Path, *names: str) -> Path | None:
    """The one file with any of these names. Case is ignored, as it is on Windows."""
    paths = _named(folder, names)
    if len(paths) > 1:
        both = " and ".join(path.name for path in paths)
        raise InputError(f"{both}: only one of these can be read. Remove or rename the other.")
    return paths[0] if paths else None


def _named(folder: Path, names: Collection[str]) -> list[Path]:
    return [
        path for path in listing(folder) if path.name.lower() in names and not _is_data_set(path)
    ]


def _is_data_set(path: Path) -> bool:
    """Some tools write a Parquet table as a folder of parts, which is not read."""
    return path.suffix.lower() == ".parquet" and path.is_dir()


def read_file(path: Path, max_bytes: int) -> bytes:
    """The bytes of a file that is within its size limit."""
    try:
        if path.stat().st_size > max_bytes:
            raise TooLargeError(
                f"{path.name}: the file is larger than the limit of {max_bytes / 1e6:,.0f} MB. "
                "Remove the rows and columns that are not needed."
            )
        return path.read_bytes()
    except OSError as error:
        raise InputError(
            f"{path.name}: the file cannot be read ({error.strerror}). "
            "Close it in other programs, and check its permissions."
        ) from None


def check_unused_lanes(folder: Path, findings: Findings) -> None:
    """Warn of lanes in a project whose stock is pooled."""
    for path in listing(folder):
        if path.stem.lower() == LANES.name and path.suffix.lower() in TABLE_SUFFIXES:
            text = "the file is ignored, since stock is pooled. Give each site's in stock.csv."
            findings.warnings.add("stock_pooled", path.name, text)


def listing(folder: Path) -> list[Path]:
    """The folder's contents, in order."""
    try:
        return sorted(folder.iterdir())
    except OSError as error:
        raise InputError(
            f"{folder}: the project folder cannot be opened ({error.strerror}). "
            "Name one with --project, or start one with `stormstock init DIR`."
        ) from None


def last_edited(folder: Path) -> datetime:
    """When any of the planner's files was last saved or put in place."""
    latest = 0.0
    for path in own_files(folder):
        with suppress(FileNotFoundError):  # Saving replaces a file, so it is briefly absent.
            latest = max(latest, path.stat().st_ctime)
    return datetime.fromtimestamp(latest, UTC)


def own_files(folder: Path) -> list[Path]:
    """The planner's tables and settings."""
    # By name, since Excel puts a ~$ lock file beside a workbook that is merely open.
    tables = (schema.name + suffix for schema in SCHEMAS for suffix in TABLE_SUFFIXES)
    names = {SETTINGS_FILE, *tables}
    paths = _named(folder, names)
    # A Parquet file beside the same table in another format is some other tool's.
    held = {path.stem.lower() for path in paths if path.suffix.lower() != ".parquet"}
    return [p for p in paths if p.suffix.lower() != ".parquet" or p.stem.lower() not in held]


@contextmanager
def one_at_a_time(folder: Path) -> Iterator[None]:
    """Hold this while changing the planner's files, so that no change undoes another."""
    (folder / STATE).mkdir(exist_ok=True)
    try:
        turn = FileLock(folder / STATE / "accept.lock").acquire(timeout=_LOCK_SECONDS)
    except Timeout:
        raise StormstockError("Another change is still being saved. Try again.") from None
    with turn:
        yield


def check_ignored(folder: Path, findings: Findings) -> None:
    """List the ignored files, and warn of any file or sheet that seems to be an absent table."""
    paths = [path for path in listing(folder) if not path.name.startswith(("~$", "."))]
    present = {path.name.lower() for path in paths if not _is_data_set(path)}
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
    for name in files:
        held = [name + suffix for suffix in TABLE_SUFFIXES if name + suffix in present]
        known -= set(held[1:])
    for path in paths:
        suffix, stem = path.suffix.lower(), path.name.partition(".")[0]
        if path.name.lower() in known & present or suffix not in (*_TABLE_LIKE, ".txt", ".toml"):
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
        signs = _NAME_WORDS.get(table, (alias_key(table),))
        if table in tables and any(word in key for word in signs):
            return table
    return None


def demand_was_read(
    file: str, products: Sequence[Product], settings: Settings, findings: Findings
) -> bool:
    """False, with a warning, if nothing has ordinary demand and `file` has sales left unread."""
    settled = "monthly_demand" in settings.columns.get(PRODUCTS.name, {})
    headings = [each for each in findings.ignored_columns.get(file, ()) if tells_of_sales(each)]
    if settled or not headings or any(product.has_ordinary_demand for product in products):
        return True
    text = (
        f"ordinary demand is taken as 0, so orders may be far too small. Ignored: "
        f"{name_some(headings)}. Give units a month as monthly_demand, or if there are none, "
        f'write monthly_demand = "" under [columns.products] in {SETTINGS_FILE}.'
    )
    findings.warnings.add("demand_unread", file, text)
    return False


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
