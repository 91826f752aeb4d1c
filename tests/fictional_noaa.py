"""A small FICTIONAL mirror of NOAA's files, in the real layouts and at the real addresses.

No storm or index value here is real. Each season is drawn from its own seed, so an earlier
`last_season` gives a prefix of the same history.
"""

from datetime import UTC, datetime, timedelta
from functools import cache
from pathlib import Path

import numpy as np

FIRST_SEASON = 1950
HURDAT2_FOLDER = "www.nhc.noaa.gov/data/hurdat"
INDEX_PATHS = {
    "nao_cpc": "www.cpc.ncep.noaa.gov/products/precip/CWlink/pna/"
    "norm.nao.monthly.b5001.current.ascii",
    "nao_cru": "crudata.uea.ac.uk/cru/data/nao/nao.dat",
    "amo_ersst": "www.ncei.noaa.gov/pub/data/cmb/ersst/v5/index/ersst.v5.amo.dat",
    "amo_ersst_v6": "www.ncei.noaa.gov/pub/data/cmb/ersst/v5/v6/index/ersst.v6.amo.dat",
    "amo_kaplan": "psl.noaa.gov/data/correlation/amon.us.long.data",
}

_NAMES = ("ASPEN", "BIRCH", "CEDAR", "DOGWOOD", "ELM", "FIR", "GINKGO", "HOLLY", "IRONWOOD")
# Routes as (lat, lon) waypoints. Those that land do so at the fourth, a point on the U.S. coast.
_LANDING_ROUTES = (
    ((17, -79), (22, -86), (25, -92), (27.8, -97.1), (31, -100)),
    ((17, -80), (22, -86), (26, -92), (29.3, -94.8), (34, -95)),
    ((16, -78), (22, -85.6), (26, -89), (29.1, -90.3), (35, -89)),
    ((16, -81), (22, -85.8), (26, -87.5), (30.3, -87.3), (35, -85)),
    ((15, -79), (21.5, -85.6), (25, -84.5), (27.4, -82.6), (32, -79)),
    ((17, -52), (23, -68), (25, -76), (25.9, -80.1), (29, -83)),
    ((16, -50), (23, -66), (28, -75), (32.7, -79.9), (37, -81)),
    ((16, -48), (24, -66), (30, -75), (34.6, -76.6), (39, -76.5)),
)
_OPEN_SEA_ROUTES = (
    ((13, -32), (18, -50), (26, -60), (35, -57), (44, -40)),
    ((20, -60), (26, -69), (32, -71), (37, -65), (43, -52)),
    ((12, -55), (14, -68), (16, -79), (18.5, -87.5), (20, -93)),
)


def write_mirror(folder, last_season=2025, seed=0):
    """Write the listing, HURDAT2 from 1950, and the indices to March after `last_season`."""
    folder = Path(folder)
    name = hurdat2_name(last_season)
    seasons = range(FIRST_SEASON, last_season + 1)
    files = {
        f"{HURDAT2_FOLDER}/index.html": listing(name, "hurdat2-nepac-1949-2098-010199.txt"),
        f"{HURDAT2_FOLDER}/{name}": "".join(_season(season, seed)[0] for season in seasons),
        **{INDEX_PATHS[key]: text for key, text in _indices(last_season, seed).items()},
    }
    for path, text in files.items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_bytes(text.encode())
    return folder


def hurdat2_name(last_season):
    return f"hurdat2-1851-{last_season}-0401{last_season + 1}.txt"


def landfall_count(season, seed=0):
    """How many of a season's storms were drawn to land in the United States as hurricanes."""
    return _season(season, seed)[1]


def listing(*names):
    links = "".join(f'<a href="{name}">{name}</a>\n' for name in names)
    return f"<html><body><h1>Fictional files</h1><pre>\n{links}</pre></body></html>\n"


def header_line(storm, name, count):
    return f"{storm.upper()},{name:>19},{count:>7},\n"


def fix_line(time, lat, lon, wind_kt, status="HU", record="", pressure_mb=-999, sizes=(-999,) * 13):
    """One fix. `sizes` are the twelve wind radii and the radius of maximum wind."""
    place = f"{abs(lat):4.1f}{'S' if lat < 0 else 'N'}, {abs(lon):5.1f}{'E' if lon > 0 else 'W'}"
    numbers = "".join(f",{number:5d}" for number in (pressure_mb, *sizes))
    return f"{time:%Y%m%d, %H%M}, {record:1}, {status}, {place},{wind_kt:4d}{numbers}\n"


