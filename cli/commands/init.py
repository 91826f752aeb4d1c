"""stormstock init DIR [--from FILE...]"""

import shlex
import sys
from argparse import Namespace
from pathlib import Path

from cli.terminal import is_brief, say, table
from stormstock.errors import InputError
from stormstock.inputs.sites import checked_zip
from stormstock.onboarding.example import write_example
from stormstock.results.project import ExampleWritten, SetupResult, TableTaken
from stormstock.text import counted, listed

_MOST_NAMED = 40


class ExportsWritten(ExampleWritten):
    """The tutorial's exports, which are not yet a project."""


def run(arguments: Namespace) -> ExampleWritten | SetupResult:
    folder = arguments.folder.expanduser()
    if arguments.exports:
        # Imported here, so that writing the example does not wait for the models.
        from stormstock.onboarding.drafting import draft_project

        columns: dict[str, dict[str, str]] = {}
        for name, column, heading in arguments.column:
            columns.setdefault(name, {})[column] = heading
        return draft_project(
            folder,
            [path.expanduser() for path in arguments.exports],
            arguments.starter or "retail",
            arguments.storm_only,
            columns,
            arguments.zip,
            lambda: None if arguments.json else _ask_zip(),
            arguments.date_order,
            arguments.sold_months,
        )
    for name in ("starter", "storm_only", "column", "zip", "date_order", "sold_months"):
        if getattr(arguments, name):
            raise InputError(f"--{name.replace('_', '-')} needs --from, with your exports.")
    kind = ExportsWritten if arguments.sample_exports else ExampleWritten
    files = write_example(folder, "tutorial" if arguments.sample_exports else "example")
    return kind(project=str(arguments.folder), files=[str(path) for path in files])


def _ask_zip() -> str | None:
    """Ask until the answer is a ZIP code or nothing. A script is not asked: it would wait."""
    if not (sys.stdin and sys.stdin.isatty() and sys.stdout.isatty()):
        return None
    say("The files name no site, and storm demand depends on where you are.")
    while True:
        try:
            answer = input("Your ZIP code, or Enter to plan without storms: ").strip()
            return checked_zip(answer) if answer else None
        except EOFError:
            return None
        except InputError as error:
            say(str(error), "yellow")


def show(result: ExampleWritten | SetupResult) -> None:
    if isinstance(result, ExportsWritten):
        _show_files("Wrote the exports of a fictional business:", result.files)
        say(f"\nNext: stormstock init shop --from {shlex.join(result.files)}")
        return
    folder = shlex.quote(result.project)
    if isinstance(result, SetupResult):
        _show_answer(result, folder)
        _show_details(result, brief=is_brief() and not result.problems)
    else:
        _show_files("Wrote a fictional business. Replace its figures with your own:", result.files)
    say(f"\nNext: stormstock check --project {folder}\n      stormstock plan --project {folder}")


def _show_answer(result: SetupResult, folder: str) -> None:
    """What a first screen must hold: whether it worked, what it rests on, and what to do next."""
    if result.problems:
        say(f"Wrote {folder}, but it cannot plan until these are mended:", "bold")
        for line in result.problems:
            say(f"- {line}")
        return
    say(
        f"Wrote {folder}: {counted(result.products, 'product')} at "
        f"{counted(result.sites, 'site')}, with {result.units_in_stock:,.0f} units in stock.",
        "bold",
    )
    say(f"For this month's orders: stormstock plan --project {folder}\n", "bold")
    goods = counted(sum(map(len, result.categories.values())), "product")
    say(f"Storms are taken to move {goods}. {result.demand}")


def _show_details(result: SetupResult, *, brief: bool) -> None:
    """`brief` leaves out how the files were read, which `check` shows."""
    notes = [] if brief else result.notes
    for title, lines in (("Still needed", result.needed), ("How it was read", notes)):
        if lines:
            say(f"\n{title}", "bold")
        for line in lines:
            say(f"- {line}")
    for taken in () if brief else result.tables:
        _show_table(taken)
    if result.categories and not brief:
        rows = [(name, f"{len(all_):,}", listed(all_)) for name, all_ in result.categories.items()]
        table("Storm categories, guessed", ["category", "products", "which"], rows)
    others = listed(result.without_category, _MOST_NAMED) if result.without_category else ""
    if result.left_out:
        say(f"Left out, as storms do not seem to move them: {others}.")
        say("To plan one, list it in product_details.csv, with a category of surge.csv.")
    elif others and not brief:
        say(f"In no category, and so with no storm demand: {others}.")
        say("To leave such products out, start again with --storm-only.")
    if result.depots:
        say(f"Taken for depots, by name: {listed(result.depots)}.")
    if not brief:
        _show_files("\nWrote:", result.files)


def _show_table(taken: TableTaken) -> None:
    copied = f", copied as {taken.saved_as}" if taken.saved_as else ""
    rows = [[heading, column] for column, heading in taken.columns.items()]
    rivals = {each: column for column, others in taken.passed_over.items() for each in others}
    for heading in taken.ignored_columns:
        doubt = f", though it could be {rivals[heading]}" if heading in rivals else ""
        rows.append([heading, f"(ignored{doubt})"])
    table(f"{Path(taken.source).name} is {taken.table}{copied}", ["heading", "read as"], rows)


def _show_files(title: str, files: list[str]) -> None:
    say(title)
    for path in files:
        say(f"  {path}")
