"""The monthly plan's two web pages, saved with its order lists in the reports folder."""

from collections import Counter, defaultdict
from pathlib import Path

from matplotlib.ticker import MaxNLocator

from stormstock.files import save_all_reports
from stormstock.inputs.project import Project
from stormstock.noaa.sources import SOURCES
from stormstock.reports.figures import data_uri
from stormstock.reports.maps.exposure_map import exposure_map
from stormstock.reports.orders import by_supplier
from stormstock.reports.pages import TEMPLATES, Context
from stormstock.reports.plan import tables
from stormstock.reports.plan.changes import Changes, changes_since
from stormstock.reports.plan.order_files import orders_csv, orders_xlsx, reserve_csv
from stormstock.reports.plan.season_tables import (
    budget_sentence,
    cash_sentence,
    month_words,
    season_tables,
)
from stormstock.reports.plan.tables import needs_words, relief_words
from stormstock.reports.storm.winds_words import percent
from stormstock.reports.tables import Cell
from stormstock.results.plan import FillRateCost, Forecast, LaterOrder, PlanResult, ProductOutcome
from stormstock.storage import results
from stormstock.text import counted, day_and_month

_MANY_LANDFALLS = 5
# More products than this have their storm cover in the table only.
_MOST_CHARTS = 60
_WORDS = {"month": month_words, "percent": percent, "whole": "{:z,.0f}".format}


def save_reports(project: Project, plan: PlanResult) -> list[Path]:
    """Save the pages and the order lists, and return the files written.

    A file that cannot be written gives a warning, and does not stop the others.
    """
    earlier, locked = results.latest(
        project.folder,
        PlanResult,
        lambda past: not past.storm and f"{past.time:%Y-%m}" < plan.month,
    )
    page = plan_page(plan, changes_since(earlier, plan) if earlier else None, locked=locked)
    contents = {
        f"plan-{plan.month}.html": page.encode(),
        f"orders-{plan.month}.xlsx": orders_xlsx(plan, project),
        f"orders-{plan.month}.csv": orders_csv(plan),
    }
    if plan.cash:
        contents[f"season-{plan.month}.html"] = season_page(plan, project).encode()
    if plan.reserve:
        contents[f"reserve-{plan.month}.csv"] = reserve_csv(plan)
    return save_all_reports(project.folder, contents)


def plan_page(plan: PlanResult, changes: Changes | None = None, *, locked: bool = False) -> str:
    """The page. `locked` says that earlier plans could not be read, though there may be some."""
    map_uri = data_uri(sites_map(plan)) if plan.sites else None
    return TEMPLATES.get_template("plan.html").render(
        orders_context(plan) | reasons_context(plan, changes, map_uri, locked)
    )


def orders_context(plan: PlanResult) -> Context:
    return {
        "document": plan,
        "suppliers": by_supplier(plan.to_order),
        "labels": _labels(plan),
        "destinations": tables.destinations,
        "sources": SOURCES,
        "cash_sentence": cash_sentence,
        "budget_sentence": budget_sentence,
        "day": day_and_month,
        "money": "{:,.2f}".format,
        "season_link": f"season-{plan.month}.html",
        **_WORDS,
    }


def reasons_context(
    plan: PlanResult, changes: Changes | None, map_uri: str | None, locked: bool
) -> Context:
    """What follows the orders on the page."""
    reserves = Counter[str]()
    for row in plan.reserve:
        reserves[row.product] += row.minimum_stock
    return {
        "reserves": reserves,
        "targets": tables.targets_by_product(plan),
        "placement_title": tables.PLACEMENT_TITLE,
        "placement_note": tables.PLACEMENT_NOTE,
        "changes": changes,
        "locked": locked,
        "later_orders": _later_orders(plan),
        "map_uri": map_uri,
        "site_rows": _site_rows(plan),
        "landfalls": _landfalls(plan.forecast),
        "usual_landfalls": sum(n * chance for n, chance in enumerate(plan.forecast.climatology)),
        "fill_rate_steps": _fill_rate_steps(plan),
        "needs_words": needs_words,
        "relief_words": relief_words,
        "fill_rate": _fill_rate,
    }


def sites_map(plan: PlanResult) -> bytes:
    return exposure_map([site.replace(site=plan.site_label(site.site)) for site in plan.sites])


def season_page(plan: PlanResult, project: Project) -> str:
    """The season's money, for whoever approves it. Its charts are HTML, so they fit any screen."""
    return TEMPLATES.get_template("season.html").render(season_context(plan), business=project.name)


def season_context(plan: PlanResult) -> Context:
    return {
        "document": plan,
        "tables": season_tables(plan),
        "labels": _labels(plan),
        "products": {each.product: each for each in plan.products},
        "most_held": max(each.storm_reserve + each.trade_stock for each in plan.cash),
        "most_charts": _MOST_CHARTS,
        "counted": counted,
        "scale": _scale,
        "rough": _rough,
        **_WORDS,
    }


def _labels(plan: PlanResult) -> dict[str, Cell]:
    return {order.product: Cell(order.product, order.description) for order in plan.orders}


def _scale(most: float) -> list[float]:
    """Round numbers from 0 up to at least `most`."""
    marks = MaxNLocator(4, steps=[1, 2, 5, 10], integer=True).tick_values(0, max(most, 1))
    return [float(mark) for mark in marks]


def _rough(amount: float) -> str:
    """As in 500, 20k and 1.5M."""
    for size, letter in ((1e6, "M"), (1e3, "k")):
        if amount >= size:
            return f"{amount / size:g}{letter}"
    return f"{amount:g}"


def _fill_rate(share: float) -> str:
    # Rounding must not promise that all demand is met.
    return "over 99.9%" if share > 0.9994 else f"{share:.1%}"


def _later_orders(plan: PlanResult) -> list[tuple[str, list[LaterOrder]]]:
    """Each product's later orders of a unit or more, the greatest spend at today's price first."""
    prices = {order.product: order.unit_cost for order in plan.orders}
    later: dict[str, list[LaterOrder]] = defaultdict(list)
    spend: dict[str, float] = defaultdict(float)
    for row in plan.outlook:
        if round(row.expected_quantity):
            later[row.product].append(row)
            spend[row.product] += row.expected_quantity * prices[row.product]
    return sorted(later.items(), key=lambda item: -spend[item[0]])


def _site_rows(plan: PlanResult) -> list[tuple[str, ...]]:
    sites = sorted(plan.sites, key=lambda site: (-site.p64, -site.p34))
    return [
        (plan.site_label(site.site), *map(percent, (site.p34, site.p64, site.p96)))
        for site in sites
    ]


def _landfalls(forecast: Forecast) -> list[tuple[str, float, float]]:
    """Each number of landfalls, with its chance this season and in an average one."""
    now, usual, many = forecast.probabilities, forecast.climatology, _MANY_LANDFALLS
    rows = [(str(n), sum(now[n : n + 1]), sum(usual[n : n + 1])) for n in range(many)]
    return [*rows, (f"{many} or more", sum(now[many:]), sum(usual[many:]))]


def _fill_rate_steps(plan: PlanResult) -> list[tuple[ProductOutcome, list[FillRateCost]]]:
    """Products, each with its rows of `fill_rate_costs`."""
    products = {product.product: product for product in plan.products}
    steps = defaultdict(list)
    for row in plan.fill_rate_costs:
        steps[row.product].append(row)
    return [(products[name], rows) for name, rows in steps.items()]
