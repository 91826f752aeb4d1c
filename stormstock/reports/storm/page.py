"""The advice as one web page that needs no other file."""

from jinja2 import Environment, PackageLoader, StrictUndefined

from stormstock.reports.storm import advice_tables, dispatch_tables, winds_words
from stormstock.reports.storm.advice_words import (
    ABOUT_ORDERS,
    alerts_in_order,
    groups,
    headline,
    hold_trucks,
)
from stormstock.reports.tables import Table
from stormstock.results.alerts import HOLDS
from stormstock.results.storm import AdviceResult

TEMPLATES = Environment(
    loader=PackageLoader("stormstock.reports"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def advice_page(
    result: AdviceResult, map_uri: str | None, changes: Table | None = None, *, locked: bool = False
) -> str:
    """The page. `locked` says that earlier advice could not be read, though there may be some."""
    alerts = alerts_in_order(result)
    hold = hold_trucks(result)
    loads = dispatch_tables.load_lists(result)
    return TEMPLATES.get_template("advice.html").render(
        document=result,
        nhc_page=winds_words.nhc_page(result),
        doubts=[alert for alert in alerts if alert.code not in {*ABOUT_ORDERS, *HOLDS}],
        hold=hold,
        held=dispatch_tables.hold_table(result),
        headline=headline(result)[len(hold) :],
        tone="move" if loads else next((group.kind for group in groups(result)), "none"),
        remarks=[alert for alert in alerts if alert.code in ABOUT_ORDERS],
        orders=advice_tables.order_tables(result),
        loads=loads,
        origins=dispatch_tables.origin_table(result),
        changes=changes,
        locked=locked,
        outlook=advice_tables.outlook_tables(result),
        map_uri=map_uri,
        sites=winds_words.site_table(result),
        details=[advice_tables.site_shares(result), advice_tables.figures(result)],
        winds=winds_words,
    )
