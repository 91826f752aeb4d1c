"""Upload exports, see how they are understood, and only then put them in use."""

from functools import partial
from uuid import UUID

from fastapi import APIRouter
from fastapi.responses import RedirectResponse, Response
from starlette.exceptions import HTTPException

from cli.web.pages.trials import start_run
from cli.web.rendering import TABLE_TITLES
from cli.web.visit import GET_OR_POST, Done, Visit, Visiting
from stormstock.errors import FieldError, InputError, StormstockError
from stormstock.inputs.folders import is_project
from stormstock.inputs.schemas import SALES, SCHEMAS
from stormstock.inputs.sites import checked_zip
from stormstock.jobs.upload import Reading, preview, readings_of, use
from stormstock.onboarding.exports import Export
from stormstock.storage.uploads import Choices, Upload, safe_name
from stormstock.text import listed
from tasks.runs import PLAN

router = APIRouter()

_ANSWERS: dict[str, dict[str, object]] = {
    "month": {"date_order": "month"},
    "day": {"date_order": "day"},
    "partial": {"is_partial": True},
    "whole": {"is_partial": False},
}
# Those whose own names would not tell a planner what they are.
COLUMN_TITLES = {
    "product": "Item code or name",
    "site": "Site code or name",
    "label": "Site name, beside a code",
    "unit_cost": "What a unit costs you",
    "shortage_cost": "What a unit short costs you",
    "on_hand": "Units in stock",
    "counted_on": "When it was counted",
    "monthly_demand": "Units sold a month",
    "monthly_demand_sd": "Spread of monthly sales",
    "lat": "Latitude",
    "lon": "Longitude",
    "zip": "ZIP code",
    "kind": "Store or depot",
    "space": "Space that a unit takes",
    "order_id": "Order number",
}


@router.api_route("/uploads", methods=GET_OR_POST)
def receive(visit: Visiting) -> Response:
    def new(visit: Visit) -> Done:
        return _add_files(Upload.new(visit.desk.folder), visit)

    return visit.carry_out({"files": new}) or visit.page("start.html")


@router.api_route("/uploads/{upload_id}", methods=GET_OR_POST)
def look_over(visit: Visiting, upload_id: UUID) -> Response:
    upload = Upload(visit.desk.folder, upload_id)
    actions = {"files": _add_files, "read": _choose, "say": _say, "use": _use}
    if response := visit.carry_out({name: partial(each, upload) for name, each in actions.items()}):
        return response
    if not upload.files:
        if visit.form.name:
            raise HTTPException(404, "These files have been put in use already, or discarded.")
        return RedirectResponse("/uploads", 303)
    shown = preview(upload, visit.desk.now())
    return visit.page(
        "upload.html",
        preview=shown,
        choices=upload.choices,
        titles=TABLE_TITLES,
        tables_to_choose=[(each.name, TABLE_TITLES[each.name]) for each in shown.tables],
        columns_to_choose=_columns_to_choose,
        samples=_samples,
        without_storm_demand=lambda project: [
            each.called for each in project.products if not project.surge_of(each)
        ],
        done=None,
    )


def _columns_to_choose(export: Export) -> list[tuple[str, str]]:
    return [
        (each.name, COLUMN_TITLES.get(each.name, each.name.replace("_", " ").capitalize()))
        for each in export.fit.schema.columns
    ]


def _samples(export: Export, place: int) -> str:
    """The first few different cells of a column."""
    cells = ("".join(row[place : place + 1]).strip()[:24] for _, row in export.sheet.rows[:50])
    return " · ".join([each for each in dict.fromkeys(cells) if each][:3])


def _add_files(upload: Upload, visit: Visit) -> Done:
    if not (files := visit.form.files("files")):
        raise FieldError({"files": "Choose at least one file."})
    try:
        names = [safe_name(each.filename or "") for each in files]
    except InputError as error:
        raise FieldError({"files": str(error)}) from None
    if len(set(names)) < len(names):
        raise FieldError({"files": "Two of these have the same name. Rename one."})
    for name, each in zip(names, files, strict=True):
        upload.add(name, each.file)
    return Done(f"Uploaded {listed(names, 20)} to look over", f"/uploads/{upload.id}")


