"""Every page in Chromium. tests/unattended/test_pages.py goes through them under `serve`."""

import pytest
from browser import DESKTOP, PHONE, chromium  # noqa: F401
from planner import at_the_pages
from playwright.sync_api import expect

from stormstock.inputs.load import load_project

pytestmark = pytest.mark.slow

PAGES = (
    *("/", "/orders", "/results/september/details", "/season", "/trials", "/storms"),
    *("/storms/al992026", "/stock", "/stock/counts", "/settings", "/uploads", "/files", "/changes"),
    *(f"/tables/{name}" for name in ("surge", "delivery", "product_details", "site_details")),
    "/no-such-page",
)


@pytest.fixture
def planner(chromium, site):  # noqa: F811
    with at_the_pages(chromium, site.address) as planner:
        yield planner


@pytest.mark.parametrize("width", [PHONE, DESKTOP])
def test_every_page_fits_is_accessible_and_shows_names_as_text(planner, site, width):
    site.form("/orders", "Coil of rope")(do="all")
    planner.page.set_viewport_size({"width": width, "height": 844})
    for path in PAGES:
        planner.open(path)
        planner.sees("Fictional <i>Mart</i>")
        expect(planner.page.locator("img[src=x], b:text-is('Sons')")).to_have_count(0)


def test_enter_moves_down_and_a_double_click_records_once(planner, folder):
    planner.open("/orders")
    card = planner.unfold("Order from Fictional Springs")
    planner.type("ice", "100", card)
    planner.page.keyboard.press("Enter")
    planner.page.keyboard.type("1,000")
    expect(card.locator(".total")).to_have_text("In all 4,200")
    assert not load_project(folder).open_orders
    card.get_by_role("button", name="Record this order").dblclick()
    planner.sees("Recorded 2 lines, with 1,100 units")
    assert sum(order.quantity for order in load_project(folder).open_orders) == 1100


def test_a_refused_form_puts_the_planner_at_the_field_and_its_reason(planner):
    planner.open("/stock")
    planner.choose("Site in need", "Bay")
    planner.choose("Product", "rope")
    planner.type("Units that it expects to hand out", "a few")
    planner.press("Report the need")
    field = planner.page.get_by_label("Units that it expects to hand out")
    expect(field).to_be_focused()
    expect(field).to_have_value("a few")
    expect(field).to_have_accessible_description(
        "Give a whole number of units, such as 120, or 0 for none."
    )


def test_a_page_that_is_left_open_learns_that_it_is_superseded(planner, newer_advice):
    planner.page.clock.install()
    planner.open("/storms/al992026")
    newer_advice()
    planner.page.clock.fast_forward("01:01")
    planner.sees("This advice is superseded")


def test_an_order_is_recorded_with_no_script(chromium, site, folder):  # noqa: F811
    with at_the_pages(chromium, site.address, java_script_enabled=False) as planner:
        planner.page.goto(f"{site.address}/orders")
        planner.page.get_by_role("button", name="Record this order").first.click()
        planner.sees("Purchase order SS-0001")
    assert load_project(folder).open_orders
