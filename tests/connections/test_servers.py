"""Pulls from real servers on loopback, when they work and when they do not."""

import json
import logging
import shutil
import sys
import threading
from contextlib import contextmanager
from datetime import UTC, datetime
from urllib.parse import quote

import pytest
from fed_shop import NAMES, SITES, all_bytes, configure, counts, everywhere, pulled, stock_csv
from loopback import serve
from loopback_tls import Secure, write_certificate
from processes import free_port
from servers import PASSWORD, USER

from stormstock.inputs.load import load_project

pytestmark = pytest.mark.slow

REFUSED = "the server refused the user, the password or the key"
STOCK = "SELECT sku AS product, site, qty AS on_hand FROM stock"


def fill(postgres, units=1200):
    rows = ", ".join(f"('{name}', '{site}', {units})" for name in NAMES for site in SITES)
    postgres.execute(
        "DROP TABLE IF EXISTS stock; CREATE TABLE stock (sku char(8), site text, qty decimal(9,3));"
        f"INSERT INTO stock VALUES {rows}"
    )


@contextmanager
def still_writing(path, text, monkeypatch):
    """The writer has all but the last row out, which only waiting can show."""
    *most, last = text.splitlines(keepends=True)
    path.write_text("".join(most), encoding="utf-8")

    def finish(seconds):
        assert threading.current_thread() is not threading.main_thread() and seconds > 20
        with path.open("a", encoding="utf-8") as file:
            file.write(last)

    with monkeypatch.context() as patch:
        patch.setattr("stormstock.connections.remote.sleep", finish)
        yield


def test_postgres_gives_a_table_whatever_its_types(shop, postgres):
    fill(postgres, 1.25)
    when = "timestamptz '2026-08-06 18:00-04' AS counted_on"
    query = f"{STOCK.replace(' FROM', f', {when} FROM')} WHERE site::text NOT LIKE '%:x%'"
    configure(shop, stock={"database": postgres.url(), "query": query})
    assert (pulled(shop).rows, counts(shop)) == (12, everywhere(1.25))
    times = {each.counted_on for each in load_project(shop).stock}
    assert times == {datetime(2026, 8, 6, 22, tzinfo=UTC)}
    assert not pulled(shop).changed


def test_postgres_down_or_with_a_wrong_password_leaves_the_good_data(shop, postgres, monkeypatch):
    fill(postgres)
    configure(shop, stock={"database": postgres.url(), "query": STOCK})
    good = pulled(shop)
    fill(postgres, 7)

    monkeypatch.setenv("ERP_PASSWORD", "not it")
    wrong = pulled(shop)
    assert (wrong.error, wrong.may_pass, wrong.dated) == (REFUSED, False, good.dated)

    elsewhere = postgres.url().replace(str(postgres.port), str(free_port()))
    configure(shop, stock={"database": elsewhere, "query": STOCK})
    down = pulled(shop)
    assert "Connection refused" in down.error and down.may_pass
    assert counts(shop) == everywhere(1200)


@pytest.mark.parametrize(
    ("sql", "query", "cause"),
    [
        ("TRUNCATE stock", STOCK, "it has no rows, where there were 12"),
        ("DELETE FROM stock WHERE site = 'Bay'", STOCK, "it has 6 rows, where there were 12"),
        ("SELECT", "SELECT lacking FROM stock", 'column "lacking" does not exist'),
        ("SELECT", "DELETE FROM stock RETURNING *", "read-only transaction"),
        ("SELECT", f"{STOCK} WHERE pg_terminate_backend(pg_backend_pid())", "connection"),
    ],
)
def test_a_table_in_the_middle_of_its_load_or_a_bad_query_is_refused(
    shop, postgres, sql, query, cause
):
    fill(postgres)
    postgres.execute(sql)
    configure(shop, stock={"database": postgres.url(), "query": query})
    assert cause in pulled(shop).error
    assert counts(shop) == everywhere(5)


def test_a_query_that_never_ends_is_given_up(shop, postgres):
    slow = {"query": "SELECT pg_sleep(30)", "timeout_seconds": 0.3}
    configure(shop, stock={"database": postgres.url(), **slow})
    assert "longer than timeout_seconds, which is 0.3" in pulled(shop).error


