"""The advice as one web page, saved with its order lists in the reports folder."""

from pathlib import Path

from stormstock.files import save_all_reports
from stormstock.reports.figures import data_uri
from stormstock.reports.pages import TEMPLATES
from stormstock.reports.storm import tables, winds_words
from stormstock.reports.storm.advice_words import (
    ABOUT_ORDERS,
    alerts_in_order,
    groups,
    headline,
    hold_trucks,
)
from stormstock.reports.storm.order_files import orders_csv, orders_xlsx, shipments_csv
from stormstock.reports.storm.tables import changes_since
from stormstock.reports.tables import Table
from stormstock.results.alerts import HOLDS
from stormstock.results.storm import AdviceResult
from stormstock.storage import results


def save_reports(
    folder: Path, result: AdviceResult, image: bytes | None, *, by_site: bool = False
) -> list[Path]:
    """Return the files written, the page first. `image` is the map, if there is one."""
    earlier, locked = results.latest(
        folder, AdviceResult, lambda past: past.storm == result.storm and past.time < result.issued
    )
    changes = changes_since(earlier, result) if earlier else None
    page = advice_page(result, data_uri(image) if image else None, changes, locked=locked)
    stem = f"{result.storm}-{result.advisory}"
    contents = {
        f"{stem}-advice.html": page.encode(),
        f"{stem}-orders.xlsx": orders_xlsx(result),
        f"{stem}-orders.csv": orders_csv(result),
    }
    # It is written even with no shipments, to replace the list of an earlier run on this advisory.
    if by_site:
        contents[f"{stem}-shipments.csv"] = shipments_csv(result)
    return save_all_reports(folder, contents)


def advice_page(
    result: AdviceResult, map_uri: str | None, changes: Table | None = None, *, locked: bool = False
) -> str:
    """The page. `locked` says that earlier advice could not be read, though there may be some."""
    alerts = alerts_in_order(result)
    hold = hold_trucks(result)
    loads = tables.load_lists(result)
    return TEMPLATES.get_template("advice.html").render(
        document=result,
        nhc_page=winds_words.nhc_page(result),
        doubts=[alert for alert in alerts if alert.code not in {*ABOUT_ORDERS, *HOLDS}],
        hold=hold,
        held=tables.hold_table(result),
        headline=headline(result)[len(hold) :],
        tone="move" if loads else next((group.kind for group in groups(result)), "none"),
        remarks=[alert for alert in alerts if alert.code in ABOUT_ORDERS],
        orders=tables.order_tables(result),
        loads=loads,
        origins=tables.origin_table(result),
        changes=changes,
        locked=locked,
        outlook=tables.outlook_tables(result),
        map_uri=map_uri,
        sites=winds_words.site_table(result),
        details=[tables.site_shares(result), tables.figures(result)],
        winds=winds_words,
    )
