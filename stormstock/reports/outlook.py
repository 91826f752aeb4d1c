"""The outlook and its readiness lists in words, as a page and as Markdown."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from stormstock.files import save_all_reports
from stormstock.noaa.feed import OUTLOOK_PAGE
from stormstock.reports.figures import data_uri
from stormstock.reports.markdown import answer_first, paragraph, section
from stormstock.reports.orders import NO_SUPPLIER
from stormstock.reports.pages import TEMPLATES, Context
from stormstock.reports.storm.winds_words import NOT_OFFICIAL, issue_time, percent
from stormstock.reports.tables import Cell, Table
from stormstock.results.outlook import DisturbanceResult, OutlookResult, Readiness
from stormstock.results.storm import LIKELY
from stormstock.text import called, counted, in_markdown, listed

NO_ORDER = "This is a warning, and places no order. Advice on orders begins with NHC's advisories."
_MOST_ASKED = 12


def heading(result: OutlookResult) -> str:
    issued = issue_time(result.issued, result.timezone)
    return f"{'FICTIONAL: ' * result.fictional}NHC's Tropical Weather Outlook of {issued}"


def summary(result: OutlookResult) -> str:
    """The answer, which must not pass for an all-clear on storms that have formed."""
    new = [each for each in result.disturbances if not each.has_advisories]
    active = result.active_storms
    left_out = f" For {listed(active)}, see the storm advice." if active else ""
    if near := result.that_matter:
        reach = "could reach your sites" if near[0].sites else "may be near your sites"
        return f"A storm may form, and {reach}: {listed([e.title for e in near])}.{left_out}"
    if not new:
        return f"NHC expects no {'further' if active else 'new'} storm to form soon.{left_out}"
    watching = f"NHC is watching {counted(len(new), 'disturbance')} that may yet form"
    if any(each.chance_gales is None for each in new):
        return f"{watching}. It is not known whether your sites could be reached.{left_out}"
    highest = percent(max(each.chance_gales or 0 for each in new))
    which = "the likeliest to reach your sites" if new[1:] else "it"
    chance = f"By climatology, {which} has a {highest} chance so far of bringing you gales."
    return f"{watching}. {chance}{left_out}"


def chances(disturbance: DisturbanceResult, result: OutlookResult) -> list[str]:
    """NHC's chances, and whom it tells to watch, before the climatology."""
    sentences = re.split(r"(?<!U\.S)\.\s+", disturbance.text.removesuffix("."))
    watch = [f'NHC says: "{each}."' for each in sentences if re.search("[Ii]nterests", each)]
    return [forming(disturbance), *watch, _reaching(disturbance, result)]


def forming(disturbance: DisturbanceResult) -> str:
    """NHC's own chances."""
    soon, later = (
        f"{'near ' * (each in (0, 1))}{each:.0%}"
        for each in (disturbance.chance_soon, disturbance.chance_later)
    )
    return (
        f"NHC's chance that a storm forms is {later} within {disturbance.days} days, "
        f"and {soon} within 48 hours."
    )


def _reaching(disturbance: DisturbanceResult, result: OutlookResult) -> str:
    """The chance at the sites, and how soon."""
    if disturbance.has_advisories:
        return "NHC already issues advisories on it, so see its storm advice."
    if disturbance.chance_gales is None:
        return "It is not known whether it could reach your sites. See NHC's own map."
    where = "one or more of your sites" if disturbance.sites[1:] else "your site"
    chance = percent(disturbance.chance_gales)
    text = f"By climatology, the chance of gales at {where} within ten days is {chance}."
    times = [each.earliest_arrival for each in disturbance.sites if each.earliest_arrival]
    return f"{text} They could come as soon as {_day(min(times), result)}." if times else text


