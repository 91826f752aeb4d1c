import pytest

from cli.commands import demo
from stormstock.inputs.load import load_project
from stormstock.onboarding.example import write_example


def test_the_folder_of_an_earlier_demo_is_brought_up_to_date(tmp_path):
    write_example(tmp_path)
    (tmp_path / "products.csv").write_text("product,unit_cost,shortage_cost\nwater,1,2\n")
    (tmp_path / "needs.csv").write_text("site,product,quantity\nMobile,water,5\n")
    (tmp_path / "reports/recorded").mkdir(parents=True)
    (sheet := tmp_path / f"reports/recorded/{demo.STORM_ID}-run-9.html").touch()
    demo.start_afresh(tmp_path)
    project = load_project(tmp_path)
    assert sum(site.trucks or 0 for site in project.sites) == 7
    assert project.settings.storm.decision_times and project.suppliers
    assert not (project.alerts or project.needs or sheet.exists())


@pytest.mark.slow
def test_the_demos_trucks_answer_the_needs_of_its_recovery(stormstock, tmp_path):
    demo.start_afresh(tmp_path)
    demo.bring_to_september(tmp_path)
    demo.bring_news(tmp_path)
    paths = sorted(demo.STORM.glob("*.fstadv.*"))
    advice = stormstock(
        "advise", *paths, "--as-of", demo.REVIEWED, "--dry-run", "--project", tmp_path
    )
    stops = {stop["site"] for run in advice["runs"] for stop in run["stops"]}
    assert advice["in_recovery"] and not advice["stale"]
    assert "Mobile" in stops and "Pensacola" not in stops
