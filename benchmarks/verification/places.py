"""The U.S. places at which NHC publishes wind probabilities."""

from pathlib import Path

import polars as pl

RENAMED = {
    "HARTFORD CO": "HARTFORD CT",
    "MAYPORT NS": "MAYPORT NS FL",
    "NEW YORK CITY": "NYC JFK AIRPRT",
    "PONCE": "PONCE PR",
    "SAN JUAN": "SAN JUAN PR",
    "STENNIS SC": "STENNIS MS",
}
# Before a place was listed, its absence from a table does not mean a chance of zero.
_FIRST_SEASON = {
    "MAYPORT NS FL": 2010,
    "NORFOLK NAS": 2010,
    "PATRICK AFB": 2010,
    "STENNIS MS": 2010,
    "WALLOPS CDA": 2012,
}
_SOUTH_OF_KEY_WEST = 24.0
_NO_LONGER_LISTED = ["MARCO ISLAND"]

_ENDS_IN_A_STATE = r" (AL|CT|DC|DE|FL|GA|LA|MA|MD|ME|MS|NC|NH|NJ|PR|RI|SC|TX|VA)$"
_NAMED_WITHOUT_A_STATE = [
    "APALACHICOLA",
    "ATLANTIC CITY",
    "CAPE HATTERAS",
    "CORPUS CHRISTI",
    "DAYTONA BEACH",
    "JACKSONVILLE",
    "MARCO ISLAND",
    "MONTAUK POINT",
    "MOREHEAD CITY",
    "MYRTLE BEACH",
    "NORFOLK NAS",
    "NYC JFK AIRPRT",
    "PATRICK AFB",
    "PORT O CONNOR",
    "SAINT CROIX",
    "SAINT THOMAS",
    "W PALM BEACH",
    "WALLOPS CDA",
]


def read_us_places(path: Path) -> pl.DataFrame:
    """`name` (as NHC writes it today), `lat`, `lon`, `first_season` and `continental`."""
    name = pl.col("name")
    return (
        pl.read_csv(path)
        .with_columns(name.replace(RENAMED))
        .filter(
            name.str.contains(_ENDS_IN_A_STATE) | name.is_in(_NAMED_WITHOUT_A_STATE),
            ~name.is_in(_NO_LONGER_LISTED),
        )
        .with_columns(
            first_season=name.replace_strict(_FIRST_SEASON, default=0),
            continental=pl.col("lat") > _SOUTH_OF_KEY_WEST,
        )
    )
