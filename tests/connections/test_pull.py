"""What a pull may replace, from a shared folder."""

import errno
import gzip
import io
import os
import re
import sqlite3
from contextlib import ExitStack, closing
from datetime import UTC, datetime, timedelta
from unittest.mock import Mock
from urllib.parse import urlsplit

import polars as pl
import pytest
from fed_shop import FILES, NAMES, configure, counts, everywhere, no_blocks, pulled, stock_csv
from filelock import FileLock
from hypothesis import given
from hypothesis import strategies as st
from sqlalchemy import make_url

from stormstock.connections.secrets import Secrets
from stormstock.errors import InputError
from stormstock.inputs.load import load_project
from stormstock.inputs.records import Need, Stock
from stormstock.inputs.settings import parse_settings
from stormstock.jobs.accept import accept
from stormstock.jobs.edit import enter_count, report_need
from stormstock.jobs.pull import pull
from stormstock.stock.account import Account, stock_for_plan
from stormstock.storage.pulls import pulls_due

NOW = datetime.now(UTC).replace(microsecond=0)
ORDERS = "product,quantity,arrives,to\n"


@pytest.fixture
def export(shop, drop):
    """Exports a table, as the other system would, and makes that its source."""
    sources = {}

    def write(content, table="stock", **settings):
        (drop / table).write_bytes(content if isinstance(content, bytes) else content.encode())
        sources[table] = {"url": f"../drop/{table}", **settings}
        configure(shop, **sources)
        return drop / table

    return write


def orders(*days):
    return ORDERS + "".join(f"rope,50,{(NOW + timedelta(day)).date()},Port\n" for day in days)


def saved_as(kind, text):
    frame, file = pl.read_csv(text.encode(), schema_overrides={"product": pl.String}), io.BytesIO()
    if kind == "parquet":
        frame.write_parquet(file)
    elif kind == "xlsx":
        import xlsxwriter

        with xlsxwriter.Workbook(file, {"strings_to_formulas": False}) as book:
            frame.write_excel(book)
    else:
        plain = text.replace(",", ";").replace("\n", "\r\n")
        file.write(gzip.compress(text.encode()) if kind == "gzip" else plain.encode(kind))
    return file.getvalue()


@pytest.mark.parametrize("kind", ["utf-8", "utf-16", "cp1252", "gzip", "xlsx", "parquet"])
def test_a_table_reads_the_same_however_it_is_saved_and_no_cut_of_it_is_used(shop, export, kind):
    export(saved_as(kind, stock_csv()))
    assert (pulled(shop).error, counts(shop)) == (None, everywhere(1200))
    assert len(list(shop.glob("stock.*"))) == 1
    whole = saved_as(kind, stock_csv(3400))
    for size in (0, 9, len(whole) // 2, len(whole) - 7, len(whole) - 4):
        export(whole[:size])
        assert pulled(shop).error, size
    assert counts(shop) == everywhere(1200)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "it is empty"),
        ("product,site,on_hand\n", "it has no rows, where there were 12"),
        (stock_csv(names=NAMES[:5]), "it has 10 rows, where there were 12"),
        (stock_csv(5).rstrip()[:-2], "ends in the middle of a line"),
        (stock_csv().replace("on_hand", "bin"), "on_hand"),
        (stock_csv().replace("Bay", "Boy"), "the project could not be read with it. stock.csv"),
        (stock_csv().replace("1200", "lots", 1), "row 2, column on_hand"),
    ],
)
def test_even_the_first_pull_does_not_replace_good_data_with_bad(shop, export, content, cause):
    export(content)
    assert cause in pulled(shop).error
    assert counts(shop) == everywhere(5)


def test_a_column_that_was_there_is_missed(shop, export):
    export(FILES["products.csv"], "products")
    pulled(shop)
    export(FILES["products.csv"].replace("supplier", "remark"), "products")
    assert "it no longer has the column supplier" in pulled(shop).error


