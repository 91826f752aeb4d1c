"""A backtest as Markdown for Prefect's artifact, and as one web page that needs no other file.

Both are made of the same sentences and rows of text, which follow them here.
"""

from stormstock.evaluation.scores import FEWEST_TO_JUDGE, Interval
from stormstock.noaa.sources import SOURCES
from stormstock.policies.rules import PLANNER
from stormstock.reports.markdown import answer_first, table
from stormstock.reports.pages import TEMPLATES
from stormstock.results.evaluation import BacktestResult, Saving
from stormstock.text import in_markdown

_DEMAND = (
    "Demand here is your figures for storm demand applied to real storms, with ordinary trade "
    "drawn at random. It is not recorded sales."
)
_RELIEF_ASSUMED = (
    "The relief from orders placed during a storm is assumed, as in the plan, for products that "
    "have freight in delivery.csv. Give --advisories to play those orders out."
)
_PLAYED_OUT = (
    "Storm orders are played out on each advisory, and no rule sees a storm's sales while it "
    "lasts. A storm with no advisories is met from stock alone, as is demand that has no site.",
    "The simple rules reorder what storms take, up to the share of their reserve that the rest of "
    "a usual season calls for.",
)
_BY_SITE = (
    "Between storms the depots restock the stores at no cost: to the plan's targets for "
    "stormstock, and to the counts in stock.csv for the simple rules."
)
_START = (
    "Each season starts from on_hand on December 1, at today's prices, and what is left in "
    "November is valued as in the plan. The simple rules' reserves ignore min_fill_rate."
)
_RECORDS = "The storm records are today's, which include revisions made since those seasons."

TOTALS_HEADER = (
    "Rule",
    "Cost a season",
    "Fill rate",
    "Left over a season",
    "stormstock cost",
    "90% range",
)
STORMS_HEADER = ("Storm", "Season", "Advisories", "What the rules did")
# The names of each season's figures by rule, with a heading and a format.
MEASURES = {
    "costs": ("Cost", "{:,.0f}"),
    "fill_rates": ("Fill rate", "{:.1%}"),
    "leftovers": ("Left over in November, at unit cost", "{:,.0f}"),
}

_MEANINGS = {
    "stormstock": "Plans afresh on the first of each month.",
    "last_season": "Keeps a storm reserve the size of last season's storm demand.",
    "average_season": "Keeps a storm reserve the size of the average earlier season's.",
    "newsvendor": "Keeps the reserve that, in earlier seasons, best balanced running out "
    "against having too much. This is the textbook rule.",
    "playbook": "Keeps a fixed reserve, and at a set time buys and sends what the sites in NHC's "
    "cone would lack. Each season has the settings that did best in the others.",
    "hindsight": "Knows all demand in advance. No one can, so no rule could cost much less.",
}


def backtest_markdown(backtest: BacktestResult) -> str:
    """The headline, what is assumed, and then every season."""
    return answer_first(
        backtest,
        title(backtest),
        [backtest.summary],
        *map(in_markdown, findings(backtest)),
        table(TOTALS_HEADER, totals(backtest)),
        forecast_sentence(backtest),
        "## What is assumed",
        "\n".join(f"- {in_markdown(note)}" for note in backtest.notes),
        *(
            [f"## Storms\n\n{table(STORMS_HEADER, storm_rows(backtest))}"]
            if backtest.storms
            else []
        ),
        *(
            f"## {heading}\n\n{table(*by_season(backtest, measure))}"
            for measure, (heading, _) in MEASURES.items()
        ),
    )


def backtest_page(backtest: BacktestResult, chart_uri: str) -> str:
    """The page, with its chart given as a data URI."""
    return TEMPLATES.get_template("backtest.html").render(
        document=backtest,
        chart_uri=chart_uri,
        words={
            "title": title,
            "change": change,
            "verdict": verdict,
            "span": span,
            "findings": findings,
            "totals": totals,
            "storm_rows": storm_rows,
            "forecast_sentence": forecast_sentence,
            "by_season": by_season,
            "TOTALS_HEADER": TOTALS_HEADER,
            "STORMS_HEADER": STORMS_HEADER,
            "MEASURES": MEASURES,
        },
        meanings=_MEANINGS,
        sources=SOURCES,
    )


def title(backtest: BacktestResult) -> str:
    first, last = backtest.first, backtest.last
    return f"Backtest of {first}" if first == last else f"Backtest of {first} to {last}"


def summary(rival: str, saving: Saving, seasons: int) -> str:
    """The result in a sentence, against the title of the best simple rule."""
    sentence = f'stormstock cost {change(saving.share)} than the best simple rule, "{rival}".'
    if not saving.interval or seasons < FEWEST_TO_JUDGE:
        return f"{sentence} {_too_few(seasons)}"
    return f"{sentence} Resampling the seasons gives {span(saving.interval)}, at 90%."


