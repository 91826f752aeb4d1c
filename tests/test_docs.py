"""The manual's commands run, and its reference pages match the code."""

import json
import re
import shlex
from datetime import UTC, datetime
from pathlib import Path

import pytest
from fictional_advisories import advisory_text, as_page
from jinja2 import ChoiceLoader, DictLoader
from plan_documents import plan_of
from processes import query
from pydantic import BaseModel
from released import shop

import stormstock as package
from cli.arguments import build_parser
from cli.main import main
from stormstock.inputs import schemas
from stormstock.inputs.load import load_project
from stormstock.inputs.settings import Settings, SourceSettings, parse_settings
from stormstock.policies.storm import briefing, model
from stormstock.reports.pages import TEMPLATES
from stormstock.storage import results

ROOT = Path(__file__).resolve().parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
each_page = pytest.mark.parametrize("path", PAGES, ids=lambda path: str(path.relative_to(ROOT)))


def page(name):
    return (ROOT / name).read_text(encoding="utf-8")


def links(path):
    """The file and the anchor of each link and picture that stays in the repository."""
    found = re.findall(r'(?:\]\(|<img src=")(?!http)([^)#"]*)#?([^)"]*)[)"]', page(path))
    return [((path.parent / to).resolve() if to else path, anchor) for to, anchor in found]


