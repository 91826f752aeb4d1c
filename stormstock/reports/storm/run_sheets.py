"""A sheet for each run that its driver can take, as a page to print and for the workbook."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from stormstock.files import RECORDED_SHEETS
from stormstock.inputs.project import Project
from stormstock.reports.pages import TEMPLATES
from stormstock.reports.storm.load_lists import accept_command, load_caution, load_title, too_late
from stormstock.reports.storm.loads import Load, Stop, loads
from stormstock.reports.storm.official import lines_for_driver
from stormstock.reports.storm.winds_words import day_and_minute, heading
from stormstock.results.storm import AdviceResult, ProductAdvice, ShipmentRow
from stormstock.text import counted

LOADING = "Load in this order, the last stop first"
SAFETY = (
    "Road closures, evacuation orders and the winds that you meet come before this sheet. "
    "If the way is not safe, turn back or take shelter, and call your dispatcher."
)
_NO_RUNS = (
    "This advice has no run to send. The sheets of runs that you have recorded are in the folder "
    f"{RECORDED_SHEETS}, beside this page. Use no other that you printed earlier."
)


@dataclass(frozen=True)
class SheetStop:
    """`turn_back` is a sentence, if the storm may shut the way home."""

    title: str
    address: str | None
    turn_back: str | None
    goods: list[tuple[ProductAdvice, ShipmentRow]]


@dataclass(frozen=True)
class RunSheet:
    """`official` has NHC's warnings. `loading` has a line for each stop, the last stop first."""

    official: list[str]
    title: str
    heading: str
    start: list[str]
    loading: list[str]
    stops: list[SheetStop]
    end: str
    record: str


def runs_page(result: AdviceResult, project: Project) -> str:
    return _page(result, run_sheets(result, project), _NO_RUNS)


def recorded_run_page(number: int, advice: Sequence[AdviceResult], project: Project) -> str:
    """One run's sheet, from the advice as it was recorded. Several may have used the number."""
    sheets = [
        replace(sheet, record="Dispatcher: this run is recorded.")
        for each in advice
        for sheet in run_sheets(
            each.replace(runs=[e for e in each.runs if e.run == number]), project
        )
    ]
    return _page(advice[-1], sheets, f"Run {number} was withdrawn. Do not use its sheet.")


def _page(result: AdviceResult, sheets: Sequence[RunSheet], if_none: str) -> str:
    """Each sheet prints on a page of its own."""
    return TEMPLATES.get_template("runs.html").render(
        document=result,
        heading=heading(result),
        sheets=sheets,
        if_none=if_none,
        safety=SAFETY,
        loading=LOADING,
        counted=counted,
    )


def run_sheets(result: AdviceResult, project: Project) -> list[RunSheet]:
    products = {advice.product: advice for advice in result.advice}
    names = result.product_names
    addresses = project.site_addresses

    def stop_of(number: int, stop: Stop) -> SheetStop:
        arrives = day_and_minute(stop.arrives, result.timezone)
        return SheetStop(
            f"Stop {number}: {result.site_label(stop.site)}, {arrives}",
            addresses.get(stop.site),
            _turn_back(stop, result),
            [(products[each.product], each) for each in stop.shipments],
        )

    def to_load(number: int, stop: Stop) -> str:
        packs = "; ".join(
            f"{each.quantity // products[each.product].pack_size:,} of {names[each.product]}"
            for each in stop.shipments
        )
        return f"Packs for stop {number}, {result.site_label(stop.site)}: {packs}"

    def sheet(run: Load) -> RunSheet:
        base, numbered = result.site_label(run.origin), list(enumerate(run.stops, start=1))
        place = ", ".join(filter(None, [base, addresses.get(run.origin)]))
        start = f"Start loading {day_and_minute(run.leaves, result.timezone)} at {place}."
        is_late = too_late(run, result)
        return RunSheet(
            lines_for_driver(result),
            f"{'DO NOT SEND: ' if is_late else ''}{load_title(run, result)}",
            f"{project.name}: {heading(result)}",
            list(filter(None, [None if is_late else start, load_caution(run, result)])),
            [to_load(*each) for each in reversed(numbered)],
            [stop_of(*each) for each in numbered],
            f"Due back at {base}, {day_and_minute(run.ends, result.timezone)}",
            f"Dispatcher: as loading starts, record it on its page or with {accept_command(run)}",
        )

    return [sheet(load) for load in loads(result) if load.is_run]


def _turn_back(stop: Stop, result: AdviceResult) -> str | None:
    if not stop.turn_back:
        return None
    last = day_and_minute(stop.turn_back, result.timezone)
    return f"Turn back by {last}, even if not unloaded. Winds may shut the way home."
