"""Describe the public interface of whichever stormstock is imported, as lists of short facts.

An addition only adds facts. So the release's facts must all be among today's.
"""

import inspect
import io
import json
import re
from contextlib import ExitStack, redirect_stdout, suppress
from datetime import UTC, datetime, timedelta
from importlib import import_module
from pathlib import Path

import fictional_sales
import numpy as np
import polars as pl
from fictional_advisories import advisory_text
from fictional_nhc import Nhc
from fictional_noaa import HURDAT2_FOLDER, hurdat2_name
from processes import ask
from released.shop import BIRCH, FILES, SETTINGS, run, view_columns, write_files
from scipy.stats import norm

import stormstock
from cli.main import main

RECORD = Path(__file__).with_name("surface.json")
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
_JSON_TYPES = {bool: "boolean", int: "number", float: "number", str: "string"}


def without_prefect(folder, mirror):
    """The facts that can be had without running a flow, by section."""
    return _sorted(
        {
            "python names": _python_names(),
            "python results": _python_results(mirror),
            "flags": _flags(),
            "settings": _settings(folder),
        }
    )


def with_prefect(folder, mirror, api):
    """The facts that come of running every flow and command, by section."""
    flows = {name: getattr(import_module(f"flows.{name}"), name) for name in FLOWS}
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
        for command, document in _documents(shop, mirror):
            facts.setdefault(f"json of {command}", []).extend(_key_paths(document))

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
    """The attributes and columns that docs/python.md promised."""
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


def _settings(folder):
    for text in ("", *OTHER_SETTINGS):
        write_files(folder, FILES | {"stormstock.toml": text})
        for path, value in _leaves(run("check", "--project", folder)["settings"]):
            if not text:
                yield f"{path} is {json.dumps(value)} by default"
            elif f"{path.split('.')[-1]} = {json.dumps(value)}" in text:
                yield f"{path} can be {json.dumps(value)}"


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


def _varied_shop(folder, mirror):
    """A shop that fills the optional parts of documents, with a past storm to replay."""
    fixes = _fixes(mirror)
    landfall = fixes.filter(pl.col("wind_kt") > 70, record="L").row(-1, named=True)
    issued = landfall["time"] - timedelta(hours=36)
    rest = fixes.filter(pl.col("time") >= issued, storm=landfall["storm"])[:14:2]
    points = rest.select("lat", "lon", "wind_kt").rows()
    track = [(12 * step, *point) for step, point in enumerate(points)]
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
        "past.txt": advisory_text(landfall["storm"], issued=issued, track=track),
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

    chain = fictional_sales.write_project(shop.parent / "chain", {"water": 1})
    hits = fictional_sales.hits_in(_fixes(mirror))
    units = fictional_sales.smooth(np.random.default_rng(0), hits)[0]
    fictional_sales.as_export(units, "water").write_csv(chain / "sales.csv")
    yield command("calibrate", chain / "sales.csv", project=chain, source=("--mirror", mirror))
