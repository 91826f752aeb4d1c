"""The commands and their flags."""

import os
import re
from argparse import ArgumentParser, ArgumentTypeError
from contextlib import suppress
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

from stormstock.errors import InputError
from stormstock.inputs.as_of import read_as_of
from stormstock.inputs.tables.dates import parse_time
from stormstock.version import __version__

FIRST_YEAR, LAST_YEAR = 1960, 2200


def build_parser() -> ArgumentParser:
    parser = ArgumentParser(
        prog="stormstock",
        description="Inventory planning for hurricane coasts. Start with `stormstock demo`.",
    )
    parser.add_argument("--version", action="version", version=f"stormstock {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str) -> ArgumentParser:
        subparser = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        for flag, options in _flags_of_every_command().items():
            subparser.add_argument(flag, **options)
        return subparser

    demo = command(
        "demo", "Plan for a fictional business and advise on a fictional storm, with no network."
    )
    demo.add_argument("--serve", action="store_true", help="open it in the planner's pages")
    _add_addresses(demo)

    _add_init(command("init", "Make a project of your exports, or an example. Never overwrites."))

    command("convert", "Rewrite an old warehouse so that DuckDB 1.x can open it.")

    command("check", "Show what the project's files say, or every problem in them.")

    plan = command("plan", "Recommend this month's orders.")
    plan.add_argument("--as-of", metavar="DATE", type=_day, help="plan as on this day (YYYY-MM-DD)")
    plan.add_argument(
        "--set",
        dest="changes",
        metavar="KEY=VALUE",
        nargs="+",
        action="extend",
        default=[],
        help="a what-if, as in season_budget=900000: show the difference, and store nothing",
    )
    _add_dry_run(plan)

    advise = command("advise", "Say whether to order now or wait, on a storm's latest advisory.")
    advise.add_argument(
        "paths",
        metavar="FILE",
        nargs="+",
        type=Path,
        help="one storm's NHC Forecast/Advisories: files, folders, a name like al092022-014, or "
        "the id of a storm that the project has kept, like al092022. "
        "A Public Advisory may be among them",
    )
    advise.add_argument(
        "--as-of",
        metavar="TIME",
        type=_as_of,
        help="advise at a later time than the advisory's: now, or a time in UTC or with its offset",
    )
    advise.add_argument(
        "--act-now",
        action="store_true",
        help="order and send at the time of the advice, though it is none of your decision_times",
    )
    _add_dry_run(advise)

    outlook = command("outlook", "Warn of storms that may form, and how ready the stock is.")
    outlook.add_argument(
        "paths",
        metavar="FILE",
        nargs="*",
        type=Path,
        help="NHC's Tropical Weather Outlook, and its map as KMZ or zipped shapefiles (default: "
        "the latest)",
    )

    _add_accept(
        command("accept", "Record the latest recommended orders, or change a recorded one.")
    )

    winds = command("winds", "Show the chance of a storm's winds at each site, and map it.")
    winds.add_argument(
        "file",
        metavar="FILE",
        type=Path,
        help="an NHC Forecast/Advisory, as text or a web page, or a name like al092022-014",
    )

    backtest = command("backtest", "Cost the planner on past seasons, beside simple rules.")
    backtest.add_argument(
        "--from", dest="first", metavar="YEAR", type=_year, help="the first season (default: 1990)"
    )
    backtest.add_argument(
        "--to", dest="last", metavar="YEAR", type=_year, help="the last (default: the latest)"
    )
    backtest.add_argument(
        "--advisories",
        metavar="PATH",
        type=Path,
        help="a folder of NHC Forecast/Advisories: play storm advice out, in the seasons they span",
    )

    replay = command("replay", "Score the advice on past storms, beside simple rules.")
    replay.add_argument(
        "paths",
        metavar="PATH",
        nargs="*",
        type=Path,
        help="NHC Forecast/Advisories, or folders that hold them at any depth",
    )
    replay.add_argument(
        "--from",
        dest="first",
        metavar="YEAR",
        type=_year,
        help="the first season; with no PATH, the storms that came near are fetched from NHC",
    )
    replay.add_argument(
        "--to", dest="last", metavar="YEAR", type=_year, help="the last (default: the latest)"
    )

    _add_drill(command("drill", "Play a past storm or season against today's stock."))

    calibrate = command("calibrate", "Estimate surge.csv from your own sales history.")
    calibrate.add_argument(
        "sales",
        metavar="SALES",
        type=Path,
        help="daily or weekly date, site, product and units, as CSV, .xlsx or Parquet",
    )
    calibrate.add_argument(
        "--apply", action="store_true", help="put the proposals in use, keeping what they replace"
    )

    pull = command("pull", "Fetch the tables of [sources] from your own systems.")
    pull.add_argument("tables", metavar="TABLE", nargs="*", help="only these (default: all)")
    pull.add_argument(
        "--allow-shrink", action="store_true", help="take a table that has lost many of its rows"
    )

    backup = command("backup", "Copy the whole project into one file, even while it is served.")
    backup.add_argument("file", metavar="FILE", type=Path, help="the zip file to write")

    restore = command("restore", "Unpack a backup into a new or empty project folder.")
    restore.add_argument("file", metavar="FILE", type=Path, help="a file that `backup` wrote")

    command("watch", "Poll NHC once, and advise on whatever is new or due for review.")

    _add_addresses(command("serve", "Run the planner's pages, Prefect and every schedule."))

    command("reproduce", "Recompute the dissertation's examples beside its printed figures.")
    return parser


def _flags_of_every_command() -> dict[str, dict[str, Any]]:
    return {
        "--project": {
            "metavar": "DIR",
            "type": lambda text: Path(text).expanduser().absolute(),
            "default": os.environ.get("STORMSTOCK_PROJECT") or ".",
            "help": "the project folder (default: $STORMSTOCK_PROJECT, or the current folder)",
        },
        "--mirror": {
            "metavar": "DIR|URL",
            "type": _mirror,
            "default": os.environ.get("STORMSTOCK_MIRROR") or None,
            "help": "read https://HOST/PATH from MIRROR/HOST/PATH (default: $STORMSTOCK_MIRROR)",
        },
        "--offline": {
            "action": "store_true",
            "help": "download nothing: use the warehouse, or else the bundled fit",
        },
        "--json": {"action": "store_true", "help": "print one JSON document and nothing else"},
    }


def _add_addresses(serve: ArgumentParser) -> None:
    serve.add_argument(
        "--port", metavar="N", type=_port, default=4200, help="of Prefect's UI (default: 4200)"
    )
    serve.add_argument(
        "--web-port", metavar="N", type=_port, help="of the pages (default: --port plus one)"
    )
    serve.add_argument(
        "--host",
        metavar="ADDRESS",
        default="127.0.0.1",
        help="where the pages listen; any but loopback needs a password (default: 127.0.0.1)",
    )
    serve.add_argument(
        "--web-url",
        metavar="URL",
        type=_site,
        help="the address that people use for the pages, as behind a proxy",
    )


def _add_init(init: ArgumentParser) -> None:
    init.add_argument("folder", metavar="DIR", type=Path)
    source = init.add_mutually_exclusive_group()
    source.add_argument(
        "--from",
        dest="exports",
        metavar="FILE",
        nargs="+",
        action="extend",
        type=Path,
        help="an item list, and any of a store list, stock by store, sales and open orders",
    )
    source.add_argument(
        "--sample-exports", action="store_true", help="write fictional exports to try --from on"
    )
    init.add_argument(
        "--starter", choices=("retail", "relief"), help="the guessed storm demand (default: retail)"
    )
    init.add_argument(
        "--zip", metavar="CODE", help="the ZIP code of your one site, if the exports name no sites"
    )
    init.add_argument(
        "--storm-only", action="store_true", help="keep only the products that storms move"
    )
    init.add_argument(
        "--column",
        metavar="TABLE.COLUMN=HEADING",
        action="append",
        default=[],
        type=_heading,
        help='say which heading a column has, as in "products.unit_cost=Landed"',
    )
    init.add_argument(
        "--sold-months",
        metavar="N",
        type=_months,
        help="the months that the item list's units sold cover, if their heading does not say",
    )
    init.add_argument(
        "--date-order",
        choices=("month", "day"),
        help="which comes first in 10/03/2022 (default: month, if all sites are in the U.S.)",
    )


def _add_accept(accept: ArgumentParser) -> None:
    accept.add_argument("products", metavar="PRODUCT", nargs="*", help="only these (default: all)")
    accept.add_argument(
        "--quantity",
        metavar="N",
        type=_units,
        help="the units of one product that you really ordered",
    )
    accept.add_argument(
        "--run",
        dest="runs",
        metavar="N",
        nargs="+",
        action="extend",
        default=[],
        type=_run_number,
        help="only these truck runs",
    )
    accept.add_argument("--supplier", metavar="NAME", help="only the purchases from this supplier")
    accept.add_argument("--result", metavar="ID", help="this plan or advice (default: the latest)")
    accept.add_argument(
        "--order", metavar="NUMBER", help="your own number for the order, or the order to change"
    )
    actions = accept.add_mutually_exclusive_group()
    for action, summary in (
        ("add", "record an order that was not advised"),
        ("correct", "change the quantity or the times of the latest recorded order that fits"),
        ("withdraw", "take back the latest recorded order that fits"),
    ):
        actions.add_argument(
            f"--{action}", dest="action", action="store_const", const=action, help=summary
        )
    for flag, event in (
        ("--placed", "it was ordered, or loading began"),
        ("--arrives", "it arrives"),
    ):
        summary = f"when {event}: a date, or a time in UTC or with its offset"
        accept.add_argument(flag, metavar="TIME", type=_time, help=summary)
    accept.add_argument("--from", dest="origin", metavar="SITE", help="where a transfer leaves")
    accept.add_argument("--to", metavar="SITE", help="where the goods go")
    accept.add_argument("--storm", metavar="ID", help="the storm that it is for, such as al092022")


def _add_drill(drill: ArgumentParser) -> None:
    drill.add_argument(
        "storm",
        metavar="STORM",
        nargs="*",
        help="an id like al122005, a name like Katrina 2005, or a folder of its advisories",
    )
    drill.add_argument("--at", metavar="SITE", help="move the storm so that it comes ashore here")
    drill.add_argument(
        "--season", metavar="YEAR", type=_year, help="all the storms of this season, in turn"
    )
    drill.add_argument(
        "--as-of", metavar="DATE", type=_day, help="start from the stock of this day (YYYY-MM-DD)"
    )


def _heading(text: str) -> tuple[str, str, str]:
    if not (match := re.fullmatch(r"(\w+)\.(\w+) *=(.*)", text, re.ASCII)):
        raise ArgumentTypeError(f"{text!r} is not like products.unit_cost=Landed")
    return match[1].lower(), match[2].lower(), match[3].strip()


def _add_dry_run(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--dry-run", action="store_true", help="without Prefect or a refresh, storing nothing"
    )


def _day(text: str) -> date:
    try:
        day = date.fromisoformat(text)
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is not a date like 2027-03-01") from None
    if not FIRST_YEAR <= day.year <= LAST_YEAR:
        raise ArgumentTypeError(f"the year must be from {FIRST_YEAR} to {LAST_YEAR}")
    return day


def _time(text: str) -> datetime:
    try:
        return parse_time(text.strip()).astimezone(UTC)
    except ValueError as error:
        raise ArgumentTypeError(f"{text!r} {error}") from None


def _as_of(text: str) -> datetime:
    try:
        return read_as_of(text)
    except InputError as error:
        raise ArgumentTypeError(str(error)) from None


def _units(text: str) -> int:
    try:
        return int(re.sub(r",(?=\d{3}(,|$))", "", text))
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is not a whole number of units") from None


def _run_number(text: str) -> int:
    if not re.fullmatch(r"[0-9]{1,9},?", text):
        raise ArgumentTypeError(f"{text!r} is not a run's number. Write them like --run 1 2")
    return int(text.rstrip(","))


def _months(text: str) -> float:
    with suppress(ValueError):
        if 0 < (months := float(text)) <= 120:
            return months
    raise ArgumentTypeError(f"{text!r} is not a number of months above 0, such as 12 or 0.5")


def _year(text: str) -> int:
    if not (text.isdecimal() and 1000 <= int(text) <= 9999):
        raise ArgumentTypeError(f"{text!r} is not a year like 2005")
    return int(text)


def _port(text: str) -> int:
    if not (text.isdecimal() and 0 < int(text) < 65536):
        raise ArgumentTypeError(f"{text!r} is not a port from 1 to 65535")
    return int(text)


def _site(text: str) -> str:
    if not re.fullmatch(r"https?://([\w.-]+|\[[0-9a-f:]+\])(:\d{1,5})?/?", text, re.ASCII):
        raise ArgumentTypeError(f"{text!r} is not an address like https://stock.example.com")
    return text.rstrip("/")


def _mirror(text: str) -> str:
    if text.startswith(("http://", "https://")):
        return text
    folder = Path(text).expanduser()
    if not folder.is_dir():
        raise ArgumentTypeError(f"{text!r} is neither a folder nor an http(s) address")
    return str(folder.absolute())
