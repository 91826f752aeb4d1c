"""The settings in stormstock.toml, and how that file is read. Every one has a default."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import date, time
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from zoneinfo import available_timezones

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    SecretStr,
    ValidationError,
    field_validator,
    model_validator,
)

from stormstock.errors import InputError
from stormstock.inputs.findings import nearest
from stormstock.inputs.schemas import SALES, SCHEMAS, Schema
from stormstock.inputs.tables.dates import DateOrder, parse_clock
from stormstock.inputs.tables.decoding import decode

SETTINGS_FILE = "stormstock.toml"

# The values of these settings keep their case. Other words are put in lower case.
_AS_WRITTEN = ("dask_address", "heartbeat_url", "name", "url", "database", "query")
# No message repeats a value from these sections, since it may be a secret.
_CONNECTIONS = ("sources", "outputs")


class _Section(BaseModel):
    # Strict, so that `scenarios = true` is an error and not a tree with one leaf.
    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, allow_inf_nan=False)


class ForecastSettings(_Section):
    """How the season's landfalls are forecast."""

    method: Literal["regression", "taskin2008"] = Field(
        default="regression",
        description="The landfall forecast: the refitted regression, or that of Taskin (2008).",
    )
    nao: Literal["cpc", "cru"] = Field(
        default="cpc", description="The source of the North Atlantic Oscillation index."
    )
    amo: Literal["ersst", "ersst_v6", "kaplan"] = Field(
        default="ersst", description="The source of the Atlantic Multidecadal Oscillation index."
    )


class PlanSettings(_Section):
    """How the monthly plan is solved and costed."""

    reduction: Literal["forward", "backward", "exact"] = Field(
        default="forward", description="How the scenario tree is cut down to size."
    )
    scenarios: int = Field(default=32, ge=1, le=1000, description="The most nodes in a month.")
    paths: int = Field(
        default=10_000, ge=100, le=1_000_000, description="Fresh paths on which a plan is costed."
    )
    time_limit_seconds: float = Field(
        default=30, gt=0, description="How long to search for whole packs within shared limits."
    )
    risk_aversion: float = Field(
        default=0,
        ge=0,
        le=1,
        description="The weight on the mean cost of the worst tenth of seasons, against all.",
    )
    max_service_cost: float = Field(
        default=30,
        ge=1,
        le=10_000,
        description="The most that a fill rate may spend to prevent one unit short, in prices.",
    )
    storm_order_relief: float = Field(
        default=0.5,
        ge=0,
        le=1,
        description="Share of a storm's shortfall that orders placed during the storm can meet.",
    )
    relief_by_product: bool = Field(
        default=True,
        description="Work that share out for each product. Giving storm_order_relief turns it off.",
    )

    @model_validator(mode="before")
    @classmethod
    def _a_given_relief_is_used(cls, given: Any) -> Any:
        if isinstance(given, dict) and "storm_order_relief" in given:
            return {"relief_by_product": False} | given
        return given


class ProductSettings(_Section):
    """Which products are planned."""

    only_listed: bool = Field(
        default=False, description="Plan only the products that product_details.csv lists."
    )


class StockSettings(_Section):
    """How counts are trusted and rolled forward."""

    max_age_days: float = Field(
        default=35, gt=0, description="An older count puts the stock in doubt."
    )
    restocking: Literal["assumed", "recorded"] = Field(
        default="assumed",
        description="Whether depots refill stores unrecorded, or only by transfers in open_orders.",
    )


class LimitSettings(_Section):
    """Limits that all products share."""

    monthly_budget: float | None = Field(
        default=None, ge=0, description="The most to spend on one month's orders."
    )
    space: float | None = Field(
        default=None, ge=0, description="Storage for all stock, in the unit of the space column."
    )
    storm_budget: float | None = Field(
        default=None, ge=0, description="The most to spend on one storm."
    )
    season_budget: float | None = Field(
        default=None,
        ge=0,
        description="The most to spend from December to November, storm orders included.",
    )


