"""The benchmark of whole years: its sums, and the made-up advisories that it practises on."""

import json
from argparse import Namespace
from dataclasses import asdict
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from fictional_advisories import advisory_text
from fictional_noaa import fix_line, header_line
from practice_forecasts import practice_forecasts
from whole_years import Row, report

from stormstock import read_advisory
from stormstock.evaluation.backtest import PolicySeason, SeasonResult
from stormstock.hazard.wind.ensemble import official_forecast, simulate
from stormstock.hazard.wind.tracks import offset_nmi
from stormstock.noaa.hurdat2 import parse_hurdat2
from stormstock.policies.rules.playbook import TRIED_IN_YEARS
from stormstock.storage import bundle


def row(business, season, ours, playbook, rule, true_surge=1.0):
    """Hindsight costs 1,000, and the other costs are given above that."""
    above = {"hindsight": 0, "stormstock": ours, "a+fixed_24h": 3 * rule, "a+fixed_72h": rule}
    above |= {each.name: playbook + n for n, each in enumerate(TRIED_IN_YEARS)}
    policies = {
        name: PolicySeason(1000 + cost, 0, 0, 0, 100, 10 if name == "stormstock" else 30)
        for name, cost in above.items()
    }
    return asdict(Row(business, true_surge, 2000, SeasonResult(season, 0, 0, 0, 0, policies)))


def test_each_business_counts_equally_whatever_its_size(tmp_path, capsys):
    rows = [row("large", season, 5000, 10_000, 5000) for season in (2001, 2002)]
    rows += [row("small", season, 100, 100, 200) for season in (2001, 2002)]
    rows += [row(name, 2001, 300, 100, 100, true_surge=2.0) for name in ("large", "small")]
    (results := tmp_path / "years.jsonl").write_text("\n".join(map(json.dumps, rows)))
    report(Namespace(results=results))
    lines = [line.strip() for line in capsys.readouterr().out.splitlines()]
    share, saved = "0.75 (0.75 to 0.75)", "5,000 (41.3%) | 90% | 70%"
    assert f"| All together | {share} | {share} | {share} |" in lines
    assert f"| All together | {saved} |" in lines
    assert f"| 1 times | {share} | {saved} |" in lines
    assert any(line.startswith("| 2 times | 3.00 |") for line in lines)
    large = "| large | 2 | a, fixed 72h | 84, 60, 0.5, 0 | 3.00 (3.00 to 3.00) |"
    assert large in lines


def test_practice_forecasts_miss_by_as_much_as_the_fit_says():
    start, records, fit = datetime(1970, 8, 1, tzinfo=UTC), "", bundle.wind_model().fit
    for n in range(1, 151):
        lines = [fix_line(start + timedelta(hours=h), 15 + h / 6, -60, 90) for h in range(0, 79, 6)]
        records += header_line(f"al{n % 50 + 1:02}{1970 + n // 50}", "X", len(lines))
        records += "".join(lines).replace("1970", str(1970 + n // 50))
    archive = practice_forecasts(parse_hurdat2(records.encode()).fixes, fit)
    points = [texts[0].forecast[5] for texts in archive.values()]
    aside = [60 * (each.lon + 60) * np.cos(np.radians(27)) for each in points]
    sd = np.sqrt(fit.across.variance(np.array(69.0))) * fit.across.scale(np.array(90), np.array(0))
    assert np.std(aside) == pytest.approx(sd, rel=0.25) and abs(np.mean(aside)) < sd / 4


@pytest.mark.parametrize(("season", "radius"), [(2005, 170), (2010, 128), (2016, 102)])
def test_an_older_season_is_given_the_errors_of_its_time(season, radius):
    """NHC's three-day cones of 2008, 2013 and 2019 held two-thirds of those years' errors."""
    track = [(hour, 20 + hour / 12, -50 - hour / 8, 65) for hour in (0, 12, 24, 48, 72, 96, 120)]
    advisory = read_advisory(advisory_text(track=track))
    tracks = simulate(advisory, bundle.wind_model_for(f"al01{season}"), 2000, 120, 0).tracks
    step = np.abs(tracks.hours - 69).argmin()
    forecast = official_forecast(advisory, tracks.hours[[step]])
    errors = offset_nmi(forecast.lat, forecast.lon, tracks.lat[:, step], tracks.lon[:, step])
    assert np.quantile(np.hypot(*errors), 2 / 3) == pytest.approx(radius, rel=0.12)
