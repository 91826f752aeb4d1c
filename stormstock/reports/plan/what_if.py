"""A what-if beside the plan as it stands, in tables and in a few sentences."""

from collections.abc import Sequence

from stormstock.reports.plan.season_tables import COST_NOTE, month_words
from stormstock.reports.tables import Cell, Table
from stormstock.results.plan import PlanResult, SettingChange, WhatIf
from stormstock.text import listed

TITLE = "What if"
_BESIDE = ("As it stands", "What if", "Difference")


def what_if_summary(
    changes: Sequence[SettingChange], before: PlanResult, after: PlanResult, error: float
) -> str:
    """`error` is the standard error of the difference in expected cost."""
    settings = listed([_change_words(each) for each in changes], len(changes))
    if _figures(before) == _figures(after) and before.orders == after.orders:
        return f"With {settings}, the plan is the same."
    dearer = after.expected_cost - before.expected_cost
    average = _more_or_less(dearer) + f" (± {2 * error:,.0f})"
    if abs(dearer) < 2 * error:
        average = f"about the same (within {2 * error:,.0f})"
    return (
        f"With {settings}, you would spend {_more_or_less(after.spend - before.spend)} now. The "
        f"season would cost {average} on average, and its worst tenth "
        f"{_more_or_less(after.worst_tenth_cost - before.worst_tenth_cost)}."
    )


def what_if_tables(result: WhatIf) -> list[Table]:
    before, after = result.before, result.after
    old, new = _figures(before), _figures(after)
    months = zip(before.cash, after.cash, strict=True)
    return [
        _orders(before, after),
        Table(
            "cash",
            "Expected orders by month",
            ("Month", *_BESIDE),
            [(month_words(a.month), *_beside(a.expected, b.expected)) for a, b in months],
        ),
        Table(
            "season",
            "The season",
            ("", *_BESIDE),
            [(name, *_beside(old[name], new[name])) for name in old],
            [COST_NOTE],
        ),
    ]


def _orders(before: PlanResult, after: PlanResult) -> Table:
    """Products whose order or chance of running out changes, the greatest change in spend first."""
    pairs = zip(before.orders, after.orders, before.products, after.products, strict=True)
    rows = [
        (
            Cell(old.product, old.description),
            *_beside(old.quantity, new.quantity),
            f"{was.chance_of_running_out:.0%} to {now.chance_of_running_out:.0%}",
        )
        for old, new, was, now in sorted(
            pairs, key=lambda each: -abs(each[0].spend - each[1].spend)
        )
        if old.quantity != new.quantity
        or abs(was.chance_of_running_out - now.chance_of_running_out) >= 0.01
    ]
    header = ("Product", *_BESIDE, "Chance of running out")
    notes = [] if rows else ["No order changes."]
    return Table("orders", f"Orders for {before.month}", header, rows, notes)


def _figures(plan: PlanResult) -> dict[str, float]:
    season, kinds = plan.season_spend, {each.season: each for each in plan.seasons}
    assert season is not None
    return {
        "Spend now": plan.spend,
        "Orders to November, expected": season.expected,
        "Orders to November, high (1 season in 10)": season.high,
        "Storm reserve at its largest": max(each.storm_reserve for each in plan.cash),
        "Left over in a quiet season": kinds["quiet"].left_over,
        "Unmet demand in a bad season": kinds["bad"].lost_sales,
        "Cost of the average season": plan.expected_cost,
        "Cost of the worst tenth": plan.worst_tenth_cost,
    }


def _beside(old: float, new: float) -> tuple[str, str, str]:
    return f"{old:z,.0f}", f"{new:z,.0f}", f"{new - old:+,.0f}" if round(new - old) else ""


def _more_or_less(amount: float) -> str:
    if not round(amount):
        return "the same"
    return f"{abs(amount):,.0f} {'more' if amount > 0 else 'less'}"


def _change_words(change: SettingChange) -> str:
    def shown(value: object) -> str:
        is_number = isinstance(value, int | float) and not isinstance(value, bool)
        return f"{value:,.12g}" if is_number else str(value).lower()

    was = "" if change.before is None else f" in place of {shown(change.before)}"
    return f"{change.key.split('.')[-1]} = {shown(change.after)}{was}"
