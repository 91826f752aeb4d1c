"""Decide which of a storm's loads are news to the dispatcher."""

from dataclasses import dataclass
from pathlib import PurePath

from stormstock.monitoring.notices import MOST_PRODUCTS, capped, quantity_differs
from stormstock.reports.storm.advice_words import departure
from stormstock.reports.storm.loads import Load, holds, loads, route_label
from stormstock.results.base import Json
from stormstock.results.storm import AdviceResult
from stormstock.text import listed


@dataclass(frozen=True)
class MoveChanges:
    """How many loads are new, changed or withdrawn, in words too, and what is known afterwards."""

    count: int
    lines: list[str]
    told: Json


def move_changes(result: AdviceResult, told: Json) -> MoveChanges:
    """Compare the units on each route with those last told, so that small steps add up."""
    sent, before = loads(result), told.get("routes", {})
    routes: dict[str, dict[str, int]] = {load.route: {} for load in sent}
    for load in sent:
        for each in load.shipments:
            units = routes[load.route]
            units[each.product] = units.get(each.product, 0) + each.quantity

    # Once shipments have been recorded, a load like the last one is a further truck.
    book = [sha256 for name, sha256 in result.inputs.items() if _is_order_book(name)]
    standing = before if book == told.get("order_book") else {}
    same = {
        route: standing[route]
        for route, units in routes.items()
        if route in standing and not _differs(units, standing[route])
    }
    changed = [load for load in sent if load.route not in same]
    withdrawn = [route_label(route, result) for route in before if route not in routes]

    held = [site.site for _, site in holds(result)]
    lines = []
    if newly := [result.site_label(site) for site in held if site not in told.get("held", ())]:
        lines.append(f"Newly on hold: trucks to {listed(newly, 6)}.")
    stopped = [alert.message for alert in result.alerts if alert.code == "load_stopped"]
    if stopped and stopped != told.get("stopped"):
        lines.append("A load that you recorded is newly unsafe.")
    if changed:
        lines.append("New or changed loads:")
        lines += capped((_line(load, result) for load in changed), MOST_PRODUCTS)
    if withdrawn:
        lines.append(f"No further load is advised from {listed(withdrawn, 6)}.")
    after = {"routes": routes | same, "order_book": book, "held": held, "stopped": stopped}
    return MoveChanges(len(changed) + len(withdrawn), lines, after)


def _is_order_book(file_name: str) -> bool:
    return PurePath(file_name).stem.casefold() == "open_orders"


def _differs(units: dict[str, int], told: dict[str, int]) -> bool:
    return any(quantity_differs(units.get(name, 0), told.get(name, 0)) for name in units | told)


def _line(load: Load, result: AdviceResult) -> str:
    goods = listed([f"{each.quantity:,} {each.product}" for each in load.shipments])
    return f"• {route_label(load.route, result)}, leaves {departure(load, result)}: {goods}"