def readiness_lines(disturbance: DisturbanceResult, result: OutlookResult) -> list[str]:
    """The readiness list in a few sentences."""
    if not (disturbance.matters and disturbance.sites):
        return []
    products, lines = disturbance.readiness, []
    if products:
        lines.append(f"If it comes, these may run short: {_names(products)}.")
    elif result.stale or any(each.code == "no_storm_demand" for each in result.alerts):
        lines.append("No shortage shows, but that is no all-clear: read the warnings.")
    else:
        lines.append("If it comes, no product that has storm demand is likely to run short.")
    if late := [each for each in products if each.buying == "too_late"]:
        lines.append(f"Once advisories begin, it may be too late to buy enough of {_names(late)}.")
    if express := [each for each in products if each.buying == "express"]:
        lines.append(f"Only dearer freight may be in time for {_names(express)}.")
    if suppliers := [*dict.fromkeys(each.supplier for each in products if each.supplier)]:
        lines.append(f"Ask {listed(suppliers)} now what they can hold, and how soon they deliver.")
    elif products:
        lines.append("Ask your suppliers now what they can hold, and how soon they deliver.")
    if sites := [result.site_label(each.site) for each in disturbance.counts if each.site]:
        lines.append(f"Refresh the stock counts at {listed(sites)}.")
    elif disturbance.counts:
        lines.append(
            f"Refresh the count of {counted(len(disturbance.counts[0].products), 'product')}."
        )
    return lines


def tables(disturbance: DisturbanceResult, result: OutlookResult) -> list[Table]:
    """What may be short, what to ask, what to count, and each site's chance."""
    found = (
        _shortages(disturbance.readiness, result),
        Table(
            "ask", "Ask your suppliers now", ("Supplier", "Ask"), [*_asks(disturbance.readiness)]
        ),
        _counts(disturbance, result),
        _sites(disturbance, result),
    )
    return [each for each in found if each.rows]


def _shortages(products: Sequence[Readiness], result: OutlookResult) -> Table:
    rows = [
        (
            Cell(each.product, f"{_described(each)}{each.stock:,.0f} in stock{_on_order(each)}"),
            percent(each.chance_short),
            Cell(f"{each.short:,}", f"cost {each.cost:,.0f}"),
            _buying(each, result),
        )
        for each in products
    ]
    notes = [
        "These figures suppose that gales do reach a site. The units would cover nine such storms "
        "in ten, so ask suppliers to hold them, and do not take them for an order. Orders count "
        "only if they are due before the demand begins."
    ]
    if result.not_assessed:
        notes.append(f"Not assessed, for lack of storm demand: {listed(result.not_assessed, 6)}.")
    header = ("Product", "Chance short", "By up to", "Can it wait for the first advisory?")
    return Table("ready", "What would be short, if it comes", header, rows, notes)


def _described(product: Readiness) -> str:
    return f"{product.description}; " if product.description else ""


def _on_order(product: Readiness) -> str:
    return f", {product.on_order:,.0f} on order" if product.on_order else ""


def _buying(product: Readiness, result: OutlookResult) -> Cell:
    """The verdict, and when an order would have to be placed if it is not to wait."""
    if not (product.order_by and product.express_by):
        return Cell("Not known to be on sale", "no freight is given for it in a storm")
    cheapest = f"the cheapest freight ({_span(product.lead_hours or 0)})"
    quickest = f"{product.express} ({_span(product.express_hours or 0)})"
    if product.buying == "in_time":
        return Cell("Yes", f"by {cheapest}")
    if product.order_by >= result.issued:
        when = f"{cheapest} is safe until {_day(product.order_by, result)}"
    elif product.express_by >= result.issued:
        last = _day(product.express_by, result)
        when = f"{cheapest} may be late already; {quickest} is safe until {last}"
    else:
        when = f"even today, {quickest} may be late"
    if product.buying == "express":
        return Cell("Only with dearer freight", when)
    is_likely = product.chance_too_late >= LIKELY * product.chance_short
    return Cell("Probably not" if is_likely else "Perhaps not", when)


def _asks(products: Sequence[Readiness]) -> Iterator[tuple[Cell, str]]:
    by_supplier = defaultdict(list)
    for each in products:
        by_supplier[Cell(each.supplier or NO_SUPPLIER, each.supplier_email)].append(each)
    for supplier, own in by_supplier.items():
        units = [f"{each.short:,} of {Cell(each.product, each.description)}" for each in own]
        ask = f"Can you hold {listed(units, _MOST_ASKED)} for us?"
        if tight := [each for each in own if each.buying != "in_time"]:
            what = "" if tight == own else f" {_names(tight)}"
            if hours := min(each.hours_allowed for each in tight):
                ask += f" Can you deliver{what} within {_span(hours)} of an order?"
            else:
                ask += f" How soon can you deliver{what}?"
        yield supplier, ask


