"""Write a plan's page and order lists into the project's reports folder."""

from pathlib import Path

from stormstock.files import REPORTS, save_report
from stormstock.reports.plan.changes import changes_since
from stormstock.reports.plan.order_list import orders_csv
from stormstock.reports.plan.order_workbook import orders_xlsx
from stormstock.reports.plan.page import plan_page
from stormstock.results.plan import PlanResult
from stormstock.storage import results
from stormstock.storage.warehouse import WarehouseBusyError


def save_reports(folder: Path, plan: PlanResult) -> list[Path]:
    """Return the files written. One that cannot be written is a warning, and stops no other."""
    earlier, locked = _earlier_plan(folder, plan.month)
    page = plan_page(plan, changes_since(earlier, plan) if earlier else None, locked=locked)
    contents = {
        f"plan-{plan.month}.html": page.encode(),
        f"orders-{plan.month}.xlsx": orders_xlsx(plan),
        f"orders-{plan.month}.csv": orders_csv(plan),
    }
    saved = (save_report(folder / REPORTS / name, content) for name, content in contents.items())
    return [path for path in saved if path]


def _earlier_plan(folder: Path, month: str) -> tuple[PlanResult | None, bool]:
    """The latest plan of an earlier month, and whether the warehouse was locked."""
    past = results.history(folder)
    for summary in past.summaries:
        if not summary.storm and f"{summary.time:%Y-%m}" < month:
            try:
                return results.stored(folder, summary.id, PlanResult), past.locked
            except WarehouseBusyError:
                return None, True
    return None, past.locked
