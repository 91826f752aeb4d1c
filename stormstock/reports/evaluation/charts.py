"""The charts of a backtest and of a replayed storm.

`cost_chart` shows what stormstock saved against each rule, season by season. `story_chart` shows
one storm's wind chances, advice and orders, beside when the winds came.
"""

from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter, StrMethodFormatter

from stormstock.arrays import Floats
from stormstock.evaluation.replay import ProductReplay, StormReplay
from stormstock.policies.rules import HINDSIGHT, NEVER, PLANNER
from stormstock.reports.figures import BLUE, GREY, INK, ORANGE, new_axes, png
from stormstock.results.evaluation import BacktestResult

_LINES = ((ORANGE, "-"), (INK, "--"), (BLUE, "-."), (GREY, "-"))

_PRODUCTS_SHOWN = 6
_DAY = timedelta(days=1)
_MARKS = {"none": (".", GREY, GREY), "wait": ("o", "white", BLUE), "order": ("D", BLUE, BLUE)}
_KEY = {"frameon": False, "fontsize": 9, "loc": "upper left", "bbox_to_anchor": (1, 1)}


def cost_chart(backtest: BacktestResult) -> bytes:
    """Plot cumulative savings, since ordinary trade would dwarf them in a plot of the costs."""
    seasons = backtest.seasons
    years = [season.season for season in seasons]
    axes = new_axes("What stormstock would have saved, added up over the seasons")
    axes.axhline(0, color=INK, linewidth=0.8)
    for place, rule in enumerate(backtest.savings):
        colour, style = _LINES[place % len(_LINES)]
        saved = np.cumsum([season.costs[rule] - season.costs[PLANNER] for season in seasons])
        label = f"Against “{backtest.rules[rule]}”"
        axes.plot(years, saved, style, color=colour, marker="o", markersize=3, label=label)
    axes.set(xlim=(years[0] - 0.6, years[-1] + 0.6), ylabel="Saved so far")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:.0f}"))
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    axes.grid(axis="y", alpha=0.25)
    axes.legend(frameon=False, fontsize=9, loc="upper left", bbox_to_anchor=(0, -0.09))
    return png(axes)


def most_at_stake(replays: Sequence[StormReplay]) -> StormReplay:
    """The storm in which ordering could have saved most, or else the dearest false alarm."""
    return max(replays, key=lambda replay: np.sum([*map(_stakes, replay.products)], 0).tolist())


def story_chart(replay: StormReplay) -> bytes:
    """Three panels on one time axis. The last follows the product with most at stake."""
    products = sorted(replay.products, key=_stakes, reverse=True)[:_PRODUCTS_SHOWN]
    figure = Figure(figsize=(9.5, 7.2), layout="constrained")
    panels = figure.subplots(3, sharex=True, height_ratios=[3, 0.3 + 0.3 * len(products), 3.6])
    title = f"{'FICTIONAL: ' if replay.fictional else ''}{replay.name}, {replay.storm[-4:]}"
    outcome = f"reached {len(replay.winds_came) or 'none'} of the sites"
    figure.suptitle(f"{title}: 34-kt winds {outcome}", x=0.01, ha="left", fontweight="bold")

    days = _days_shown(replay, products[0])
    _chances(panels[0], replay)
    _advice(panels[1], replay, products)
    _units(panels[2], products[0], days)
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
        if replay.winds_came:
            first, last = _clock(replay.winds_came)[[0, -1]]
            label = "Winds reach the sites" if axes is panels[0] else None
            axes.axvspan(first, last, color=ORANGE, alpha=0.15, zorder=0, label=label)
        axes.legend(**_KEY)
    ticks = days[:: len(days) // 10 + 1]
    panels[2].set_xticks(_clock(ticks), [f"{day.day} {day:%b}" for day in ticks])
    panels[2].set(xlim=_clock(days)[[0, -1]], xlabel="Midnight, UTC")
    return png(panels[0])


def _days_shown(replay: StormReplay, product: ProductReplay) -> list[datetime]:
    """Midnights around the part of the storm that mattered: it may spend a week far at sea."""
    threatening = [moment for moment in replay.moments if moment.p34 >= 0.01] or replay.moments
    times = [threatening[0].issued, *replay.winds_came, *(time for time, _ in product.demand)]
    times += [time for order in product.orders[PLANNER] for time in (order.issued, order.arrives)]
    if not replay.winds_came:
        times.append(threatening[-1].issued)
    first = min(times).replace(hour=0, minute=0, second=0, microsecond=0)
    return [first + day * _DAY for day in range((max(times) + _DAY / 2 - first).days + 2)]


def _chances(axes: Axes, replay: StormReplay) -> None:
    _heading(axes, "Chance of winds at the most threatened site, at each advisory")
    issued = _clock(moment.issued for moment in replay.moments)
    axes.plot(issued, [each.p34 for each in replay.moments], ".-", color=GREY, label="34 kt")
    axes.plot(issued, [each.p64 for each in replay.moments], ".-", color=INK, label="64 kt")
    axes.set_ylim(-0.03, 1.05)
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))


def _advice(axes: Axes, replay: StormReplay, products: Sequence[ProductReplay]) -> None:
    _heading(axes, "Advice")
    issued = _clock(moment.issued for moment in replay.moments)
    actions = np.array([product.actions for product in products])
    for action, (marker, face, edge) in _MARKS.items():
        row, column = np.nonzero(actions == action)
        axes.plot(issued[column], row, marker, mfc=face, mec=edge, ms=5.5, label=action.title())
    names = [product.label[:28] for product in products]
    axes.set_yticks(range(len(names)), names, parse_math=False)
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)


def _units(axes: Axes, product: ProductReplay, days: Sequence[datetime]) -> None:
    costs, orders = product.costs, product.orders[PLANNER]
    _heading(
        axes,
        f"Units of {product.label[:28]}: cost {costs[PLANNER]:,.0f}, against "
        f"{costs[NEVER]:,.0f} with no order and {costs[HINDSIGHT]:,.0f} in hindsight",
    )
    for label, events, colour, style in (
        ("Ordered", [(order.issued, order.quantity) for order in orders], BLUE, ":"),
        ("Delivered", [(order.arrives, order.quantity) for order in orders], BLUE, "-"),
        ("Wanted by the sites", product.demand, ORANGE, "-"),
    ):
        times, units = zip((days[0], 0), *sorted(events), (days[-1], 0), strict=True)
        axes.step(_clock(times), np.cumsum(units), style, where="post", color=colour, label=label)
    # Numbers on the steps and words in the key, since orders can come only hours apart.
    total = 0
    for number, order in enumerate(orders, start=1):
        total += order.quantity
        place = order.issued.timestamp(), total
        axes.plot(*place, "o", color=BLUE, ms=11)
        axes.annotate(str(number), place, color="white", fontsize=8, ha="center", va="center")
        freight = order.delivery.name[:14].replace("$", r"\$") if order.delivery else ""
        axes.plot([], [], " ", label=f"Order {number}: {order.quantity:,} {freight}")
    axes.set_ylim(top=max(axes.get_ylim()[1], 5))
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))


def _heading(axes: Axes, text: str) -> None:
    axes.set_title(text, loc="left", fontsize=10, color=INK, parse_math=False)


def _stakes(product: ProductReplay) -> tuple[float, float]:
    return product.at_stake, product.costs[PLANNER] - product.costs[HINDSIGHT]


def _clock(times: Iterable[datetime]) -> Floats:
    return np.array([time.timestamp() for time in times])
