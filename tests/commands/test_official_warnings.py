"""NHC's own warnings beside the advice: where they come from, and that they come first."""

import io
import re
from datetime import UTC, datetime, timedelta

import openpyxl
import pytest
from dispatch_documents import NOW, move, result_of
from fictional_advisories import ISSUED, advisory_text
from fictional_bulletins import SURGE, WARNINGS, public_text
from fictional_nhc import Nhc
from loopback import serve
from plan_documents import SHOP

from cli.commands.advise import show
from stormstock import InputError, get_advice, load_project, read_advisory, read_public_advisory
from stormstock.monitoring.notices import Known
from stormstock.monitoring.notices_advice import advice_news
from stormstock.noaa.download import Downloader
from stormstock.policies.storm import briefing
from stormstock.reports.storm.markdown import advice_markdown, moves_markdown
from stormstock.reports.storm.official import COME_FIRST
from stormstock.reports.storm.order_files import orders_xlsx
from stormstock.reports.storm.page import advice_page
from stormstock.reports.storm.run_sheets import runs_page
from stormstock.results.alerts import Alert
from stormstock.storage import public
from stormstock.storage.given import read_given

HOUR = timedelta(hours=1)
FIRST = (
    "NHC has a Storm Surge Warning and a Hurricane Warning in effect, as of Sun 31 Aug 22:00 CDT."
)


@pytest.fixture
def files(tmp_path):
    """Forecast/Advisory 2, and the Public Advisories around it."""
    (folder := tmp_path / "storm").mkdir()
    (folder / "forecast.txt").write_text(advisory_text(number=2))
    for number, hours in (("1A", -3), ("2", 0), ("2A", 3), ("3", 6), ("9", 42)):
        text = public_text(number=number, issued=ISSUED + hours * HOUR)
        (folder / f"saved-{number}.txt").write_text(text)
    return folder


def found(files, *names, hours=0, mirror=None):
    time = ISSUED + hours * HOUR
    given = read_given(files.parent, [files / name for name in names], None, time)
    own = given.public(files.parent, time, mirror and Downloader(mirror))
    return own.official and own.official.advisory, [e.code for e in (*given.alerts, *own.alerts)]


def test_advice_carries_them_and_they_change_no_order(example, files, stormstock, monkeypatch):
    monkeypatch.setattr(briefing, "MEMBERS", 200)
    options = ("--project", example, "--dry-run", "--offline")
    advice = stormstock("advise", files / "saved-2.txt", files / "forecast.txt", *options)
    assert advice["official"]["issued"] == advice["issued"]
    assert advice["official"]["warnings"] == [{"kind": k, "places": v} for k, v in WARNINGS.items()]
    assert advice["official"]["surge"] == [{"place": p, "low_ft": 8, "high_ft": 12} for p in SURGE]
    project, forecast = load_project(example), read_advisory(advisory_text(number=2))
    text = (files / "saved-2.txt").read_text()
    assert get_advice(project, forecast, public=read_public_advisory(text)) == advice
    without = get_advice(project, forecast)
    assert (without["official"], without["advice"]) == (None, advice["advice"])
    assert [e["code"] for e in without["alerts"] if e not in advice["alerts"]] == [
        "no_public_advisory"
    ]
    alone = stormstock("advise", files / "saved-2.txt", *options, status=2)
    assert "Public Advisory, not a Forecast/Advisory" in alone["errors"][0]


def test_the_one_for_the_time_of_the_advice_is_taken(files):
    assert [found(files, ".", hours=each) for each in (0, 4)] == [("2", []), ("2A", [])]
    assert found(files, "forecast.txt", "saved-2A.txt") == ("2A", [])
    assert found(files, "forecast.txt", "saved-1A.txt") == ("1A", ["old_public_advisory"])
    assert found(files, "forecast.txt", "saved-2.txt", hours=9) == ("2", ["old_public_advisory"])


@pytest.mark.parametrize(
    "text",
    [
        None,
        "",
        public_text()[:400],
        public_text("al982031", "2"),
        public_text(issued=ISSUED + 42 * HOUR, number="9"),
    ],
)
def test_a_file_that_is_missing_garbled_or_anothers_only_warns(files, text):
    if text is not None:
        (files / "al992031.public.002.txt").write_text(text)
    codes = ["public_advisory_unread", "no_public_advisory"]
    assert found(files, "forecast.txt", "al992031.public.002.txt") == (None, codes)


def test_a_forecast_is_never_taken_for_one(files):
    later = advisory_text(number=3) + "INTERMEDIATE PUBLIC ADVISORY...MIATCPAT4\n"
    paths = [files / "forecast.txt", files / "later.txt"]
    paths[1].write_text(later.replace(" NUMBER", "\nNUMBER"))
    assert read_given(files, paths, None, None).advisories[-1].number == "003"
    paths[1].write_text(later.replace("FORECAST/", "FORE "))
    with pytest.raises(InputError, match=r"later\.txt"):
        read_given(files, paths, None, None)


