"""The figures that a planner corrects on a page: the guessed tables, and some settings."""

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

from fastapi import APIRouter
from fastapi.responses import Response
from starlette.exceptions import HTTPException

from cli.web.desk import Desk
from cli.web.forms import Form
from cli.web.pages.results import WORK_OUT
from cli.web.visit import GET_OR_POST, Done, Visit, Visiting
from stormstock.errors import ConflictError, InputError, StormstockError
from stormstock.inputs import schemas
from stormstock.inputs.drafts import TableFile, settings_of
from stormstock.inputs.project import Project
from stormstock.inputs.records import Product, Site
from stormstock.inputs.schemas import Schema
from stormstock.inputs.tables import cells
from stormstock.jobs import edit
from stormstock.reports.differences import shown

router = APIRouter()

_MEASURES = {"days", "mean", "per_1000_people"}


@dataclass(frozen=True)
class Editable:
    """A table that can be corrected on a page. `columns` has the label of each that can be."""

    schema: Schema
    title: str
    about: str
    columns: dict[str, str]

    def columns_of(self, row: dict[str, Any]) -> list[tuple[str, str]]:
        """A row of storm demand is in one of three units, and shows only that."""
        unused = [each for each in _MEASURES if each not in row] if _MEASURES & row.keys() else []
        return [each for each in self.columns.items() if each[0] not in unused]


EDITABLE = {
    each.schema.name: each
    for each in (
        Editable(
            schemas.SURGE,
            "Storm demand",
            "How much more one site wants when a storm's winds reach it. This decides most of the "
            "advice. A row also holds for stronger winds that have none of their own.",
            {
                "days": "Days of usual sales",
                "mean": "Units",
                "per_1000_people": "Units per 1,000 people",
                "sd": "Give or take",
            },
        ),
        Editable(
            schemas.DELIVERY,
            "Freight in a storm",
            "How fast your suppliers can deliver in a storm, and what they add to the price.",
            {"lead_time_hours": "Hours to arrive", "premium": "Surcharge (0.2 or 20%)"},
        ),
        Editable(
            schemas.PRODUCT_DETAILS,
            "Products",
            "What your item list does not say. A new export leaves these as they are, and a blank "
            "takes the item list's figure.",
            {
                "category": "Storm category",
                "monthly_demand": "Usual units a month",
                "shortage_cost": "Cost of a unit short",
                "holding_cost": "Storage, a unit a month",
                "lead_time_days": "Lead time in days",
                "space": "Pallets a unit",
                "needed_hours_before": "Sells from (hours before winds)",
                "demand_hours": "Sells for (hours)",
                "cover_years": "Run out at most once in (years)",
                "min_fill_rate": "Share of demand to meet (0.95 or 95%)",
            },
        ),
        Editable(
            schemas.SITE_DETAILS,
            "Sites",
            "What your list of sites does not say. A blank takes that list's figure.",
            {
                "kind": "Store or depot",
                "size": "Size (1 is a usual store)",
                "population": "People served",
                "priority": "Priority when stock is scarce (1 is usual)",
                "trucks": "Own trucks",
                "address": "Address, for deliveries",
            },
        ),
    )
}
# By section and key: a label, a hint, and how it is read.
SETTINGS: dict[tuple[str, ...], tuple[str, str, cells.Kind]] = {
    ("name",): ("Name of the business", "On purchase orders and in messages", cells.name),
    ("limits", "season_budget"): ("Season's budget", "December to November", cells.amount),
    ("limits", "monthly_budget"): ("Monthly budget", "", cells.amount),
    ("limits", "storm_budget"): ("Budget for one storm", "", cells.amount),
    ("limits", "space"): ("Storage space", "In the unit of your products' space", cells.amount),
    ("plan", "risk_aversion"): ("Weight on the worst seasons", "From 0 to 1", cells.share),
    ("storm", "decision_times"): (
        "Times at which you order and start loading trucks",
        "Such as 06:00, 14:00. Blank means at every advisory",
        lambda text, _: [each.strip() for each in text.split(",")],
    ),
    ("storm", "share"): (
        "Who gets scarce stock",
        "“value” sends it where it saves most, and “equal” meets the same share of each need",
        lambda text, _: text.casefold(),
    ),
    ("trucks", "cost_per_hour"): (
        "Cost of your own truck, an hour",
        "From loading to its return. A trip that would cost more than it saves is not advised",
        cells.amount,
    ),
    ("trucks", "space"): (
        "Space on your own truck",
        "In pallets, or your products' unit",
        cells.amount,
    ),
    ("trucks", "loading_hours"): (
        "Hours to load a truck",
        "Added to the driving time, unless your lanes give their own hours",
        cells.amount,
    ),
    ("trucks", "least_charge"): ("Least charge of a hired truck", "For one trip", cells.amount),
}
_FIELDS = {path: edit.setting_field(path) for path in SETTINGS}


