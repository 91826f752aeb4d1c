import re
from dataclasses import replace
from datetime import date
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from stormstock import InputError
from stormstock.demand.paths import DemandPaths
from stormstock.evaluation.backtest import backtest_season
from stormstock.hazard.season.counts import ranked_probability_score
from stormstock.hazard.season.history import known_on
from stormstock.history.refit import stored_history
from stormstock.history.refresh import refresh_source, sources_for
from stormstock.inputs.project import Project
from stormstock.inputs.records import Product, Site, Surge
from stormstock.jobs.backtest import past_seasons, run_backtest
from stormstock.noaa.download import Downloader
from stormstock.periods import periods
from stormstock.policies.monthly.terms import terms_of
from stormstock.policies.rules import MONTHLY_RULES
from stormstock.policies.rules.reserve import newsvendor_quantity
from stormstock.storage.warehouse import Warehouse

pytestmark = pytest.mark.usefixtures("shared_trees")

TARPS = Product(
    "tarps", 10, 40, 0, 4, surge_per_landfall=100, max_orders=dict.fromkeys(range(6, 12), 0)
)


@pytest.fixture(scope="module")
def shop(tmp_path_factory, mirror):
    project = Project(tmp_path_factory.mktemp("shop"), (TARPS,))
    for name in sources_for(project.settings.forecast):
        refresh_source(Warehouse(project.folder), name, Downloader(str(mirror)))
    return project


@pytest.mark.slow
def test_each_rule_pays_what_its_quantity_comes_to_by_hand(shop):
    document = run_backtest(shop, 2020, 2021).to_json()
    history, _ = stored_history(shop)
    counts = {year: history.landfalls.filter(season=year).height for year in range(1950, 2022)}

    def cost(stocked, season):
        wanted = 100 * counts[season]
        return 10 * stocked + 40 * max(wanted - stocked, 0) - 4 * max(stocked - wanted, 0)

    for row in document["seasons"]:
        season = row["season"]
        earlier = [100 * counts[year] for year in range(1950, season)]
        fractile = sorted(earlier)[int(np.ceil(len(earlier) * 30 / 36)) - 1]
        assert row["costs"]["last_season"] == cost(earlier[-1], season)
        assert row["costs"]["average_season"] == cost(np.ceil(np.mean(earlier)), season)
        assert row["costs"]["newsvendor"] == cost(fractile, season)
        assert row["costs"]["hindsight"] == 1000 * counts[season]
        assert row["costs"]["stormstock"] in [cost(units, season) for units in (200, 300, 400)]
    assert document["costs"]["hindsight"] == 1000 * (counts[2020] + counts[2021])


@pytest.mark.slow
def test_no_policy_sees_the_future_or_beats_hindsight(shop):
    product = Product(
        "a", 10, 40, 0.1, 4, 0, None, 50, 10, pack_size=6, lead_time_months=1, prices={2: 8}
    )
    surge = (Surge("a", "*", "ts", 100, 30), Surge("a", "*", "cat1", 500, 100))
    project = replace(shop, products=(product,), sites=(Site("Miami", 25.8, -80.2),), surge=surge)
    history, _ = stored_history(shop)
    (past,) = past_seasons(project, history, 2001, 2001)
    result = backtest_season(past)
    assert min(result.policies, key=lambda name: result.policies[name].cost) == "hindsight"
    assert backtest_season(replace(past, history=known_on(history, date(2001, 11, 1)))) == result

    # A storm on the last day changes no order, so its demand beyond the leftovers is all lost.
    ordinary, surge, *_ = past.demand[0]
    struck = backtest_season(
        replace(past, demand=[DemandPaths(ordinary, surge + 1e5 * np.eye(12)[-1])])
    )
    for name in ("stormstock", "last_season", "average_season", "newsvendor"):
        before, after = result.policies[name], struck.policies[name]
        assert after.short == pytest.approx(before.short + 1e6 - before.leftovers)


@pytest.mark.slow
def test_the_manuals_new_rule_is_one_file_and_one_line(shop, monkeypatch):
    page = (Path(__file__).parents[2] / "docs/methods/architecture.md").read_text(encoding="utf-8")
    file, line = re.findall(r"```python\n(.*?)```", page.split("## Adding a rule")[1], re.DOTALL)
    module = SimpleNamespace()
    exec(file, vars(module))
    [(name, rule)] = eval(f"{{{line}}}", {"steady": module}).items()
    monkeypatch.setitem(MONTHLY_RULES, name, rule)
    project = replace(shop, products=(Product("rope", 3, 9, monthly_demand=50),))
    (past,) = past_seasons(project, stored_history(shop)[0], 2001, 2001)
    assert backtest_season(past).policies["steady"].cost == pytest.approx(12 * 50 * 3)


def test_the_newsvendor_allows_for_the_cheapest_month_and_holding():
    product = Product("a", 10, 40, 0.5, 4, prices={4: 6})
    terms = terms_of(product, [], periods(date(2000, 12, 1)))
    # Bought in April and held five months, a unit costs 8.5; left over, it loses 6.
    assert newsvendor_quantity(terms, np.arange(1, 101)) == np.ceil(100 * 31.5 / 37.5)


def test_the_ranked_probability_score_by_hand():
    assert ranked_probability_score(np.array([0.5, 0.3, 0.2]), 1) == pytest.approx(0.25 + 0.04)
    assert ranked_probability_score(np.array([1.0]), 3) == 3


@pytest.mark.parametrize(("first", "last"), [(1950, 1990), (2000, 2030), (2010, 2005)])
def test_a_span_off_the_record_is_refused(shop, first, last):
    with pytest.raises(InputError, match="within 1961 to 2025"):
        run_backtest(shop, first, last)


def test_a_backtest_needs_history(tmp_path):
    with pytest.raises(InputError, match="needs HURDAT2"):
        run_backtest(Project(tmp_path, (TARPS,)))
