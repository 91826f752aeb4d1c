"""Describe the public interface of whichever stormstock is imported, as lists of short facts.

An addition only adds facts. So the release's facts must all be among today's.

`release` says how much to ask for, since an earlier release lacks what a later one added. The
facts of one release include those of the one before.
"""

import csv
import inspect
import io
import json
import re
from contextlib import ExitStack, redirect_stdout, suppress
from datetime import UTC, datetime, timedelta
from importlib import import_module
from typing import get_args

import fictional_sales
import numpy as np
import openpyxl
import polars as pl
from fictional_advisories import advisory_text
from fictional_nhc import Nhc
from fictional_noaa import HURDAT2_FOLDER, hurdat2_name
from processes import ask, query
from released import chain
from released.releases import FIRST, RELEASES, unpack
from released.shop import BIRCH, FILES, SETTINGS, run, view_columns, write_files
from scipy.stats import norm

import stormstock
from cli.main import main

FLOWS = (
    *("backtest", "monthly_plan", "refit_models", "refresh_data"),
    *("replay", "storm_advice", "watch_advisories"),
)
# Every setting that has no default, and every choice that is not the default.
OTHER_SETTINGS = (
    '[forecast]\nmethod = "taskin2008"\nnao = "cru"\namo = "kaplan"',
    '[plan]\nreduction = "backward"',
    '[plan]\nreduction = "exact"',
    "[limits]\nmonthly_budget = 900.5\nspace = 80.5",
    '[storm]\nmethod = "intensity"\nmax_orders = 2',
    '[notify]\nblock = "slack-webhook/ops"',
    '[compute]\nrunner = "single"\nworkers = 3',
    '[compute]\nrunner = "dask"\ndask_address = "tcp://127.0.0.1:8786"',
)
SECOND_SETTINGS = (
    'timezone = "America/Chicago"',
    "[plan]\nrelief_by_product = false",
    "[products]\nonly_listed = true",
    "[limits]\nstorm_budget = 700.5",
    "[surge]\ncorrelation = 0.25",
    "[storm]\nclosed_hours = 12.5\nclosed_hours_hurricane = 60.5",
    # No result shows this secret, but `check` would refuse it if it were unknown.
    '[notify]\nheartbeat_url = "http://127.0.0.1/heartbeat"',
)
# By section, facts that are left out because a better model could rightly give a null there.
UNSETTLED = {
    # The shop's storm is too near to be sure of a second truck. `get_advice` holds these types.
    "json of advise": r"top_up_\w+: ",
    "json of watch": r"top_up_\w+: ",
    "json of calibrate": r"(needed_hours_before|demand_hours): ",
    "json of plan": r"more_(budget|space): ",
    # The shop is only just short of rope. Water holds the same keys.
    "json of replay": r"^product_\w+\.rope\.",
}
_JSON_TYPES = {bool: "boolean", int: "number", float: "number", str: "string"}


def without_prefect(folder, mirror, release=RELEASES[-1]):
    """The facts that can be had without running a flow, by section."""
    settings = OTHER_SETTINGS if release == FIRST else OTHER_SETTINGS + SECOND_SETTINGS
    facts = {
        "python names": _python_names(),
        "python results": _python_results(mirror),
        "flags": _flags(),
        "settings": _settings(folder / "settings", settings),
    }
    if release != FIRST:
        facts["alert codes"] = _alert_codes()
        facts["input columns"] = _input_columns(folder / "columns")
        facts |= _json_facts(_setup_documents(folder))
    return _sorted(facts)


def with_prefect(folder, mirror, api, release=RELEASES[-1]):
    """The facts that come of running every flow and command, by section."""
    names = FLOWS if release == FIRST else (*FLOWS, "accept_orders")
    flows = {name: getattr(import_module(f"flows.{name}"), name) for name in names}
    facts, run_ids = {"flows": []}, []

    def note_result(flow, flow_run, state):
        run_ids.append(str(flow_run.id))
        if isinstance(result := state.result(), dict):
            facts["flows"] += [f"{flow.name} returns {key}" for key in result]

    for name, flow in flows.items():
        facts["flows"] += [f"{name} is named {flow.name}", *_signature(name, flow.fn)]

    shop = _varied_shop(folder / "shop", mirror)
    with ExitStack() as hooks:
        for flow in flows.values():
            flow.on_completion(note_result)
            hooks.callback(flow.on_completion_hooks.remove, note_result)
        warnings = flows["refresh_data"](str(shop), str(mirror))
        facts["flows"].append(f"refresh-data returns {warnings!r}")
        facts |= _json_facts(_documents(shop, mirror))
        if release != FIRST:
            stores = write_files(folder / "stores", chain.FILES | {"stormstock.toml": SETTINGS})
            facts |= _json_facts(_chain_documents(stores, mirror, flows["accept_orders"]))
            facts["report layouts"] = _report_layouts(shop)
            facts["report layouts by site"] = _report_layouts(stores)
            facts["reports by site"] = [path.name for path in (stores / "reports").iterdir()]
            facts["view layouts"] = [
                fact for each in view_columns(stores).items() for fact in _positions(*each)
            ]

    artifacts = ask(api, "artifacts/filter", flow_runs={"id": {"any_": run_ids}})
    facts["artifacts"] = [f"{each['key']}: {each['type']}" for each in artifacts]
    facts["reports"] = [path.name for path in (shop / "reports").iterdir()]
    facts["views"] = [
        f"{view}.{column}: {kind}"
        for view, columns in view_columns(shop).items()
        for column, kind in columns.items()
    ]
    return _sorted(facts)


