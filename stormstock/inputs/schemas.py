"""The planner's tables, and the columns of each."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

from stormstock.inputs.tables import cells
from stormstock.inputs.tables.dates import DateOrder, date_order_shown, is_dotted
from stormstock.inputs.tables.names import Names


@dataclass(frozen=True)
class Column:
    """A column. Its aliases count only in a file that lacks its own name.

    A `lenient` one may be in a file for another purpose, so the reader never refuses it: a cell
    that cannot be read is blank, and of two such columns the first counts.
    """

    name: str
    kind: cells.Kind
    required: bool = False
    aliases: tuple[str, ...] = ()
    lenient: bool = False
    on_request: bool = False  # It is read only if `[columns]` gives its heading.


@dataclass(frozen=True)
class Schema:
    """A table, kept in a file called `name`. No two rows may agree in all of `unique`.

    A `lenient` one may share its name with an unrelated file. A file that lacks a required column
    is then ignored, with a warning. Its `telltales` are columns that such a file would not have.
    """

    name: str
    columns: tuple[Column, ...]
    unique: tuple[str, ...] = ()
    max_rows: int | None = 1_200_000
    max_bytes: int = 100_000_000
    lenient: bool = False
    telltales: tuple[str, ...] = ()
    headings: tuple[tuple[str, str], ...] = ()  # From `[columns]`. A blank one is not to be read.
    is_pulled: bool = False  # `[sources]` fetches it, so nobody can mend its file.
    guess: bool = True  # Whether other systems' headings and shapes count.
    date_order: DateOrder | None = None  # For a file whose own dates do not show it.
    # What is known when a file is read: where the sites are, the names of "product" and "site",
    # and whether it starts a project, so that no result rests on how it was read before.
    in_united_states: bool = False
    listed: Mapping[str, Names] = field(default_factory=dict, compare=False)
    is_new: bool = False
    # Headings that could be a column, but for what they hold: the column, the heading and why not.
    passed_over: tuple[tuple[str, str, str], ...] = ()

    def date_orders(self, dates: Collection[str]) -> frozenset[DateOrder]:
        """Those that a file's dates show, or else the setting's, or else the country's."""
        usual: DateOrder | None = self.date_order
        if not usual and self.in_united_states and not any(map(is_dotted, dates)):
            usual = "month first"
        shown = frozenset(filter(None, map(date_order_shown, dates)))
        return shown or frozenset(filter(None, [usual]))

    def names(self, noun: str) -> Names:
        return self.listed.get(noun, {})

    def with_heading(self, column: str, heading: str) -> "Schema":
        """The same, as if `[columns]` gave a column this heading."""
        return replace(self, headings=tuple((dict(self.headings) | {column: heading}).items()))

    @property
    def only_site(self) -> str | None:
        """The project's one site, if that is to stand for a column of sites."""
        if self.name not in ("stock", "sales") or dict(self.headings).get("site") != "":
            return None
        sites = set(self.names("site").values())
        return sites.pop() if len(sites) == 1 else None

    @property
    def required(self) -> list[str]:
        """The columns that a file must have."""
        names = [column.name for column in self.columns if column.required]
        return [name for name in names if name != "site"] if self.only_site else names


_PRODUCT = Column("product", cells.name, required=True, aliases=("sku",))
_SD = Column("sd", cells.amount, aliases=("std", "stdev", "stddev", "standard_deviation"))
GUESS = Column("guess", cells.name, lenient=True)  # While it is filled, every result warns.
_ADDRESS = Column("address", cells.address, lenient=True)
COUNTRY = Column("country", cells.name, lenient=True)  # It only says whether a zip is a U.S. one.
UNITS_EACH = Column("units_each", cells.pack, lenient=True, on_request=True)
# A planner may keep notes under these headings, so they are lenient in site_details.csv too.
_MAY_BE_THEIR_OWN = (
    Column("trucks", cells.number, lenient=True),
    Column("priority", cells.number, lenient=True),
    _ADDRESS,
    Column("population", cells.people, lenient=True),
)

