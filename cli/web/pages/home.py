"""The first page: what to do now."""

from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime

from fastapi import APIRouter
from fastapi.responses import Response

from cli.web import runs
from cli.web.desk import Desk
from cli.web.pages.results import WORK_OUT
from cli.web.pages.trials import start_run
from cli.web.visit import GET_OR_POST, Done, Visit, Visiting
from stormstock.errors import StormstockError
from stormstock.inputs.folders import is_project
from stormstock.inputs.settings import settings_or_defaults
from stormstock.monitoring import agenda
from stormstock.noaa.outlook_sources import is_current
from stormstock.reports import outlook as outlook_words
from stormstock.reports.plan.season_tables import month_words
from stormstock.reports.plan.tables import spend_sentence
from stormstock.reports.storm.advice_words import hold_trucks
from stormstock.results.plan import PlanResult
from stormstock.results.storm import AdviceResult
from stormstock.stock.checklist import Batch
from stormstock.storage.pulls import data_age, last_pulls
from stormstock.storage.sent import connection_alerts
from stormstock.storage.summaries import Summary
from tasks.runs import POLL

router = APIRouter()


@dataclass(frozen=True)
class InForce:
    """A plan or advice that is in force. `batches` is None while the files cannot be read."""

    summary: Summary
    result: PlanResult | AdviceResult
    batches: list[Batch] | None = None
    changed: tuple[str, ...] = ()

    @property
    def waiting(self) -> list[Batch]:
        return [batch for batch in self.batches or () if batch.waiting]

    @property
    def deadlines(self) -> list[tuple[datetime, str]]:
        assert isinstance(self.result, AdviceResult)
        return agenda.deadlines(self.result, self.waiting)


@router.api_route("/", methods=GET_OR_POST)
def home(visit: Visiting) -> Response:
    desk = visit.desk
    if not is_project(desk.folder):
        return visit.page("start.html")
    if response := visit.carry_out(WORK_OUT | {"poll": _poll}):
        return response
    problems = [alert.message for alert in desk.history().alerts]
    project, age, in_force = None, None, list[InForce]()
    try:
        project, age = desk.project(), desk.count_age()
    except StormstockError as fault:
        problems += str(fault).splitlines()
    for summary in desk.in_force():
        try:
            in_force.append(_in_force(desk, summary))
        except StormstockError as fault:
            problems.append(str(fault))

    storms = [
        (e, agenda.needs_attention(e.result, e.changed))
        for e in in_force
        if isinstance(e.result, AdviceResult)
    ]
    schedules, (outlook, outlook_trouble) = runs.overview(desk.folder), desk.outlook()
    settings = settings_or_defaults(desk.folder)
    return visit.page(
        "home.html",
        connection_trouble=connection_alerts(desk.folder, settings),
        data_age=data_age,
        pulls=list(last_pulls(desk.folder, settings).values()),
        problems=problems,
        project=project,
        age=age,
        schedules=schedules,
        watch=agenda.watch(
            desk.folder, "offline" if desk.offline else schedules.polling, desk.now()
        ),
        mirror=desk.mirror,
        can_poll=not desk.offline and schedules.polling in ("on", "paused"),
        owed=agenda.unadvised(desk.folder, desk.history().summaries, desk.now()),
        storms=[each for each, matters in storms if matters],
        far_storms=[each for each, matters in storms if not matters],
        plan=next((each for each in in_force if not each.summary.storm), None),
        outlook=outlook if outlook and is_current(outlook.issued, desk.now()) else None,
        outlook_trouble=outlook_trouble,
        outlook_words=outlook_words,
        month=month_words,
        spend_sentence=spend_sentence,
        map_address=desk.map_address,
        holds=hold_trucks,
        agenda=agenda,
    )


def _in_force(desk: Desk, summary: Summary) -> InForce:
    in_force = InForce(summary, desk.result(summary))
    with suppress(StormstockError):  # The page lists the files' problems first.
        changed = tuple(agenda.changed_since(desk.book(), summary))
        return replace(in_force, batches=desk.checklist(summary), changed=changed)
    return in_force


def _poll(visit: Visit) -> Done:
    return start_run(visit, "Asked for a check of NHC", POLL, {})
