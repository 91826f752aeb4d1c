"""Write an advice's page and order lists into the project's reports folder."""

from pathlib import Path

from stormstock.files import save_all_reports
from stormstock.reports.figures import data_uri
from stormstock.reports.storm.changes import changes_since
from stormstock.reports.storm.dispatch_files import shipments_csv
from stormstock.reports.storm.order_files import orders_csv, orders_xlsx
from stormstock.reports.storm.page import advice_page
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
    # Also when there are none, so that no list from an earlier run on this advisory is left.
    if by_site:
        contents[f"{stem}-shipments.csv"] = shipments_csv(result)
    return save_all_reports(folder, contents)