class SurgeSettings(_Section):
    """How the demand in surge.csv varies."""

    correlation: float = Field(
        default=0.5, ge=0, le=1, description="Of the surge at the sites that one storm reaches."
    )


def _as_clock(given: object) -> str:
    if isinstance(given, str | time) and (clock := parse_clock(str(given))):
        return f"{clock:%H:%M}"
    raise ValueError(
        'It should be a time of day with no date or offset, as in ["06:00", "2 pm"]. The setting '
        "timezone gives the zone"
    )


class StormSettings(_Section):
    """How advice is worked out during a storm."""

    method: Literal["ensemble", "intensity"] = Field(
        default="ensemble",
        description="What advice rests on: an ensemble of tracks, or the storm's intensity alone.",
    )
    max_orders: int | None = Field(
        default=None, ge=1, description="The most orders of one product in one storm."
    )
    road_risk: float = Field(
        default=0.1,
        ge=0,
        le=1,
        description="The greatest chance of meeting 34-kt winds at which a truck is sent.",
    )
    decision_times: tuple[Annotated[str, BeforeValidator(_as_clock)], ...] = Field(
        default=(),
        strict=False,
        description="Local times of day at which orders are placed and trucks leave, as HH:MM.",
    )
    share: Literal["value", "equal"] = Field(
        default="value",
        description="Whether scarce stock goes where it saves most, or meets equal shares of need.",
    )
    closed_hours: float = Field(
        default=18, ge=0, le=720, description="How long a site is shut once 34-kt winds begin."
    )
    closed_hours_hurricane: float = Field(
        default=48, ge=0, le=720, description="The same for a site that gets 64 kt."
    )
    price_rise: float = Field(
        default=0.02,
        ge=0,
        le=1,
        description="By intensity: the share of today's price that each update adds to it.",
    )
    disruption_chance: float = Field(
        default=0.01,
        ge=0,
        lt=1,
        description="By intensity: the chance at each update that ordering stops for good.",
    )
    updates_ahead: int = Field(
        default=8,
        ge=0,
        le=40,
        description="By intensity: how many six-hourly updates an order can wait for.",
    )

    @field_validator("decision_times", mode="before")
    @classmethod
    def _as_a_list(cls, given: object) -> object:
        if isinstance(given, str):
            return given.split(",")
        return given if isinstance(given, list | tuple) else [given]

    @field_validator("decision_times")
    @classmethod
    def _in_order(cls, times: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(sorted(set(times)))


class TruckSettings(_Section):
    """One truck of the fleets in sites.csv, and what a hired one charges."""

    space: float = Field(
        default=26, gt=0, description="What a truck carries, in the unit of the space column."
    )
    max_stops: int = Field(default=3, ge=1, le=20, description="The most stops on one run.")
    cost_per_hour: float = Field(
        default=75, ge=0, description="Of a truck and its driver, from loading to their return."
    )
    loading_hours: float = Field(
        default=4, ge=0, le=48, description="The part of a lane's hours that is for loading."
    )
    unloading_minutes: float = Field(
        default=0, ge=0, le=600, description="The time at each stop, beyond the lanes' hours."
    )
    least_charge: float = Field(
        default=150, ge=0, description="The least that a trip costs, from a site with no trucks."
    )


class NotifySettings(_Section):
    """Where the planner's messages go."""

    block: str | None = Field(
        default=None,
        pattern=r"^[a-z0-9-]+/[a-z0-9-]+$",
        description='The Prefect block that sends messages, as in "slack-webhook/ops".',
    )
    # A secret, so it is left out of the settings that results record.
    heartbeat_url: SecretStr | None = Field(
        default=None,
        exclude=True,
        strict=False,
        description="An address to call after each good poll, for a monitor that expects it.",
    )

    @field_validator("heartbeat_url")
    @classmethod
    def _is_web_address(cls, url: SecretStr | None) -> SecretStr | None:
        if url is not None and not re.fullmatch(r"(?i)https?://[^\s/]\S*", url.get_secret_value()):
            raise ValueError("not a web address")
        return url


class ComputeSettings(_Section):
    """Where backtests, replays and large plans are worked out. Results do not depend on it."""

    runner: Literal["processes", "dask", "single"] = Field(
        default="processes",
        description="What shares the work: local processes, a Dask cluster, or nothing.",
    )
    workers: int | None = Field(
        default=None,
        ge=1,
        le=256,
        description="How many local workers to start. By default one for each core, up to 8.",
    )
    dask_address: str | None = Field(
        default=None,
        min_length=1,
        description="With the runner dask: its scheduler. By default a local cluster is started.",
    )


class _Connection(_Section):
    """An address may hold a password, so results record only that there is one."""

    url: SecretStr | None = Field(
        default=None, strict=False, description="An fsspec address, or a path."
    )
    options: dict[str, Any] = Field(
        default={}, exclude=True, repr=False, description="What its driver takes beside that."
    )
    timeout_seconds: float = Field(
        default=60, gt=0, le=86_400, description="How long to wait for it."
    )


class SourceSettings(_Connection):
    """Where one table comes from: a file's `url`, or a `database` and a `query`."""

    database: SecretStr | None = Field(
        default=None, strict=False, description="A SQLAlchemy address."
    )
    query: SecretStr | None = Field(default=None, strict=False, description="The table, in SQL.")
    every_hours: float = Field(
        default=6, gt=0, le=8_784, description="How often the polls pull it, between runs."
    )
    max_age_hours: float = Field(default=192, gt=0, description="An older file draws a warning.")
    max_shrink: float = Field(
        default=0.1, ge=0, le=1, description="The share of its rows that one pull may lose."
    )
    settle_seconds: float = Field(
        default=5, ge=0, le=600, description="How long a file must have been left alone."
    )

    @model_validator(mode="after")
    def _names_one_source(self) -> Self:
        if bool(self.url) == bool(self.database) or bool(self.database) != bool(self.query):
            raise ValueError("Give either url, or both database and query")
        return self


class OutputSettings(_Connection):
    """Where accepted orders and Parquet copies of the views are put."""


class Settings(_Section):
    """All of stormstock.toml."""

    seed: int = Field(default=0, ge=0, description="The same inputs and seed give the same plan.")
    name: str | None = Field(
        default=None,
        description="The business, on pages, orders, messages and runs. By default the folder's.",
    )
    timezone: str | None = Field(
        default=None, description="Of the times that people read. By default that of most sites."
    )
    date_order: Literal["month", "day"] | None = Field(
        default=None, description="Which comes first in 10/03/2022, if a file does not show it."
    )
    forecast: ForecastSettings = Field(
        default=ForecastSettings(), description="How the season's landfalls are forecast."
    )
    plan: PlanSettings = Field(
        default=PlanSettings(), description="How the monthly plan is solved and costed."
    )
    products: ProductSettings = Field(
        default=ProductSettings(), description="Which products are planned."
    )
    stock: StockSettings = Field(
        default=StockSettings(), description="How counts are trusted and rolled forward."
    )
    limits: LimitSettings = Field(
        default=LimitSettings(), description="Limits that all products share."
    )
    surge: SurgeSettings = Field(
        default=SurgeSettings(), description="How the demand in surge.csv varies."
    )
    storm: StormSettings = Field(
        default=StormSettings(), description="How advice is worked out during a storm."
    )
    trucks: TruckSettings = Field(
        default=TruckSettings(), description="The trucks that move stock between sites."
    )
    notify: NotifySettings = Field(
        default=NotifySettings(), description="Where the planner's messages go."
    )
    compute: ComputeSettings = Field(
        default=ComputeSettings(), description="Where long computations are worked out."
    )
    sources: dict[str, SourceSettings] = Field(
        default={}, description="For each table that is pulled, where it comes from."
    )
    outputs: OutputSettings = Field(
        default=OutputSettings(), description="Where orders and copies of the views are put."
    )
    columns: dict[str, dict[str, str]] = Field(
        default={}, description="For each table, the planner's own heading of each column."
    )

    def __hash__(self) -> int:
        return hash(self.model_dump_json())

    def headed(self, schema: Schema) -> Schema:
        """A table's schema with the headings that `[columns]` gives it.

        Naming its headings or its source shows that it is meant as this table: it is read strictly.
        """
        if self.date_order:
            order: DateOrder = "month first" if self.date_order == "month" else "day first"
            schema = replace(schema, date_order=order)
        headings = tuple(self.columns.get(schema.name, {}).items())
        if schema.name in self.sources:
            schema = replace(schema, is_pulled=True, lenient=False)
        return replace(schema, headings=headings, lenient=False) if headings else schema

    @field_validator("timezone")
    @classmethod
    def _is_a_timezone(cls, name: str | None) -> str | None:
        if name is None or name in (zones := available_timezones() - {"localtime"}):
            return name
        meant = nearest(name, sorted(zones)) or "America/Chicago"
        raise ValueError(f'It should be a time zone\'s IANA name, such as "{meant}"')

    def with_paths(self, paths: int) -> "Settings":
        """The same, with plans costed on so many paths."""
        return self.changed("plan", paths=paths)

    def changed(self, section: str, **values: object) -> "Settings":
        """The same, with other values in one section. They are not checked."""
        return self.model_copy(update={section: getattr(self, section).model_copy(update=values)})


def parse_settings(content: bytes) -> Settings:
    """Read the bytes of stormstock.toml, or raise InputError with a line for each problem."""
    try:
        written = _in_usual_case(tomllib.loads(decode(content, SETTINGS_FILE)))
        _check_columns(written.get("columns", {}))
        _check_sources(written.get("sources", {}))
        return Settings.model_validate(written)
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{SETTINGS_FILE}: {error}. Write each setting once, as key = value, "
            'with words in "quotes" and numbers plain (25000.50).'
        ) from None
    except ValidationError as error:
        lines = [f"{SETTINGS_FILE}, {explain(problem)}" for problem in error.errors()]
        raise InputError("\n".join(lines)) from None


