"""A FICTIONAL shop, its storms and its planner's inbox, for the release and today's code alike.

Storm demand is far above what suppliers and trucks can bring. So every order is at its cap, and
stays the same when the models improve.
"""

import io
import json
import os
import threading
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from multiprocessing import get_context

import duckdb
from fictional_advisories import advisory_text

from cli.main import main

# Hours after issue, latitude, longitude and wind. There is just time for a truck.
LANDFALL = ((0, 25.5, -86.2, 100), (9, 26.8, -86.2, 105), (21, 28.6, -86.0, 105),
            (33, 30.2, -85.7, 100), (45, 32.0, -85.0, 50))  # fmt: skip
ASPEN = advisory_text("al982026", 1, "ASPEN", datetime(2026, 8, 15, 15, tzinfo=UTC), LANDFALL)
BIRCH = advisory_text("al992026", 1, "BIRCH", datetime(2026, 9, 15, 15, tzinfo=UTC), LANDFALL)

SETTINGS = '[plan]\nscenarios = 4\npaths = 200\n[compute]\nrunner = "single"\n'
FILES = {
    "products.csv": "product,unit_cost,shortage_cost,salvage_value,on_hand,counted_on,"
    "monthly_demand,supplier\n"
    "water,4,40,1,100,2026-08-01,2000,Fictional Springs\n"
    "rope,2,30,1,50,2026-08-01,1000,Fictional Cordage\n",
    "prices.csv": "product,month,max_order\n"
    + "".join(f"water,{month},600\nrope,{month},200\n" for month in range(1, 13)),
    "sites.csv": "site,lat,lon\nPort,30.2,-85.7\n",
    "surge.csv": "product,site,wind,mean,sd\nwater,*,ts,9000,500\nrope,*,ts,4000,200\n",
    "delivery.csv": "delivery,lead_time_hours,premium,product,max_quantity\n"
    "truck,12,0.25,water,500\ntruck,12,0.25,rope,300\n",
    "stormstock.toml": f'{SETTINGS}[notify]\nblock = "webhook/shop"\n',
}


def write_files(folder, files):
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")
    return folder


def run(*arguments):
    """Run a command in this process, and return its JSON document."""
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as errors:
        status = main([*map(str, arguments), "--json"])
    assert status == 0, out.getvalue() + errors.getvalue()
    return json.loads(out.getvalue())


@contextmanager
def prefect_process(api):
    """Yield `call(function, *arguments)`, which runs in one process that uses the given server.

    Prefect reads its address once, on import, and a process for each command would be slow.
    """
    with ProcessPoolExecutor(1, get_context("spawn"), _use_server, (api,)) as pool:
        yield lambda function, *arguments: pool.submit(function, *arguments).result()


def _use_server(api):
    os.environ["PREFECT_API_URL"] = api


def save_webhook(url):
    from prefect.blocks.webhook import Webhook

    Webhook(url=url).save("shop", overwrite=True)


@contextmanager
def inbox():
    """A webhook on loopback, with its `url` and `messages`. It refuses them while `is_down`."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Receiver) as server:
        server.url = f"http://127.0.0.1:{server.server_port}"
        server.messages, server.is_down = [], False
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


class _Receiver(BaseHTTPRequestHandler):
    def do_POST(self):
        message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        if not self.server.is_down:
            self.server.messages.append(message)
        self.send_response(500 if self.server.is_down else 200)
        self.end_headers()

    def log_message(self, *args):
        """Tests read `messages` instead."""


def view_columns(project):
    """By view, the type of each column."""
    views = {}
    with duckdb.connect(project / "stormstock.duckdb", read_only=True) as connection:
        for view, column, kind in connection.execute(
            "SELECT table_name, column_name, data_type FROM information_schema.columns "
            "WHERE table_schema = 'main' ORDER BY table_name, ordinal_position"
        ).fetchall():
            views.setdefault(view, {})[column] = kind
    return views