@router.api_route("/tables/{name}", methods=GET_OR_POST)
def table(visit: Visiting, name: str) -> Response:
    if not (editable := EDITABLE.get(name)):
        raise HTTPException(404)
    actions = {"rows": partial(_save_rows, editable), "row": partial(_add_row, editable)}
    if response := visit.carry_out(WORK_OUT | actions):
        return response
    rows, sought = TableFile.of(visit.desk.folder, editable.schema).values(), visit.asked("find")
    found = [
        e
        for e in rows.items()
        if sought.casefold() in " ".join(map(shown, e[1].values())).casefold()
    ]
    page, pages = visit.page_of(len(found))
    project, outdated = None, []
    with suppress(StormstockError):  # This table may be what is wrong.
        project, outdated = visit.desk.project(), visit.desk.outdated()
    return visit.page(
        "table.html",
        editable=editable,
        rows=found[page],
        pages=pages,
        find=sought,
        project=project,
        outdated=outdated,
        site_label=project and project.site_label,
        in_use=partial(_in_use, project, editable.schema),
        seen=partial(_as_seen, visit.form),
    )


@router.api_route("/settings", methods=GET_OR_POST)
def settings(visit: Visiting) -> Response:
    if response := visit.carry_out(WORK_OUT | {"settings": _save_settings}):
        return response
    current, outdated = _settings_as_shown(visit.desk), []
    fields = [
        (_FIELDS[path], label, hint, current[path]) for path, (label, hint, _) in SETTINGS.items()
    ]
    with suppress(StormstockError):
        outdated = visit.desk.outdated()
    return visit.page("settings.html", fields=fields, outdated=outdated)


def _settings_as_shown(desk: Desk) -> dict[tuple[str, ...], str]:
    settings = settings_of(desk.folder)
    values: dict[tuple[str, ...], Any] = {
        path: reduce(getattr, path, settings) for path in SETTINGS
    }
    return {path: ", ".join(v) if isinstance(v, tuple) else shown(v) for path, v in values.items()}


def _save_rows(editable: Editable, visit: Visit) -> Done:
    form, edits, details = visit.form, {}, []
    for field in form.typed:
        if not ((number := field.removeprefix("seen-")) != field and number.isdecimal()):
            continue
        seen = _seen(form, field)
        typed = {
            c: v
            for c, v in _cells(form, editable, number).items()
            if _differs(form, number, c, seen)
        }
        if typed or f"{number}-checked" in form.typed:
            edits[int(number)] = edit.RowEdit(seen, typed)
            row = ", ".join(filter(None, (shown(seen.get(c)) for c in editable.schema.unique)))
            changes = [
                _from_and_to(editable.columns[c].lower(), seen.get(c), v) for c, v in typed.items()
            ]
            details.append(f"{row}: {', '.join(changes) or 'checked'}.")
    form.check()
    if not edits:
        raise InputError("Nothing was changed. Change a figure, or tick a guess that is right.")
    edit.edit_rows(visit.desk.folder, editable.schema, edits)
    return Done(f"Saved {editable.title.lower()}", _same_page(visit), details)


