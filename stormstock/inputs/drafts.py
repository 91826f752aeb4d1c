"""Other contents for some of the planner's files, which are tried before they are put in use."""

import shutil
import stat
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError

from stormstock.errors import InputError
from stormstock.files import STATE, write_whole
from stormstock.inputs.findings import Findings
from stormstock.inputs.folders import find_file, find_table, listing, own_files, read_file
from stormstock.inputs.load import current_project, load_project, survey_sites
from stormstock.inputs.project import Project
from stormstock.inputs.schemas import Schema
from stormstock.inputs.settings import SETTINGS_FILE, Settings, parse_settings
from stormstock.inputs.tables.decoding import decode
from stormstock.inputs.tables.editing import Cell, Edit, apply_edit, new_table
from stormstock.inputs.tables.headers import locate_columns
from stormstock.inputs.tables.reader import read_table
from stormstock.inputs.tables.shapes import flatten
from stormstock.inputs.tables.sheets import Sheet, read_sheet

Draft = Mapping[str, bytes]
"""By name. A file takes the place of any other that holds the same table."""

REPLACED = f"{STATE}/replaced"
REPLACEMENTS_KEPT = 50


def try_draft(folder: Path, draft: Draft) -> Project:
    """The project as it would be. Raises InputError if it could not be read."""
    with TemporaryDirectory(prefix="stormstock-draft-") as scratch:
        replaced = replaced_by(folder, draft)
        for path in own_files(folder):
            if path not in replaced:
                shutil.copyfile(path, Path(scratch, path.name))
        for name, content in draft.items():
            Path(scratch, name).write_bytes(content)
        return replace(load_project(scratch), folder=folder)


def new_problems(folder: Path, draft: Draft) -> list[str]:
    """Those that the draft would add. Mending one file need not wait for another."""
    after = _problems(folder, draft)
    before = _problems(folder, {}) if after else []
    return [line for line in after if line not in before]


def put_in_use(folder: Path, draft: Draft, *, keep_copies: bool = True) -> Path | None:
    """Write all the files, or else none. Hold `one_at_a_time`.

    Returns the folder with a copy of those that they replace, if there are any.
    """
    old = {path: path.read_bytes() for path in replaced_by(folder, draft)}
    keep = folder / REPLACED / f"{datetime.now(UTC):%Y%m%dT%H%M%S.%f}"
    for path, content in old.items() if keep_copies else ():
        write_whole(keep / path.name, content)
    written = []
    try:
        # The item list comes last, since it is what makes a folder a project to the schedules.
        for name in sorted(draft, key=lambda name: _table(name) == "products"):
            own = next((path for path in old if path.name.lower() == name.lower()), folder / name)
            written.append(_overwrite(own, draft[name]))
            for path in old:
                if path != own and _table(path.name) == _table(name):
                    path.unlink()
                    written.append(path)
    except BaseException:
        # Files that belong together must not be left half new.
        for path in written:
            if path in old:
                _overwrite(path, old[path])
            else:
                path.unlink()
        raise
    for oldest in sorted((folder / REPLACED).glob("*"))[:-REPLACEMENTS_KEPT]:
        shutil.rmtree(oldest, ignore_errors=True)
    return keep if old and keep_copies else None


def _overwrite(path: Path, content: bytes) -> Path:
    """The file may be a link to one that a team shares, with permissions to match."""
    write_whole(
        path.resolve(), content, stat.S_IMODE(path.stat().st_mode) if path.exists() else None
    )
    return path


def replaced_by(folder: Path, draft: Draft) -> list[Path]:
    """The files that hold the draft's tables, and any ignored one that has a name of the draft."""
    own, tables, names = own_files(folder), set(map(_table, draft)), set(map(str.lower, draft))
    return [
        path
        for path in listing(folder)
        if path.name.lower() in names or (path in own and _table(path.name) in tables)
    ]


def settings_of(folder: Path) -> Settings:
    path = find_file(folder, SETTINGS_FILE)
    return parse_settings(path.read_bytes()) if path else Settings()


def schema_in(folder: Path, schema: Schema) -> Schema:
    """A table's schema as the project reads it, or if that cannot be read, as its sites allow."""
    try:
        return current_project(folder).headed(schema)
    except InputError:
        settings = settings_of(folder)
        sites, is_in = survey_sites(folder, settings)
        return replace(settings.headed(schema), listed={"site": sites}, in_united_states=is_in)


def with_settings(folder: Path, values: Mapping[tuple[str, ...], Any]) -> Draft:
    """stormstock.toml with these keys set, or removed if None. Its comments stay."""
    path = find_file(folder, SETTINGS_FILE)
    try:
        document = tomlkit.parse(decode(path.read_bytes(), path.name) if path else "")
    except TOMLKitError as error:
        raise InputError(f"{SETTINGS_FILE}: {error}. Nothing was changed.") from None
    for (*sections, key), value in values.items():
        table: Any = document
        for section in sections:
            table = table.setdefault(_as_written(table, section), {})
        if value is None:
            table.pop(_as_written(table, key), None)
        else:
            table[_as_written(table, key)] = value
    return {SETTINGS_FILE: tomlkit.dumps(document).encode()}


