"""A calibration's proposal as a draft of the planner's files."""

from collections.abc import Mapping
from typing import Any

from stormstock.demand.calibration.proposal import Cells, SurgeProposal, key_of
from stormstock.errors import InputError
from stormstock.inputs.drafts import (
    Draft,
    TableFile,
    try_draft,
    with_settings,
)
from stormstock.inputs.findings import Findings
from stormstock.inputs.project import Project
from stormstock.inputs.schemas import GUESS, PRODUCT_DETAILS, SITE_DETAILS, SITES, SURGE
from stormstock.inputs.tables.names import spellings
from stormstock.inputs.tables.reader import read_table

_SURGE_CELLS = [each.name for each in SURGE.columns if each.name not in SURGE.unique]


def checked_draft(project: Project, proposal: SurgeProposal) -> tuple[Draft, Project]:
    """The files that would change, and the project that they make.

    Raises InputError unless that project loads, and has just the demand that was proposed.
    """
    folder, table = project.folder, TableFile.of(project.folder, PRODUCT_DETAILS)
    products = {each.name: vars(each) for each in project.products}
    draft = {
        **_with_sizes(project, proposal.sizes),
        **_with_rows(TableFile.of(folder, SURGE), proposal),
        **_with_details(table, proposal.figures, products),
    }
    after = try_draft(folder, draft) if draft else project
    if _demand(after) != _demand(proposal.project):
        raise InputError(
            "With the changes, your files would not give the proposed demand. Mend what "
            "`stormstock check` warns of, and see that [columns] ignores none of their columns."
        )
    return draft, after


def _demand(project: Project) -> object:
    return project.products, project.sites, set(project.surge)


def _with_rows(table: TableFile, proposal: SurgeProposal) -> Draft:
    """A row that stays is changed where it is, so that the planner's notes beside it stay too."""
    old, numbers, rows = table.values(), proposal.dropped, [*proposal.restated, *proposal.rows]
    kept = {numbers[key_of(row)]: row for row in rows if key_of(row) in numbers}
    changed = {
        number: cells
        for number, row in kept.items()
        if (cells := {c: row.get(c) for c in _SURGE_CELLS if row.get(c) != old[number].get(c)})
    }
    added = [row for row in rows if key_of(row) not in numbers]
    deleted = set(numbers.values()) - kept.keys()
    return table.edited(changed, added, deleted) if changed or added or deleted else {}


def _with_sizes(project: Project, sizes: Mapping[str, float]) -> Draft:
    folder, present = project.folder, {each.name: vars(each) for each in project.sites}
    details = TableFile.of(folder, SITE_DETAILS)
    measured = {name: {"size": size} for name, size in sizes.items()}
    if all(present[name]["size"] == size for name, size in sizes.items()):
        return _with_details(details, measured, present)

    export = TableFile.of(folder, SITES)
    rows = read_table(export.content, export.name, export.schema, Findings()).rows
    is_exported = any(row.values.get("size", 1) != 1 or "size" in row.unread for row in rows)
    # Sizes are used or ignored all together, so the export's must not be left to mix with these.
    fixed = {name: {"size": present[name]["size"]} for name in present if is_exported}
    draft = _with_details(details, measured, {}, fixed)
    if is_exported and all(each.size == 1 for each in project.sites):
        # They are floor areas or the like. The next new store's would have all sizes ignored.
        return {**draft, **with_settings(folder, {("columns", SITES.name, "size"): ""})}
    return draft


def _with_details(
    table: TableFile,
    measured: Mapping[str, Mapping[str, float]],
    present: Mapping[str, Cells],
    fixed: Mapping[str, Mapping[str, float]] | None = None,
) -> Draft:
    """A table of details with these figures by name, of which the `measured` are no guesses.

    A figure that is `present` already is not written again.
    """
    (key,), rows = table.schema.unique, table.values()
    numbers = {row[key]: number for number, row in rows.items() if key in row}
    written = spellings(numbers)
    changed, added = {}, []
    for name, figures in {**(fixed or {}), **measured}.items():
        cells: dict[str, Any] = {
            column: figure
            for column, figure in figures.items()
            if present.get(name, {}).get(column) != figure
        }
        if name.casefold() not in written:
            added += [{key: name, **cells}] if cells else []
            continue
        number = numbers[written[name.casefold()]]
        # `init` lists the guessed columns there. Any other note is the planner's, and stays.
        guessed = [each.strip() for each in rows[number].get(GUESS.name, "").split(",")]
        left = [each for each in guessed if each.casefold() not in measured.get(name, ())]
        if left != guessed:
            cells[GUESS.name] = ", ".join(left) or None
        if cells:
            changed[number] = cells
    return table.edited(changed, added) if changed or added else {}