def _add_row(editable: Editable, visit: Visit) -> Done:
    form, number = visit.form, str(edit.NEW_ROW)
    keys = [each for each in editable.schema.columns if each.name in editable.schema.unique]
    row = {e.name: form.cell(f"{number}-{e.name}", e.kind, required=e.required) for e in keys}
    row |= _cells(form, editable, number)
    form.check()
    edit.edit_rows(visit.desk.folder, editable.schema, {edit.NEW_ROW: edit.RowEdit({}, row)})
    cells_given = ", ".join(f"{name} {shown(v)}" for name, v in row.items() if v is not None)
    return Done(f"Added a row to {editable.title.lower()}", _same_page(visit), [cells_given])


def _cells(form: Form, editable: Editable, number: str) -> dict[str, Any]:
    return {
        each.name: form.cell(f"{number}-{each.name}", each.kind, required=each.required)
        for each in editable.schema.columns
        if each.name in editable.columns and f"{number}-{each.name}" in form.typed
    }


def _differs(form: Form, number: str, column: str, seen: dict[str, Any]) -> bool:
    """By its text, since a figure is shown to fewer digits than it may have."""
    return form.text(f"{number}-{column}") != shown(seen.get(column))


def _seen(form: Form, field: str) -> dict[str, Any]:
    with suppress(ValueError):
        if isinstance(seen := json.loads(form.text(field)), dict):
            return seen
    raise InputError("This form is damaged. Open the page again.")


def _in_use(project: Project | None, schema: Schema, row: dict[str, Any], column: str) -> str:
    """A hint under a cell: the export's figure for a blank, or what so many days come to."""
    if not project or (column in row) != (column == "days"):
        return ""
    if column == "days":
        products = (e for e in project.products if row.get("product") in (e.name, e.category))
        own = (
            (e, each)
            for e in products
            for each in project.surge_of(e)
            if each.wind == row.get("wind")
        )
        return next((f"About {each.mean:,.0f} of {e.called}" for e, each in own), "")
    records: Sequence[Product | Site] = (
        project.sites if schema.unique == ("site",) else project.products
    )
    is_of_one = len(schema.unique) == 1
    found = next((e for e in records if is_of_one and e.name == row.get(schema.unique[0])), None)
    return f"Now {shown(value)}" if (value := getattr(found, column, None)) else ""


def _as_seen(form: Form, number: int, row: dict[str, Any]) -> str:
    """As `Form.seen`, for the cells of a row."""
    if form.name == "rows" and f"seen-{number}" in form.typed:
        seen = _seen(form, f"seen-{number}")
        row = seen | {c: row.get(c) for c in row | seen if f"{number}-{c}" in form.conflicts}
    return json.dumps(row, default=str)


def _same_page(visit: Visit) -> str:
    address = visit.request.url.remove_query_params("done")
    return f"{address.path}?{address.query}".rstrip("?")


def _save_settings(visit: Visit) -> Done:
    """Only the fields that were changed, so that another person's changes stand."""
    form = visit.form
    changed = [
        path for path in SETTINGS if form.text(_FIELDS[path]) != form.text(f"seen-{_FIELDS[path]}")
    ]
    values = {path: form.cell(_FIELDS[path], SETTINGS[path][2]) for path in changed}
    form.check()
    if not values:
        raise InputError("Nothing was changed.")
    current = _settings_as_shown(visit.desk)
    if others := [e for e in changed if current[e] != form.text(f"seen-{_FIELDS[e]}")]:
        raise ConflictError(
            {_FIELDS[path]: edit.changed_meanwhile(current[path]) for path in others}
        )
    edit.change_settings(visit.desk.folder, values)
    details = [
        _from_and_to(
            SETTINGS[path][0], form.text(f"seen-{_FIELDS[path]}"), form.text(_FIELDS[path])
        )
        for path in changed
    ]
    return Done("Saved the settings", "/settings", details)


def _from_and_to(name: str, old: object, new: object) -> str:
    return f"{name} from {shown(old) or 'blank'} to {shown(new) or 'blank'}"
