"""Score the chance of gales, given that a storm forms, on HURDAT2 with each season left out.

    STORMSTOCK_NOAA_FILES=FOLDER python benchmarks/verify_formation.py

The truth is worked out afresh from each storm's track, at the U.S. places for which NHC gives wind
probabilities. The base rate of a place is the share of all the basin's storms that bring it gales.
"""

from dataclasses import dataclass

import noaa_files
import numpy as np
import polars as pl
from verification.places import read_us_places
from verification.scores import markdown, ratio

from stormstock.arrays import Floats
from stormstock.hazard.formation import HORIZON_HOURS, Climatology, Prospect, first_fixes
from stormstock.hazard.season.catalogue import fixes_by_storm
from stormstock.hazard.wind.field import footprint
from stormstock.hazard.wind.tracks import moved, past_track
from stormstock.noaa.hurdat2 import parse_hurdat2
from stormstock.noaa.outlook_text import Disturbance
from stormstock.storage import bundle

LAST_TUNED = 1989
"""The widths in `hazard/formation.py` were chosen on the seasons up to this one."""
MISPLACED_NMI = 300


@dataclass(frozen=True, eq=False)
class _FormsAtOnce(Prospect):
    def formed_by(self, hours: Floats) -> Floats:
        return (hours >= 0).astype(float)


def forecasts(fixes: pl.DataFrame, lat: Floats, lon: Floats, off_nmi: float = 0) -> pl.DataFrame:
    """A row for each storm and place. With `off_nmi`, each storm is said to form that far away."""
    formations, by_storm = bundle.formations(), fixes_by_storm(fixes)
    climatology = Climatology.at(formations, bundle.catalogue(), lat, lon, seed=0)
    rng, rows = np.random.default_rng(0), []
    for first in first_fixes(fixes).to_dicts():
        turn = rng.uniform(0, 2 * np.pi, 1)
        where = moved(first["lat"], first["lon"], off_nmi * np.cos(turn), off_nmi * np.sin(turn))
        like = climatology.like(*where, np.ones(1), first["time"].date(), first["season"])
        chances = _FormsAtOnce(Disturbance(None, 1, 1, 7, ""), *like, len(lat)).site_chances()
        track = past_track(by_storm[first["storm"]], first["time"])
        [came] = footprint(track, lat, lon).arrival_hours
        rows.append(
            chances.with_row_index("place").with_columns(
                season=first["season"], came=came, hit=(came <= HORIZON_HOURS).astype(float)
            )
        )
    hits, storms = pl.col("hit").sum(), pl.len()
    others = [each.over("place") - each.over("place", "season") for each in (hits, storms)]
    return pl.concat(rows).with_columns(base_rate=others[0] / others[1])


def scores(name: str, rows: pl.DataFrame) -> dict[str, object]:
    errors = (pl.col("p34", "base_rate") - pl.col("hit")) ** 2
    seasons = rows.group_by("season", maintain_order=True).agg(
        pl.col("p34", "hit").sum(), errors.sum().name.suffix("_error")
    )
    hits = rows.filter(pl.col("hit") > 0)
    early = (hits["came"] < hits["earliest"]).sum() / hits.height
    return {
        "Seasons": name,
        "Hits": hits.height,
        "Chances ÷ hits": ratio(seasons["p34", "hit"]),
        "Brier ÷ the base rate's": ratio(seasons["p34_error", "base_rate_error"]),
        "Came before the earliest likely time": f"{early:.0%}",
    }


def main() -> None:
    noaa, hurdat2 = noaa_files.folder_and_hurdat2()
    fixes = parse_hurdat2(hurdat2.read_bytes()).fixes
    places = read_us_places(noaa / noaa_files.ADVISORIES / "sites.csv")
    lat, lon = places["lat"].to_numpy(), places["lon"].to_numpy()
    exact, misplaced = (forecasts(fixes, lat, lon, off) for off in (0, MISPLACED_NMI))
    later = pl.col("season") > LAST_TUNED
    table = [
        scores("All", exact),
        scores(f"After {LAST_TUNED}", exact.filter(later)),
        scores(f"After {LAST_TUNED}, misplaced by {MISPLACED_NMI} nmi", misplaced.filter(later)),
    ]
    print(f"{exact.height // places.height:,} storms, at {places.height} places\n")
    print(markdown(pl.DataFrame(table)))


if __name__ == "__main__":
    main()
