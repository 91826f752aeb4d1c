"""Reads and checks a project folder."""

import hashlib
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from stormstock.errors import InputError, TooLargeError
from stormstock.inputs import schemas, validation
from stormstock.inputs.details import (
    check_guesses,
    check_no_demand,
    known_not_to_sell,
    left_out,
    unlisted,
    with_details,
)
from stormstock.inputs.findings import EMPTY_FILE, Findings
from stormstock.inputs.fleet import check_bases, check_fleet
from stormstock.inputs.folders import (
    check_ignored,
    check_stock_was_read,
    check_unused_lanes,
    demand_was_read,
    find_file,
    find_table,
    listing,
    own_files,
    read_file,
)
from stormstock.inputs.lanes import build_lanes, check_packs_fit, check_reach, check_space
from stormstock.inputs.open_orders import of_listed_products, pooled_orders, routed_orders
from stormstock.inputs.population import check_population
from stormstock.inputs.products import (
    build_products,
    record_fields,
    with_shortage_costs,
    without_unpriced,
)
from stormstock.inputs.project import Project
from stormstock.inputs.records import Need
from stormstock.inputs.references import (
    build_deliveries,
    build_surge,
    resolve_groups,
    resolve_names,
)
from stormstock.inputs.settings import SETTINGS_FILE, Settings, parse_settings
from stormstock.inputs.sites import all_in_united_states, build_sites, with_coordinates
from stormstock.inputs.sizes import sizes_apply
from stormstock.inputs.stock import (
    build_stock,
    check_complete,
    check_stated_totals,
)
from stormstock.inputs.suppliers import build_suppliers
from stormstock.inputs.tables.headers import shows_purpose
from stormstock.inputs.tables.names import Names, spellings, with_any_zeros
from stormstock.inputs.tables.reader import read_table
from stormstock.inputs.tables.rows import InputTable
from stormstock.results.alerts import Alert, gravest_first

_MAX_SETTINGS_BYTES = 1_000_000


def load_project(folder: Path | str) -> Project:
    """Read a project folder, or raise one InputError with a line for every problem in it."""
    folder = Path(folder).expanduser().absolute()
    listing(folder)  # A folder that cannot be opened is one problem, not one for each table.
    try:
        return _load(folder, guess=True)
    except TooLargeError:
        raise
    except InputError as error:
        # A column kept for another purpose may bear a heading that some system uses. It must not
        # stop a project that is whole without it.
        try:
            project = _load(folder, guess=False)
        except InputError:
            raise error from None
        return replace(project, alerts=(*project.alerts, _guesses_dropped(error)))


def current_project(folder: Path) -> Project:
    """The same, read again only if a file has changed. A large project takes seconds to read."""
    folder = folder.expanduser().absolute()
    try:
        contents = tuple(_checksum(path) for path in own_files(folder))
    except OSError:
        return load_project(folder)  # This names the file and the remedy.
    return _remembered(folder, tuple(listing(folder)), contents)


@lru_cache(maxsize=1)
def _remembered(folder: Path, *state: object) -> Project:
    return load_project(folder)


def _checksum(path: Path) -> bytes:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").digest()


def _guesses_dropped(error: InputError) -> Alert:
    text = (
        "Only columns under their own names or in [columns] are read, and `stormstock check` lists "
        f"the rest. Guessing from the other headings gave this: {str(error).splitlines()[0]}"
    )
    return Alert("column_ignored", text)


