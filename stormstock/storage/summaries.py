"""What later runs need to know of a plan or an advice, which is a small part of its document."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from pydantic import TypeAdapter

LIKELY = 0.5


@dataclass(frozen=True)
class Gale:
    """Winds of 34 kt or more at a site: when they begin, and their peak."""

    site: str
    arrival: datetime
    peak_kt: float


@dataclass(frozen=True)
class Summary:
    """A stored result in brief.

    Attributes:
        time: The advisory's issue time, or the start of the plan's as-of date.
        storm: The storm's id, or None for a plan.
        inputs: The SHA-256 of each of the planner's files.
        counts: The `on_hand` of each product that had no `counted_on`.
        ordered: The products of which an order was recommended.
        gales: Those that were at least as likely as not.
    """

    id: str
    made_at: datetime
    time: datetime
    storm: str | None
    name: str
    advisory: str | None
    correction: bool
    fictional: bool
    inputs: dict[str, str]
    counts: dict[str, float]
    ordered: tuple[str, ...]
    gales: tuple[Gale, ...]

    @property
    def storm_name(self) -> str:
        return f"{self.name} ({self.storm}{', fictional' if self.fictional else ''})"

    @property
    def title(self) -> str:
        """The result, as the subject of a sentence."""
        if self.storm:
            return f"The advice on advisory {self.advisory} of {self.storm_name}"
        return f"The plan of {self.time:%Y-%m-%d}"

    def checksum(self, table: str) -> str | None:
        return checksum_of(self.inputs, table)


SUMMARY_AS_JSON = TypeAdapter(Summary)


def summarise(result_id: str, made_at: datetime, document: dict[str, Any]) -> Summary:
    """The summary of a plan's or an advice's document."""
    dated = document.get("issued") or document.get("as_of")
    return Summary(
        id=result_id,
        made_at=made_at,
        time=in_utc(dated) if dated else made_at,
        storm=document.get("storm"),
        name=document.get("name", ""),
        advisory=document.get("advisory"),
        correction=bool(document.get("correction")),
        fictional=bool(document.get("fictional")),
        inputs=document.get("inputs", {}),
        counts=document.get("undated_counts", {}),
        ordered=tuple(order["product"] for order in orders_in(document)),
        gales=tuple(
            Gale(site["site"], in_utc(site["likely_arrival"]), site.get("likely_peak_kt") or 34)
            for site in document.get("sites", [])
            if site["p34"] >= LIKELY and site.get("likely_arrival")
        ),
    )


def orders_in(document: dict[str, Any]) -> list[dict[str, Any]]:
    """The rows of a plan or an advice that say to order now."""
    rows = document.get("advice") or document.get("orders", [])
    return [row for row in rows if row.get("action", "order") == "order" and row["quantity"]]


def checksum_of(inputs: dict[str, str], table: str) -> str | None:
    """The SHA-256 of a table, whether it is a .csv or an .xlsx file."""
    return next((sha for file, sha in inputs.items() if file.lower().startswith(f"{table}.")), None)


def in_utc(text: str) -> datetime:
    """A document's time, or the midnight that begins its date."""
    moment = datetime.fromisoformat(text)
    return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