@dataclass(frozen=True)
class TableFile:
    """One of the planner's tables as its file has it. A table with no file has no rows.

    A file in another shape has no place for one row's change, such as the date of one store's
    count. It stands here as a plain table under the same headings, which an edit then saves.
    """

    name: str
    schema: Schema
    content: bytes
    obstacle: str | None = None  # Why it cannot be changed, worded to follow "because".

    @classmethod
    def of(cls, folder: Path, schema: Schema) -> "TableFile":
        return cls.as_saved(folder, schema).as_plain()

    @classmethod
    def as_saved(cls, folder: Path, schema: Schema) -> "TableFile":
        """To read, but not to edit."""
        path, schema = find_table(folder, schema.name), schema_in(folder, schema)
        if not path:
            return cls(f"{schema.name}.csv", schema, b"")
        return cls(path.name, schema, read_file(path, schema.max_bytes))

    def as_plain(self) -> "TableFile":
        findings = Findings()
        table = read_table(self.content, self.name, self.schema, findings)
        if not (table.present and table.readable):
            return self
        sheet, schema = flatten(self._sheet(), self.schema)
        if not table.is_reshaped:
            return replace(self, schema=schema)
        if findings.problems.lines():
            return replace(self, obstacle="some of its rows cannot be read")
        headings = findings.headings[self.name]
        values = (r.values | ({"on_hand": -r.deficit} if r.deficit else {}) for r in table.rows)
        rows = [[_as_cell(each.get(column)) for column in headings] for each in values]
        try:
            content = new_table(self.name, sheet, list(headings.values()), rows)
        except ValueError as error:
            return replace(self, obstacle=str(error))
        return replace(self, schema=schema, content=content)

    def values(self) -> dict[int, dict[str, Any]]:
        """By row and column, the cells that can be read."""
        table = read_table(self.content, self.name, self.schema, Findings())
        return {row.number: dict(row.values) for row in table.rows}

    def edited(
        self,
        changed: Mapping[int, Mapping[str, Any]],
        added: Sequence[Mapping[str, Any]] = (),
        deleted: Collection[int] = (),
    ) -> Draft:
        """The file with other values, where None is a blank. All else in it stays as it is."""
        rows = [
            row | dict(changed.get(n, {})) for n, row in self.values().items() if n not in deleted
        ]
        wanted = [{k: v for k, v in row.items() if v is not None} for row in (*rows, *added)]
        cause = "it would not read back the same, as happens if formulas fill it"
        try:
            if self.obstacle:
                raise ValueError(self.obstacle)
            widened = self._with_columns([*changed.values(), *added])
            # A file shows its decimal mark only by its other numbers.
            for decimal_mark in ".,":
                content = widened._with_cells(changed, added, deleted, decimal_mark)
                if list(replace(self, content=content).values().values()) == wanted:
                    return {self.name: content}
        except ValueError as error:
            cause = str(error)
        raise InputError(
            f"{self.name} is untouched, because {cause}. Change it yourself, or upload a new one."
        )

    def _with_columns(self, rows: Sequence[Mapping[str, Any]]) -> "TableFile":
        sheet, chosen = self._sheet(), dict(self.schema.headings)
        present = locate_columns(sheet.header, self.schema)
        if sheet.header and any(name not in present for name in self.schema.required):
            raise ValueError("its headings are not those of this table")
        used = {column for row in rows for column, value in row.items() if value is not None}
        used -= {"site"} if self.schema.only_site else set()
        new = [c.name for c in self.schema.columns if c.name in used and c.name not in present]
        edit = Edit([chosen.get(name) or name for name in new], (), {}, ())
        return replace(self, content=apply_edit(self.content, sheet, edit)) if new else self

    def _with_cells(
        self,
        changed: Mapping[int, Mapping[str, Any]],
        added: Sequence[Mapping[str, Any]],
        deleted: Collection[int],
        decimal_mark: str,
    ) -> bytes:
        sheet = self._sheet()
        places = locate_columns(sheet.header, self.schema)

        def by_place(row: Mapping[str, Any]) -> dict[int, Cell]:
            return {places[name]: _as_cell(value) for name, value in row.items() if name in places}

        new_rows = [list(map(by_place(row).get, range(len(sheet.header)))) for row in added]
        changes = {number: by_place(row) for number, row in changed.items()}
        return apply_edit(self.content, sheet, Edit([], new_rows, changes, deleted, decimal_mark))

    def _sheet(self) -> Sheet:
        return read_sheet(self.content, self.name, self.schema)


def _as_cell(value: Any) -> Cell:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _problems(folder: Path, draft: Draft) -> list[str]:
    try:
        try_draft(folder, draft)
    except InputError as error:
        return str(error).splitlines()
    return []


def _table(file: str) -> str:
    return Path(file).stem.lower()


def _as_written(table: Mapping[str, Any], key: str) -> str:
    """Settings may be written in any case."""
    with suppress(StopIteration):
        return next(each for each in table if each.lower() == key)
    return key
