"""The season's money as sentences and tables, the same on its page, in the workbook and in text."""

from calendar import month_abbr, month_name
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

from stormstock.reports.tables import Table
from stormstock.results.plan import PlanResult, RiskChoice
from stormstock.text import counted, listed

COST_NOTE = (
    "A season's cost is its orders, storage and unmet demand, less the worth of what is left."
)
_KINDS = {"quiet": "A quiet season", "usual": "A usual season", "bad": "A bad season"}
# With a margin for sampling error.
_ONE_IN_TWENTY = 0.06


class Amounts(NamedTuple):
    """A table whose rows are a name and then numbers.

    Attributes:
        name: A short one, for a sheet or a link.
        finding: What the numbers come to, in a sentence or two.
        note: How to read them.
        charted: The columns that its chart shows.
    """

    name: str
    title: str
    finding: str
    note: str
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]
    charted: Sequence[int]

    @property
    def largest(self) -> float:
        """Of the numbers in its chart."""
        return float(max(row[column] for row in self.rows for column in self.charted))

    def as_text(self) -> Table:
        rows = [(name, *(f"{each:z,.0f}" for each in numbers)) for name, *numbers in self.rows]
        return Table("season", self.title, self.header, rows, [self.finding, self.note])


def season_tables(plan: PlanResult) -> dict[str, Amounts]:
    """Those that have something to say. A plan stored by an earlier release has none."""
    tables = {}
    if plan.cash:
        tables["cash"] = _cash(plan)
    if plan.cash and any(each.demand for each in plan.return_periods):
        tables |= {"held": _held(plan), "seasons": _seasons(plan), "cover": _cover(plan)}
    if plan.less_risk[1:]:
        tables["risk"] = _less_risk(plan.less_risk)
    return tables


def month_words(month: str, *, short: bool = False) -> str:
    """2026-04 as "April 2026", or as "Apr"."""
    year, number = map(int, month.split("-"))
    return month_abbr[number] if short else f"{month_name[number]} {year}"


def cash_sentence(plan: PlanResult) -> str:
    """What is spent now, what the season will take, and when the most falls due."""
    now, season = f"Spend {plan.spend:,.0f} now.", plan.season_spend
    if not (season and round(season.expected - plan.spend) > 0):
        return now
    peak = max(plan.cash, key=lambda each: each.expected)
    spread = f": between {season.low:,.0f} and {season.high:,.0f} in 8 seasons out of 10"
    if season.is_lopsided:
        spread = f". Nine seasons in ten take at most {season.high:,.0f}, and a few take far more"
    elif season.high < season.low + 1:
        spread = ""
    expected = f"With that, expect orders of {season.expected:,.0f} by the end of November{spread}."
    sentences = [now, expected]
    if peak.month != plan.month:
        sentences.append(
            f"The heaviest month is {month_words(peak.month)}, at about {peak.expected:,.0f}."
        )
    return " ".join(sentences)


def budget_sentence(plan: PlanResult) -> str:
    """How the season's budget stands. It is empty if there is none, and nothing is spent."""
    if not (season := plan.season_spend):
        return ""
    placed = f"Orders already placed this season come to {season.committed:,.0f}. "
    if season.budget is None:
        return placed.strip() * bool(season.committed)
    return (
        f"{placed * bool(season.committed)}The season's budget is {season.budget:,.0f}. In the "
        f"dearest season tried, the total is {season.committed + season.highest:,.0f}."
    )


def _cash(plan: PlanResult) -> Amounts:
    return Amounts(
        "Cash",
        "Cash by month",
        f"{cash_sentence(plan)} {budget_sentence(plan)}".strip(),
        "Each order counts in the month in which it is placed. One season in ten is below the low "
        "figure, and one in ten above the high. The lows and highs of different months do not add "
        "up, since a storm seldom comes in all of them. "
        "A rare storm can lift a month's expected figure above its high one.",
        ("Month", "Expected", "Low", "High", "Of expected, ordered in storms"),
        [(month_words(e.month), e.expected, e.low, e.high, e.storm_orders) for e in plan.cash],
        (2, 1, 3),
    )


def _held(plan: PlanResult) -> Amounts:
    peak = max(plan.cash, key=lambda each: each.storm_reserve)
    finding = "The plan holds no reserve: it meets storms from ordinary stock and storm orders."
    if round(peak.storm_reserve):
        finding = (
            f"The storm reserve is largest in {month_words(peak.month)}, at "
            f"{peak.storm_reserve:,.0f}."
        )
        if round(peak.trade_stock):
            finding += f" Ordinary trade then has {peak.trade_stock:,.0f}."
    return Amounts(
        "Held for storms",
        "What is held for storms",
        finding,
        "Stock and open orders at cost, once the month's orders are placed, if no storm has come. "
        "The reserve is what the plan holds beyond a plan for ordinary trade alone.",
        ("Month", "Storm reserve", "Ordinary trade"),
        [(month_words(each.month), each.storm_reserve, each.trade_stock) for each in plan.cash],
        (1, 2),
    )


