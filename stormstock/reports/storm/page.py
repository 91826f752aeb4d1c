"""The advice as one web page, saved with its order lists in the reports folder."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from stormstock.files import MAPS, REPORTS, save_all_reports
from stormstock.inputs.project import Project
from stormstock.reports.figures import data_uri
from stormstock.reports.pages import TEMPLATES, Context
from stormstock.reports.storm import need_met, tables, winds_words
from stormstock.reports.storm.advice_words import (
    ABOUT_ORDERS,
    alerts_in_order,
    groups,
    hold_trucks,
    split_headline,
)
from stormstock.reports.storm.load_lists import load_lists, origin_table
from stormstock.reports.storm.order_files import orders_csv, orders_xlsx, shipments_csv
from stormstock.reports.storm.run_sheets import runs_page
from stormstock.reports.storm.tables import changes_since
from stormstock.reports.storm.times import file_stem, page_name
from stormstock.reports.tables import Table
from stormstock.results.alerts import ABOUT_WARNINGS, HOLDS, REMARKS
from stormstock.results.stock import AcceptedOrder
from stormstock.results.storm import AdviceResult
from stormstock.storage import results

# More columns than this do not fit on a phone.
_MOST_PRODUCTS_MET = 12
_SHOWN_APART = {*ABOUT_ORDERS, *ABOUT_WARNINGS, *HOLDS, *REMARKS}


def save_reports(project: Project, result: AdviceResult, image: bytes | None) -> list[Path]:
    """Return the files written, the page first. `image` is the map, if there is one."""
    earlier, locked = results.latest(
        project.folder,
        AdviceResult,
        lambda past: past.storm == result.storm and past.time < result.time,
    )
    changes = changes_since(earlier, result) if earlier else None
    map_uri = data_uri(image) if image else None
    page = advice_page(result, map_uri, changes, locked=locked, addresses=project.site_addresses)
    stem = file_stem(result)
    contents = {
        page_name(result): page.encode(),
        **sheets_to_hand_out(project, result),
        f"{stem}-orders.csv": orders_csv(result),
    }
    # It is written even with no shipments, to replace the list of an earlier run on this advisory.
    if project.by_site:
        contents[f"{stem}-shipments.csv"] = shipments_csv(result)
    return save_all_reports(project.folder, contents)


def sheets_to_hand_out(
    project: Project, result: AdviceResult, own: Sequence[AcceptedOrder] = ()
) -> dict[str, bytes]:
    """The workbook and the drivers' page, by name. `own` is what was recorded from this advice."""
    files = {f"{file_stem(result)}-orders.xlsx": orders_xlsx(result, project, own)}
    # With no runs, it only replaces sheets that no driver should now take.
    if result.runs or (project.folder / REPORTS / _runs_name(result)).exists():
        files[_runs_name(result)] = runs_page(result, project).encode()
    return files


def map_path(folder: Path, result_id: str) -> Path:
    """The served page shows each advice's own map, though a later one has replaced its files."""
    return folder / REPORTS / MAPS / f"{result_id}.png"


def _runs_name(result: AdviceResult) -> str:
    return f"{file_stem(result)}-runs.html"


def advice_page(
    result: AdviceResult,
    map_uri: str | None,
    changes: Table | None = None,
    *,
    locked: bool = False,
    addresses: Mapping[str, str] | None = None,
) -> str:
    """The page. `locked` says that earlier advice could not be read, though there may be some."""
    return TEMPLATES.get_template("advice.html").render(
        headline_context(result, map_uri)
        | actions_context(result, addresses)
        | evidence_context(result, changes, locked)
    )


def headline_context(result: AdviceResult, map_uri: str | None) -> Context:
    """What to do, in a few lines, and the warnings."""
    alerts, (actions, notes) = alerts_in_order(result), split_headline(result)
    moves = any(each.origin for each in result.shipments)
    return {
        "document": result,
        "nhc_page": winds_words.nhc_page(result),
        "doubts": [each for each in alerts if each.code not in _SHOWN_APART],
        "hold": hold_trucks(result),
        "held": tables.hold_table(result),
        "actions": actions,
        "notes": notes,
        "moves": moves,
        "tone": "move" if moves else next((group.kind for group in groups(result)), "none"),
        "remarks": [alert for alert in alerts if alert.code in ABOUT_ORDERS],
        "map_uri": map_uri,
        "winds": winds_words,
    }


def actions_context(result: AdviceResult, addresses: Mapping[str, str] | None = None) -> Context:
    """The runs, loads and orders."""
    loads = load_lists(result, addresses)
    return {
        "orders": tables.order_tables(result),
        "runs": [each for each in loads if each.kind == "run"],
        "runs_file": _runs_name(result),
        "loads": [each for each in loads if each.kind == "load"],
        "origins": origin_table(result),
    }


def evidence_context(result: AdviceResult, changes: Table | None, locked: bool) -> Context:
    """What is expected to happen, and what has changed."""
    return {
        "met": need_met.need_grid(result, _MOST_PRODUCTS_MET),
        "met_title": need_met.TITLE,
        "changes": changes,
        "locked": locked,
        "expectations": tables.expectation_tables(result),
        "sites": winds_words.site_table(result),
        "details": [tables.site_shares(result), tables.figures(result)],
    }