def settings_or_defaults(folder: Path) -> Settings:
    """For work that must go on while the settings are broken. Each plan and advice reports that."""
    with suppress(InputError, OSError):
        for path in folder.iterdir():
            if path.name.lower() == SETTINGS_FILE:
                return parse_settings(path.read_bytes())
    return Settings()


def business_name(folder: Path, settings: Settings | None = None) -> str:
    """The `name` setting, or else the folder's name, as also while the settings are broken."""
    name = (settings or settings_or_defaults(folder)).name
    return " ".join((name or "").split()) or folder.resolve().name


def _in_usual_case(written: dict[str, Any], path: tuple[str, ...] = ()) -> dict[str, Any]:
    """The same settings with keys and words in lower case, and the time zone as IANA writes it."""
    usual: dict[str, Any] = {}
    for key, value in written.items():
        here = (*path, key.lower())
        if here[-1] in usual:
            raise InputError(f"{SETTINGS_FILE}, {_label(here)}: it is given twice. Keep one.")
        if isinstance(value, dict) and here[-1] != "options":
            value = _in_usual_case(value, here)
        elif isinstance(value, str) and here == ("timezone",):
            value = nearest(value, available_timezones(), cutoff=1) or value
        elif isinstance(value, str) and here[0] != "columns" and here[-1] not in _AS_WRITTEN:
            value = value.lower()
        usual[here[-1]] = value
    return usual