def findings(backtest: BacktestResult) -> list[str]:
    """Sentences on the cost above hindsight, and on when the simple rules ordered in a storm."""
    sentences = []
    if above := backtest.above_hindsight:
        ends = " to ".join(f"{end:.0%}" for end in above.interval or ())
        sentences.append(
            f"Counting only the cost above hindsight, stormstock's was {above.share:.0%} of the "
            f"best simple rule's{f' (90% range: {ends})' if ends else ''}."
        )
    if hours := backtest.storm_order_hours:
        each = ", ".join(f'{h} hours for "{backtest.rules[rule]}"' for rule, h in hours.items())
        sentences.append(
            "In a storm these rules ordered once, at the time before the demand that served each "
            f"best in these seasons: {each}."
        )
    if settings := backtest.playbook_settings:
        sentences.append(
            "The playbook most often acted {hours:g} hours before the demand, for sites up to "
            "{margin_nmi:g} nautical miles outside the cone. It provided for {share:.0%} of their "
            "demand, and kept a reserve of {reserve:g} times an average season's.".format(
                **settings
            )
        )
    return sentences


def forecast_sentence(backtest: BacktestResult) -> str:
    forecast, words = backtest.forecast, ("better", "worse")
    opening = (
        f"The landfall forecast scored {change(forecast.skill, words)} than "
        "expecting an average season every year"
    )
    if (interval := forecast.skill_interval) is None or len(backtest.seasons) < FEWEST_TO_JUDGE:
        return f"{opening}. {_too_few(len(backtest.seasons))}"
    luck = "could be luck" if interval[0] <= 0 <= interval[1] else "is unlikely to be luck"
    return f"{opening} (90% range: {span(interval, words)}). The difference {luck}."


def verdict(interval: Interval | None, seasons: int) -> tuple[str, str]:
    """Whether an interval of savings shows a clear winner: a class for the page, and a sentence."""
    if interval is None or seasons < FEWEST_TO_JUDGE:
        return "", _too_few(seasons)
    if interval[0] > 0:
        return "order", f"{PLANNER} was clearly cheaper."
    if interval[1] < 0:
        return "risk", "The rule was clearly cheaper."
    return "", "Too close to call."


def _too_few(seasons: int) -> str:
    return f"{'One season is' if seasons == 1 else f'{seasons} seasons are'} too few to judge by."


def notes(*, played_out: bool, by_site: bool) -> tuple[str, ...]:
    """What the backtest assumes, in words."""
    storms = (*_PLAYED_OUT, *[_BY_SITE] * by_site) if played_out else (_RELIEF_ASSUMED,)
    return (_DEMAND, *storms, _START, _RECORDS)


def totals(backtest: BacktestResult) -> list[tuple[str, ...]]:
    """A row for each rule, under TOTALS_HEADER."""
    seasons, savings = backtest.seasons, backtest.savings
    return [
        (
            name,
            f"{backtest.costs[rule] / len(seasons):,.0f}",
            f"{backtest.fill_rates[rule]:.1%}",
            f"{sum(season.leftovers[rule] for season in seasons) / len(seasons):,.0f}",
            change(savings[rule].share) if rule in savings else "",
            span(savings[rule].interval) if rule in savings else "",
        )
        for rule, name in backtest.rules.items()
    ]


def storm_rows(backtest: BacktestResult) -> list[tuple[str, ...]]:
    """A row for each storm that brought demand, under STORMS_HEADER."""
    rows: list[tuple[str, ...]] = []
    for storm in backtest.storms or ():
        did = "Acted on each advisory" if storm.complete else "Acted on those given, with gaps"
        did = did if storm.advisories else "Ordered and moved nothing"
        rows.append((storm.label, str(storm.season), str(storm.advisories), did))
    return rows


def by_season(backtest: BacktestResult, measure: str) -> tuple[list[str], list[list[str]]]:
    """The header and rows of one of MEASURES."""
    rules, (_, form) = backtest.rules, MEASURES[measure]
    rows = [
        [str(season.season), str(season.landfalls)]
        + [form.format(getattr(season, measure)[rule]) for rule in rules]
        for season in backtest.seasons
    ]
    return ["Season", "Landfalls", *rules.values()], rows


def change(share: float, words: tuple[str, str] = ("less", "more")) -> str:
    """A share by which one figure is below another, as in "3.2% less"."""
    if not share:
        return f"no {words[1]}"
    size = f"{abs(share):.1%}"
    return f"{'under 0.1%' if size == '0.0%' else size} {words[share < 0]}"


def span(interval: Interval | None, words: tuple[str, str] = ("less", "more")) -> str:
    """An interval of such shares. One season gives none."""
    return " to ".join(dict.fromkeys(change(share, words) for share in interval or ()))
