"""Checks that values which could be read also make sense, alone and together."""

import math
from collections.abc import Iterator, Sequence
from datetime import date

from stormstock.inputs.findings import Findings, name_some, quote
from stormstock.inputs.records import EVERY_SITE, Delivery, Product
from stormstock.inputs.tables.dates import MONTH_NAMES
from stormstock.inputs.tables.rows import InputTable, is_total

_SEASON = range(6, 12)
_COMMON_YEAR = 2001  # Any year without a leap day.
# Above this, a premium is more likely a percentage that has lost its sign.
_HIGHEST_LIKELY_PREMIUM = 4


def check_products(
    table: InputTable,
    products: Sequence[Product],
    deliveries: Sequence[Delivery],
    findings: Findings,
) -> None:
    """Check the costs of `products`, which are those of the table's sound rows."""
    if table.readable and not table.rows:
        findings.problems.add(table.file, "there are no products. Add a row for each.")
    freight: dict[str | None, dict[str, Delivery]] = {}
    for delivery in deliveries:
        freight.setdefault(delivery.product, {})[delivery.name] = delivery

    free, unprofitable = [], []
    for row, product in zip(table.sound_rows(), products, strict=True):
        # A product's own freight replaces the general one of the same name.
        choices = (freight.get(None, {}) | freight.get(product.name, {})).values()
        unlimited = (each.premium for each in choices if math.isinf(each.max_quantity))
        premium = min(unlimited, default=math.inf)
        cost, how = min(_endless_purchases(product, premium), default=(math.inf, ""))
        name, salvage = quote(product.name), product.salvage_value
        if salvage > cost and not math.isclose(salvage, cost):
            text = (
                f"buying {name} without end would pay: a unit left over is worth {salvage:g}, "
                f"and one {how} costs {cost:g}. Lower salvage_value below that."
            )
            findings.problems.add(table.file, text, row.number, "salvage_value")
        elif salvage == 0 and (free_months := _free_months(product)):
            if any(math.isinf(product.order_limit(month)) for month in free_months):
                free.append(product.name)
        elif salvage >= min(cost, product.unit_cost):
            text = (
                f"a unit of {name} left over is worth all it cost, so orders may be very large. "
                "Lower salvage_value if leftovers lose anything."
            )
            findings.warnings.add(
                "salvage_equals_cost", table.file, text, row.number, "salvage_value"
            )
        if product.monthly_demand_sd and not product.has_ordinary_demand:
            text = f"this has no effect while the monthly_demand of {name} is 0. Give that too."
            findings.warnings.add(
                "sd_without_demand", table.file, text, row.number, "monthly_demand_sd"
            )
        if "lead_time_days" in row.values and row.values.get("lead_time_months"):
            text = f"{name} has a lead_time_months too, which is ignored. Keep one of the two."
            findings.warnings.add("two_lead_times", table.file, text, row.number, "lead_time_days")
        if product.shortage_cost <= product.unit_cost and not product.only_fill_rate:
            unprofitable.append((row.number, product))
    if unprofitable:
        _warn_of_low_shortage_costs(table.file, unprofitable, findings)
    if free:
        text = (
            f"the cost is 0 for {name_some(free)}, so orders may be very large. Give the cost, or "
            "for donated goods a max_order in prices.csv: the most that you can get in each month."
        )
        findings.warnings.add("zero_cost", table.file, text, column="unit_cost")


def _warn_of_low_shortage_costs(
    file: str, products: Sequence[tuple[int, Product]], findings: Findings
) -> None:
    """Once for all, as a shop may sell dozens of things at a loss. Each comes with its row."""
    (number, product), *others = products
    sold_at_it = product.shortage_cost == product.selling_price
    remedy = (
        "Check the price, or give a shortage_cost with any penalty, or a min_fill_rate."
        if sold_at_it
        else "Give the full selling price plus any penalty, not the margin."
    )
    more = f" So too for {name_some([each.name for _, each in others])}." if others else ""
    text = (
        f"{product.shortage_cost:g} does not exceed the unit_cost of {quote(product.name)}, "
        f"{product.unit_cost:g}, so running out looks no worse than buying. {remedy}{more}"
    )
    column = "selling_price" if sold_at_it else "shortage_cost"
    findings.warnings.add("low_shortage_cost", file, text, number, column)


def _endless_purchases(product: Product, premium: float) -> Iterator[tuple[float, str]]:
    """The cost of a unit that is never sold, for each way of buying that has no limit.

    If the salvage value is above any of these, the order model is unbounded.
    """
    for month, month_name in enumerate(MONTH_NAMES, 1):
        price = product.price(month)
        if math.isinf(product.order_limit(month)):
            # It is held at the end of each month from its arrival to November.
            arrives = product.arrives_on(date(_COMMON_YEAR, month, 1))
            months_held = (_SEASON[-1] - arrives.month) % 12 + 1
            cost = price + months_held * product.holding_cost
            yield cost, f"bought in {month_name} with no max_order and held to the season's end"
        if month in _SEASON and math.isfinite(premium):
            yield price * (1 + premium), f"bought in a storm in {month_name} with no max_quantity"


