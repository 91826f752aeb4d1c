import pytest
from browser import PHONE, scrolls_sideways

from stormstock.evaluation.backtest import PolicySeason, SeasonResult
from stormstock.inputs.load import load_project
from stormstock.jobs.backtest import backtest_result
from stormstock.policies.rules import MONTHLY_RULES
from stormstock.reports.evaluation.backtest import backtest_markdown, backtest_page
from stormstock.reports.evaluation.charts import cost_chart
from stormstock.reports.figures import data_uri
from stormstock.results.alerts import Alert


def backtest(example, seasons):
    """stormstock always beats the first rule, ties the second, and loses to the third."""
    rules = [*MONTHLY_RULES, "hindsight"]
    costs = dict(zip(rules, (1.0e6, 1.25e6, 1.0e6, 0.8e6, 0.5e6), strict=True))
    policies = {rule: PolicySeason(cost, 100, 5, 2000) for rule, cost in costs.items()}
    results = [SeasonResult(2000 + n, 2, 1.7, 0.9, 1.0, policies) for n in range(seasons)]
    return backtest_result(load_project(example), results, [], [Alert("empty_file", "<b>bold</b>")])


@pytest.mark.slow
def test_the_page_gives_a_verdict_on_each_rule_and_fits_a_phone(example, open_page):
    document = backtest(example, 36)
    page = open_page(backtest_page(document, data_uri(cost_chart(document))), PHONE)
    won, tied, lost = page.locator(".figures li").all_inner_texts()
    assert "20.0% less" in won and "stormstock was clearly cheaper" in won
    assert "Too close to call" in tied
    assert "25.0% more" in lost and "The rule was clearly cheaper" in lost
    assert page.locator("#seasons tbody tr").count() == 3 * 36
    assert not scrolls_sideways(page)


def test_a_few_seasons_give_no_verdict_however_they_fall(example):
    document = backtest(example, 3)
    assert document.summary.endswith("3 seasons are too few to judge by.")
    assert "clearly" not in backtest_page(document, "")


def test_one_season_claims_no_range_and_names_stay_text(example):
    document = backtest(example, 1)
    page = backtest_page(document, data_uri(cost_chart(document)))
    for text in (page, backtest_markdown(document)):
        assert "too few to judge by" in text and "90% range:" not in text
        assert "bold" in text
        assert "not recorded sales" in text and "<b>bold" not in text
