"""The commands and settings of deployments/compose.yaml, run here with no container."""

import os
import re
import subprocess
from contextlib import ExitStack, contextmanager
from functools import partial

import pytest
import requests
import servers
import yaml
from fed_shop import configure
from processes import BIN, ask, command, eventually, free_port, query
from released import shop

from stormstock.resources import DEPLOYMENTS

pytestmark = [pytest.mark.slow, pytest.mark.soak]

LOGIN = ("planner", "s3cret")
GIVEN = {"POSTGRES_PASSWORD": servers.PASSWORD, "STORMSTOCK_LOGIN": ":".join(LOGIN)}


def services(home, database_port, api_port, web_port):
    """As they are written, but with every host on loopback and every port a free one."""
    text = (DEPLOYMENTS / "compose.yaml").read_text()
    places = {"4200": api_port, "4201": web_port, "5432": database_port, "/home/stormstock": home}
    places |= {
        "0.0.0.0": "127.0.0.1",
        "//prefect": "//127.0.0.1",
        "HOST: postgres": "HOST: 127.0.0.1",
    }
    text = re.sub("|".join(places), lambda found: str(places[found[0]]), text)

    def filled(value):
        if isinstance(value, dict):
            return {key: filled(each) for key, each in value.items()}
        if isinstance(value, list):
            return list(map(filled, value))
        return re.sub(r"\$\{(\w+):[-?](.*)\}", lambda m: GIVEN.get(m[1], m[2]), str(value))

    return filled(yaml.safe_load(text)["services"])


@contextmanager
def running(service, home, **environment):
    program, *arguments = service["command"]
    given = os.environ | service["environment"] | environment
    with (home / f"{program}.log").open("a") as log:
        process = subprocess.Popen(
            [BIN / program, *arguments], env=given, cwd=home, stdout=log, stderr=log
        )
    try:
        yield process
    finally:
        process.terminate()
        process.wait(120)


def test_the_services_plan_on_postgres_from_a_pulled_table(tmp_path, mirror):
    ports, project = (free_port(), free_port()), shop.write_files(tmp_path / "project", shop.FILES)
    api = f"http://{':'.join(LOGIN)}@127.0.0.1:{ports[0]}/api"
    with ExitStack() as stack:
        postgres = stack.enter_context(servers.postgres())
        compose = services(tmp_path, postgres.port, *ports)
        made = compose["postgres"]["environment"]
        password = made["POSTGRES_PASSWORD"].replace("'", "''")
        postgres.execute(f"CREATE USER {made['POSTGRES_USER']} SUPERUSER PASSWORD '{password}'")
        postgres.execute(f"CREATE DATABASE {made['POSTGRES_DB']}")
        items = "SELECT 'water' AS product, 4 AS unit_cost, 40 AS shortage_cost, 777 AS on_hand "
        items += "UNION ALL SELECT 'rope', 2, 30, 0"
        configure(
            project, more=shop.SETTINGS, products={"database": postgres.url(), "query": items}
        )

        server = stack.enter_context(running(compose["prefect"], tmp_path))
        _, program, *check = compose["prefect"]["healthcheck"]["test"]
        probe = partial(subprocess.run, [BIN / program, *check], capture_output=True)
        eventually(lambda: server.poll() is not None or probe().returncode == 0)
        assert server.poll() is None, (tmp_path / "prefect.log").read_text()

        image = {"STORMSTOCK_PROJECT": str(project), "STORMSTOCK_MIRROR": str(mirror)}
        image["ERP_PASSWORD"] = servers.PASSWORD
        stack.enter_context(running(compose["stormstock"], tmp_path, **image))
        eventually(
            lambda: ask(api, "artifacts/count", artifacts={"key": {"any_": ["data-sources"]}})
        )
        for address in (
            f"http://127.0.0.1:{ports[1]}/orders",
            f"http://127.0.0.1:{ports[0]}/api/version",
        ):
            assert requests.get(address, timeout=60).status_code == 401
            assert requests.get(address, auth=LOGIN, timeout=60).ok
        ui = compose["stormstock"]["environment"]["PREFECT_UI_URL"].replace(
            "localhost", "127.0.0.1"
        )
        assert requests.get(f"{ui}/runs", headers={"Accept": "text/html"}, timeout=60).ok
        assert command("backup", tmp_path / "backup.zip", **image)["files"]
        runs = postgres.execute("SELECT name FROM flow_run", made["POSTGRES_DB"])

    assert any(name.startswith("plan-") for (name,) in runs)
    assert query(project, "SELECT document ->> '$.orders[0].stock' FROM plans") == [("777.0",)]
    assert not list(tmp_path.rglob("prefect.db"))
