"""Charts of the season's outlook."""

from calendar import month_abbr, month_name

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.ticker import PercentFormatter, StrMethodFormatter

from stormstock.hazard.season.fitting import SeasonFit
from stormstock.hazard.season.outlook import Outlook
from stormstock.policies.monthly.plan import Plan
from stormstock.reports.figures import BLUE, GREY, INK, new_axes, png

_BARS = 7


def forecast_chart(outlook: Outlook) -> bytes:
    """The chance of each number of landfalls, beside climatology."""
    axes = new_axes(f"U.S. hurricane landfalls in {outlook.season}")
    for shift, chances, colour, label in (
        (-0.2, outlook.probabilities, BLUE, "Forecast"),
        (0.2, outlook.climatology, GREY, "Average season (climatology)"),
    ):
        padded = np.pad(chances, (0, _BARS))
        heights = [*padded[: _BARS - 1], padded[_BARS - 1 :].sum()]
        bars = axes.bar(np.arange(_BARS) + shift, heights, 0.38, color=colour, label=label)
        axes.bar_label(bars, fmt="{:.0%}", fontsize=8)
    axes.set_xticks(range(_BARS), [*map(str, range(_BARS - 1)), f"{_BARS - 1} or more"])
    axes.set(xlabel="Landfalls", ylabel="Chance")
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.legend(frameon=False)
    return png(axes)


def transition_chart(fit: SeasonFit, outlook: Outlook) -> bytes:
    """How the outlook may move from this month to the next. November shows October's move."""
    month = outlook.chain.periods[0].month
    month = month if month in fit.transitions else 10
    matrix = np.array(fit.transitions[month])
    counts = [str(count) for count in range(len(matrix))]
    names = outlook.state_names if len(outlook.state_names) == len(matrix) else counts
    before, after = month_name[month], month_name[month % 12 + 1]
    axes = new_axes(f"How the outlook moves from {before} to {after}", (6, 4))
    axes.imshow(matrix, cmap="Blues", vmin=0, vmax=1, aspect="auto")
    for (row, column), chance in np.ndenumerate(matrix):
        colour = "white" if chance > 0.55 else INK
        axes.text(column, row, f"{chance:.0%}", ha="center", va="center", color=colour)
    axes.set_xticks(range(len(names)), names)
    axes.set_yticks(range(len(names)), names)
    axes.set(xlabel=f"Outlook in {after}", ylabel=f"Outlook in {before}")
    return png(axes)


def tree_chart(plan: Plan) -> bytes:
    """The tree over the paths that it was reduced from, for the product that costs most."""
    product = max(plan.products, key=lambda each: each.expected_cost).product
    paths = plan.context.problem(product).wanted.total
    tree = plan.context.tree.cut(paths.shape[1]).branching.tree(paths)
    paths = paths[:, : tree.periods]
    means = paths.mean(axis=0)
    so_far = tree.demand - np.append(0, means)[tree.depth]
    for node in range(1, len(so_far)):
        so_far[node] += so_far[tree.parent[node]]

    loss = sum(each.reduction_loss for each in plan.products)
    axes = new_axes(f"{len(paths):,} sampled seasons, reduced to {len(tree.leaves)} scenarios")
    sampled = np.pad((paths[:400] - means).cumsum(axis=1), ((0, 0), (1, 0)))
    axes.plot(sampled.T, color=GREY, alpha=0.15, linewidth=0.6)
    points = np.column_stack([tree.depth, so_far])
    branches = np.stack([points[tree.parent[1:]], points[1:]], axis=1)
    widths = 0.4 + 12 * np.minimum(tree.probability[1:], 0.3)
    axes.add_collection(LineCollection(list(branches), color=BLUE, linewidths=widths, zorder=3))
    ends = [f"end of {month_abbr[period.month]}" for period in plan.context.periods]
    axes.set_xticks(range(tree.periods + 1), ["today", *ends[: tree.periods]])
    axes.set_ylabel(f"Units wanted so far, above average\n({product.name[:30]})", parse_math=False)
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    axes.set_xlabel(
        f"Reduction adds {loss:,.0f} to an expected cost of {plan.path_costs.mean():,.0f}"
    )
    return png(axes)
