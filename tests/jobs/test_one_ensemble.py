import numpy as np
import pytest
from fictional_advisories import advisory_text

from stormstock import get_advice, load_project, read_advisory
from stormstock.hazard.hits import coordinates
from stormstock.hazard.wind.field import footprint
from stormstock.jobs.advise import draw_map, simulate_winds
from stormstock.policies.storm import briefing
from stormstock.reports.maps import wind_map
from stormstock.storage.bundle import wind_model

ADVISORY = read_advisory(advisory_text(number=7))


@pytest.mark.slow
def test_advice_simulates_once_and_agrees_with_winds(stormstock, example, tmp_path, monkeypatch):
    ensembles, simulate = [], briefing.simulate

    def recorded(*arguments):
        ensembles.append(simulate(*arguments))
        return ensembles[-1]

    monkeypatch.setattr(briefing, "simulate", recorded)
    project = load_project(example)
    advice = get_advice(project, ADVISORY)

    (ensemble,) = ensembles
    by_then = footprint(ensemble.tracks, *coordinates(project.sites)).arrival_hours < 120
    expected = dict(zip([site.name for site in project.sites], by_then.mean(axis=0), strict=True))
    given = {site["site"]: site["p34"] for site in advice["sites"]}
    assert given == pytest.approx(expected, abs=1e-4)

    (tmp_path / "advisory.txt").write_text(advisory_text(number=7))
    winds = stormstock("winds", tmp_path / "advisory.txt", "--project", example)
    assert [(s["p34"], s["p64"]) for s in winds["sites"]] == [
        (s["p34"], s["p64"]) for s in advice["sites"]
    ]


def test_the_decision_sees_the_winds_that_come_after_120_hours(example):
    winds = briefing.simulate_storm(load_project(example), ADVISORY, wind_model(), 400)
    whole, merged = footprint(winds.ensemble.tracks, winds.lat, winds.lon), winds.whole_footprint()
    late = np.isfinite(whole.arrival_hours) & (whole.arrival_hours >= 120)

    assert late.any()
    np.testing.assert_array_equal(merged.arrival_hours, whole.arrival_hours)
    np.testing.assert_array_equal(merged.peak_kt, whole.peak_kt)
    np.testing.assert_allclose(winds.chances["p34"], ((whole.peak_kt > 0) & ~late).mean(axis=0))


def test_the_map_shows_the_same_members_for_120_hours(example, monkeypatch):
    project = load_project(example)
    winds = simulate_winds(project, ADVISORY)
    monkeypatch.setattr(wind_map, "wind_map", lambda advisory, ensemble, *rest: ensemble.tracks)
    drawn = draw_map(project, ADVISORY, winds)
    assert drawn.hours[-1] == 120
    np.testing.assert_array_equal(drawn.lat, winds.ensemble.tracks.lat[:, : len(drawn.hours)])