def blocks(name):
    """Each fenced block's language, file name if it has one, and text."""
    return re.findall(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```', page(name), re.M | re.S)


def follow(name, run):
    """Write a page's files in the working folder, and `run` its stormstock commands, in order."""
    for language, title, text in blocks(name):
        if title:
            Path(title).parent.mkdir(exist_ok=True)
            Path(title).write_text(text, encoding="utf-8")
        for line in text.splitlines() if language == "sh" else ():
            program, *arguments = shlex.split(line, comments=True)
            if program == "stormstock":
                assert run(arguments) == 0, line


def run_lightly(arguments):
    """Run a command, and give the shop that it makes a small tree and no worker processes."""
    status = main(arguments)
    if arguments[:2] == ["init", "shop"]:
        with Path("shop/stormstock.toml").open("a", encoding="utf-8") as settings:
            settings.write('[plan]\npaths = 400\nscenarios = 8\n[compute]\nrunner = "single"\n')
    return status


@pytest.fixture
def reader(tmp_path, monkeypatch, mirror, on_server):
    """An empty working folder, and stand-ins for NOAA and the reader's Prefect."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("STORMSTOCK_MIRROR", str(mirror))


@pytest.mark.slow
@pytest.mark.usefixtures("reader")
def test_the_readmes_commands_run(capsys):
    follow("README.md", main)
    assert "Orders for" in capsys.readouterr().out


@each_page
def test_make_targets_and_scripts_exist(path):
    targets = re.findall(r"^([a-z-]+):", page("Makefile"), re.M)
    assert set(re.findall(r"`make ([a-z-]+)", page(path))) <= set(targets)
    named = re.findall(
        r"\b(?:benchmarks|data|tests|flows|stormstock)/[\w/]+\.(?:py|csv)", page(path)
    )
    assert [name for name in named if not (ROOT / name).exists()] == []


def test_every_folder_of_the_library_is_described():
    folders = {path.parent.name for path in (ROOT / "stormstock").glob("*/**/__init__.py")}
    assert folders - set(re.findall(r"(\w+)/", page("docs/methods/architecture.md"))) == set()


@pytest.mark.slow
@pytest.mark.usefixtures("reader")
def test_the_tutorial_can_be_followed(tmp_path, monkeypatch, capsys):
    track = [(hours, 23.5 + hours / 10, -83, 100) for hours in (0, 9, 21, 33, 45, 69, 93)]
    ian = advisory_text("al992022", issued=datetime(2022, 9, 26, 15, tzinfo=UTC), track=track)
    (tmp_path / "ian.shtml").write_text(as_page(ian))
    monkeypatch.setattr(briefing, "MEMBERS", 400)
    follow("docs/tutorial.md", run_lightly)
    printed = capsys.readouterr().out
    assert "Orders for" in printed and "Load 1: Ocala warehouse (90) to" in printed
    assert "A-1001" in (tmp_path / "shop/open_orders.csv").read_text(encoding="utf-8-sig")
    assert query(tmp_path / "shop", "SELECT count(*) FROM storm_advice") == [(8,)]
    made = load_project(tmp_path / "shop")
    quickest = {
        p.name: min(d.lead_time_hours for d in made.deliveries_of(p)) for p in made.products
    }
    slow = {name: hours / 24 for name, hours in quickest.items() if hours > 24}
    assert slow == {"A-1001": 30, "A-1007": 14, "A-1008": 21}


@pytest.mark.slow
def test_the_python_examples_run(tmp_path, monkeypatch, stormstock):
    monkeypatch.chdir(tmp_path)
    stormstock("init", "shop")
    examples = [
        text for language, _, text in blocks("docs/reference/python.md") if language == "python"
    ]
    assert len(examples) == 3
    for example in examples:
        exec(example, {})


def test_every_public_name_is_described():
    for name in package.__all__:
        assert f"`{name}" in page("docs/reference/python.md")
        assert getattr(package, name).__doc__


def test_every_command_and_flag_is_described():
    text = page("docs/reference/commands.md")
    commands = build_parser()._subparsers._group_actions[0].choices
    assert set(re.findall(r"^\| `stormstock (\w+)", text, re.M)) == set(commands)
    parsers = (build_parser(), *commands.values())
    flags = {flag for each in parsers for flag in each._option_string_actions}
    assert set(re.findall(r"--[a-z][a-z-]+", text)) == flags - {"-h", "--help"}


def test_every_setting_is_described_with_its_default():
    defaults = {}
    for name, value in Settings():
        inner = dict(value) if isinstance(value, BaseModel) else None
        defaults |= (
            {f"[{name}] {key}": each for key, each in inner.items()} if inner else {name: value}
        )
    shown = {
        name: "none" if each is None else f"`{json.dumps(each)}`" for name, each in defaults.items()
    }
    text = page("docs/reference/settings.md")
    assert dict(re.findall(r"^\| `(.+?)` \| (.+?) \|", text, re.M)) == shown


def test_every_setting_of_a_source_is_described_with_its_default():
    text = page("docs/reference/connections.md")
    for name, field in SourceSettings.model_fields.items():
        assert (
            f"`{name}`" if field.default is None else f"| `{name}` | `{field.default}` |"
        ) in text
    (example,) = (
        text for language, _, text in blocks("docs/reference/connections.md") if language == "toml"
    )
    assert list(parse_settings(example.encode()).sources) == ["stock", "open_orders"]


def test_every_column_is_described():
    tables = [each for each in vars(schemas).values() if isinstance(each, schemas.Schema)]
    assert len(tables) >= 6
    for table in tables:
        for name in (f"{table.name}.csv", *(column.name for column in table.columns)):
            assert f"`{name}`" in page("docs/reference/inputs.md")


def test_every_view_is_described_with_columns_that_it_has(tmp_path):
    results.keep(tmp_path, "fit", "any", {})
    views = query(
        tmp_path, "SELECT view_name FROM duckdb_views() WHERE NOT internal AND schema_name = 'main'"
    )
    for (view,) in views:
        (row,) = re.findall(rf"^\| `{view}` \|(.*)", page("docs/reference/warehouse.md"), re.M)
        columns = {column[0] for column in query(tmp_path, f"DESCRIBE {view}")}
        assert set(re.findall(r"`(\w+)`", row)) <= columns
    assert len(views) >= 6


@pytest.mark.slow
@pytest.mark.parametrize("command", [("plan", "--dry-run"), ("check",)])
def test_every_json_key_is_described(stormstock, example, command):
    document = stormstock(*command, "--project", example)
    text = page("docs/reference/outputs.md")
    assert [key for key in document if f"`{key}`" not in text] == []


@each_page
def test_links_lead_somewhere(path):
    for linked, anchor in links(path):
        assert linked.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", page(linked), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_every_page_is_listed_and_every_picture_is_shown():
    contents = DOCS / "README.md"
    assert (contents, "") in links(ROOT / "README.md")
    assert set(DOCS.rglob("*.md")) - {linked for linked, _ in links(contents)} == {contents}
    shown = {linked for path in PAGES for linked, _ in links(path)}
    assert set((DOCS / "images").iterdir()) - shown == set()


def example_in_architecture(language, name):
    return next(
        text
        for kind, _, text in blocks("docs/methods/architecture.md")
        if kind == language and name in text
    )


def test_the_example_of_a_storm_constraint_binds(tmp_path, monkeypatch):
    def bought():
        advice = package.get_advice(load_project(folder), package.read_advisory(shop.ASPEN))
        return advice["advice"][0]["quantity"]

    freight = "delivery,lead_time_hours\ntruck,12\n"
    folder = shop.write_files(tmp_path, shop.FILES | {"delivery.csv": freight})
    monkeypatch.setattr(briefing, "MEMBERS", 400)
    assert bought() > 500
    names = dict(vars(model))
    exec(example_in_architecture("python", "def largest_purchase"), names)
    monkeypatch.setattr(model, "LIMITS", (*model.LIMITS, names["largest_purchase"]))
    assert bought() == 500


def test_the_example_of_a_page_renders():
    own = DictLoader({"stock.html": example_in_architecture("html", "In stock")})
    names = {"TEMPLATES": TEMPLATES.overlay(loader=ChoiceLoader([own, TEMPLATES.loader]))}
    exec(example_in_architecture("python", "def stock_page"), names)
    assert '<th scope="row">&lt;b&gt;tarp</th>' in names["stock_page"](plan_of(["<b>tarp"]))
