"""A backtest as one web page that needs no other file."""

from stormstock.noaa.sources import SOURCES
from stormstock.reports.evaluation import backtest_markdown
from stormstock.reports.storm.page import TEMPLATES
from stormstock.results.backtest import BacktestResult

_MEANINGS = {
    "stormstock": "Plans afresh on the first of each month.",
    "last_season": "Keeps a storm reserve the size of last season's storm demand.",
    "average_season": "Keeps a storm reserve the size of the average earlier season's.",
    "newsvendor": "Keeps the reserve that, in earlier seasons, best balanced running out "
    "against having too much. This is the textbook rule.",
    "hindsight": "Knows all demand in advance. No one can, so no rule could cost much less.",
}


def backtest_page(backtest: BacktestResult, chart_uri: str) -> str:
    """The page, with its chart given as a data URI."""
    return TEMPLATES.get_template("backtest.html").render(
        document=backtest,
        chart_uri=chart_uri,
        words=backtest_markdown,
        meanings=_MEANINGS,
        sources=SOURCES,
    )