def _load(folder: Path, *, guess: bool) -> Project:
    findings = Findings()
    checksums: dict[str, str] = {}
    settings = _load_settings(folder, findings, checksums)
    site_names, in_united_states = survey_sites(folder, settings, guess)
    listed: dict[str, Names] = {}

    def names_for(schema: schemas.Schema) -> dict[str, Names]:
        if schema is schemas.PRODUCTS:
            return {"site": site_names}
        if schema in (schemas.SURGE, schemas.DELIVERY):
            # These may name a category, such as water, which is some product's description too.
            return listed | {"product": with_any_zeros(spellings(listed["product"].values()))}
        return dict(listed)

    def read(
        schema: schemas.Schema, skip: Callable[[str], bool] | None = None, to: Findings = findings
    ) -> InputTable:
        headed = replace(
            settings.headed(schema),
            # For a table with telltales, `_is_set_aside` decides whether its faults are forgiven.
            guess=guess or bool(schema.telltales),
            listed=names_for(schema),
            in_united_states=in_united_states,
        )
        return _load_table(folder, headed, to, checksums, skip)

    details, site_details = read(schemas.PRODUCT_DETAILS), read(schemas.SITE_DETAILS)
    catalogue = read(schemas.PRODUCTS, unlisted(details, settings.products.only_listed, findings))
    catalogue = without_unpriced(with_details(catalogue, details, "product", findings), findings)
    catalogue = with_shortage_costs(catalogue, findings)
    listed["product"] = catalogue.names("product")
    skip = left_out(catalogue, details)
    prices = resolve_names(read(schemas.PRICES, skip), "product", catalogue, findings)
    demand = resolve_names(read(schemas.DEMAND, skip), "product", catalogue, findings)
    sites = with_details(read(schemas.SITES), site_details, "site", findings)
    check_bases(site_details, sites, findings)
    sites, listed["site"] = with_coordinates(sites, findings), site_names
    surge = resolve_groups(read(schemas.SURGE, skip), catalogue, findings)
    surge = resolve_names(surge, "site", sites, findings, wildcard=True)
    freight = resolve_groups(read(schemas.DELIVERY, skip), catalogue, findings)
    open_orders = of_listed_products(read(schemas.OPEN_ORDERS, skip), catalogue, findings)
    open_orders = resolve_names(open_orders, "product", catalogue, findings)
    stock = resolve_names(read(schemas.STOCK, skip), "product", catalogue, findings)

    apart = findings.with_own_problems()
    vendors = read(schemas.SUPPLIERS, to=apart)
    suppliers = build_suppliers(vendors, catalogue, apart)
    # A list that gives nothing but names loses nothing by being ignored.
    has_terms = len(findings.headings.get(vendors.file, ())) > 1
    ours = has_terms and _mostly_names(vendors, supplier=catalogue)
    if _is_set_aside(vendors.file, schemas.SUPPLIERS, settings, apart, findings, ours=ours):
        suppliers = ()
    apart = findings.with_own_problems()
    needs = resolve_names(read(schemas.NEEDS, skip, apart), "product", catalogue, apart)
    needs = resolve_names(needs, "site", sites, apart)
    ours = _mostly_names(needs, product=catalogue, site=sites)
    if _is_set_aside(needs.file, schemas.NEEDS, settings, apart, findings, ours=ours):
        needs = replace(needs, rows=())
    check_guesses([surge, freight, details, site_details], findings)

    products = build_products(catalogue, prices, demand, findings)
    deliveries = build_deliveries(freight, products)
    validation.check_products(catalogue, products, deliveries, findings)
    validation.check_demand(demand, findings)
    validation.check_totals(catalogue, "product", findings)
    validation.check_totals(sites, "site", findings)
    validation.check_totals(freight, "delivery", findings)
    validation.check_sites(sites, findings)
    validation.check_surge(surge, sites, products, findings)
    validation.check_deliveries(freight, findings)
    validation.check_open_orders(open_orders, findings)
    for table, column in ((sites, "kind"), (sites, "size"), (freight, "direct")):
        validation.check_unread(table, column, stock.present, findings)

    sized = sizes_apply(sites, surge, stock.present, findings)
    places = build_sites(sites, stock.present, sized, findings)
    project = Project(
        folder=folder,
        products=products,
        sites=places,
        surge=build_surge(surge, products, places, findings, known_not_to_sell(details)),
        deliveries=deliveries,
        suppliers=suppliers,
        needs=tuple(Need(**record_fields(row)) for row in needs.sound_rows()),
        settings=settings,
        checksums=checksums,
        headings=findings.headings,
        ignored_columns=findings.ignored_columns,
        ignored_sheets=findings.ignored_sheets,
        guess_headings=guess,
        listed=listed,
        in_united_states=in_united_states,
        rows={t.file: len(t.rows) + len(t.skipped) for t in (catalogue, stock) if t.present},
    )
    check_population(sites, places, project.surge, findings)
    if stock.present:
        project = _with_stock(project, stock, catalogue, sites, open_orders, findings)
        project = _with_lanes(project, read(schemas.LANES), catalogue, sites, findings)
    else:
        project = replace(project, open_orders=pooled_orders(open_orders, project.sites, findings))
        check_unused_lanes(folder, findings)
        if settings.storm.share == "equal":
            text = '[storm] share = "equal" has no effect until stock.csv gives stock by site.'
            findings.notes.add("stock_pooled", SETTINGS_FILE, text)
    findings.raise_problems()
    if demand_was_read(catalogue.file, products, settings, findings):
        check_no_demand(details, products, project.surge, findings)
    check_ignored(folder, findings)
    if stock.present:
        check_complete(stock.file, project, lambda: _with_own_totals(folder, settings), findings)
    else:
        check_stock_was_read(catalogue.file, settings, findings)
    alerts = gravest_first(findings.warnings.alerts())
    return replace(
        project,
        alerts=alerts,
        notes=findings.notes.alerts(),
        ignored_files=tuple(findings.ignored_files),
    )


def survey_sites(folder: Path, settings: Settings, guess: bool = True) -> tuple[Names, bool]:
    """The sites' names, and whether all are in the U.S. Even their own file is read by that."""
    unheard = Findings()
    sites, details = (
        _load_table(folder, replace(settings.headed(each), guess=guess), unheard, {}, None)
        for each in (schemas.SITES, schemas.SITE_DETAILS)
    )
    # A row is unsound here if it has a date that the answer will settle.
    details = replace(
        details, rows=tuple(replace(r, sound=True) for r in details.rows if "site" in r.values)
    )
    sites = with_details(sites, details, "site", unheard)
    return sites.names("site"), all_in_united_states(sites)