@pytest.mark.parametrize("login", ["password", "key", "escaped", "whole address"])
def test_sftp_takes_each_kind_of_login(shop, sftp, monkeypatch, login):
    (path := sftp.new_folder("out") / "on hand #1.csv").write_text(stock_csv(), encoding="utf-8")
    escaped = sftp.url(path, f":{quote(PASSWORD, safe='')}")
    monkeypatch.setenv("ERP_URL", escaped)
    shutil.copyfile(sftp.user_key, shop / "erp.key")
    source = {
        "password": {"url": sftp.url(path)},
        "key": {"url": sftp.url(path, ""), "options": {"key_filename": "erp.key"}},
        "escaped": {"url": escaped},
        "whole address": {"url": "${ERP_URL}"},
    }
    configure(shop, stock=source[login])
    assert (pulled(shop).error, counts(shop)) == (None, everywhere(1200))


def test_sftp_down_refusing_or_an_impostor_leaves_the_good_data(shop, sftp, monkeypatch):
    (path := sftp.new_folder("out") / "stock.csv").write_text(stock_csv(), encoding="utf-8")
    configure(shop, stock={"url": sftp.url(path)})
    assert not pulled(shop).error
    path.write_text(stock_csv(7), encoding="utf-8")
    with sftp.down():
        down = pulled(shop)
        sftp.start(sftp.new_key("another"))
        assert "the server's key has changed" in pulled(shop).error
    assert "Unable to connect" in down.error and down.may_pass
    monkeypatch.setenv("ERP_PASSWORD", "not it")
    wrong = pulled(shop)
    assert (wrong.error, wrong.may_pass) == (REFUSED, False)
    assert counts(shop) == everywhere(1200)


def test_a_file_that_is_still_being_written_over_sftp_waits_until_it_is_whole(
    shop, sftp, monkeypatch
):
    path = sftp.new_folder("out") / "stock.csv"
    configure(shop, stock={"url": sftp.url(path), "settle_seconds": 60})
    with still_writing(path, stock_csv(), monkeypatch):
        early = pulled(shop)
    assert (early.error, early.may_pass) == ("the file is still being written", True)
    assert counts(shop) == everywhere(5)
    monkeypatch.setattr("stormstock.connections.remote.sleep", lambda seconds: None)
    assert (pulled(shop).error, counts(shop)) == (None, everywhere(1200))


def test_s3_gives_the_latest_file_and_refuses_a_wrong_secret(shop, s3, monkeypatch):
    for day, units in (("01", 7), ("02", 1200)):
        s3.client.put_object(Bucket="erp", Key=f"in/stock-{day}.csv", Body=stock_csv(units))
    configure(shop, stock={"url": "s3://erp/in/stock-*.csv", "options": s3.options()})
    monkeypatch.setenv("S3_SECRET", s3.secret)
    assert (pulled(shop).error, counts(shop)) == (None, everywhere(1200))

    s3.client.put_object(Bucket="erp", Key="in/stock-03.csv", Body=stock_csv(7)[:90])
    assert "ends in the middle of a line" in pulled(shop).error
    monkeypatch.setenv("S3_SECRET", "not it")
    assert "permission is denied" in pulled(shop).error

    options = s3.options() | {"endpoint_url": f"http://127.0.0.1:{free_port()}"}
    configure(shop, stock={"url": "s3://erp/in/stock-02.csv", "options": options})
    down = pulled(shop)
    assert "Could not connect" in down.error and down.may_pass
    assert counts(shop) == everywhere(1200)


def test_https_needs_a_trusted_certificate_and_sends_its_token(shop, drop, monkeypatch):
    write_certificate(drop)
    (drop / "report").write_text(stock_csv(), encoding="utf-8")
    monkeypatch.setenv("TOKEN", "t0ken")
    monkeypatch.delenv("REQUESTS_CA_BUNDLE", raising=False)
    with serve(drop, Secure) as site:
        url = f"{site.url.replace('http', 'https')}/report?id=7"
        headers = {"Authorization": "Bearer ${TOKEN}"}
        configure(shop, stock={"url": url, "options": {"headers": headers}})
        assert "certificate verify failed" in pulled(shop).error
        monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(drop / "ca.pem"))
        assert (pulled(shop).error, counts(shop)) == (None, everywhere(1200))
    assert site.requests[0].headers["Authorization"] == "Bearer t0ken"


