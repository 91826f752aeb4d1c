"""Show how uploaded exports are understood and what they would change, and then put them in use."""

import hashlib
import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from stormstock.errors import InputError
from stormstock.inputs import schemas
from stormstock.inputs.drafts import (
    Draft,
    put_in_use,
    replaced_by,
    schema_in,
    settings_of,
    try_draft,
    with_settings,
)
from stormstock.inputs.folders import is_project, one_at_a_time
from stormstock.inputs.load import current_project
from stormstock.inputs.project import Project
from stormstock.inputs.schemas import Schema
from stormstock.inputs.settings import SETTINGS_FILE
from stormstock.inputs.tables.headers import headed, heading_key
from stormstock.jobs.check import describe
from stormstock.jobs.edit import with_counts
from stormstock.onboarding.drafting import draft_project
from stormstock.onboarding.exports import EXPORTED, Export, among_themselves, assign, read_as
from stormstock.reports.differences import Difference, differences
from stormstock.results.alerts import Alert
from stormstock.results.project import SetupResult
from stormstock.storage.uploads import Choices, Upload


@dataclass(frozen=True)
class Reading:
    """A file as the table that it most likely is. `export` is None if it cannot be opened."""

    path: Path
    export: Export | None
    fault: str | None = None


@dataclass(frozen=True)
class Preview:
    """What an upload would do. It can be put in use once it has no faults or problems.

    Attributes:
        alerts: The warnings that the project does not have already.
        setup: What is made of the files, if they start a project.
        fingerprint: Of the upload and the files that it replaces.
    """

    readings: Sequence[Reading]
    tables: Sequence[Schema]
    problems: Sequence[str] = ()
    alerts: Sequence[Alert] = ()
    differences: Sequence[Difference] = ()
    setup: SetupResult | None = None
    project: Project | None = None
    draft: Draft | None = None
    fingerprint: str = ""

    @property
    def has_unclear_dates(self) -> bool:
        return any(re.search(r"could be \d{4}-\d\d-\d\d or", line) for line in self.problems)

    @property
    def has_sites(self) -> bool:
        return any(e.export and e.export.table == schemas.SITES.name for e in self.readings)


def preview(upload: Upload, now: datetime) -> Preview:
    folder, is_new = upload.folder, not is_project(upload.folder)
    readings = readings_of(upload)
    unread = Preview(readings, _tables(folder))
    if not readings or any(each.fault for each in readings):
        return unread
    exports, setup = [each.export for each in readings if each.export], None
    try:
        if is_new:
            setup, draft = _new_project(folder, exports, upload.choices)
        else:
            draft = _replacements(folder, exports, upload.choices, now)
        after = try_draft(folder, draft)
    except InputError as error:
        return replace(unread, problems=[_by_own_name(e, exports) for e in str(error).splitlines()])

    if ignored := [name for name in draft if name in after.ignored_files]:
        why = [each.message for each in after.alerts if each.message.startswith(tuple(ignored))]
        return replace(unread, problems=why)

    before = None
    with suppress(InputError):  # The upload may be what mends it.
        before = current_project(folder)
    known, names = before.alerts if before else (), [each.table for each in exports]
    given = [upload.choices.model_dump_json().encode(), *map(Path.read_bytes, upload.files)]
    old = [path.read_bytes() for path in replaced_by(folder, draft)]
    return replace(
        unread,
        alerts=[each for each in (setup or after).alerts if each not in known],
        differences=differences(describe(before), describe(after), names) if before else (),
        setup=setup,
        project=after,
        draft=draft,
        fingerprint=hashlib.sha256(b"\0".join([*given, *old])).hexdigest(),
    )


def use(upload: Upload, fingerprint: str, now: datetime) -> Preview:
    """Put the files in use, if they would still do just what the planner was shown."""
    with one_at_a_time(upload.folder):
        shown = preview(upload, now)
        if not shown.draft or shown.fingerprint != fingerprint:
            raise InputError(
                "Nothing was changed, since the files have changed since you looked. Below is "
                "what they would do now."
            )
        put_in_use(upload.folder, shown.draft)
    upload.discard()
    return shown


def _by_own_name(problem: str, exports: Sequence[Export]) -> str:
    """The planner knows a file by the name that it was uploaded under."""
    names = {f"{each.table}.csv": each.path.name for each in exports}
    names |= {each.name_in_project: each.path.name for each in exports}
    return re.sub(
        r"\b\w+\.(csv|xlsx?|parquet)\b", lambda file: names.get(file[0], file[0]), problem
    )


def _tables(folder: Path) -> Sequence[Schema]:
    return schemas.SCHEMAS if is_project(folder) else EXPORTED