def _mostly_names(table: InputTable, **listings: InputTable) -> bool:
    """Whether at least half of the rows have, in each of these columns, a name from its listing."""
    known = {
        column: {row.values[column].casefold() for row in listing.rows if column in row.values}
        for column, listing in listings.items()
    }
    matching = sum(
        all(row.values.get(column, "").casefold() in names for column, names in known.items())
        for row in table.rows
    )
    return 2 * matching >= len(table.rows) > 0


def _is_set_aside(
    file: str,
    schema: schemas.Schema,
    settings: Settings,
    own: Findings,
    findings: Findings,
    *,
    ours: bool,
) -> bool:
    """Whether a file with faults of its `own` is ignored, as one kept for another purpose may be.

    The faults stop the run if it is meant as this table: its headings or `[columns]` say so, or
    the names in its rows are `ours`.
    """
    if not (faults := own.problems.lines()):
        return False
    headings = findings.headings.get(file, {})
    if (
        ours
        or schema.name in {*settings.columns, *settings.sources}
        or shows_purpose(headings, schema)
    ):
        findings.problems.add_error(InputError("\n".join(faults)))
        return False
    text = f"the file is ignored. To have it read, mend this, or else rename it: {faults[0]}"
    findings.warnings.add("file_ignored", file, text)
    findings.ignored_files.append(file)
    return True


def _with_own_totals(folder: Path, settings: Settings) -> InputTable:
    """The item list with its column of stock, even if `[columns]` has that ignored."""
    schema = settings.headed(schemas.PRODUCTS)
    headings = tuple(pair for pair in schema.headings if pair != ("on_hand", ""))
    return _load_table(folder, replace(schema, headings=headings), Findings(), {}, None)


def _with_stock(
    project: Project,
    table: InputTable,
    catalogue: InputTable,
    sites: InputTable,
    orders: InputTable,
    findings: Findings,
) -> Project:
    if sites.readable and not sites.rows:
        text = f"there are no sites for it. List them in {sites.file}, or rename this file."
        findings.problems.add(table.file, text)
        return project
    if not table.rows and table.readable:
        text = "there are no rows, so no site has any stock. If an export failed, run it again."
        findings.warnings.add("empty_file", table.file, text)
    table = resolve_names(table, "site", sites, findings)
    project = replace(project, stock=()).with_counts(build_stock(table, project.products))
    if not catalogue.is_reshaped:  # A total that was added up here is not one that it states.
        check_stated_totals(catalogue, project.products, table, findings)
    for column in ("from", "to"):
        validation.check_unread(orders, column, True, findings)
    open_orders = routed_orders(orders, sites, project.sites, project.products, findings)
    return replace(project, open_orders=open_orders)


def _with_lanes(
    project: Project,
    table: InputTable,
    catalogue: InputTable,
    sites: InputTable,
    findings: Findings,
) -> Project:
    if not project.sites:
        return project
    for column in ("from", "to"):
        table = resolve_names(table, column, sites, findings, noun="site", wildcard=True)
    lanes = build_lanes(table, project.sites, project.settings.trucks.loading_hours, findings)
    # A row that is wrong elsewhere may be the very lane or direct freight that a store needs.
    if not findings.problems.lines():
        check_reach(table, lanes, project.sites, project.deliveries, findings)
    moved = [each for each in project.products if project.surge_of(each) or project.needs_of(each)]
    check_space(catalogue, moved or project.products, lanes, project.sites, findings)
    check_packs_fit(catalogue, project.products, lanes, project.sites, findings)
    project = replace(project, lanes=lanes)
    check_fleet(project, catalogue, sites, table.file, findings)
    return project


def require_products(folder: Path) -> None:
    """Refuse a folder that is no project at all."""
    if not find_table(folder, schemas.PRODUCTS.name):
        raise InputError(
            f"products.csv: there is no such file, nor products.xlsx or .parquet, in {folder}. "
            "Name the project folder with --project, or start one with `stormstock init DIR`."
        )


def _load_table(
    folder: Path,
    schema: schemas.Schema,
    findings: Findings,
    checksums: dict[str, str],
    skip: Callable[[str], bool] | None,
) -> InputTable:
    usual_name = f"{schema.name}.csv"
    try:
        if path := find_table(folder, schema.name):
            content = read_file(path, schema.max_bytes)
            checksums[path.name] = hashlib.sha256(content).hexdigest()
            return read_table(content, path.name, schema, findings, skip)
        if schema.name == schemas.PRODUCTS.name:
            require_products(folder)
    except InputError as error:
        findings.problems.add_error(error)
        return InputTable(usual_name, readable=False)
    return InputTable(usual_name, present=False)


def _load_settings(folder: Path, findings: Findings, checksums: dict[str, str]) -> Settings:
    try:
        if path := find_file(folder, SETTINGS_FILE):
            content = read_file(path, _MAX_SETTINGS_BYTES)
            checksums[path.name] = hashlib.sha256(content).hexdigest()
            if not content:
                findings.warnings.add("empty_file", path.name, EMPTY_FILE)
            return parse_settings(content)
    except InputError as error:
        findings.problems.add_error(error)
    return Settings()