@pytest.mark.parametrize(
    ("fault", "cause", "may_pass"),
    [
        ("401", REFUSED, False),
        ("404", "no such file", True),
        ("503", "HTTP 503", True),
        ("html", "stock.csv", True),
        ("cut", "not completed", True),
        ("cut_quietly", "where there were 12", True),
        ("hang", "timeout_seconds", False),
    ],
)
def test_a_web_servers_faults_leave_the_good_data(shop, drop, fault, cause, may_pass):
    (drop / "stock.csv").write_text(stock_csv(), encoding="utf-8")
    with serve(drop) as site:
        wait = 0.3 if fault == "hang" else 60
        configure(shop, stock={"url": f"{site.url}/stock.csv", "timeout_seconds": wait})
        site.fail("stock", fault)
        failed = pulled(shop)
    assert cause in failed.error
    assert (failed.may_pass, counts(shop)) == (may_pass, everywhere(5))


def test_the_command_tries_again_only_what_failed_and_may_pass(shop, drop, stormstock):
    (drop / "stock.csv").write_text(stock_csv(), encoding="utf-8")
    (drop / "needs.csv").write_text("site,product,quantity\nBay,tarp,9\n")
    with serve(drop) as site:
        configure(
            shop, **{table: {"url": f"{site.url}/{table}.csv"} for table in ("stock", "needs")}
        )
        site.fail("stock", "503", times=2)
        site.fail("needs", "401")
        document = stormstock("pull", "--project", shop, status=1)
    assert [each["error"] for each in document["pulled"]] == [None, REFUSED]
    assert [each["code"] for each in document["alerts"]] == ["pull_failed"]
    assert document["errors"] == ["Not pulled: needs."]
    assert [each.status for each in site.requests].count(401) == 1
    assert counts(shop) == everywhere(1200)


@pytest.mark.parametrize("written", ["${ERP_PASSWORD}", quote(PASSWORD, safe=""), PASSWORD])
def test_no_fault_gives_a_secret_away(shop, drop, postgres, sftp, stormstock, caplog, written):
    caplog.set_level(logging.DEBUG)
    (drop / "echo.csv").write_text(f"site,lat,lon\nPort,{PASSWORD},1\nBay,1,1\n", encoding="utf-8")
    nobody = f"{USER}:{written}@127.0.0.1:{free_port()}"
    with serve(drop) as site:
        site.fail("", "cut")
        token = written if "$" in written else quote(PASSWORD, safe="")
        sources = {
            "stock": {"database": f"postgresql://{nobody}/erp", "query": STOCK},
            "needs": {"database": f"nonsense://{nobody}", "query": STOCK},
            "lanes": {
                "database": postgres.url(written),
                "query": "SELECT $q$${ERP_PASSWORD}$q$::int",
            },
            "prices": {"url": f"sftp://{nobody}/prices.csv"},
            "demand": {"url": sftp.url("/lacking.csv", f":{written}")},
            "surge": {"url": f"{site.url}/surge.csv?token={token}"},
            "sites": {"url": "../drop/echo.csv", "options": {"password": "${ERP_PASSWORD}"}},
            "delivery": {"url": f"https://{nobody}/delivery.csv"},
            "suppliers": {"url": f"nonsense://{nobody}/a", "options": {"password": written}},
        }
        configure(shop, {"url": f"sftp://{nobody}/out"}, **sources)
        documents = [stormstock("pull", "--project", shop, status=1)]
    assert all(each["error"] for each in documents[0]["pulled"])
    documents.append(stormstock("check", "--project", shop))
    said = json.dumps(documents) + caplog.text + repr(load_project(shop))
    said += all_bytes(shop / ".stormstock").decode()
    assert [part for part in ("Zq7", "ss/w", "ss%2Fw") if part in said] == []


def test_a_missing_driver_names_its_extra(shop, monkeypatch):
    for module in ("psycopg", "paramiko"):
        monkeypatch.setitem(sys.modules, module, None)
    configure(shop, stock={"database": "postgres://127.0.0.1/erp", "query": STOCK})
    assert "the extra postgres" in pulled(shop).error
    configure(shop, stock={"url": "sftp://127.0.0.1/stock.csv"})
    assert "the extra sftp" in pulled(shop).error
