"""The season's money on its page, in the workbook and as a list of minimum stock."""

import csv
import io
from dataclasses import replace
from datetime import date

import openpyxl
import pytest
from browser import DESKTOP, PHONE, scrolls_sideways
from plan_documents import SHOP, plan_of

from stormstock.inputs.project import Project
from stormstock.inputs.records import Lane, Product, Site, Stock, Surge
from stormstock.inputs.settings import Settings
from stormstock.jobs.plan import work_out
from stormstock.reports.plan.order_files import orders_xlsx, reserve_csv
from stormstock.reports.plan.page import save_reports, season_page

TARPS = '=<b>"Tarps"</b>'


@pytest.fixture(scope="module")
def plan():
    """A FICTIONAL store and its depot. Rope has no storm demand."""
    project = Project(
        SHOP.folder,
        (
            Product(TARPS, 20, 70, 0.3, 9, 50, None, 60, 20, needed_hours_before=48),
            Product("rope", 5, 9, monthly_demand=40),
        ),
        (Site("Naples", 26.1, -81.8), Site("Macon", 32.8, -83.6, kind="depot")),
        (Surge(TARPS, "*", "ts", 400, 100),),
        stock=(Stock(TARPS, "Naples", 50),),
        lanes=(Lane("Macon", "Naples", 9),),
        settings=Settings().with_paths(1000),
    )
    return work_out(project, date(2026, 8, 1)).result


def sizes(page, selector, side):
    return [each.bounding_box()[side] for each in page.locator(selector).all()]


@pytest.mark.parametrize("width", [PHONE, DESKTOP])
def test_each_chart_is_drawn_to_the_scale_of_its_figures(open_page, plan, width):
    page = open_page(season_page(plan, SHOP), width)
    bars = sizes(page, "#cash .month .blue", "height")
    scale = bars[0] / plan.cash[0].expected
    assert bars == pytest.approx([scale * each.expected for each in plan.cash], abs=1)
    ranges = [max(scale * (e.high - e.low), 4) for e in plan.cash if e.high > e.low]
    assert sizes(page, "#cash .month .range", "height") == pytest.approx(ranges, abs=1)

    demand = [each.demand for each in plan.return_periods if each.product == TARPS]
    for selector, side, amounts in (
        ("#held .month .orange", "height", [each.storm_reserve for each in plan.cash]),
        ("#seasons .grey", "width", [each.left_over for each in plan.seasons[:3]]),
        ("#cover .track i", "width", [plan.products[0].peak_reserve, *demand]),
    ):
        drawn = sizes(page, selector, side)
        assert max(drawn) > 20
        assert drawn == pytest.approx([max(drawn) * e / max(amounts) for e in amounts], abs=1)
    assert page.inner_text("#cover h3") == TARPS
    assert f"{plan.season_spend.expected:,.0f}" in page.inner_text(".figures")
    assert f"{plan.less_risk[1].spend:,.0f}" in page.inner_text("#risk")
    assert not scrolls_sideways(page)


def test_the_workbook_has_the_same_figures_and_a_chart_of_each(plan):
    book = openpyxl.load_workbook(io.BytesIO(orders_xlsx(plan, SHOP)))
    september, bad, cautious = plan.cash[1], plan.seasons[2], plan.less_risk[1]
    for sheet, name, figures in (
        ("Cash", "September 2026", [september.expected, september.low, september.high]),
        ("Held for storms", "September 2026", [september.storm_reserve, september.trade_stock]),
        ("Seasons", "A bad season", [bad.left_over, bad.lost_sales]),
        ("Storm cover", TARPS, [each.demand for each in plan.return_periods[:4]]),
        (
            "Less risk",
            "More cautious (weight 0.25)",
            [cautious.expected_cost, cautious.worst_tenth_cost],
        ),
    ):
        [row] = [row for row in book[sheet].values if row[0] == name]
        assert set(figures) <= set(row) and len(book[sheet]._charts) == 1


def test_the_minimum_stock_by_site_adds_up_to_the_reserve(plan):
    rows = list(csv.DictReader(io.StringIO(reserve_csv(plan).decode("utf-8-sig"))))
    assert [(row["product"], row["site"]) for row in rows] == [
        (f"'{TARPS}", site) for site in ("Naples", "Macon")
    ]
    assert 20 * sum(int(row["minimum_stock"]) for row in rows) == plan.cash[0].storm_reserve > 0


def test_both_are_saved_beside_the_orders_unless_the_plan_was_stored_without_them(plan, tmp_path):
    project = replace(SHOP, folder=tmp_path)
    names = [path.name for path in save_reports(project, plan)]
    assert names[3:] == ["season-2026-08.html", "reserve-2026-08.csv"]
    assert len(save_reports(project, plan_of(["rope"]))) == 3


def test_the_page_shows_the_budget_and_explains_a_mean_above_the_range(open_page, plan):
    spend = {"expected": 900, "low": 800, "high": 800, "highest": 3000, "committed": 2000}
    text = open_page(
        season_page(plan.replace(season_spend=spend | {"budget": 5000}, spend=800), SHOP)
    ).inner_text("main")
    assert "3,000 left of the season's budget" in " ".join(text.split())
    assert "at most 800" in text and "between 800" not in text


def test_a_reserve_that_a_fill_rate_takes_beyond_fifty_years_is_pointed_out(plan):
    def says_so(**changes):
        products = (plan.products[0].replace(min_fill_rate=0.99, **changes), plan.products[1])
        return "one season in 50" in season_page(plan.replace(products=products), SHOP)

    assert says_so(peak_reserve=1e5) and not says_so(peak_reserve=1)
