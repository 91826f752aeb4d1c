"""What a planner reads between decisions and in the recovery, and the share of need met."""

import html
import re

import pytest
from browser import PHONE, scrolls_sideways
from dispatch_documents import LATER, MORNING, NOW, move, purchase, result_of, sheets

from cli.commands.advise import show
from stormstock.inputs.project import Project
from stormstock.reports.storm.advice_words import headline, hold_trucks, split_headline
from stormstock.reports.storm.markdown import advice_markdown, moves_markdown
from stormstock.reports.storm.need_met import need_grid, need_table
from stormstock.reports.storm.order_files import orders_csv, shipments_csv
from stormstock.reports.storm.page import advice_page, save_reports
from stormstock.reports.storm.tables import hold_table, last_truck_table, order_tables
from stormstock.reports.storm.winds_words import site_table
from stormstock.results.alerts import Alert
from stormstock.storage import results

ADVISORY, SIX, NEXT_DAY = "2031-09-01T09:00:00Z", "2031-09-01T11:00:00Z", "2031-09-04T12:00:00Z"
ALL_CLEAR = re.compile(r"order (is )?needed", re.IGNORECASE)
SITE = result_of().sites[0]


def review(*shipments, **fields):
    times = {"as_of": LATER, "next_decision": LATER, "next_review": NEXT_DAY}
    calm = {"in_recovery": True, "sites": [SITE.replace(p34=0)]}
    return result_of(*shipments, **times | calm | fields)


@pytest.fixture
def outputs(capsys):
    def of(result):
        show(result)
        page = advice_page(result, None).partition("<body>")[2]
        texts = (page, advice_markdown(result, None), str(sheets(result)))
        return [capsys.readouterr().out, *map(html.unescape, texts)]

    return of


def test_between_decisions_nothing_leaves_and_nothing_is_an_all_clear(outputs):
    result = result_of(as_of=NOW, next_review=ADVISORY, next_decision=SIX)
    for text in (*outputs(result), moves_markdown(result)):
        assert "Nothing leaves until your next decision, Mon 01 Sep 06:00 CDT." in text
        assert "Ask again after the next advisory, due at 04:00 CDT on Mon 01 Sep." in text
        assert not ALL_CLEAR.search(text)
    assert not ALL_CLEAR.search(orders_csv(result).decode())
    assert ALL_CLEAR.search(headline(result.replace(next_decision=NOW))[0])


def test_a_last_truck_that_the_next_decision_would_miss_is_marked():
    sites = [SITE.replace(last_truck="2031-09-01T10:00:00Z")]
    result = result_of(as_of=NOW, next_review=ADVISORY, next_decision=SIX, sites=sites)
    assert "before your next decision" in last_truck_table(result).plain_rows[0][2]


def test_what_leaves_at_the_decision_says_when_and_is_not_held_back(outputs):
    shipments = [each | {"leaves": SIX} for each in (move("Tampa"), purchase("Depot", 24, 96))]
    result = result_of(*shipments, as_of=ADVISORY, next_decision=SIX, next_review=MORNING)
    for text in outputs(result):
        assert "1 load, with loading at 06:00 CDT on Mon 01" in text and "product at 06:00" in text
        assert not re.search(r"(Order|load|product|loading|24) now|start earlier|sooner", text)
    assert "as of Mon 01 Sep 2031 04:00 CDT" in advice_markdown(result, None)
    assert b"earlier" not in shipments_csv(result)


def test_a_review_is_of_the_recovery_and_says_what_follows(outputs):
    later = [move(to, 120, "tarps", leaves=NEXT_DAY) for to in ("Tampa", "Miami")]
    result = review(move("Tampa", leaves=LATER), later_shipments=later)
    for text in outputs(result):
        assert re.search(r"Example.*: recovery, Wed 03 Sep (2031 )?07:00 CDT", text)
        for phrase in ("Send 1 load now", "Expected to follow, if nothing changes", "needs.csv"):
            assert phrase in text
        assert "Ask again at 07:00 CDT on Thu 04 Sep" in text
        assert not re.search("advisories|next advisory|on this advisory|34 kt|90 kt", text)
        assert not ALL_CLEAR.search(text)
    assert "240 of tarps<small>to Tampa and Miami" in advice_page(result, None)
    assert headline(review(later_shipments=later))[0] == "No order or move is advised yet."


