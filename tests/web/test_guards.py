"""Each thing that makes the pages safe on an office network."""

import http.client
import socket
from datetime import UTC, datetime
from urllib.parse import urlsplit

import pytest

from cli.serving.addresses import listen_for_pages
from cli.web import guards
from stormstock.errors import InputError, StormstockError
from stormstock.inputs.load import load_project
from stormstock.storage.journal import JOURNAL, changes

PASSWORD = "PREFECT_SERVER_API_AUTH_STRING"


def raw(site, method, path, headers=(), body=None):
    """A request just as it is written, which `requests` would tidy."""
    connection = http.client.HTTPConnection(urlsplit(site.address).netloc, timeout=30)
    connection.request(method, path, body, dict(headers))
    with connection.getresponse() as reply:
        return reply.status, reply.read()


def test_by_default_they_listen_on_loopback_at_the_usual_port_or_else_another():
    first = listen_for_pages("127.0.0.1", None, [0], None)
    host, port = first.listener.getsockname()
    assert (host, first.address) == ("127.0.0.1", f"http://127.0.0.1:{port}")
    with first.listener, listen_for_pages("127.0.0.1", None, [port], None).listener as second:
        assert second.getsockname()[1] != port
        with pytest.raises(StormstockError, match=f"Port {port} .* --web-port"):
            listen_for_pages("127.0.0.1", port, [0], None)


@pytest.mark.parametrize("flags", [("--host", "0.0.0.0"), ("--web-url", "https://stock.example")])
def test_serve_refuses_any_other_address_without_the_password(stormstock, tmp_path, flags):
    (error,) = stormstock("serve", "--project", tmp_path, *flags, status=2)["errors"]
    assert PASSWORD in error


def test_with_the_password_they_listen_anywhere_under_the_machines_name(monkeypatch):
    with pytest.raises(InputError):
        listen_for_pages("0.0.0.0", None, [0], None)
    monkeypatch.setenv(PASSWORD, "ops:secret")
    pages = listen_for_pages("0.0.0.0", None, [0], None)
    pages.listener.close()
    assert pages.address.startswith(f"http://{socket.gethostname()}:")


@pytest.mark.parametrize(
    ("password", "right"), [("ops:sécret", ("ops", "sécret")), ("secret", ("anyone", "secret"))]
)
def test_every_page_and_file_needs_the_password(serve_pages, folder, password, right):
    site, login = serve_pages(folder, password=password), tuple(each.encode() for each in right)
    for path in ("/", "/reports/orders-2026-09.csv", "/static/pages.css"):
        assert site.get(path, auth=login).status_code == 200
        for wrong in (None, ("ops", ""), ("ops", "secre")):
            refused = site.get(path, auth=wrong)
            assert refused.status_code == 401 and "Fictional" not in refused.text
    assert site.get("/", headers={"Authorization": "Basic é!"}).status_code == 401


@pytest.mark.parametrize(
    ("host", "status"),
    [
        *((name, 200) for name in ("localhost:4201", "[::1]:4201", "STOCK.example")),
        *((name, 400) for name in ("evil.example", "localhost.evil.example", "[", "")),
    ],
)
def test_they_answer_only_their_own_host_names(serve_pages, folder, host, status):
    site = serve_pages(folder, names=["stock.example"])
    assert raw(site, "GET", "/", {"Host": host})[0] == status


@pytest.mark.parametrize(
    "forgery",
    [
        {"token": ""},
        {"token": "0123.é"},
        {"token": guards.Tokens(b"another key").new()},
        {"headers": {"Origin": "http://evil.example"}},
        {"headers": {"Origin": "http://127.0.0.1:1"}},
        {"headers": {"Origin": "null"}},
        {"headers": {"Sec-Fetch-Site": "same-site"}},
    ],
)
def test_a_forged_post_changes_nothing(site, folder, forgery):
    send = site.form("/orders", "rope")
    assert send(do="all", **forgery).status_code == 403
    assert not load_project(folder).open_orders
    assert send(do="all", headers={"Origin": site.address}).ok
    assert load_project(folder).open_orders


def test_a_form_outlasts_a_restart(serve_pages, folder):
    token = serve_pages(folder).form("/orders", "rope").fields["token"]
    assert serve_pages(folder).form("/orders", "rope")(do="all", token=token).ok


def test_an_oversized_post_is_refused_before_it_is_read(site):
    for path, most in (("/stock", guards.LARGEST_FORM), ("/uploads", guards.LARGEST_UPLOAD)):
        assert raw(site, "POST", path, {"Content-Length": str(most + 1)})[0] == 413
    assert raw(site, "POST", "/stock", body=iter([b"form=need"]))[0] == 411


def test_no_file_is_served_but_the_reports(site, folder):
    (folder / "secret.csv").write_text("SECRET")
    for name in ("notes.txt", ".hidden.csv"):
        (folder / "reports" / name).write_text("SECRET")
    (folder / "reports/link.csv").symlink_to(folder / "secret.csv")
    (folder / "reports/up").symlink_to(folder)
    names = ["../secret.csv", "%2e%2e/secret.csv", "..%2fsecret.csv", f"{folder}/secret.csv"]
    names += ["link.csv", "up/secret.csv", "notes.txt", ".hidden.csv", "a%00.csv", "", "x" * 300]
    paths = ["/secret.csv", "/static/../guards.py", "/docs", "/tables/..%2fsecret"]
    for path in (*paths, *(f"/reports/{name}" for name in names)):
        status, body = raw(site, "GET", path)
        assert status == 404 and b"SECRET" not in body, path
    assert not {"link.csv", "notes.txt", ".hidden.csv"} & set(site.text("/files").split())
    served = site.get("/reports/orders-2026-09.xlsx")
    assert served.content == (folder / "reports/orders-2026-09.xlsx").read_bytes()


def test_no_page_can_be_framed_or_kept_and_no_report_can_run_a_script(site):
    page, report = site.get("/").headers, site.get("/reports/plan-2026-09.html").headers
    assert "frame-ancestors 'none'" in page["Content-Security-Policy"]
    assert page["Cache-Control"] == "no-store"
    assert report["Content-Security-Policy"].startswith("default-src 'none'; img-src data:; style")


def test_an_uploads_name_cannot_lead_out_of_its_folder(site, folder):
    before = (folder / "stock.csv").read_bytes()
    send = site.form("/stock", 'type="file"')
    for name in ("../../../../stock.csv", "..\\..\\stock.csv"):
        assert send(files={"files": (name, b"product,site,on_hand\nice,Bay,1\n")}).ok
    assert (folder / "stock.csv").read_bytes() == before
    assert "is not a table" in send(files={"files": ("tasks.py", b"")}).words


def test_every_change_is_logged_with_its_time_and_a_torn_line_loses_no_other(site, folder):
    start = datetime.now(UTC)
    site.form("/orders", "rope")(do="all")
    with (folder / JOURNAL).open("ab") as log:
        log.write(b'\n{"id": "cut sho')
    site.form("/stock", 'value="need"')(site="Bay", product="ice", quantity="7")
    site.form("/stock", 'value="need"')(site="Bay", product="ice", quantity="many")
    need, order = changes(folder)
    assert start < order.time < need.time < datetime.now(UTC) and need.who == "127.0.0.1"
    assert "Bay needs 7 of ice" in site.text("/changes") and "Cordage" in order.what
