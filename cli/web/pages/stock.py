"""The stock and the sites: counts, closures and needs."""

from collections.abc import Sequence

from fastapi import APIRouter
from fastapi.responses import Response

from cli.web.pages.figures import EDITABLE
from cli.web.pages.results import WORK_OUT
from cli.web.visit import GET_OR_POST, Done, Visit, Visiting
from stormstock.errors import InputError
from stormstock.inputs.project import Project
from stormstock.inputs.records import Need, Stock
from stormstock.jobs import edit
from stormstock.monitoring.agenda import moment_of
from stormstock.reports.differences import shown
from stormstock.reports.storm.winds_words import issue_time

router = APIRouter()


@router.api_route("/stock", methods=GET_OR_POST)
def stock(visit: Visiting) -> Response:
    actions = {
        "close": _close,
        "reopen": _reopen,
        "need": _need,
        "no-need": _no_need,
        "count": _count,
    }
    if response := visit.carry_out(WORK_OUT | actions):
        return response
    desk = visit.desk
    try:
        project = desk.project()
    except InputError as error:
        return visit.page(
            "stock.html", project=None, problems=str(error).splitlines(), tables=EDITABLE
        )
    storm = next(iter(desk.storms()), None)
    return visit.page(
        "stock.html",
        project=project,
        problems=(),
        tables=EDITABLE,
        age=desk.count_age(),
        outdated=desk.outdated(),
        # In a trial of a past storm, what is reported is of that storm's time.
        moment=moment_of(storm, desk.now()) if storm else desk.now(),
        site_label=project.site_label,
    )


@router.get("/stock/counts")
def counts(visit: Visiting) -> Response:
    project, sought = visit.desk.project(), visit.asked("find").casefold()
    products = [e for e in project.products if sought in f"{e.name} {e.description}".casefold()]
    page, pages = visit.page_of(len(products))
    return visit.page(
        "counts.html",
        project=project,
        products=products[page],
        pages=pages,
        find=visit.asked("find"),
        site_label=project.site_label,
    )


def _site(visit: Visit) -> str:
    return visit.form.choice("site", [site.name for site in visit.desk.project().sites])


def _close(visit: Visit) -> Done:
    form, zone, site = visit.form, visit.desk.timezone(), _site(visit)
    start, end = form.time("closed_from", zone), form.time("closed_until", zone, required=True)
    form.check()
    assert end
    was = next(each.closed_until for each in visit.desk.project().sites if each.name == site)
    replaced = [f"This replaces a closure until {issue_time(was, zone)}."] if was else []
    edit.close_site(visit.desk.folder, site, start, end)
    since = f" from {issue_time(start, zone)}" if start else ""
    label = visit.desk.project().site_label(site)
    return Done(f"{label} is closed{since} until {issue_time(end, zone)}", "/stock", replaced)


def _reopen(visit: Visit) -> Done:
    site = _site(visit)
    visit.form.check()
    _refuse_unless_seen(
        visit, [e.closed_until for e in visit.desk.project().sites if e.name == site]
    )
    edit.close_site(visit.desk.folder, site, None, None)
    return Done(f"Took back the closure of {visit.desk.project().site_label(site)}", "/stock")


def _need(visit: Visit) -> Done:
    form, zone, book, site = visit.form, visit.desk.timezone(), visit.desk.book(), _site(visit)
    product, units = form.choice("product", book.products), form.units("quantity")
    due, reported = form.time("needed_by", zone), form.time("reported_on", zone, required=True)
    form.check()
    replaced = [
        f"This replaces a report of {shown(e)}." for e in _needed(book.project, site, product)
    ]
    edit.report_need(visit.desk.folder, Need(site, product, units, due, reported))
    what = f"{book.project.site_label(site)} needs {units:,} of {book.products[product].called}"
    return Done(what + (f" by {issue_time(due, zone)}" if due else ""), "/stock", replaced)


def _no_need(visit: Visit) -> Done:
    site, product = visit.form.text("site"), visit.form.text("product")
    _refuse_unless_seen(visit, _needed(visit.desk.project(), site, product))
    edit.withdraw_need(visit.desk.folder, site, product)
    project = visit.desk.project()
    what = f"{project.product_label(product)} at {project.site_label(site)}"
    return Done(f"Took back the need of {what}", "/stock")


def _count(visit: Visit) -> Done:
    form, book, site = visit.form, visit.desk.book(), _site(visit)
    product, units = form.choice("product", book.products), form.units("on_hand")
    time = form.time("counted_on", visit.desk.timezone(), required=True)
    form.check()
    edit.enter_count(visit.desk.folder, Stock(product, site, units, time), visit.desk.now())
    name = book.products[product].called
    return Done(f"{book.project.site_label(site)} has counted {units:,} of {name}", "/stock")


def _needed(project: Project, site: str, product: str) -> list[float]:
    return [each.quantity for each in project.needs if (each.site, each.product) == (site, product)]


def _refuse_unless_seen(visit: Visit, current: Sequence[object]) -> None:
    if any(current) and visit.form.text("seen") not in map(str, current):
        raise InputError("Somebody has changed that since you opened this page. Look at it again.")