def _counts(disturbance: DisturbanceResult, result: OutlookResult) -> Table:
    names = {e.product: called(e.product, e.description) for e in disturbance.readiness}
    alike = defaultdict(list)
    for each in disturbance.counts:
        oldest = f"{each.counted_on:%d %b %Y}" if each.counted_on else "No date"
        products = listed([names.get(product, product) for product in each.products])
        alike[oldest, products].append(result.site_label(each.site) if each.site else "All stock")
    rows = [(listed(sites, _MOST_ASKED), *rest) for rest, sites in alike.items()]
    note = "These counts of storm products are over three days old, or have no date."
    return Table("count", "Counts to refresh", ("Where", "Oldest", "Products"), rows, [note])


def _sites(disturbance: DisturbanceResult, result: OutlookResult) -> Table:
    rows = [
        (
            result.site_label(each.site),
            percent(each.p34),
            *(_day(time, result) for time in (each.earliest_arrival, each.likely_arrival)),
        )
        for each in sorted(disturbance.sites, key=lambda each: -each.p34)
        if each.earliest_arrival
    ]
    notes = ["Gales are winds of 34 kt (39 mph) or more."]
    if others := len(disturbance.sites) - len(rows):
        notes.append(f"At {counted(others, 'other site')} the chance is under 1%.")
    if disturbance.placed_by == "words":
        notes.append("Without NHC's map, it was placed roughly, by the waters that NHC names.")
    header = ("Site", "Chance", "Earliest likely", "Most likely")
    return Table("sites", "Gales within ten days, by climatology", header, rows, notes)


def _names(products: Sequence[Readiness]) -> str:
    return listed([called(each.product, each.description) for each in products])


def _span(hours: float) -> str:
    return counted(hours // 24, "day") if hours > 120 else counted(hours, "hour")


def _day(time: datetime | None, result: OutlookResult) -> str:
    """An hour would be false precision."""
    return f"{time.astimezone(ZoneInfo(result.timezone)):%a %d %b}" if time else ""


def in_order(result: OutlookResult) -> list[DisturbanceResult]:
    return [*result.that_matter, *(each for each in result.disturbances if not each.matters)]


def outlook_markdown(result: OutlookResult, image: bytes | None, page: str | None = None) -> str:
    parts = []
    for each in in_order(result):
        lines = [*chances(each, result), *readiness_lines(each, result)]
        parts += [f"# {in_markdown(each.title)}", paragraph(" ".join(lines))]
        for table in tables(each, result) if each.matters else ():
            parts += section(table)
        parts.append(f"> NHC: {in_markdown(each.text)}")
    if image:
        parts.append(f"![Map of where storms may form]({data_uri(image)})")
    closing = (
        result.basis,
        f"**{NO_ORDER} {NOT_OFFICIAL}**",
        f"[NHC's own outlook]({OUTLOOK_PAGE})",
    )
    return answer_first(result, heading(result), [summary(result)], *parts, *closing, page=page)


def page_context(result: OutlookResult, map_uri: str | None) -> Context:
    parts = [
        (
            each,
            chances(each, result),
            readiness_lines(each, result),
            tables(each, result),
        )
        for each in in_order(result)
    ]
    return {
        "document": result,
        "heading": heading(result),
        "summary": summary(result),
        "parts": parts,
        "map_uri": map_uri,
        "no_order": NO_ORDER,
        "disclaimer": NOT_OFFICIAL,
        "nhc_page": OUTLOOK_PAGE,
    }


def page_name(result: OutlookResult) -> str:
    return f"outlook-{result.issued.astimezone(ZoneInfo(result.timezone)):%Y%m%d-%H%M}.html"


def save_page(folder: Path, result: OutlookResult, image: bytes | None) -> list[Path]:
    context = page_context(result, data_uri(image) if image else None)
    page = TEMPLATES.get_template("outlook.html").render(context)
    return save_all_reports(folder, {page_name(result): page.encode()})