PRODUCTS = Schema(
    "products",
    (
        _PRODUCT,
        Column("unit_cost", cells.amount, required=True),
        Column("shortage_cost", cells.amount),
        Column("holding_cost", cells.amount),
        Column("salvage_value", cells.number),
        Column("on_hand", cells.count),
        Column("counted_on", cells.moment),
        Column("monthly_demand", cells.amount),
        Column("monthly_demand_sd", cells.amount),
        Column("surge_per_landfall", cells.amount),
        Column("pack_size", cells.pack),
        Column("min_order", cells.amount),
        Column("lead_time_months", cells.months),
        Column("needed_hours_before", cells.number),
        Column("space", cells.amount),
        Column("min_fill_rate", cells.rate),
        Column("supplier", cells.name),
        Column("description", cells.name, lenient=True),
        Column("demand_hours", cells.amount),
        Column("lead_time_days", cells.lead_days),
        Column("shelf_life_days", cells.shelf_days),
        Column("category", cells.name, lenient=True),
        Column("selling_price", cells.amount, lenient=True),
        Column("storm_allocation", cells.amount),
        Column("cover_years", cells.years),
    ),
    unique=("product",),
    max_rows=100_000,
)
PRICES = Schema(
    "prices",
    (
        _PRODUCT,
        Column("month", cells.month, required=True),
        Column("unit_cost", cells.amount, aliases=("price",)),
        Column("max_order", cells.amount),
    ),
    unique=("product", "month"),
)
DEMAND = Schema(
    "demand",
    (
        _PRODUCT,
        Column("month", cells.month, required=True),
        Column("mean", cells.amount, required=True),
        _SD,
    ),
    unique=("product", "month"),
    lenient=True,
)
SITES = Schema(
    "sites",
    (
        Column("site", cells.name, required=True),
        Column("lat", cells.latitude, aliases=("latitude",)),
        Column("lon", cells.longitude, aliases=("longitude", "long", "lng")),
        Column("zip", cells.zip_code, aliases=("zip_code", "postal_code"), lenient=True),
        Column("closed_from", cells.moment),
        Column("closed_until", cells.moment),
        Column("kind", cells.site_kind, lenient=True),
        Column("size", cells.amount, lenient=True),
        Column("label", cells.name, lenient=True),
        *_MAY_BE_THEIR_OWN,
        COUNTRY,
    ),
    unique=("site",),
    max_rows=10_000,
)
SURGE = Schema(
    "surge",
    (
        _PRODUCT,
        Column("site", cells.name, required=True),
        Column("wind", cells.wind, required=True),
        Column("mean", cells.amount),
        Column("days", cells.amount, lenient=True),
        Column("per_1000_people", cells.amount, lenient=True),
        _SD,
        GUESS,
    ),
    unique=("product", "site", "wind"),
)
DELIVERY = Schema(
    "delivery",
    (
        Column("delivery", cells.name, required=True),
        Column("lead_time_hours", cells.amount, required=True),
        Column("premium", cells.share),
        Column("product", cells.name, aliases=("sku",)),
        Column("max_quantity", cells.amount),
        Column("direct", cells.yes_or_no, lenient=True),
        GUESS,
    ),
    unique=("delivery", "product"),
)
OPEN_ORDERS = Schema(
    "open_orders",
    (
        _PRODUCT,
        Column("quantity", cells.amount, required=True, aliases=("qty",)),
        Column("arrives", cells.moment, required=True),
        Column("placed", cells.moment),
        Column("storm", cells.storm_id),
        Column("from", cells.name, lenient=True),
        Column("to", cells.name, lenient=True),
        Column("order_id", cells.name, lenient=True),
        Column("status", cells.order_status, lenient=True),
        Column("received", cells.units_received, lenient=True),
        Column("run", cells.run_name, lenient=True),
        UNITS_EACH,
    ),
)
STOCK = Schema(
    "stock",
    (
        _PRODUCT,
        Column("site", cells.name, required=True),
        Column("on_hand", cells.count, required=True),
        Column("counted_on", cells.moment),
    ),
    unique=("product", "site"),
    lenient=True,
)
LANES = Schema(
    "lanes",
    (
        Column("from", cells.name, required=True, aliases=("origin",)),
        Column("to", cells.name, required=True, aliases=("destination",)),
        Column("hours", cells.amount),
        Column("cost", cells.amount),
        Column("min_space", cells.amount),
        Column("max_space", cells.amount),
    ),
    unique=("from", "to"),
)
SUPPLIERS = Schema(
    "suppliers",
    (
        Column("supplier", cells.name, required=True),
        Column("min_order_value", cells.amount),
        _ADDRESS,
        Column("email", cells.name, lenient=True, aliases=("email_address",)),
    ),
    max_rows=100_000,
    lenient=True,
    telltales=("min_order_value",),
)
NEEDS = Schema(
    "needs",
    (
        Column("site", cells.name, required=True),
        _PRODUCT,
        Column("quantity", cells.amount, required=True, aliases=("qty",)),
        Column("needed_by", cells.moment),
        Column("reported_on", cells.moment),
    ),
    lenient=True,
    telltales=("quantity", "needed_by", "reported_on"),
)
SALES = Schema(
    "sales",
    (
        Column("date", cells.day, required=True, aliases=("day", "week", "week_ending")),
        Column("site", cells.name, required=True, aliases=("store",)),
        Column("product", cells.name, required=True, aliases=("sku",)),
        Column("units", cells.number, required=True, aliases=("quantity", "qty", "units_sold")),
        Column("entry_type", cells.name, lenient=True),
        Column("status", cells.name, lenient=True),
    ),
    max_rows=None,
    max_bytes=2_000_000_000,
)


def _details(name: str, table: Schema) -> Schema:
    """A table that may give any of another's columns, for the rows that its first column names."""
    (key, *others), lenient = table.columns, (*_MAY_BE_THEIR_OWN, COUNTRY)
    optional = (replace(each, required=False, lenient=each in lenient) for each in others)
    return replace(table, name=name, columns=(key, *optional, GUESS), lenient=True)


PRODUCT_DETAILS = _details("product_details", PRODUCTS)
SITE_DETAILS = _details("site_details", SITES)

# The tables of a project folder. A sales history is named on the command line.
SCHEMAS = (
    PRODUCTS,
    PRICES,
    DEMAND,
    SITES,
    SURGE,
    DELIVERY,
    OPEN_ORDERS,
    STOCK,
    LANES,
    SUPPLIERS,
    NEEDS,
    PRODUCT_DETAILS,
    SITE_DETAILS,
)
