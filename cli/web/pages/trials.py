"""What-ifs and drills, and the progress of any run that a page has started."""

from typing import Any
from uuid import UUID

from fastapi import APIRouter
from fastapi.responses import RedirectResponse, Response
from starlette.exceptions import HTTPException

from cli.web import runs
from cli.web.visit import GET_OR_POST, Done, Visit, Visiting
from stormstock.errors import InputError
from stormstock.history.drill_storms import names_a_storm
from stormstock.inputs.changes import with_changes
from stormstock.reports.evaluation.drill_page import drill_context
from stormstock.reports.plan.what_if import what_if_tables
from stormstock.results.plan import WhatIf
from stormstock.storage.trials import trial_result, trials
from tasks.links import run_link
from tasks.runs import ADVICE, DRILL, PLAN, WHAT_IF

router = APIRouter()

# By key, a label and a hint.
WHAT_IFS = {
    "season_budget": ("Season's budget", "December to November, with what is already ordered"),
    "monthly_budget": ("Monthly budget", ""),
    "space": ("Storage space", "In the unit of your products' space"),
    "cover_years": ("Run out at most once in so many years", "For every product, such as 20"),
    "min_fill_rate": ("Share of demand to meet", "For every product, such as 95%"),
    "risk_aversion": ("Weight on the worst seasons", "From 0, the average only, to 1"),
}
_WELL_KNOWN = ("Katrina 2005", "Harvey 2017", "Irma 2017", "Michael 2018", "Ida 2021", "Ian 2022")


@router.api_route("/trials", methods=GET_OR_POST)
def forms(visit: Visiting) -> Response:
    if response := visit.carry_out({"what-if": _what_if, "drill": _drill}):
        return response
    desk = visit.desk
    kept = {e.storm: None for e in desk.history().summaries if e.storm}
    under_way = runs.overview(desk.folder).runs
    return visit.page(
        "trials.html",
        project=desk.project(),
        what_ifs=WHAT_IFS,
        suggested=[*kept, *_WELL_KNOWN],
        under_way=[run for run in under_way if run.flow in (WHAT_IF, DRILL)],
        earlier=trials(desk.folder),
    )


@router.get("/trials/{run_id}")
def outcome(visit: Visiting, run_id: str) -> Response:
    desk = visit.desk
    trial = next((each for each in trials(desk.folder) if each.id == run_id), None)
    if not (
        trial
        and (result := desk.remember("trial", run_id, lambda: trial_result(desk.folder, trial)))
    ):
        raise HTTPException(404)
    about = {"trial": trial, "run_link": run_link(run_id)}
    if isinstance(result, WhatIf):
        return visit.page("what_if.html", result=result, tables=what_if_tables(result), **about)
    drill = result.model_copy(update={"site_names": desk.project().site_names})
    return visit.page(
        "drilled.html", **desk.remember("drill", run_id, lambda: drill_context(drill)), **about
    )


@router.get("/runs/{run_id}")
def progress(visit: Visiting, run_id: UUID) -> Response:
    """Goes on to the answer once there is one."""
    if not (run := runs.follow(visit.desk.folder, run_id)):
        return RedirectResponse("/", 303)  # A poll is deleted soon after it ends.
    if run.state != "COMPLETED":
        back = "/trials" if run.flow in (WHAT_IF, DRILL) else "/"
        return visit.page("run.html", run=run, done=None, back=back)
    storm = str(run.record.parameters.get("advisory")).rpartition("/")[2].partition("-")[0]
    trial = f"/trials/{run_id}"
    answers = {PLAN: "/orders", ADVICE: f"/storms/{storm}", WHAT_IF: trial, DRILL: trial}
    return RedirectResponse(answers.get(run.flow, "/"), 303)


def start_run(visit: Visit, what: str, flow: str, parameters: dict[str, Any]) -> Done:
    run_id = runs.start(visit.desk.folder, flow, parameters, visit.form.fingerprint)
    return Done(what, f"/runs/{run_id}")


def _what_if(visit: Visit) -> Done:
    form, project = visit.form, visit.desk.project()
    changes = {key: f"{key}={form.text(key)}" for key in WHAT_IFS if form.text(key)}
    for key, change in changes.items():
        try:
            with_changes(project, [change])
        except InputError as error:
            form.faults[key] = str(error).partition(": ")[2]
    form.check()
    if not changes:
        raise InputError("Fill in at least one figure to try.")
    parameters = {"changes": list(changes.values()), **visit.desk.as_of()}
    return start_run(
        visit, f"Started a what-if: {', '.join(changes.values())}", WHAT_IF, parameters
    )


def _drill(visit: Visit) -> Done:
    form, project = visit.form, visit.desk.project()
    storm = " ".join(form.text("storm").split())
    at = form.choice("at", [site.name for site in project.sites], required=False)
    season = int(storm) if len(storm) == 4 and storm.isdecimal() else None
    if not (season or names_a_storm(storm)):
        form.faults["storm"] = "Give a name and a year, such as Katrina 2005, or only a year."
    if season and at:
        form.faults["at"] = "Only one storm can be moved. Leave a whole season where it went."
    form.check()
    parameters = {"storm": None if season else storm, "season": season, "at": at or None}
    return start_run(visit, f"Started a drill of {storm}", DRILL, parameters | visit.desk.as_of())
