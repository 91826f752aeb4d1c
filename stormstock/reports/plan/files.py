"""Write a plan's page and order lists into the project's reports folder."""

from pathlib import Path

from stormstock.files import save_all_reports
from stormstock.reports.plan.changes import changes_since
from stormstock.reports.plan.order_files import orders_csv, orders_xlsx
from stormstock.reports.plan.page import plan_page
from stormstock.results.plan import PlanResult
from stormstock.storage import results


def save_reports(folder: Path, plan: PlanResult) -> list[Path]:
    """Return the files written. One that cannot be written is a warning, and stops no other."""
    earlier, locked = results.latest(
        folder, PlanResult, lambda past: not past.storm and f"{past.time:%Y-%m}" < plan.month
    )
    page = plan_page(plan, changes_since(earlier, plan) if earlier else None, locked=locked)
    contents = {
        f"plan-{plan.month}.html": page.encode(),
        f"orders-{plan.month}.xlsx": orders_xlsx(plan),
        f"orders-{plan.month}.csv": orders_csv(plan),
    }
    return save_all_reports(folder, contents)