def test_winds_still_to_come_in_the_recovery_are_kept():
    result = review(sites=[SITE.replace(p34=0), SITE.replace(site="Inland", p34=0.4)])
    assert [row[:2] for row in site_table(result).plain_rows] == [["Inland", "40%"]]


def test_only_advice_that_knows_of_reviews_says_that_a_storm_is_closed():
    assert "This storm is closed" in headline(review(next_review=None))[-1]
    assert headline(result_of()) == ["No order is needed on this advisory."]


def test_each_review_has_files_of_its_own_and_compares_with_the_one_before(tmp_path):
    project, saved = Project(tmp_path, ()), []
    reviews = (result_of(), review(move("Tampa")), review(as_of=NEXT_DAY, next_review=None))
    for n, result in enumerate(reviews):
        results.keep(tmp_path, "advice", str(n), result.to_json())
        saved.append(save_reports(project, result, None))
    assert len({path for files in saved for path in files}) == 9
    assert saved[1][0].name == "al992031-001-20310903-0700-advice.html"
    page = saved[2][0].read_text("utf-8")
    assert "What changed since Wed 03 Sep 07:00 CDT" in page and "move 240" in page
    assert "no fresh counts" in page and "fell at" not in saved[1][0].read_text("utf-8")


def short(site, product, share):
    units = dict.fromkeys(("before", "after", "at_last"), 100 * (1 - share))
    return {"site": site, "product": product, "need": 100, "share_met": share} | units


def test_the_share_of_need_met_has_the_worst_site_and_product_first():
    shortages = [short("A", "water", 0.8), short("=<B>", "tarps", 0.25), short("A", "tarps", 0.5)]
    result = result_of(shortages=[*shortages, short("C", "water", 1)])
    assert need_table(result).plain_rows == [
        ["=<B>", "tarps 25%"],
        ["A", "tarps 50% and water 80%"],
    ]
    book = sheets(result)
    assert book["Need met"][-3:] == [("Site", "tarps", "water"), ("=<B>", 0.25, 1), ("A", 0.5, 0.8)]
    assert book["Shortages"][-1] == ("A", "water", 20, 20, 20, 100, 0.8)
    assert '&lt;B&gt;</th><td class="met-1">25</td>' in advice_page(result, None)
    assert "1 more product" in need_grid(result, 1).notes[-1]


def test_a_site_that_the_winds_will_hardly_reach_comes_last_however_little_it_gets():
    near = result_of().sites[0].model_copy(update={"site": "A", "p34": 0.6})
    far = near.model_copy(update={"site": "B", "p34": 0.01, "closed_from": None})
    result = result_of(shortages=[short("A", "water", 0.8), short("B", "water", 0)])
    result = result.model_copy(update={"sites": (near, far)})
    assert [row[0] for row in need_table(result).plain_rows] == ["A", "B"]


def test_the_shares_of_24_sites_and_12_products_fit_a_phone(open_page):
    shortages = [
        short(f"Fort Myers Beach {site}", f"propane cylinders {product}", site * product / 200)
        for site in range(24)
        for product in range(12)
    ]
    page = open_page(advice_page(result_of(shortages=shortages), None), PHONE)
    assert not scrolls_sideways(page)
    assert page.locator("#met .scrolls").evaluate("box => box.scrollWidth <= box.clientWidth")


def test_the_cut_off_is_the_earliest_of_any_site_and_says_if_it_is_missed():
    def said(decision):
        chances = {"Far": (0.01, ADVISORY), "Stocked": (0.9, NOW), "Near": (0.9, SIX)}
        sites = [SITE.replace(site=n, p34=p, last_truck=time) for n, (p, time) in chances.items()]
        awaiting = [short(name, "water", 0.5) | {"at_last": 0} for name in ("Far", "Near")]
        shortages = [*awaiting, short("Stocked", "water", 1) | {"before": 9}]
        times = {"as_of": NOW, "next_review": LATER, "next_decision": decision}
        return " ".join(headline(result_of(sites=sites, shortages=shortages, **times)))

    assert "trucks to Stocked must start loading by Sun 31 Aug 22:00" in said(SIX)
    assert "may be short: trucks to Near must start loading by Mon 01 Sep 06:00" in said(SIX)
    assert "--act-now" not in said(SIX) and "must start" not in said(MORNING)
    assert "07:00 CDT, is too late for trucks to Near:" in said(MORNING)
    assert "--act-now" in said(MORNING)


