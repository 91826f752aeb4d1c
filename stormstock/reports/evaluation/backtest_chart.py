"""A chart of what each rule cost, season by season."""

import numpy as np
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from stormstock.policies.rules import PLANNER
from stormstock.reports.figures import BLUE, INK, ORANGE, new_axes, png
from stormstock.results.backtest import BacktestResult

_LINES = ((ORANGE, "-"), (INK, "--"), (BLUE, "-."))


def cost_chart(backtest: BacktestResult) -> bytes:
    """Running totals of the difference, which ordinary trade would dwarf in the costs alone."""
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