def _free_months(product: Product) -> list[int]:
    return [month for month in range(1, 13) if product.price(month) == 0]


def check_demand(demand: InputTable, findings: Findings) -> None:
    """Warn of a month whose demand varies, though there is none."""
    for row in demand.sound_rows():
        if row.values.get("sd") and not row.values["mean"]:
            text = "this has no effect while the mean is 0. Give that too."
            findings.warnings.add("sd_without_demand", demand.file, text, row.number, "sd")


def check_totals(table: InputTable, column: str, findings: Findings) -> None:
    """Warn of a row that is named like a sum, but was kept because its numbers are not one."""
    for row in table.sound_rows():
        if is_total(name := row.values[column]):
            text = f"{quote(name)} is read as a {column}. If the row sums the others, delete it."
            findings.warnings.add("total_row", table.file, text, row.number, column)


def check_unread(table: InputTable, column: str, by_site: bool, findings: Findings) -> None:
    """Report a lenient column's unreadable cells. They are errors only with stock by site."""
    faults = [(row.number, row.unread[column]) for row in table.rows if column in row.unread]
    if by_site:
        for number, fault in faults:
            findings.problems.add(table.file, fault, number, column)
    elif faults:
        number, fault = faults[0]
        text = f"{fault} Until then it is ignored. Rename the column if it means something else."
        findings.warnings.add("column_ignored", table.file, text, number, column)


def check_sites(sites: InputTable, findings: Findings) -> None:
    """Warn of sites far outside the Atlantic basin, which may have a wrong sign."""
    distant = []
    for row in sites.sound_rows():
        name, lat, lon = row.values["site"], row.values["lat"], row.values["lon"]
        if name == EVERY_SITE:
            text = f"{EVERY_SITE} stands for every site. Give this one a name."
            findings.problems.add(sites.file, text, row.number, "site")
        shut, reopens = row.values.get("closed_from"), row.values.get("closed_until")
        if shut and not (reopens and reopens > shut):
            text = (
                f"{quote(name)} is shut from {shut:%Y-%m-%d %H:%M} UTC. "
                "Give a later time for its reopening, or your best guess."
            )
            findings.problems.add(sites.file, text, row.number, "closed_until")
        if _in_basin(lat, lon):
            continue
        # A mistake is likely only if other signs, or a swap of the two, would mend it.
        mended = _in_basin(abs(lat), -abs(lon)) or _in_basin(abs(lon), -abs(lat))
        if "zip" in row.values or not mended:
            distant.append(name)
        else:
            column = "lat" if -110 < lon < 0 else "lon"
            text = (
                f"{quote(name)} at lat {lat:g}, lon {lon:g} is far outside the Atlantic basin. "
                "Check each sign: north is positive and west is negative, as in 27.9, -82.5."
            )
            findings.warnings.add("site_outside_basin", sites.file, text, row.number, column)
    if distant:
        text = f"too far inland, or too far away, for Atlantic storms: {name_some(distant)}."
        findings.warnings.add("site_outside_basin", sites.file, text)


def _in_basin(lat: float, lon: float) -> bool:
    return 0 < lat < 65 and -110 < lon < 0


def check_surge(
    surge: InputTable, sites: InputTable, products: Sequence[Product], findings: Findings
) -> None:
    """Warn of surge that is given twice, or has nowhere to happen."""
    if surge.rows and not sites.rows:
        findings.warnings.add(
            "surge_without_sites",
            surge.file,
            f"there are no sites for it. List them in {sites.file}.",
        )
    surging = {row.values["product"] for row in surge.sound_rows()}
    if twice := [
        each.name for each in products if each.surge_per_landfall and each.name in surging
    ]:
        text = (
            f"surge is given both here and as surge_per_landfall for {name_some(twice)}. "
            "Keep one of the two."
        )
        findings.warnings.add("surge_given_twice", surge.file, text)


def check_deliveries(deliveries: InputTable, findings: Findings) -> None:
    """Warn of a premium that looks like a percentage."""
    for row in deliveries.sound_rows():
        if (premium := row.values.get("premium", 0)) > _HIGHEST_LIKELY_PREMIUM:
            text = (
                f"{premium:g} adds {premium:.0%} to the cost. If you mean {premium:g}%, write that."
            )
            findings.warnings.add("high_premium", deliveries.file, text, row.number, "premium")


def check_open_orders(open_orders: InputTable, findings: Findings) -> None:
    """Refuse an order that arrives before it was placed."""
    for row in open_orders.sound_rows():
        # By days, since a bare date of arrival is earlier than any time of that day.
        arrives, placed = row.values["arrives"].date(), row.values.get("placed")
        if placed and placed.date() > arrives:
            text = (
                f"the order arrives on {arrives}, before it was placed. Correct one of the dates."
            )
            findings.problems.add(open_orders.file, text, row.number, "placed")