@pytest.mark.parametrize("known", [False, True])
def test_a_hold_for_an_entered_closure_is_not_blamed_on_winds(known):
    site = SITE.replace(p34=0, held_until=NEXT_DAY, closed_until=NEXT_DAY, closure_known=known)
    [note] = hold_table(review(sites=[site])).notes
    assert ("is shut until Thu 04 Sep" in note) == ("winds" not in note) == known


def test_many_holds_name_no_site_twice_and_end_with_the_longest():
    ends = (SIX, SIX, MORNING, LATER, NEXT_DAY)
    sites = [SITE.replace(site=name, held_until=e) for name, e in zip("ABCDE", ends, strict=True)]
    assert hold_trucks(result_of(sites=sites)) == [
        "Hold all trucks to A and B until about Mon 01 Sep 06:00 CDT, C until about Mon 01 Sep "
        "07:00 CDT and 2 more sites until as late as Thu 04 Sep 07:00 CDT."
    ]


@pytest.mark.parametrize(("already", "is_past"), [(96, True), (50, False)])
def test_a_shortage_that_is_over_is_not_forecast(already, is_past):
    figures = {"chance_of_running_out": 1, "expected_short": 96, "already_short": already}
    text = " ".join(headline(review(advice=[result_of().advice[0].replace(**figures)])))
    assert ("ran short earlier" in text) == ("run out" not in text) == is_past


def test_only_the_delivery_that_meets_a_closure_is_marked():
    site = SITE.replace(closed_from=LATER, closed_until=NEXT_DAY)
    early = purchase(site.site, 48, 96)
    result = result_of(early, early | {"arrives": LATER, "cost": 9}, sites=[site])
    result = result.replace(advice=[result.advice[0].replace(arrives_while_closed=True)])
    assert ["shut" in row[2] for row in order_tables(result)[0].plain_rows] == [False, True]
    assert shipments_csv(result).count(b"shut on arrival") == 1


def test_the_last_decision_before_a_cut_off_is_not_called_too_early():
    def box(following):
        cut_offs = {"Near": SIX, "Next": LATER}
        sites = [SITE.replace(site=name, last_truck=time) for name, time in cut_offs.items()]
        shortages = [short(name, "water", 0.5) | {"at_last": 0} for name in cut_offs]
        times = {"as_of": NOW, "next_review": ADVISORY, "following_decision": following}
        return split_headline(result_of(sites=sites, shortages=shortages, **times))[0]

    assert box(SIX) == ["No order or move is advised yet."]
    first, second = box(MORNING)
    assert first == "No order or move is advised."
    assert "last chance for trucks to Near before the storm. The next, Mon 01 Sep 07:00" in second


@pytest.mark.parametrize(
    ("code", "remedy"), [("count_before_storm", "Count it"), ("unrecorded_order", "Record what")]
)
def test_stock_in_doubt_comes_with_what_to_do(code, remedy):
    _, how, meanwhile = split_headline(result_of(stale=True, alerts=[Alert(code, "Doubt.")]))[0]
    assert how.startswith(remedy) and "no order or move is advised" in meanwhile


def test_a_product_with_a_code_is_named_by_its_description(outputs):
    shortages = [short("Tampa", "310055", 0.5)]
    later = [move("Tampa", 6, "310055", leaves=NEXT_DAY)]
    tarp = review().advice[1].replace(product="310055", description="Blue tarp")
    result = review().replace(advice=[tarp], shortages=shortages, later_shipments=later)
    for text in outputs(result):
        assert not re.search(r"6 (of )?310055|310055 50%|\(Tampa.*'310055'", text)
        assert "Blue tarp (310055)" in text
    assert "6 of Blue tarp (310055)" in outputs(result)[1]