def test_a_table_that_really_shrank_can_be_let_in_once_or_always(shop, export, stormstock):
    export(stock_csv(names=NAMES[:4]))
    assert stormstock("pull", "--allow-shrink", "--project", shop)["pulled"][0]["rows"] == 8
    export(stock_csv(names=NAMES[:2]))
    assert pulled(shop).error
    export(stock_csv(names=NAMES[:2]), max_shrink=0.5)
    assert (pulled(shop).error, counts(shop)) == (None, everywhere(1200, NAMES[:2]))
    export("", max_shrink=1)
    assert pulled(shop, allow_shrink=True).error == "it is empty"


def test_orders_may_leave_once_they_are_due_but_not_before_and_not_all_unasked(shop, export):
    export(orders(-3, -2, -1, 8, 9, 10), "open_orders")
    pulled(shop)
    export(orders(-3, -2, -1, 8), "open_orders")
    assert "it has 1 row not yet due, where there were 3" in pulled(shop).error
    export(orders(8, 9, 10), "open_orders")
    assert not pulled(shop).error
    export(ORDERS, "open_orders")
    assert "it has no rows, where there were 3" in pulled(shop).error
    export(ORDERS, "open_orders", max_shrink=1)
    assert not pulled(shop).error and load_project(shop).open_orders == ()


def test_a_product_that_is_discontinued_takes_its_stock_with_it(shop, export):
    export(stock_csv(names=NAMES[1:]))
    export(re.sub("water.*\n", "", FILES["products.csv"]), "products")
    assert pull(shop, no_blocks).alerts == ()
    assert counts(shop) == everywhere(1200, NAMES[1:])


def test_a_new_item_with_no_cost_yet_holds_up_no_other(shop, export):
    export(FILES["products.csv"] + "saw,,40,Wells,0.01\n", "products")
    export(stock_csv(names=(*NAMES, "saw")))
    assert pull(shop, no_blocks).alerts == () and counts(shop) == everywhere(1200)
    assert "products_left_out" in [each.code for each in load_project(shop).notes]


def test_a_table_with_a_column_for_each_site_is_pulled_and_keeps_a_typed_count(shop, export):
    def wide(water):
        rows = (f"{name},{water if name == 'water' else 1200},1200\n" for name in NAMES)
        return "product,Port,Bay\n" + "".join(rows)

    export(wide(1200))
    assert (pulled(shop).rows, counts(shop)) == (12, everywhere(1200))
    enter_count(shop, Stock("tarp", "Bay", 3), NOW)
    export(wide(8))
    assert pull(shop, no_blocks).alerts == ()
    assert counts(shop) == everywhere(1200) | {("tarp", "Bay"): 3, ("water", "Port"): 8}


def test_an_item_list_that_has_lost_its_costs_is_refused(shop, export):
    export(FILES["products.csv"].replace(",4,40", ",,40", 5), "products")
    assert "it has 1 row with a cost, where there were 6" in pulled(shop).error


@pytest.mark.parametrize("fault", ["disk is full", "another pull has not ended"])
def test_a_fault_on_this_machine_fails_the_pull_and_not_the_run(shop, export, monkeypatch, fault):
    export(stock_csv(), timeout_seconds=60 if "disk" in fault else 0.1)
    with ExitStack() as stack:
        if "disk" in fault:
            monkeypatch.setattr(os, "fsync", Mock(side_effect=OSError(errno.ENOSPC, "")))
        else:
            stack.enter_context(FileLock(shop / ".stormstock/pull.lock"))
        assert fault in pulled(shop).error
        stock = stock_for_plan(load_project(shop), NOW.date())
    assert stock.facts.stale and fault in stock.alerts[0].message and counts(shop) == everywhere(5)


@pytest.mark.parametrize("password", ["${secret/erp}", "plain", "p@ss"])
def test_a_password_goes_only_to_the_host_that_is_named(password):
    written = f"https://me:{password}@erp.example.com/report?for=me@other.example"
    assert urlsplit(Secrets(lambda name: "p/w").address(written)).hostname == "erp.example.com"
    for unclear in ("p/w", "p@ss/w", "p#w"):
        with pytest.raises(InputError, match="Give that password as"):
            Secrets(no_blocks).address(f"sftp://me:{unclear}@erp.example.com/stock.csv")