def _check_columns(tables: Any) -> None:
    """Raise InputError for each fault in the `[columns]` sections."""
    known = {each.name: [column.name for column in each.columns] for each in (*SCHEMAS, SALES)}
    if not isinstance(tables, dict) or not all(isinstance(t, dict) for t in tables.values()):
        raise InputError(
            f"{SETTINGS_FILE}, columns: name the table too, as in [columns.products], with lines "
            'such as on_hand = "Qty Avail" below it.'
        )
    lines = []
    for table, headings in tables.items():
        place = f"{SETTINGS_FILE}, [columns.{table}]"
        if table not in known:
            meant = nearest(table, known, cutoff=0)
            lines.append(f"{place}: unknown table. Did you mean [columns.{meant}]?")
            continue
        columns: dict[str, str] = {}
        for column, heading in headings.items():
            if column not in known[table]:
                meant = nearest(str(heading), known[table], cutoff=1)
                hint = f'Write it as {meant} = "{column}".' if meant else None
                hint = hint or f"Did you mean {nearest(column, known[table], cutoff=0)}?"
                lines.append(f"{place} {column}: unknown column. {hint}")
            elif not isinstance(heading, str):
                lines.append(f'{place} {column}: give its heading in "quotes", or "" for none.')
            elif heading and (first := columns.setdefault(heading.casefold(), column)) != column:
                lines.append(f"{place} {column}: {heading!r} is the heading of {first} already.")
    if lines:
        raise InputError("\n".join(lines))