@pytest.mark.parametrize("fault", ["404", "503", "html", "cut_quietly", "hang"])
def test_it_is_fetched_or_else_done_without(files, fault, monkeypatch):
    nhc = Nhc(files.parent / "nhc")
    for number in ("2", "2A", "3"):
        nhc.issue_public((files / f"saved-{number}.txt").read_text())
    monkeypatch.setattr(public, "SECONDS_IN_ALL", 60)
    with serve(nhc.folder) as server:
        assert found(files, "forecast.txt", mirror=server.url) == ("2", [])
        assert found(files, "forecast.txt", hours=4, mirror=server.url) == ("2A", [])
        monkeypatch.setattr(public, "SECONDS_IN_ALL", 0.3 if fault == "hang" else 60)
        server.fail("", fault)
        server.requests.clear()
        assert found(files, "forecast.txt", mirror=server.url) == (None, ["no_public_advisory"])
        assert len(server.requests) <= 2  # None is tried again.


def test_advice_on_the_present_takes_the_newest(tmp_path):
    issued = datetime.now(UTC).replace(minute=0, second=0, microsecond=0) - 3 * HOUR
    (site := tmp_path / "www.nhc.noaa.gov/text").mkdir(parents=True)
    (site / "MIATCPAT4.shtml").write_text(
        public_text(f"al99{issued.year}", "1A", issued + 3 * HOUR)
    )
    forecast = read_advisory(advisory_text(f"al99{issued.year}", issued=issued))
    own = public.find_public(tmp_path, forecast, issued, downloader=Downloader(str(tmp_path)))
    assert (own.official.advisory, own.alerts) == ("1A", ())


def dispatch(warnings=WARNINGS, **fields):
    text = public_text(issued=datetime.fromisoformat(NOW), warnings=warnings)
    stop = {"site": "Tampa", "arrives": NOW}
    run = {"from": "Depot", "leaves": NOW, "returns": NOW, "space": 1, "cost": 5, "stops": [stop]}
    return result_of(
        *(move("Tampa", run=1), move("Tampa", run=2), move("Miami")),
        runs=[run | {"run": 1}, run | {"run": 2}],
        settings={"trucks": {"space": 10}},
        **{"official": read_public_advisory(text).official} | fields,
    )


def words(html):
    return " ".join(re.sub(r"<[^>]*>", " ", html).split())


def test_every_page_sheet_and_message_says_them_first(capsys):
    result, first = dispatch(), f"{FIRST} {COME_FIRST}"
    page = advice_page(result, None)
    assert words(page.partition("<main>")[2]).startswith(first)
    for said in (*WARNINGS, "Tern Island", "8 to 12 ft", "does not know which of your sites"):
        assert said in page
    sheets = re.findall(r"<article.*?</article>", runs_page(result, SHOP), re.S)
    assert [words(each).startswith(first) and "Tern Island" in each for each in sheets] == [
        True
    ] * 2
    book = openpyxl.load_workbook(io.BytesIO(orders_xlsx(result, SHOP)))
    for name, count in (("Runs", 2), ("Loads", 1)):
        cells = [row[0] for row in book[name].values]
        assert [cells[n - 1][:3] for n, cell in enumerate(cells) if cell == first] == [
            name[:3]
        ] * count
    for markdown in (advice_markdown(result, None), moves_markdown(result)):
        assert first in markdown.split("\n\n")[1]
    assert "Also from NHC: Tropical Storm Watch. Storm surge: 8 to 12 ft at Heron" in words(
        sheets[0]
    )
    assert advice_news(result, None, Known()).message.body.startswith(first)
    capsys.readouterr()  # Some releases of openpyxl print as they read.
    show(result)
    assert capsys.readouterr().out.splitlines()[1] == first


def test_a_watch_keeps_its_places_beside_a_warning_and_lesser_ones_do_not_lead():
    result = dispatch({"Hurricane Warning": ["Far Isle"], "Hurricane Watch": ["<i>Tern</i>"]})
    for html in (advice_page(result, None), runs_page(result, SHOP)):
        assert "<p>Hurricane Watch: &lt;i&gt;Tern" in html
    result = dispatch({"Tropical Storm Warning": ["Port Cedar"]})
    for html in (advice_page(result, None), runs_page(result, SHOP)):
        assert "22:00 CDT: Tropical Storm Warning" in html and "NHC has" not in html


def test_a_driver_is_told_of_floods_once_the_winds_have_come():
    site = {"site": "Tampa", "lat": 28, "lon": -82, "p34": 0, "p50": 0, "p64": 0}
    site |= dict.fromkeys(("earliest_arrival", "likely_arrival", "likely_peak_kt"))
    sheets = [
        runs_page(dispatch({}, sites=[site | {"closed_from": time}]), SHOP)
        for time in ("2031-08-31T00:00Z", "2031-09-02T00:00Z")
    ]
    assert ["may be flooded" in each for each in sheets] == [True, False]


def test_a_sheet_says_when_they_are_unknown_or_old_and_the_last_ones_lapse():
    old = runs_page(dispatch({}, alerts=[Alert("old_public_advisory", "Old.")]), SHOP)
    assert words(old).count("22:00 CDT: no coastal watch or warning. Storm surge") == 2
    assert old.count("NHC may have changed these") == 2
    assert runs_page(dispatch(official=None), SHOP).count("were not known") == 2
    later = dispatch(in_recovery=True, as_of=datetime.fromisoformat(NOW) + 48 * HOUR)
    assert "NHC has a" not in advice_page(later, None)