def _sorted(facts):
    return {section: sorted(set(each)) for section, each in facts.items()}


def _json_facts(documents):
    facts = {}
    for command, document in documents:
        section = f"json of {command}"
        facts.setdefault(section, []).extend(
            fact
            for fact in _key_paths(document)
            if not (section in UNSETTLED and re.search(UNSETTLED[section], fact))
        )
    return facts


def _python_names():
    for name in stormstock.__all__:
        thing = getattr(stormstock, name)
        yield name
        if not inspect.isclass(thing):
            yield from _signature(name, thing)
        elif issubclass(thing, Exception):
            yield from (f"{name} is a {base.__name__}" for base in thing.__mro__[1:])
    yield from _signature("ScenarioTree.independent", stormstock.ScenarioTree.independent)


def _signature(name, function):
    parameters = inspect.signature(function).parameters.values()
    required = [each.name for each in parameters if each.default is each.empty]
    yield f"{name} requires {', '.join(required)}"
    # A call that gives a parameter still works once that parameter has a default.
    names = [each.name for each in parameters]
    for count in range(len(required) + 1, len(names) + 1):
        yield f"{name} requires {', '.join(names[:count])}"
    for position, each in enumerate(parameters):
        if each.kind is not each.POSITIONAL_ONLY:
            yield f"{name} takes {each.name} by name"
        if each.kind is not each.KEYWORD_ONLY:
            yield f"{name} takes {each.name} at position {position}"
        if each.default is not each.empty:
            yield f"{name} has the default {each.name}={each.default!r}"


def _python_results(mirror):
    """The attributes and columns that docs/reference/python.md promised."""
    month = ([10, 20, 30], [0.2, 0.5, 0.3])
    tree = stormstock.ScenarioTree.independent([month, month])
    advisory = stormstock.read_advisory(BIRCH)
    results = {
        "read_advisory": (advisory, "storm number issued lat lon wind_kt forecast"),
        "read_advisory.forecast[]": (advisory.forecast[0], "time lat lon wind_kt"),
        "reduce_scenarios": (stormstock.reduce_scenarios(*month, 2), "kept probabilities distance"),
        "solve_orders": (
            stormstock.solve_orders(tree, 3, 1, 9),
            "first_order expected_cost by_node",
        ),
        "mixture_order": (
            stormstock.mixture_order([1], [norm(50, 5)], 3, 1, 9),
            "quantity expected_cost",
        ),
    }
    kinds = (str, int, float, datetime, tuple, list, dict, np.ndarray)
    for name, (result, attributes) in results.items():
        for attribute in attributes.split():
            value = getattr(result, attribute)
            yield f"{name}.{attribute}"
            yield from (f"{name}.{attribute}: {k.__name__}" for k in kinds if isinstance(value, k))
    frames = {
        "read_hurdat2": _fixes(mirror),
        "wind_probabilities": stormstock.wind_probabilities(advisory, [30], [-86], members=100),
    }
    for name, frame in frames.items():
        yield from (f"{name}[{column}]: {kind}" for column, kind in frame.schema.items())


def _flags():
    for command in re.findall(r"^ {4}(\w+)", _help(), re.MULTILINE):
        usage = " ".join(_help(command).split("\n\n")[0].split())
        flag = r"[\[|] ?(--?[\w-]+)( [A-Z{]| \[)?"
        for name, value in re.findall(flag, usage):
            yield f"{command} {name}{' VALUE' if value else ''}"
        operands = re.sub(r" \[-(?:[^][]|\[[^]]*\])*\]", "", usage).removeprefix("usage: ")
        yield operands
        # A command that takes any number of operands also takes one or more.
        if optional := re.fullmatch(r"(.*[a-z]) \[(\w+) \.\.\.\]", operands):
            yield f"{optional[1]} {optional[2]} [{optional[2]} ...]"
        if single := re.fullmatch(r"(.* (\w+)) \[\2 \.\.\.\]", operands):
            yield single[1]  # A command that takes several also takes one.