def _seasons(plan: PlanResult) -> Amounts:
    kinds = {each.season: each for each in plan.seasons if each.season in _KINDS}
    return Amounts(
        "Seasons",
        "A quiet, a usual and a bad season",
        f"A quiet season leaves stock worth {kinds['quiet'].left_over:,.0f}. A bad one "
        f"takes {kinds['bad'].purchases + kinds['bad'].storm_orders:,.0f} of orders, and still "
        f"fails to meet demand worth {kinds['bad'].lost_sales:,.0f}.",
        "In money. Quiet is the fifth of seasons with the least storm demand, usual the middle "
        "fifth, and bad the worst tenth. Goods are at cost. Unmet demand is at each product's "
        "shortage cost, or else its selling price or its cost. What is left can still be used.",
        ("Season", "Storm demand", "Orders", "Storage", "Left over", "Unmet demand"),
        [
            (
                _KINDS[kind],
                each.storm_demand,
                each.purchases + each.storm_orders,
                each.storage,
                each.left_over,
                each.lost_sales,
            )
            for kind, each in kinds.items()
        ],
        (2, 4, 5),
    )


def _cover(plan: PlanResult) -> Amounts:
    """Products with storm demand, the greatest in money first."""
    demand = defaultdict[str, dict[int, float]](dict)
    for each in plan.return_periods:
        demand[each.product][each.years] = each.demand
    rarest = {product: max(by_years.values()) for product, by_years in demand.items()}
    worth = {order.product: order.unit_cost * rarest[order.product] for order in plan.orders}
    rows: list[Sequence[Any]] = [
        (order.product, order.stock, outcome.peak_reserve or 0, *demand[order.product].values())
        for order, outcome in zip(plan.orders, plan.products, strict=True)
        if rarest[order.product]
    ]
    years = list(demand[rows[0][0]])
    stormy = [each for each in plan.products if rarest[each.product]]
    exposed = [each for each in stormy if each.chance_of_running_out > _ONE_IN_TWENTY]
    finding = "No product's stock runs short in more than about one season in 20."
    if exposed:
        finding = (
            f"For {len(exposed):,} of {counted(len(rows), 'product')}, stock runs short in more "
            "than one season in 20."
        )
    names = plan.product_names
    if beyond := [
        names[each.product]
        for each in stormy
        if each.min_fill_rate and (each.peak_reserve or 0) > rarest[each.product]
    ]:
        finding += (
            f" The reserve of {listed(beyond)} is more than one season in {years[-1]} would want. "
            "A least fill rate can ask that much, as the rarest storms bring most of the demand."
        )
    uncovered = any((each.cover_years or 0) < 20 for each in exposed)
    how = " To price cover for 20 years, run stormstock plan --set cover_years=20." * uncovered
    return Amounts(
        "Storm cover",
        "Is the reserve enough?",
        finding,
        "In units. Demand is what a whole season's storms add to ordinary trade, in a season as "
        "bad as comes once in so many years. Orders between storms and during them meet part of "
        f"what the reserve does not.{how}",
        ("Product", "In stock today", "Largest reserve", *(f"Once in {n} years" for n in years)),
        sorted(rows, key=lambda row: (-worth[row[0]], row[0])),
        range(2, 3 + len(years)),
    )


def _less_risk(choices: Sequence[RiskChoice]) -> Amounts:
    own, *others = choices
    rows = [
        (
            f"{name} (weight {each.risk_aversion:g})",
            each.spend,
            each.expected_cost,
            each.worst_tenth_cost,
            each.expected_cost - own.expected_cost,
            own.worst_tenth_cost - each.worst_tenth_cost,
        )
        for name, each in zip(
            ("This plan", "More cautious", "Still more cautious"), choices, strict=False
        )
    ]
    finding = "More caution would take next to nothing off the cost of the worst seasons."
    if gains := [row for row in rows[1:] if row[-1] > 0.005 * abs(own.worst_tenth_cost)]:
        name, *_, dearer, saved = gains[0]
        finding = (
            f"{name}: the worst tenth of seasons would cost {saved:,.0f} less, and the "
            f"average season {abs(dearer):,.0f} {'more' if dearer >= 0 else 'less'}."
        )
    sampled = " These figures are scaled up from a sample of the products." * others[0].estimated
    return Amounts(
        "Less risk",
        "What less risk would cost",
        finding,
        f"{COST_NOTE} The weight on the worst seasons is a setting, risk_aversion, that goes "
        f"from 0 to 1.{sampled}",
        (
            "Plan",
            "Spend now",
            "Average cost",
            "Worst tenth",
            "Extra on average",
            "Saved in the worst",
        ),
        rows,
        (4, 5),
    )
