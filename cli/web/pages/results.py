"""A month's orders and a storm's advice, and recording what was done about them."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property, partial
from typing import Any

from fastapi import APIRouter
from fastapi.responses import RedirectResponse, Response
from starlette.exceptions import HTTPException

from cli.web import runs
from cli.web.cards import Card, Shown
from cli.web.desk import Desk
from cli.web.pages.trials import start_run
from cli.web.visit import GET_OR_POST, Action, Done, Visit, Visiting
from stormstock.clock import iso
from stormstock.errors import FieldError, InputError, StormstockError
from stormstock.files import REPORTS
from stormstock.jobs.accept import accept
from stormstock.jobs.record import ARRIVES_TOO_SOON, NO_SUCH_BATCH, record
from stormstock.monitoring.agenda import (
    changed_since,
    deadlines,
    is_overdue,
    moment_of,
    still_to_do,
    unadvised,
)
from stormstock.reports.plan import page as plan_page
from stormstock.reports.plan.changes import changes_since as plan_changes
from stormstock.reports.recorded import occasion
from stormstock.reports.storm import page as storm_page
from stormstock.reports.storm.advice_words import products_to_watch
from stormstock.reports.storm.need_met import towards_needs
from stormstock.reports.storm.tables import changes_since as advice_changes
from stormstock.reports.storm.times import file_stem
from stormstock.results.plan import PlanResult
from stormstock.results.storm import AdviceResult
from stormstock.stock.checklist import recorded_for
from stormstock.storage.inbox import Inbox
from stormstock.storage.summaries import Summary
from tasks.runs import ADVICE, PLAN

router = APIRouter()

# With more lines than this, a card's lines come only when it is opened.
_LINES_AT_ONCE = 300


@dataclass(frozen=True)
class Subject:
    """The result that a page is about, among the others of its month or storm."""

    desk: Desk
    summary: Summary

    @cached_property
    def result(self) -> PlanResult | AdviceResult:
        return self.desk.result(self.summary)

    @property
    def address(self) -> str:
        return f"/results/{self.summary.id}"

    @cached_property
    def newer(self) -> Summary | None:
        """The one in force, if this is not it."""
        newest = self.desk.newest(self.summary.storm)
        return newest if newest and newest.id != self.summary.id else None

    @cached_property
    def changed(self) -> list[str]:
        """The tables that it does not know as they are now, if it is the one in force."""
        with suppress(StormstockError):  # The page lists the files' problems.
            return [] if self.newer else changed_since(self.desk.book(), self.summary)
        return []

    @cached_property
    def unadvised(self) -> str | None:
        """What has come on its storm since, and has no advice yet."""
        desk, storm = self.desk, self.summary.storm
        if not storm or self.newer:
            return None
        return unadvised(desk.folder, desk.history().summaries, desk.now()).get(storm)

    @cached_property
    def series(self) -> list[Summary]:
        """All the plans, or all the advice on its storm, the oldest first."""
        return [e for e in self.desk.history().summaries[::-1] if e.storm == self.summary.storm]

    @cached_property
    def files(self) -> list[tuple[str, str]]:
        """Its saved reports by title and name, unless a later result has replaced them."""
        summary, result = self.summary, self.result
        alike = (e for e in self.series if e.subject == summary.subject)
        if any(e.made_at > summary.made_at and occasion(e) == occasion(summary) for e in alike):
            return []
        if isinstance(result, AdviceResult):
            stem = file_stem(result)
            names = {"Workbook": f"{stem}-orders.xlsx", "As advised, CSV": f"{stem}-orders.csv"}
            names |= {"Drivers' sheets": f"{stem}-runs.html"} if result.runs else {}
            names |= {"Shipments as advised, CSV": f"{stem}-shipments.csv"}
        else:
            names = {
                "Workbook": f"orders-{result.month}.xlsx",
                "As advised, CSV": f"orders-{result.month}.csv",
                "Minimum stock, CSV": f"reserve-{result.month}.csv",
            }
        return [each for each in names.items() if (self.desk.folder / REPORTS / each[1]).is_file()]

    @cached_property
    def cards(self) -> tuple[list[Card], list[Card]]:
        """Its own orders and trucks, and whatever else is recorded for its month or storm."""
        book, subject = self.desk.book(), self.summary.subject
        now = self.desk.now()
        is_current = not self.newer and moment_of(self.summary, now) >= now
        shown = Shown(self.result, book, self.desk.timezone(), now, is_current)
        own = self.desk.checklist(self.summary)
        listed = {match for batch in own for item in batch.items for match in item.matches}
        others = [
            batch
            for batch in recorded_for(book, subject)
            if not all(item.matches[0] in listed for item in batch.items)
            if any(item.recorded or item.units_advised for item in batch.items)
        ]
        cards = [Card(batch, self.summary.id, shown) for batch in own]
        cards.sort(
            key=lambda e: (not e.load, e.batch.kind == "load", e.load.number if e.load else 0)
        )
        return cards, [Card(batch, subject, shown) for batch in others]

    def earlier(self, is_earlier: Callable[[Summary], bool]) -> tuple[Any, bool]:
        """The result to compare it with, and whether that could not be read."""
        try:
            found = next(filter(is_earlier, self.series[::-1]), None)
            return found and self.desk.result(found), False
        except StormstockError:
            return None, True


@router.api_route("/orders", methods=GET_OR_POST)
def newest_orders(visit: Visiting) -> Response:
    return _to_newest_plan(visit, "")


@router.api_route("/season", methods=GET_OR_POST)
def newest_season(visit: Visiting) -> Response:
    return _to_newest_plan(visit, "/season")


def _to_newest_plan(visit: Visit, part: str) -> Response:
    if response := visit.carry_out(WORK_OUT):
        return response
    if plan := visit.desk.newest(None):
        return RedirectResponse(f"/results/{plan.id}{part}", 303)
    return _no_plan(visit, "There is no plan yet", "Season" if part else "Orders")


def _no_plan(visit: Visit, title: str, tab: str) -> Response:
    faults, schedules = visit.desk.history().alerts, runs.overview(visit.desk.folder)
    return visit.page("no_plan.html", faults=faults, schedules=schedules, title=title, own_tab=tab)


@router.get("/storms")
def storms(visit: Visiting) -> Response:
    history = visit.desk.history()
    ids = dict.fromkeys(each.storm for each in history.summaries if each.storm)
    return visit.page(
        "storms.html", storms=list(map(visit.desk.newest, ids)), faults=history.alerts
    )


@router.get("/storms/{storm}")
def newest_advice(visit: Visiting, storm: str) -> Response:
    if not (advice := visit.desk.newest(storm)):
        raise HTTPException(404)
    return RedirectResponse(f"/results/{advice.id}", 303)


@router.api_route("/results/{result_id}", methods=GET_OR_POST)
def what_to_do(visit: Visiting, result_id: str) -> Response:
    desk = visit.desk
    subject = Subject(desk, desk.summary(result_id))
    actions = {"record": partial(_record, subject), "add": partial(_add, subject)}
    if response := visit.carry_out(WORK_OUT | actions):
        return response

    subject = Subject(desk, subject.summary)  # A form that was refused shows what is there now.
    result, work = subject.result, dict[str, Any](cards=None, problems=())
    try:
        (cards, others), book = subject.cards, desk.book()
        work |= {
            "cards": cards,
            "others": others,
            "project": book.project,
            "moment": moment_of(subject.summary, desk.now()),
            "lines_recorded": len(book.ledger),
            "is_long": sum(len(e.batch.items) for e in (*cards, *others)) > _LINES_AT_ONCE,
            "opened": visit.form.name.partition(":")[2] or visit.asked("open"),
        }
    except StormstockError as fault:  # The advice is shown all the same, as it was given.
        work["problems"] = str(fault).splitlines()
    if isinstance(result, PlanResult):
        context = plan_page.orders_context(result) | {"season_link": f"{subject.address}/season"}
        return visit.page("orders.html", subject=subject, **context, **work)
    batches = [card.batch for card in work["cards"] or ()]
    # Superseded advice is shown as it stood.
    now = result.time if subject.newer else desk.now()
    return visit.page(
        "storm.html",
        to_do=still_to_do(result, batches, now),
        is_overdue=is_overdue(result, batches, now),
        deadlines=() if subject.newer else deadlines(result, ()),
        to_watch=products_to_watch(result),
        needs=towards_needs(work["project"].needs, result) if "project" in work else (),
        subject=subject,
        **storm_page.headline_context(result, desk.map_address(subject.summary)),
        **({} if work["cards"] is not None else storm_page.actions_context(result)),
        **work,
    )


@router.get("/results/{result_id}/standing")
def standing(visit: Visiting, result_id: str) -> Response:
    """Only whether it still stands, for a page that is left open."""
    return visit.page("standing.html", subject=Subject(visit.desk, visit.desk.summary(result_id)))


@router.api_route("/results/{result_id}/details", methods=GET_OR_POST)
def details(visit: Visiting, result_id: str) -> Response:
    if response := visit.carry_out(WORK_OUT):
        return response
    subject = Subject(visit.desk, visit.desk.summary(result_id))
    summary, result = subject.summary, subject.result
    if isinstance(result, PlanResult):
        earlier, locked = subject.earlier(lambda past: past.subject < summary.subject)
        context = plan_page.orders_context(result) | plan_page.reasons_context(
            result,
            earlier and plan_changes(earlier, result),
            f"{subject.address}/sites.png",
            locked,
        )
        return visit.page("reasons.html", subject=subject, **context)
    earlier, locked = subject.earlier(lambda past: past.time < summary.time)
    context = storm_page.headline_context(result, None) | storm_page.evidence_context(
        result, earlier and advice_changes(earlier, result), locked
    )
    return visit.page("evidence.html", subject=subject, **context)


@router.api_route("/results/{result_id}/season", methods=GET_OR_POST)
def season(visit: Visiting, result_id: str) -> Response:
    if response := visit.carry_out(WORK_OUT):
        return response
    subject = Subject(visit.desk, visit.desk.summary(result_id))
    if not isinstance(plan := subject.result, PlanResult):
        raise HTTPException(404)
    if not plan.cash:  # An earlier release made it.
        return _no_plan(visit, "This plan has no figures on the season", "Season")
    return visit.page("money.html", subject=subject, **plan_page.season_context(plan))


@router.get("/results/{result_id}/sites.png")
def sites_map(visit: Visiting, result_id: str) -> Response:
    desk = visit.desk
    if not isinstance(plan := desk.result(desk.summary(result_id)), PlanResult) or not plan.sites:
        raise HTTPException(404)
    image = desk.remember("sites map", result_id, lambda: plan_page.sites_map(plan))
    return Response(image, media_type="image/png")


def _record(subject: Subject, visit: Visit) -> Done:
    key = visit.form.name.partition(":")[2]
    card = next((e for own in subject.cards for e in own if e.batch.key == key), None)
    if not card:
        raise InputError(NO_SUCH_BATCH)
    filled = card.filled(visit.form)
    visit.form.check()
    outcome = record(visit.desk.folder, filled, visit.desk.now())
    visit.desk.send_orders()
    what = f"{card.title}, for {subject.summary.name or subject.summary.subject}"
    return Done(what, f"{subject.address}?open={key}#{key}", outcome.messages, outcome.warnings)


def _add(subject: Subject, visit: Visit) -> Done:
    """An order or a transfer that was not advised."""
    form, book, storm = visit.form, visit.desk.book(), subject.summary.storm
    zone, sites = visit.desk.timezone(), [site.name for site in book.project.sites]
    product, quantity = form.choice("product", book.products), form.units("quantity")
    origin, to = (form.choice(end, sites, required=False) or None for end in ("origin", "to"))
    placed = form.time("placed", zone, required=True)
    arrives = form.time("arrives", zone, required=bool(storm and not origin))
    if not quantity:
        form.faults.setdefault("quantity", "Give the units that you ordered or sent.")
    if origin and to in (None, origin):
        form.faults["to"] = "Choose another site for it to go to."
    if placed and arrives and arrives < placed:
        form.faults["arrives"] = ARRIVES_TOO_SOON
    form.check()
    since = book.ledger[form.units("lines_recorded") :]
    if any(line.order.product == product and line.order.quantity for line in since):
        text = "Somebody has just recorded some of this. If yours is more, send it again."
        raise FieldError({"product": text})
    if origin and not arrives and all((e.origin, e.to) != (origin, to) for e in book.project.lanes):
        raise FieldError({"arrives": "No lane joins those sites, so say when it arrives."})

    given = {"placed": placed, "arrives": arrives, "origin": origin, "to": to, "storm": storm}
    number = form.text("order_id")
    outcome = accept(
        visit.desk.folder,
        [product],
        datetime.now(UTC),
        action="add",
        quantity=quantity,
        order_id=number,
        **given,
    )
    visit.desk.send_orders()
    key = f"of-line-{len(visit.desk.book().ledger) - 1}"
    what = f"Added {quantity:,} of {book.products[product].called}"
    return Done(what, f"{subject.address}?open={key}#{key}", outcome.messages[:1], outcome.warnings)


def _plan(visit: Visit) -> Done:
    return start_run(visit, "Asked for a new plan", PLAN, visit.desk.as_of())


def _advise(visit: Visit) -> Done:
    """On the storm's latest advisory that is kept, whether or not it has had advice."""
    desk, storm = visit.desk, visit.form.name.partition(":")[2]
    if not (storm.isalnum() and (entries := Inbox(desk.folder).entries(storm))):
        raise InputError("No advisory of this storm is kept, so it cannot be advised on again.")
    advice, time = desk.newest(storm), entries[-1].issued_at
    if advice:
        time = max(time, moment_of(advice, desk.now()).replace(second=0, microsecond=0))
    parameters = {"advisory": storm, "as_of": iso(time), "act_now": "act_now" in visit.form.typed}
    return start_run(
        visit, f"Asked for advice on {advice.name if advice else storm}", ADVICE, parameters
    )


WORK_OUT: dict[str, Action] = {"plan": _plan, "advise": _advise}
"""The forms that work a plan or advice out again, which several pages have."""