def _check_sources(tables: Any) -> None:
    known = [each.name for each in SCHEMAS]
    if not isinstance(tables, dict) or not all(isinstance(t, dict) for t in tables.values()):
        raise InputError(f"{SETTINGS_FILE}, sources: name the table too, as in [sources.stock].")
    for table in (name for name in tables if name not in known):
        hint = f"Did you mean [sources.{nearest(table, known, cutoff=0)}]?"
        if table == SALES.name:
            hint = "Sales are read only by `init` and `calibrate`. Pull [sources.demand] instead."
        raise InputError(f"{SETTINGS_FILE}, [sources.{table}]: a project has no such table. {hint}")


def explain(problem: Mapping[str, Any]) -> str:
    """One of Pydantic's errors in the planner's words, with a remedy."""
    path = tuple(part for part in problem["loc"] if isinstance(part, str))  # No place in a list.
    if problem["type"] == "model_type":
        return f"{path[-1]}: this is a section. Write [{path[-1]}], with its settings below it."
    if path == ("notify", "heartbeat_url"):  # Its value is a secret, and is not repeated.
        return f'{_label(path)}: it should be an address in "quotes" that begins with https://.'
    expected = problem["msg"].replace("Input should", "It should").removeprefix("Value error, ")
    if path[0] in _CONNECTIONS and path[1:]:
        if problem["type"] == "extra_forbidden":
            keys = (SourceSettings if path[0] == "sources" else OutputSettings).model_fields
            meant = nearest(path[-1], keys) or "to put it in options"
            expected = f"It is an unknown setting. Did you mean {meant}?"
        place = f"[{'.'.join(path)}]" if problem["type"] == "value_error" else _label(path)
        return f"{place}: {expected[0].lower()}{expected[1:]}{'.' * (expected[-1] != '?')}"
    if problem["type"] != "extra_forbidden":
        if path == ("notify", "block"):
            expected = 'It should be a block\'s type and name, as in "slack-webhook/ops"'
        given = problem["input"]
        shown = str(given) if isinstance(given, date | time) else repr(given)
        return f"{_label(path)}: {shown} is not allowed. {expected}."
    # Where two sections share a key, the key's own section wins, and otherwise the first.
    paths = sorted(_known_paths(), key=lambda known: known[:-1] != path[:-1])[::-1]
    by_key = {known[-1]: known for known in paths}
    known = by_key[nearest(path[-1], by_key, cutoff=0) or "seed"]
    where = (
        " It goes above the first section."
        if known in (("seed",), ("name",), ("timezone",), ("date_order",)) and path[1:]
        else ""
    )
    return f"{_label(path)}: unknown setting. Did you mean {_label(known)}?{where}"


def _known_paths() -> Iterator[tuple[str, ...]]:
    for name, value in Settings():
        yield (name,)
        if isinstance(value, BaseModel):
            yield from ((name, key) for key, _ in value)


def _label(path: tuple[str, ...]) -> str:
    return f"[{'.'.join(path[:-1])}] {path[-1]}" if path[1:] else path[0]
