"""What later runs need to know of a plan or an advice, which is a small part of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import partial

from pydantic import TypeAdapter

from stormstock.clock import midnight
from stormstock.results.plan import PlanResult
from stormstock.results.stock import OrderExport
from stormstock.results.storm import LIKELY, AdviceResult

# A review may be given this long before the decision that it is for.
_AHEAD = timedelta(hours=2)


@dataclass(frozen=True)
class Gale:
    """Winds of 34 kt or more at a site: when they begin, their peak, and when they end."""

    site: str
    arrival: datetime
    peak_kt: float
    ends: datetime | None = None


@dataclass(frozen=True)
class Summary:
    """A stored result in brief.

    Attributes:
        time: The time that advice is for, or the start of the plan's as-of date.
        storm: The storm's id, or None for a plan.
        inputs: The SHA-256 of each of the planner's files.
        counts: Each `on_hand` that had no `counted_on`, by `Stock.key`.
        ordered: The products of which an order was recommended.
        gales: Those that were at least as likely as not.
        moved: The products of which a transfer was recommended.
        runs: The numbers of the truck runs that it advised.
        rows: How many the files of products and of stock had.
        exported: The numbers of the recorded orders that the export of open orders showed.
        export: That export in brief.
        recorded: How many lines the ledger had for its subject. Earlier releases do not say.
        next_review: When advice said to ask again, if it did.
        issued: When its advisory was issued, if the advice is as of a later time.
        tried: It only tried the past, and `time` has been set to when it was made.
    """

    id: str
    made_at: datetime
    time: datetime
    inputs: dict[str, str]
    counts: dict[str, float]
    ordered: tuple[str, ...]
    storm: str | None = None
    name: str = ""
    advisory: str | None = None
    correction: bool = False
    fictional: bool = False
    gales: tuple[Gale, ...] = ()
    moved: tuple[str, ...] = ()
    runs: tuple[int, ...] = ()
    rows: dict[str, int] = field(default_factory=dict)
    exported: tuple[str, ...] = ()
    export: OrderExport = field(default_factory=OrderExport)
    recorded: int | None = None
    tried: bool = False
    next_review: datetime | None = None
    issued: datetime | None = None

    @property
    def is_review(self) -> bool:
        return self.issued is not None

    @property
    def rank(self) -> tuple[datetime, datetime, str, bool, datetime]:
        """Sorts by time. At one time, a later advisory wins, then a correction, then the last."""
        return (
            self.time,
            self.issued or self.time,
            self.advisory or "",
            self.correction,
            self.made_at,
        )

    @property
    def subject(self) -> str:
        """The storm, or else the month, that it is about."""
        return self.storm or f"{self.time:%Y-%m}"

    @property
    def products(self) -> set[str]:
        """Those with something to accept."""
        return {*self.ordered, *self.moved}

    @property
    def storm_name(self) -> str:
        return f"{self.name} ({self.storm}{', fictional' if self.fictional else ''})"

    @property
    def title(self) -> str:
        """The result, as the subject of a sentence."""
        if self.storm:
            as_of = f" as of {self.time:%Y-%m-%d %H:%M} UTC" * self.is_review
            return f"The advice on advisory {self.advisory} of {self.storm_name}{as_of}"
        return f"The plan of {self.time:%Y-%m-%d}"

    def checksum(self, table: str) -> str | None:
        return checksum_of(self.inputs, table)

    def rows_of(self, table: str) -> int:
        return sum(n for file, n in self.rows.items() if file.lower().startswith(f"{table}."))


SUMMARY_AS_JSON = TypeAdapter(Summary)


def newest(summaries: Sequence[Summary], storm: str | None, now: datetime) -> Summary | None:
    """The advice on a storm that is in force or, with no storm, the plan.

    One that somebody asked for as of a time still to come only looks ahead, and replaces nothing.
    """
    own = [each for each in summaries if each.storm == storm]
    present = [each for each in own if not _looks_ahead(each, now)]
    return max(present or own, key=lambda each: each.rank, default=None)


def _looks_ahead(result: Summary, now: datetime) -> bool:
    is_asked_for = not result.storm or (result.issued is not None and result.issued <= now)
    return is_asked_for and result.time > now + _AHEAD


def summarise(result_id: str, made_at: datetime, result: PlanResult | AdviceResult) -> Summary:
    """A plan or an advice in brief."""
    ordered = tuple(order.product for order in result.to_order)
    summary = partial(
        Summary,
        result_id,
        made_at,
        inputs=result.inputs,
        counts=result.undated_counts,
        ordered=ordered,
        rows=result.rows,
        exported=result.exported_orders,
        export=result.order_export,
        recorded=len(result.recorded) if "recorded" in result.model_fields_set else None,
    )
    if isinstance(result, PlanResult):
        return summary(time=midnight(result.as_of))
    return summary(
        time=result.time,
        next_review=result.next_review,
        issued=result.issued if result.time != result.issued else None,
        storm=result.storm,
        name=result.name,
        advisory=result.advisory,
        correction=result.correction,
        fictional=result.fictional,
        moved=tuple(dict.fromkeys(each.product for each in result.shipments if each.origin)),
        runs=tuple(each.run for each in result.runs),
        gales=tuple(
            Gale(site.site, site.likely_arrival, site.likely_peak_kt or 34)
            for site in result.sites
            if site.p34 >= LIKELY and site.likely_arrival
        ),
    )


def checksum_of(inputs: Mapping[str, str], table: str) -> str | None:
    """The SHA-256 of a table, whether it is a .csv or an .xlsx file."""
    return next((sha for file, sha in inputs.items() if file.lower().startswith(f"{table}.")), None)