def _help(*command):
    with redirect_stdout(io.StringIO()) as out, suppress(SystemExit):
        main([*command, "--help"])
    return re.sub(r"\x1b\[[\d;]*m", "", out.getvalue())


def _settings(folder, others):
    # `only_listed` needs a list.
    write_files(folder, {"product_details.csv": "product\nwater\nrope\n"})
    for text in ("", *others):
        write_files(folder, FILES | {"stormstock.toml": text})
        for path, value in _leaves(run("check", "--project", folder)["settings"]):
            if not text:
                yield f"{path} is {json.dumps(value)} by default"
            elif f"{path.split('.')[-1]} = {json.dumps(value)}" in text:
                yield f"{path} can be {json.dumps(value)}"


def _alert_codes():
    # Imported here, since the first release has no such module.
    from stormstock.results.alerts import Code

    return get_args(Code)


def _input_columns(folder):
    """The heading that each column is read from, and what each filled cell is read as."""
    document = run("check", "--project", write_files(folder, chain.EVERY_COLUMN))
    for name, headings in document["headings"].items():
        yield from (f"{name} reads {column} from {each}" for column, each in headings.items())
        written = csv.DictReader(io.StringIO(chain.EVERY_COLUMN[name]))
        # The tables of details have no rows of their own in the document.
        for cells, row in zip(written, document.get(name.removesuffix(".csv"), ()), strict=False):
            for column, heading in headings.items():
                if cells[heading] and row.get(column) is not None:
                    yield f"{name} reads {column} {cells[heading]} as {json.dumps(row[column])}"


def _positions(name, columns):
    return [f"{name} has {column} at position {n}" for n, column in enumerate(columns)]


def _report_layouts(project):
    """The columns of each CSV file, and the sheets of each workbook but the suppliers'."""
    for path in (project / "reports").glob("*.csv"):
        with path.open(encoding="utf-8-sig", newline="") as file:
            yield from _positions(path.name, next(csv.reader(file)))
    for path in (project / "reports").glob("*.xlsx"):
        sheets = openpyxl.load_workbook(path).sheetnames
        yield from (f"{path.name} has the sheet {s}" for s in sheets if "Fictional" not in s)


def _leaves(value, path=""):
    if isinstance(value, dict) and value:
        for key, each in value.items():
            yield from _leaves(each, f"{path}.{key}" if path else key)
    elif isinstance(value, list) and value:
        for each in value:
            yield from _leaves(each, f"{path}[]")
    else:
        yield path, value


def _key_paths(document):
    """Each key and those above it, and the type of each value that is not null or empty."""
    for path, value in _leaves(document):
        yield from (path[: end.start()] for end in re.finditer(r"\.|\[|$", path))
        if type(value) in _JSON_TYPES:
            yield f"{path}: {_JSON_TYPES[type(value)]}"


def _fixes(mirror):
    return stormstock.read_hurdat2(mirror / HURDAT2_FOLDER / hurdat2_name(2025))


def _past_storm(mirror, hours):
    """The last strong landfall on record, and an advisory from so many hours before it."""
    fixes = _fixes(mirror)
    landfall = fixes.filter(pl.col("wind_kt") > 70, record="L").row(-1, named=True)
    issued = landfall["time"] - timedelta(hours=hours)
    rest = fixes.filter(pl.col("time") >= issued, storm=landfall["storm"])[:14:2]
    points = rest.select("lat", "lon", "wind_kt").rows()
    track = [(12 * step, *point) for step, point in enumerate(points)]
    return landfall, advisory_text(landfall["storm"], issued=issued, track=track)


