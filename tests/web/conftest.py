"""The pages of a FICTIONAL chain, with a plan and a storm."""

import shutil
from contextlib import ExitStack
from datetime import UTC, date, datetime
from unittest import mock

import pytest
from fictional_advisories import advisory_text
from served_pages import serving_pages

from stormstock.inputs.load import load_project
from stormstock.jobs.advise import advice_id, advise_on
from stormstock.jobs.plan import work_out
from stormstock.noaa.advisory_text import read_advisory
from stormstock.policies.storm import briefing
from stormstock.reports.plan import page as plan_page
from stormstock.reports.storm import page as storm_page
from stormstock.stock.storm_past import StormPast
from stormstock.storage import results
from stormstock.storage.inbox import Inbox

NOW = datetime(2026, 9, 15, 15, tzinfo=UTC)
# Depot has a truck of its own, and Yard hires them. Each store wants more than can reach it.
FILES = {
    "products.csv": "product,description,unit_cost,shortage_cost,salvage_value,monthly_demand,"
    "needed_hours_before,space,supplier\n"
    'water,"<img src=x onerror=alert(1)>",4,80,1,200000,60,0.01,Fictional Springs\n'
    "ice,=1+1,2,60,1,200000,60,0.01,Fictional Springs\n"
    "rope,Coil of rope,2,60,1,200000,60,0.01,Fictional Cordage & <b>Sons</b>\n",
    "sites.csv": "site,kind,lat,lon,trucks\nDepot,depot,35.2,-88.7,1\nYard,depot,35.4,-88.7,\n"
    "Port,store,30.2,-85.7,\nBay,store,30.2,-85.6,\n",
    "stock.csv": "product,site,on_hand,counted_on\n"
    "water,Depot,60000,2026-09-15\nice,Depot,60000,2026-09-15\nrope,Yard,60000,2026-09-15\n",
    "lanes.csv": "from,to,hours,cost,max_space\nDepot,Port,8,5,\nYard,Port,8,5,8\nYard,Bay,8,5,8\n"
    "Depot,Bay,9,5,\n",
    "surge.csv": "product,site,wind,mean,sd,guess\nwater,Port,ts,90000,5000,a guess\n"
    "ice,Port,ts,90000,5000,\nrope,*,ts,80000,4000,a guess\n",
    "delivery.csv": "delivery,lead_time_hours,premium,max_quantity,direct\ntruck,12,0.25,500,yes\n",
    "stormstock.toml": '# Ours.\nname = "Fictional <i>Mart</i>"\ntimezone = "America/Chicago"\n'
    "[trucks]\nspace = 5000\n[plan]\npaths = 400\nscenarios = 8\n",
}


def advise(folder, number=1, hour=15):
    project = load_project(folder)
    text = advisory_text("al992026", number, "BIRCH", NOW.replace(hour=hour))
    advisory = read_advisory(text.encode())
    with mock.patch.object(briefing, "MEMBERS", 200):
        _, advice = advise_on(project, StormPast((advisory,)))
    results.keep(folder, "advice", advice_id(advice), advice.to_json())
    Inbox(folder).keep(advisory, as_past=True)
    storm_page.save_reports(project, advice, None)
    return advice


@pytest.fixture(scope="session")
def _planned(tmp_path_factory):
    folder = tmp_path_factory.mktemp("planned")
    for name, text in FILES.items():
        (folder / name).write_text(text)
    project = load_project(folder)
    plan = work_out(project, date(2026, 9, 15)).result
    results.keep(folder, "plan", "september", plan.to_json())
    plan_page.save_reports(project, plan)
    advise(folder)
    return folder


@pytest.fixture
def folder(_planned, tmp_path):
    return shutil.copytree(_planned, tmp_path / "project")


@pytest.fixture
def newer_advice(folder):
    return lambda: advise(folder, 2, 21)


@pytest.fixture
def serve_pages():
    with ExitStack() as stack:
        yield lambda folder, **access: stack.enter_context(serving_pages(folder, NOW, **access))


@pytest.fixture
def site(serve_pages, folder):
    return serve_pages(folder)