@cache
def _season(season, seed):
    """A season's text, and its number of U.S. hurricane landfalls."""
    rng = np.random.default_rng([seed, season])
    landfalls = int(rng.poisson(1.5 * np.exp(_warmth(season))))
    kinds = ["hurricane lands"] * landfalls + ["storm lands"] * rng.poisson(1.5)
    kinds += ["at sea"] * (3 + rng.poisson(4))
    days = np.sort(rng.normal(96, 35, len(kinds)).clip(0, 170)).astype(int)
    text = ""
    for number, (kind, day) in enumerate(zip(rng.permutation(kinds), days, strict=True), 1):
        fixes = _storm(rng, kind, datetime(season, 6, 1, tzinfo=UTC) + timedelta(int(day)))
        name = _NAMES[number - 1] if number <= len(_NAMES) else "UNNAMED"
        text += header_line(f"al{number:02d}{season}", name, len(fixes)) + "".join(fixes)
    return text, landfalls


def _storm(rng, kind, start):
    """A depression that strengthens, then decays over land or turns extratropical at sea."""
    lands = kind != "at sea"
    routes = _LANDING_ROUTES if lands else _OPEN_SEA_ROUTES
    route = np.array(routes[rng.integers(len(routes))], dtype=float)
    route[[0, 1, 2, 4]] += rng.normal(0, 0.5, (4, 2))
    lengths = np.hypot(*np.diff(route, axis=0).T)
    knots = np.r_[0, np.cumsum(np.ceil(lengths / rng.uniform(0.9, 1.4)))].astype(int)
    steps = np.arange(knots[-1] + 1)
    lat, lon = (np.interp(steps, knots, axis) for axis in route.T)

    strength = rng.beta(1.2, 2)
    low, high = {"hurricane lands": (80, 160), "storm lands": (40, 60), "at sea": (35, 150)}[kind]
    peak = low + strength * (high - low)
    peak_step = knots[3] - rng.integers(1, 5)
    wind = np.interp(steps, [0, 2, peak_step, knots[3]], [25, 30, peak, 0.88 * peak])
    wind = 22 + (wind - 22) * np.exp(-(0.45 if lands else 0.1) * (steps - knots[3]).clip(0))
    wind = (5 * np.round(wind / 5)).astype(int)

    size = rng.uniform(0.7, 1.4)
    fixes = []
    for step, kt in enumerate(wind.tolist()):
        status = "EX" if lat[step] > 40 else "HU" if kt >= 64 else "TS" if kt >= 34 else "TD"
        record = "L" if lands and step == knots[3] else ""
        time = start + timedelta(hours=6 * step)
        pressure = round(1012 - (kt / 6.7) ** 1.5)
        sizes = _sizes(kt, size, start.year)
        fixes.append(fix_line(time, lat[step], lon[step], kt, status, record, pressure, sizes))
    return fixes


def _sizes(wind_kt, size, season):
    """As in the real file, radii are recorded from 2004, and that of maximum wind from 2021."""
    if season < 2004:
        return (-999,) * 13
    core_nmi = size * (45 - wind_kt / 5)
    radii = [
        5 * round(core_nmi * side * (wind_kt / kt) ** 1.4 / 5) if wind_kt >= kt else 0
        for kt in (34, 50, 64)
        for side in (1.3, 1.15, 0.85, 1.0)
    ]
    return (*radii, 5 * round(core_nmi / 5) if season >= 2021 else -999)


def _warmth(year):
    """A slow swing that moves both the AMO and the number of landfalls."""
    return 0.25 * np.cos(2 * np.pi * (year - FIRST_SEASON) / 62)


def _indices(last_season, seed):
    years = range(FIRST_SEASON - 2, last_season + 2)
    cpc, cru, ersst, ersst_v6, kaplan = [], [], [], [], []
    for year in years:
        noise = np.random.default_rng([seed, year, 1]).normal(size=(4, 12))
        noise = noise[:, : 3 if year > last_season else 12]
        nao, amo = noise[0], _warmth(year) + 0.1 * noise[1]
        if year >= FIRST_SEASON:
            cpc += [f"{year:5d}{month:5d}{value:10.4f}\n" for month, value in enumerate(nao, 1)]
        ersst += [f"{year}{month:7d}{value:10.2f}\n" for month, value in enumerate(amo, 1)]
        cooler = amo - 0.3 + 0.05 * noise[2]
        ersst_v6 += [f"{year}{month:7d}{value:10.2f}\n" for month, value in enumerate(cooler, 1)]
        station = nao + 1.4 * noise[2]
        annual = station.mean() if len(station) == 12 else -99.99
        cru.append(f"{year:5d}{_twelve(station, '7.2f')}{annual:8.2f}\n")
        kaplan.append(f"{year:5d}{_twelve(amo + 0.03 * noise[3], '9.3f')}\n")
    return {
        "nao_cpc": "".join(cpc),
        "nao_cru": "".join(cru),
        "amo_ersst": " Fictional AMO index:\nYear month value\n" + "".join(ersst),
        "amo_ersst_v6": " Fictional AMO index:\nYear month value\n" + "".join(ersst_v6),
        "amo_kaplan": f" {years[0]} {years[-1]}\n{''.join(kaplan)}  -99.99\n  Fictional AMO\n",
    }


def _twelve(values, style):
    return "".join(format(value, style) for value in [*values, *[-99.99] * (12 - len(values))])