def _varied_shop(folder, mirror):
    """A shop that fills the optional parts of documents, with a past storm to replay."""
    landfall, past = _past_storm(mirror, 36)
    files = {
        "products.csv": "product,unit_cost,shortage_cost,salvage_value,on_hand,monthly_demand,"
        "min_fill_rate,supplier\n"
        "water,4,40,1,100,2000,,Fictional Springs\nrope,8,9,1,50,100,60%,Fictional Cordage\n",
        "prices.csv": "product,month,unit_cost,max_order\nwater,6,5,9000\n",
        "sites.csv": f"{FILES['sites.csv']}Harbor,{landfall['lat']},{landfall['lon']}\n",
        "surge.csv": "product,site,wind,mean,sd\nwater,*,ts,9000,500\nrope,*,ts,40,5\n",
        "open_orders.csv": "product,quantity,arrives,placed,storm\n"
        "water,10,2026-08-02,2026-07-30,al972026\n",
        "stormstock.toml": f"{SETTINGS}[limits]\nmonthly_budget = 6000\n",
        "past.txt": past,
        "near.txt": BIRCH,
        "far.txt": advisory_text("al982026", issued=datetime(2026, 8, 15, 15, tzinfo=UTC)),
    }
    return write_files(folder, FILES | files)


def _documents(shop, mirror):
    def command(name, *arguments, project=shop, source=("--offline",)):
        return name, run(name, *arguments, "--project", project, *source)

    nhc = Nhc(shop.parent / "nhc")
    nhc.issue(BIRCH)
    yield command("check")
    yield command("reproduce")
    yield command("plan", "--as-of", "2026-08-01")
    yield command("winds", shop / "near.txt")
    yield command("advise", shop / "far.txt")
    yield command("watch", source=("--mirror", nhc.folder))
    yield command("advise", shop / "near.txt", "--dry-run")
    yield command("accept")
    yield command("replay", shop / "past.txt")
    # With no cap on a truckload, the advice on a storm that may well miss is to wait.
    write_files(shop, {"delivery.csv": "delivery,lead_time_hours,premium\ntruck,12,0.25\n"})
    sites = {"sites.csv": (shop / "sites.csv").read_text(encoding="utf-8")}
    write_files(shop, {"sites.csv": "site,lat,lon\nAside,30.3,-88.6\n"})
    yield command("advise", shop / "far.txt", "--dry-run")
    write_files(shop, sites)
    write_files(shop, {"stormstock.toml": f'{SETTINGS}[storm]\nmethod = "intensity"\n'})
    yield command("advise", shop / "near.txt", "--dry-run")
    yield command("backtest", "--from", 2024)

    seller = fictional_sales.write_project(shop.parent / "chain", {"water": 1})
    hits = fictional_sales.hits_in(_fixes(mirror))
    units = fictional_sales.smooth(np.random.default_rng(0), hits)[0]
    fictional_sales.as_export(units, "water").write_csv(seller / "sales.csv")
    yield command("calibrate", seller / "sales.csv", project=seller, source=("--mirror", mirror))


def _setup_documents(folder):
    """What the second release added that needs no flow."""
    exports = [write_files(folder / "exports", chain.EXPORTS) / name for name in chain.EXPORTS]
    flags = ("--from", *exports, "--column", "products.unit_cost=Landed")
    yield "init", run("init", folder / "example")
    yield "init --sample-exports", run("init", folder / "samples", "--sample-exports")
    yield "init --from", run("init", folder / "retail", *flags, "--starter", "retail")
    yield "init --from", run("init", folder / "aid", *flags, "--starter", "relief", "--storm-only")
    yield (
        "check by site",
        run("check", "--project", write_files(folder / "all", chain.EVERY_COLUMN)),
    )
    yield "convert", run("convert", "--project", unpack(FIRST, folder / "old"))


def _chain_documents(stores, mirror, accept_orders):
    """What the second release added for stock by site. chain.py says why these keys must come."""

    def command(name, *arguments, source=("--offline",)):
        return f"{name} by site", run(name, *arguments, "--project", stores, *source)

    landfall, past = _past_storm(mirror, 72)
    write_files(stores, {"birch.txt": chain.BIRCH})
    yield command("plan", "--as-of", "2026-08-01", source=("--mirror", mirror))
    yield command("advise", stores / "birch.txt")
    yield command("accept", "water", "--quantity", 350)
    [(advice_id,)] = query(stores, "SELECT DISTINCT advice_id FROM storm_shipments")
    yield "accept-orders", accept_orders(str(stores), advice_id, ["rope"], 250)

    write_files(stores, {"sites.csv": chain.sites(landfall["lat"], landfall["lon"])})
    archive = write_files(stores / "past", {"past.txt": past})
    yield command("replay", archive)
    yield command("backtest", "--from", landfall["time"].year, "--advisories", archive)

    # The same storm and caps with pooled stock, where later orders are certain to top this one up.
    pooled = stormstock.load_project(write_files(stores.with_name("pooled"), FILES))
    yield "get_advice", stormstock.get_advice(pooled, stormstock.read_advisory(chain.BIRCH))
    yield "get_plan", stormstock.get_plan(pooled, "2026-08-01")