def test_a_short_secret_is_hidden_without_spoiling_other_words():
    (secrets := Secrets(no_blocks)).address("sftp://me:or@erp/a")
    assert secrets.scrubbed("No port for me:or@erp") == "No port for me:***@erp"


def test_one_cause_is_one_warning(shop):
    configure(shop, stock={"url": "lacking.csv"}, needs={"url": "lacking too.csv"})
    (alert,) = pull(shop, no_blocks).alerts
    assert alert.message.startswith("The tables stock and needs could not be pulled: there is no")


def test_an_order_recorded_here_still_counts_when_a_pull_lacks_it(shop, export):
    export(orders(9), "open_orders")
    pulled(shop)
    accept(shop, ["tarp"], NOW, action="add", quantity=40, arrives=NOW + timedelta(days=5))
    assert not pulled(shop).changed and len(load_project(shop).open_orders) == 2
    export(orders(9, 10), "open_orders")
    assert pulled(shop).changed
    assert stock_for_plan(load_project(shop), NOW.date()).on_order == {"rope": 100, "tarp": 40}


def test_tables_that_only_fit_together_go_in_together_and_a_bad_one_stays_out(shop, export):
    export(FILES["products.csv"].replace("rope", "cord"), "products")
    export(stock_csv().replace("rope", "cord"))
    export(orders(9).replace("rope", "twine"), "open_orders")
    errors = {each.table: each.error for each in pull(shop, no_blocks).pulled}
    assert [table for table, error in errors.items() if error] == ["open_orders"]
    assert counts(shop)["cord", "Bay"] == 1200


def test_an_item_list_that_would_break_another_file_is_refused(shop, export):
    export(FILES["products.csv"].replace("rope", "cord"), "products")
    assert "stock.csv, row" in pulled(shop).error
    assert (shop / "products.csv").read_text(encoding="utf-8") == FILES["products.csv"]


def test_what_was_typed_stands_until_the_source_changes_that_row(shop, export):
    export(stock_csv())
    export("site,product,quantity\nBay,rope,9\n", "needs")
    pull(shop, no_blocks)
    for product in ("tarp", "rope"):
        enter_count(shop, Stock(product, "Bay", 3), NOW)
    report_need(shop, Need("Port", "water", 70))

    export(stock_csv(1200).replace("rope,Bay,1200", "rope,Bay,1199"))
    export("site,product,quantity\nBay,rope,11\n", "needs")
    (alert,) = pull(shop, no_blocks).alerts
    assert counts(shop) == everywhere(1200) | {("tarp", "Bay"): 3, ("rope", "Bay"): 1199}
    assert alert.code == "edits_replaced" and "yours: rope at Bay." in alert.message
    assert {(e.product, e.quantity) for e in load_project(shop).needs} == {
        ("rope", 11),
        ("water", 70),
    }
    assert any("rope,Bay,3" in e.read_text("utf-8") for e in shop.glob(".*/replaced/*/stock.csv"))

    export(stock_csv(1200).replace("water,Bay,1200", "water,Bay,8"))
    pull(shop, no_blocks)
    planned = stock_for_plan(load_project(shop), (NOW + timedelta(days=1)).date())
    assert alert in planned.alerts and not planned.facts.stale
    assert counts(shop) == everywhere(1200) | {("tarp", "Bay"): 3, ("water", "Bay"): 8}


