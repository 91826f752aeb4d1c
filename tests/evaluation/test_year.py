"""Fictional hurricanes run due north along 86°W, and bring gales to Port after 111.5 hours."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl
import pytest
from fictional_advisories import advisory_text
from fictional_noaa import fix_line, header_line

from stormstock import InputError, read_advisory
from stormstock.clock import at_hours
from stormstock.evaluation.backtest import backtest_season
from stormstock.evaluation.scores import above_hindsight
from stormstock.history.refit import stored_history
from stormstock.history.refresh import refresh_source, sources_for
from stormstock.inputs.project import Project
from stormstock.inputs.records import Delivery, Lane, Product, Site, Stock, Surge
from stormstock.inventory.policy import Shipment
from stormstock.jobs.backtest import (
    backtest_result,
    coverage,
    coverage_alerts,
    past_seasons,
    with_storms,
)
from stormstock.noaa.advisory_files import by_storm
from stormstock.noaa.download import Downloader
from stormstock.noaa.hurdat2 import parse_hurdat2
from stormstock.policies.rules import MONTHLY_RULES, NETWORK_RULES, STORM_RULES, reserve
from stormstock.policies.rules.playbook import TRIED_IN_YEARS, PlaybookSettings
from stormstock.reports.evaluation.backtest import backtest_markdown, backtest_page
from stormstock.storage.warehouse import Warehouse

HOUR = timedelta(hours=1)
AUGUST, SEPTEMBER = datetime(1965, 8, 10, tzinfo=UTC), datetime(1965, 9, 10, tzinfo=UTC)
WATER = Product("water", 4, 20, 0, 1, on_hand=100)
SHOP = {
    "products": (WATER,),
    "sites": (Site("Port", 28, -86),),
    "surge": (Surge("water", "*", "ts", 1000),),
    "deliveries": (Delivery("truck", 48, premium=0.25),),
}
CHAIN = SHOP | {
    "products": (replace(WATER, on_hand=5100),),
    "sites": (Site("Depot", 36, -100, kind="depot"), Site("Port", 28, -86)),
    "stock": (Stock("water", "Depot", 5000), Stock("water", "Port", 100)),
    "lanes": (Lane("Depot", "Port", 10, 0.5),),
}


@pytest.fixture(scope="module")
def stored(tmp_path_factory, mirror):
    project = Project(tmp_path_factory.mktemp("shop"), (WATER,))
    for name in sources_for(project.settings.forecast):
        refresh_source(Warehouse(project.folder), name, Downloader(str(mirror)))
    return project.folder, stored_history(project)[0]


@pytest.fixture
def seen(monkeypatch):
    """Every monthly rule orders nothing. The first notes the stock that it is shown, by month."""
    stocks = {}

    def note(month, states):
        stocks[at_hours(month.time).month] = states[0].stock[:, 0].tolist()
        return [[]]

    for name in MONTHLY_RULES:
        policy = note if name == "stormstock" else lambda *_: [[]]
        monkeypatch.setitem(MONTHLY_RULES, name, (name, lambda _, policy=policy: policy))
    return stocks


def year(stored, business, starts, advised=None, hours=(24, 48, 72, 96)):
    """1965 with only these storms, of which the first so many have advisories."""
    folder, history = stored
    records, texts, sizes = "", [], (100,) * 4 + (50,) * 4 + (25,) * 4 + (15,)
    for n, start in enumerate(starts):
        storm = f"al{n + 50}1965"
        lines = [
            fix_line(start + h * HOUR, 8 + h / 6, -86, 90, sizes=sizes) for h in range(-3, 150, 6)
        ]
        records += header_line(storm, f"X{'ABC'[n]}", len(lines)) + "".join(lines)
        for number, h in enumerate(hours if advised is None or n < advised else (), start=1):
            track = [(lead, 8 + (h + lead) / 6, -86, 90) for lead in (0, 12, 24, 48, 72, 96, 120)]
            issued = start + h * HOUR
            texts.append(read_advisory(advisory_text(storm, number, issued=issued, track=track)))
    season = pl.col("season")
    others = history.fixes.filter(
        season < 1965, pl.col("storm") == pl.col("storm").min().over(season)
    )
    ours = parse_hurdat2(records.encode()).fixes.select(others.columns)
    fixes = pl.concat([others, ours], how="vertical_relaxed")
    seasons = past_seasons(Project(folder, **business), replace(history, fixes=fixes), 1965, 1965)
    [past], _ = with_storms(seasons, archive := by_storm(texts), members=100)
    storms = replace(past.storms, timings=["fixed_72h", "fixed_24h"], playbooks=TRIED_IN_YEARS[:2])
    return replace(past, storms=storms), archive


def buys(units, shown=None):
    """A storm rule that orders by truck on each storm's second advisory."""

    def policy(briefing, states):
        now, truck = briefing.time, SHOP["deliveries"][0]
        if shown is not None:
            shown.append((briefing.advisory.storm, states[0].position(np.inf).item()))
        order = Shipment(units, now, now + 48, 5, delivery=truck)
        return [[order] if units and int(briefing.advisory.number) == 2 else []]

    return lambda _: policy