def readings_of(upload: Upload) -> list[Reading]:
    tables, is_new = _tables(upload.folder), not is_project(upload.folder)
    settings = settings_of(upload.folder)
    headed_tables = {
        each: replace(settings.headed(each), is_new=True)
        if is_new
        else schema_in(upload.folder, each)
        for each in (*tables, *EXPORTED)
    }
    choices, options, faults = upload.choices, dict[Path, dict[str, Export]](), dict[Path, str]()
    for path in upload.files:
        try:
            options[path] = _options(path, tables, headed_tables, choices)
        except InputError as error:
            faults[path] = str(error)
    if is_new:
        options = dict(zip(options, among_themselves(list(options.values())), strict=True))
    taken = assign(list(options.values()))
    readings = [Reading(path, None, fault) for path, fault in faults.items()]
    for n, (path, own) in enumerate(options.items()):
        likeliest = max(own.values(), key=lambda each: each.likeness)
        export = own[taken[n]] if n in taken else likeliest
        readings.append(Reading(path, export, _fault(export, tables, is_taken=n in taken)))
    return sorted(readings, key=lambda each: each.path)


def _options(
    path: Path, tables: Sequence[Schema], headed_tables: Mapping[Schema, Schema], choices: Choices
) -> dict[str, Export]:
    """The file as the table that was chosen for it, or else as each that it could be."""
    chosen = choices.tables.get(path.name)
    named = [each for each in tables if each.name == (chosen or path.stem.lower())]
    found, errors = {}, []
    for table in named if chosen else dict.fromkeys((*named, *EXPORTED)):
        try:
            export = read_as(path, headed_tables[table])
            # Another system's export may lack the headings that the last one had.
            known = headed_tables[table].headings
            kept = {c: h for c, h in known if not h or headed(export.sheet.header, h)}
            headings = kept | choices.headings.get(path.name, {})
            if headings != dict(known):
                export = read_as(path, replace(export.asked, headings=tuple(headings.items())))
            export = replace(export, is_familiar=bool(known) and kept == dict(known))
        except InputError as error:
            errors.append(error)
            continue
        if table in named and (chosen or not export.lacks) and table not in EXPORTED:
            return {table.name: export}
        if chosen or export.is_plausible:
            found[table.name] = export
    if not found:
        raise errors[0]
    return found


def _fault(export: Export, tables: Sequence[Schema], *, is_taken: bool) -> str | None:
    if not export.sheet.header:
        return "This file is empty. Export it again."
    if export.lacks:
        lacks = " and ".join(export.lacks).replace("_", " ")
        return (
            f"No column is read as {lacks}. Choose which it is, or say that this is another table."
        )
    if export.repeats:
        key = " and ".join(export.fit.schema.unique)
        return f"Many rows repeat a {key}. Export one row for each, or choose another table."
    if all(each.name != export.table for each in tables):
        return "A sales history is read only when a project is started. Remove this file."
    return None if is_taken else "Another file is this table too. Remove one, or choose another."


def _replacements(
    folder: Path, exports: Sequence[Export], choices: Choices, now: datetime
) -> Draft:
    """The headings are written down as they were shown, so that no later guess reads others."""
    draft = {each.name_in_project: each.path.read_bytes() for each in exports}
    settings: dict[tuple[str, ...], str | None] = {}
    columns = settings_of(folder).columns
    for each in exports:
        old = columns.get(each.table, {})
        new = {c: h for c, h in each.headings.items() if heading_key(h) != heading_key(c)}
        changed = (c for c in old | new if old.get(c) != each.headings.get(c))
        settings |= {("columns", each.table, column): new.get(column) for column in changed}
    settings |= {("date_order",): choices.date_order} if choices.date_order else {}
    whole = {**draft, **(with_settings(folder, settings) if settings else {})}
    if not (choices.is_partial and [each.table for each in exports] == [schemas.STOCK.name]):
        return whole
    return with_counts(folder, try_draft(folder, whole).stock or (), now)


def _new_project(
    folder: Path, exports: Sequence[Export], choices: Choices
) -> tuple[SetupResult, Draft]:
    """Any settings that the folder has already are kept."""
    has_sites = any(each.table == schemas.SITES.name for each in exports)
    with TemporaryDirectory(prefix="stormstock-setup-") as scratch:
        setup = draft_project(
            Path(scratch),
            [each.path for each in exports],
            choices.business,
            choices.storm_only,
            {each.table: each.headings for each in exports if each.path.name in choices.tables},
            None if has_sites else choices.zip_code or None,
            date_order=choices.date_order,
        )
        draft = {path.name: path.read_bytes() for path in sorted(Path(scratch).iterdir())}
    settings = dict(_flattened(tomllib.loads(draft[SETTINGS_FILE].decode())))
    settings |= {("name",): choices.name} if choices.name else {}
    return setup, {**draft, **with_settings(folder, settings)}


def _flattened(
    table: Mapping[str, Any], within: tuple[str, ...] = ()
) -> Iterator[tuple[tuple[str, ...], Any]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _flattened(value, (*within, key))
        else:
            yield (*within, key), value