def _choose(upload: Upload, visit: Visit) -> Done:
    """Say which table a file is, and which column each of its headings is."""
    form, choices, name = visit.form, upload.choices, visit.form.text("file")
    if not (reading := next((e for e in readings_of(upload) if e.path.name == name), None)):
        raise InputError("That file has been removed.")
    if form.text("do") == "remove":
        upload.remove(name)
        return Done(f"Removed {name} from an upload", f"/uploads/{upload.id}")
    table = form.choice("table", [each.name for each in (*SCHEMAS, SALES)])
    is_same_table = reading.export and reading.export.table == table
    headings = choices.headings.get(name, {}) | _headings(visit, reading) if is_same_table else {}
    form.check()
    choices.tables[name], choices.headings[name] = table, headings
    upload.choose(choices)
    return Done(f"Said how to read {name}", f"/uploads/{upload.id}")


def _headings(visit: Visit, reading: Reading) -> dict[str, str]:
    """The columns that are to be read otherwise than they are. A blank one is ignored."""
    assert reading.export
    fit, wanted = reading.export.fit, dict[str, str]()
    columns = [column.name for column in fit.schema.columns]
    for place, heading in enumerate(reading.export.sheet.header):
        if column := visit.form.choice(f"heading-{place}", columns, required=False):
            if column in wanted:
                text = f"{wanted[column]} is read as this too. Have one of them ignored."
                visit.form.faults[f"heading-{place}"] = text
            wanted[column] = heading.strip()
    return {c: wanted.get(c, "") for c in columns if wanted.get(c) != fit.headings.get(c)}


def _say(upload: Upload, visit: Visit) -> Done:
    """Answer a question about the whole upload, with one of its buttons."""
    choices, answer = upload.choices, visit.form.choice("do", _ANSWERS)
    visit.form.check()
    upload.choose(choices.model_copy(update=_ANSWERS[answer]))
    return Done("Said how to read an upload", f"/uploads/{upload.id}")


def _described(choices: Choices, visit: Visit) -> Choices:
    form = visit.form
    try:
        zip_code = form.text("zip_code") and checked_zip(form.text("zip_code"))
    except InputError as error:
        raise FieldError({"zip_code": str(error)}) from None
    about = {
        "name": " ".join(form.text("name").split()),
        "zip_code": zip_code,
        "business": "relief" if form.text("business") == "relief" else "retail",
        "storm_only": "storm_only" in form.typed,
    }
    return choices.model_copy(update=about)


def _use(upload: Upload, visit: Visit) -> Done:
    form, folder = visit.form, visit.desk.folder
    if form.text("do") == "discard":
        upload.discard()
        return Done("Discarded an upload, which changed nothing", "/uploads")
    names, fingerprint = listed([path.name for path in upload.files], 20), form.text("fingerprint")
    if "business" in form.typed and not is_project(folder):
        before, shown = upload.choices, preview(upload, visit.desk.now())
        upload.choose(_described(upload.choices, visit))
        described = preview(upload, visit.desk.now())
        # Another kind of business has other guesses, which the planner has yet to see.
        is_as_shown = (
            shown.fingerprint == fingerprint and upload.choices.business == before.business
        )
        if not (form.text("do") == "use" and is_as_shown and described.draft):
            return Done("Described the business", f"/uploads/{upload.id}")
        if not (described.has_sites or upload.choices.zip_code):
            raise FieldError({"zip_code": "Give it, or add a list of sites, to plan for storms."})
        fingerprint = described.fingerprint

    used = use(upload, fingerprint, visit.desk.now())
    if not used.setup:
        details = [f"{TABLE_TITLES[each.table]}, {each.sentence}" for each in used.differences]
        return Done(f"Put {names} in use", "/stock", details)
    what = f"Started the project from {names}"
    try:
        return start_run(visit, what, PLAN, {})
    except StormstockError as fault:
        return Done(what, "/", warnings=[f"Its first plan has not been started. {fault}"])