def test_a_year_costs_what_it_comes_to_by_hand(stored, seen, monkeypatch):
    monkeypatch.setitem(STORM_RULES, "stormstock", buys(1200))
    past, archive = year(stored, SHOP, [AUGUST, SEPTEMBER], advised=1)
    result = backtest_season(past)
    # The first storm leaves 300. The second has no advisories, and so 700 are lost in full.
    assert result.policies["stormstock"].cost == 1200 * 5 + 700 * 20
    assert result.policies["hindsight"].cost == pytest.approx(1900 * 4)
    assert result.policies["hindsight"].short == pytest.approx(0, abs=1e-6)
    # A truck ordered a day ahead is too late.
    assert result.policies["newsvendor+fixed_24h"].cost == 1900 * 20
    assert (seen[8], seen[9], seen[10]) == ([100], [300], [0])

    storms = coverage([past], archive)
    document = backtest_result(past.project, [result], [], coverage_alerts(storms), storms)
    assert document.storm_order_hours["newsvendor"] == 72
    assert document.costs["newsvendor"] < 1900 * 20
    # It provides for half of the first storm's demand.
    assert document.costs["playbook"] == 400 * 5 + 1500 * 20
    assert "acted 84 hours before" in backtest_markdown(document)
    lacking, partly = document.alerts
    assert lacking.code == "storms_without_advisories" and "Xb (al511965)" in lacking.message
    assert partly.code == "storms_partly_advised" and "Xa (al501965)" in partly.message
    for text in (backtest_page(document, ""), backtest_markdown(document)):
        assert "Ordered and moved nothing" in text and "played out" in text


def test_misjudged_demand_is_met_with_orders_for_what_was_believed(stored, seen):
    past, _ = year(stored, SHOP, [AUGUST])
    settings = PlaybookSettings(hours=84, share=1)
    past = replace(past, storms=replace(past.storms, playbooks=[settings]))
    believed, doubled = (backtest_season(each).policies for each in (past, past.misjudged(2)))
    assert believed[settings.name].cost == 900 * 5
    assert doubled[settings.name].cost == pytest.approx(900 * 5 + 1000 * 20)
    assert doubled[settings.name].storm_short == pytest.approx(1000 * 4)
    assert doubled["hindsight"].cost == pytest.approx(1900 * 4)


def test_stormstocks_advice_saves_most_of_a_well_forecast_storm(stored, seen):
    ours = backtest_season(year(stored, SHOP, [AUGUST])[0]).policies["stormstock"]
    assert ours.short < 0.1 * ours.wanted and ours.cost < 0.4 * 900 * 20


def test_no_policy_sees_a_storms_sales_while_it_lasts(stored, seen, monkeypatch):
    """September begins with half the demand sold, and the winds still a day away."""
    monkeypatch.setitem(STORM_RULES, "stormstock", buys(0, shown := []))
    early = replace(WATER, on_hand=5000, needed_hours_before=48, demand_hours=48)
    start = datetime(1965, 9, 1, tzinfo=UTC) - 88 * HOUR
    backtest_season(year(stored, SHOP | {"products": (early,)}, [start])[0])
    assert seen[9] + seen[10] == pytest.approx([5000, 4000])
    assert [units for _, units in shown] == [5000] * 4


def test_recovery_demand_is_set_aside_for_the_month_and_the_next_storm(stored, seen, monkeypatch):
    monkeypatch.setitem(STORM_RULES, "stormstock", buys(0, shown := []))
    late = replace(WATER, on_hand=5000, needed_hours_before=-24, demand_hours=240)
    business = SHOP | {"products": (late,), "surge": (Surge("water", "*", "ts", 1000, 400),)}
    start = datetime(1965, 8, 24, tzinfo=UTC)
    past, _ = year(stored, business, [start, start + 150 * HOUR])
    backtest_season(past)
    # The mean is taken off, since the draw is not known.
    assert seen[9] == pytest.approx([4000])
    assert [units for storm, units in shown if storm == "al511965"] == pytest.approx([4000] * 4)
    assert seen[10] == pytest.approx([5000 - past.demand[0].surge.sum()])


def test_a_store_sells_only_its_own_stock_and_is_restocked_between_storms(
    stored, seen, monkeypatch
):
    monkeypatch.setitem(NETWORK_RULES, "stormstock", buys(0))
    result = backtest_season(year(stored, CHAIN, [AUGUST, AUGUST + 240 * HOUR])[0])
    assert result.policies["stormstock"].short == 2 * 900 * 4
    assert seen[10] == [4800, 100]
    assert result.policies["newsvendor+fixed_72h"].short < 900 * 4


def test_a_simple_rule_reorders_what_a_storm_took(stored, seen, monkeypatch):
    monkeypatch.setitem(MONTHLY_RULES, "last_season", ("", reserve.last_season))
    past, _ = year(stored, SHOP, [AUGUST])
    past = replace(past, earlier_surge=np.array([[1000.0]]))
    landfalls = past.history.landfalls.filter(pl.col("season") < 1965)["time"].dt.month()
    left = backtest_season(past).policies["last_season+fixed_24h"].leftovers / 4
    assert left == np.ceil(1000 * landfalls.is_between(9, 11).mean()) > 0


def test_advisories_of_other_seasons_are_refused(stored):
    past, archive = year(stored, SHOP, [AUGUST])
    with pytest.raises(InputError, match="None of the advisories is of the seasons 1970 to 1970"):
        with_storms([replace(past, season=1970)], archive)


def test_the_share_above_hindsight_by_hand():
    ours, ideal = np.array([13.0, 23]), np.array([10.0, 20])
    found = above_hindsight(ours, {"poor": ideal + 50, "good": ideal + np.array([2, 6])}, ideal)
    assert (found.rule, found.share, found.interval) == ("good", 0.75, (0.5, 1.5))
    assert above_hindsight(ours, {"perfect": ideal}, ideal) is None
