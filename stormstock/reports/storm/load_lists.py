"""The runs and loads as tables for the dispatcher."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta

from stormstock.reports.storm.advice_words import departure, in_packs, label
from stormstock.reports.storm.loads import Load, holds, loads, route_label
from stormstock.reports.storm.times import decision_time
from stormstock.reports.storm.winds_words import day_and_minute
from stormstock.reports.tables import Cell, Table
from stormstock.results.storm import AdviceResult

# Advice takes minutes to arrive and be read, and its safe times are rounded down to whole hours.
ON_TIME = timedelta(minutes=30)


def run_table(result: AdviceResult) -> Table:
    """A line for each run."""
    runs = [load for load in loads(result) if load.is_run]
    rows = [
        (
            str(run.number),
            result.site_label(run.origin),
            day_and_minute(run.leaves, result.timezone),
            ", then ".join(result.site_label(stop.site) for stop in run.stops),
            _how_full(run, result),
            day_and_minute(run.ends, result.timezone),
        )
        for run in runs
    ]
    notes = [
        f"Record each run as its loading starts, as in: {accept_command(run)}" for run in runs[:1]
    ]
    header = ("Run", "From", "Start loading", "Stops", "Full", "Back")
    return Table("move", "Truck runs", header, rows, notes)


def origin_table(result: AdviceResult) -> Table:
    """How much each site with no trucks of its own has to send, for booking them."""
    origins = defaultdict(list)
    for load in loads(result):
        if not load.is_run:
            origins[load.origin].append(load)
    rows = [
        (
            result.site_label(origin),
            f"{len(sent):,}",
            _space(sum(load.space for load in sent)),
            f"{sum(load.cost for load in sent):,.0f}",
        )
        for origin, sent in origins.items()
    ]
    header = ("From", "Loads", "Space", "Lane cost")
    return Table("move", "Loads to send, the most valuable first", header, rows)


def load_lists(result: AdviceResult, addresses: Mapping[str, str] | None = None) -> list[Table]:
    """A table of the kind "run" or "load" for each, with a note on its times, space and cost."""
    products = {advice.product: advice for advice in result.advice}

    def table(load: Load) -> Table:
        rows: list[Sequence[Cell | str]] = []
        for stop in load.stops:
            place = Cell(
                result.site_label(stop.site), day_and_minute(stop.arrives, result.timezone)
            )
            for n, each in enumerate(stop.shipments):
                product = products[each.product]
                units = Cell(f"{each.quantity:,}", in_packs(each.quantity, product))
                cells = (label(product), units, _space(each.space))
                rows.append(("" if n else place, *cells) if load.is_run else cells)
        title, terms = load_title(load, result), load_terms(load, result)
        header = ("Product", "Units", "Space")
        if not load.is_run:
            return Table(
                "load", title, header, rows, [terms, *load_addresses(load, result, addresses or {})]
            )
        record = f"To record it: {accept_command(load)}"
        return Table("run", title, ("Stop", *header), rows, [terms, record])

    return [table(load) for load in loads(result)]


def load_title(load: Load, result: AdviceResult) -> str:
    return f"{'Run' if load.is_run else 'Load'} {load.number}: {route_label(load.route, result)}"


def load_terms(load: Load, result: AdviceResult) -> str:
    leaves, ends = departure(load, result), day_and_minute(load.ends, result.timezone)
    terms = (
        f"Start loading {leaves}, back {ends}. "
        f"{_how_full(load, result)} full, cost {load.cost:,.0f}."
        if load.is_run
        else f"Start loading {leaves}, arrives {ends}. "
        f"Space {_space(load.space)}, lane cost {load.cost:,.0f}."
    )
    caution = load_caution(load, result)
    return f"{terms} {caution}" if caution else terms


def load_addresses(load: Load, result: AdviceResult, addresses: Mapping[str, str]) -> list[str]:
    """Where a hired truck collects and delivers, as far as that is known."""
    ends = (("Collect from", load.origin), ("Deliver to", load.stops[-1].site))
    return [
        f"{verb} {result.site_label(site)}, {addresses[site]}"
        for verb, site in ends
        if site in addresses
    ]


def load_caution(load: Load, result: AdviceResult) -> str | None:
    """Warn against leaving early, if the load is held back, or late, if its road may close."""
    if late := too_late(load, result):
        return f"DO NOT SEND. {late} Ask for new advice."
    held = load.goes_to({site.site for _, site in holds(result)}) and load.leaves > result.time
    cautions = ["Do not start earlier."] if held or load.leaves > decision_time(result) else []
    if last := load.leaves_by:
        cautions.append(f"Do not start loading after {day_and_minute(last, result.timezone)}.")
    return " ".join(cautions) or None


def too_late(load: Load, result: AdviceResult) -> str | None:
    """Why a trip is no longer safe, if it was recorded at later times than were advised."""

    def at(time: datetime) -> str:
        return day_and_minute(time, result.timezone)

    for stop in load.stops:
        if stop.turn_back and stop.arrives > stop.turn_back:
            return (
                f"It would reach {result.site_label(stop.site)} {at(stop.arrives)}, but must turn "
                f"back from there by {at(stop.turn_back)}."
            )
    if load.leaves_by and load.leaves > load.leaves_by:
        return (
            f"Loading would start {at(load.leaves)}, but the last safe time for that is "
            f"{at(load.leaves_by)}."
        )
    return None


def missed_start(load: Load, result: AdviceResult, now: datetime) -> datetime | None:
    """Its last safe time to leave, if that has passed: by its roads, or a time for turning back."""
    if now <= load.leaves + ON_TIME:
        return None
    stops = {stop.site for stop in load.stops}
    cut_offs = [each.last_truck for each in result.sites if each.site in stops and each.last_truck]
    times = [load.leaves_by] if load.leaves_by else [e for e in cut_offs if e >= load.leaves]
    times += [load.leaves + (e.turn_back - e.arrives) for e in load.stops if e.turn_back]
    return min((time for time in times if time < now), default=None)


def why_unsafe(to: str, leaves: datetime, result: AdviceResult) -> str | None:
    """Why a truck that was not advised should not leave for a site, as far as the advice knows."""
    if not (site := next((each for each in result.sites if each.site == to), None)):
        return None
    name, zone = result.site_label(to), result.timezone
    if site.held_until and leaves < site.held_until:
        return f"Trucks to {name} are held until about {day_and_minute(site.held_until, zone)}."
    if (
        site.last_truck
        and site.last_truck < leaves
        and (not site.closed_until or leaves < site.closed_until)
    ):
        last = day_and_minute(site.last_truck, zone)
        return f"The last safe truck to {name} starts loading {last}."
    return None


def accept_command(run: Load) -> str:
    return f"stormstock accept --run {run.number}"


def _space(amount: float) -> str:
    return "<0.1" if 0 < amount < 0.1 else f"{amount:,.1f}"


def _how_full(run: Load, result: AdviceResult) -> str:
    return f"{run.space / result.settings['trucks']['space']:.0%}"