def test_a_result_gives_the_datas_age_and_trusts_no_failed_or_forgotten_source(shop, export):
    def findings():
        stock = stock_for_plan(load_project(shop), (NOW + timedelta(days=1)).date())
        return {each.code: each.message for each in stock.alerts}, stock.facts

    def age(path, days):
        os.utime(path, (time := int(NOW.timestamp()) - days * 86400 - 60, time))
        return datetime.fromtimestamp(time, UTC)

    written = age(path := export(stock_csv()), 3)
    pulled(shop)
    alerts, facts = findings()
    assert (alerts, facts.stale, facts.pulled[0].dated) == ({}, False, written)
    # The counts have no date, and are as old as their file.
    assert {e.counted_on for e in Account.of(load_project(shop), NOW).project.counts} == {written}

    path.unlink()
    pulled(shop)
    alerts, facts = findings()
    assert (
        facts.stale
        and "no such file or folder. The data in use is 3 days old" in alerts["pull_failed"]
    )

    age(export(stock_csv()), 9)
    pulled(shop)
    alerts, facts = findings()
    assert facts.stale and list(alerts) == ["source_old"] and "9 days old" in alerts["source_old"]


def test_polls_pull_as_often_as_they_are_told_and_sooner_after_a_failure(shop, export):
    def due(hours):
        return pulls_due(shop, load_project(shop).settings, NOW + timedelta(hours=hours))

    path = export(stock_csv(), every_hours=24)
    assert due(0) == ["stock"]
    pulled(shop)
    assert (due(23), due(25)) == ([], ["stock"])
    path.unlink()
    pulled(shop)
    assert (due(0.5), due(2)) == ([], ["stock"])


def test_sqlite_is_found_from_the_project_and_never_created(shop):
    source = {"database": "sqlite:///erp.db", "query": "SELECT * FROM Stock WHERE site LIKE '%'"}
    configure(shop, stock=source)
    assert "no such file" in pulled(shop).error and not (shop / "erp.db").exists()
    with closing(sqlite3.connect(shop / "erp.db")) as database, database:
        database.execute("CREATE TABLE Stock (product, site, on_hand)")
        database.executemany("INSERT INTO Stock VALUES (?, ?, 1e-5)", everywhere(0))
    assert (pulled(shop).error, counts(shop)) == (None, everywhere(0.00001))
    configure(shop, stock=source | {"query": "DROP TABLE Stock"})
    assert "readonly" in pulled(shop).error


@given(st.text(st.characters(codec="utf-8", exclude_characters="\0"), min_size=1))
def test_any_password_reaches_the_driver_as_it_is_and_no_message_has_it(password):
    secrets = Secrets(lambda name: f"Zq{password}")
    address = secrets.address("postgresql://me:${secret/erp}@erp:5432/main")
    url = make_url(address)
    assert (url.password, url.host, url.port) == (f"Zq{password}", "erp", 5432)
    assert "Zq" not in secrets.scrubbed(f"{address} {url.password} {url.password.encode()!r}")


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ('[sources]\nurl = "Zq7"', "name the table too"),
        ('[sources.stok]\nurl = "Zq7"', r"Did you mean \[sources.stock\]"),
        ('[sources.stock]\ndatabase = "Zq7"', r"\[sources.stock\]: give either url, or both"),
        ('[sources.stock]\nuri = "Zq7"', "unknown setting. Did you mean url"),
        ('[sources.stock]\nurl = "a"\npassword = "Zq7"', "to put it in options"),
        ('[sources.stock]\nurl = ["Zq7"]', r"\[sources.stock\] url: it should be"),
        ('[outputs]\noptions = "Zq7"', r"\[outputs\] options: it should be"),
        ('outputs = "Zq7"', "this is a section"),
    ],
)
def test_a_fault_in_the_settings_is_named_without_its_value(text, problem):
    with pytest.raises(InputError, match=problem) as error:
        parse_settings(text.encode())
    assert "zq7" not in str(error.value).lower()


def test_an_unset_variable_and_an_unknown_table_are_named(shop, stormstock):
    assert "nothing to pull" in stormstock("pull", "--project", shop, status=2)["errors"][0]
    configure(shop, stock={"url": "${Nowhere}/stock.csv"})
    assert "variable Nowhere is not set" in pulled(shop).error
    assert "only for stock" in stormstock("pull", "sites", "--project", shop, status=2)["errors"][0]
