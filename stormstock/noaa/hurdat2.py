"""HURDAT2, the National Hurricane Center's best tracks of Atlantic storms.

Each storm is a header (id, name, number of fixes) and then its fixes, one a line: date, time,
record flag, status, position, wind, pressure, twelve wind radii and the radius of maximum wind.
Older releases leave that last field empty, or end the line before it.
"""

import os
import warnings
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from stormstock.errors import DataError
from stormstock.noaa.text import decode, malformed, refuse_if_mostly_bad

RADII_COLUMNS = [f"r{kt}_{side}_nmi" for kt in (34, 50, 64) for side in ("ne", "se", "sw", "nw")]
_MEASURES = ("wind_kt", "pressure_mb", *RADII_COLUMNS, "max_wind_radius_nmi")
_FIELDS = {
    **dict.fromkeys(("day", "clock", "record", "status", "lat", "lon"), pl.String),
    **dict.fromkeys(_MEASURES, pl.Int64),
}
_COLUMNS = ("storm", "name", "time", "status", "lat", "lon", "wind_kt", "season", "record")

# These patterns see lines with their padding removed.
_HEADER = r"^[A-Z]{2}[0-9]{6},[^,]*,[0-9]{1,4},*$"
_DAMAGED_HEADER = r"^[A-Za-z]{2}[0-9]|^[^,]*,[A-Z-]{3,},"
_FIX = (
    r"^[0-9]{8},[0-9]{4},[A-Z]?,[A-Z]{2},[0-9]{1,2}\.[0-9]+[NS],-?[0-9]{1,3}\.[0-9]+[EW],"
    r"-?[0-9]{1,3},(?:-?[0-9]{1,4},){13}(?:-?[0-9]{1,4},?)?$"
)
_DAMAGED_FIX = r"^[0-9]{8}|(?:,.*){8}"
_COMMAS_IN_A_FIX = 20
_LAST_FIELD_WIDTH = 5
_LONGEST_GAP_HOURS = 48


@dataclass(frozen=True)
class Hurdat2:
    """The fixes that could be read, in file order, and a report of each line that could not."""

    fixes: pl.DataFrame
    problems: tuple[str, ...]


def read_hurdat2(path: str | os.PathLike[str]) -> pl.DataFrame:
    """Read an Atlantic HURDAT2 file into a frame with one row for each fix.

    The columns are `storm` (such as "al092022"), `name`, `time` (UTC), `status`, `lat`, `lon`
    (west is negative), `wind_kt`, `season`, `record` ("L" for a landfall), `pressure_mb`, the
    wind radii `r34_ne_nmi` to `r64_nw_nmi`, and `max_wind_radius_nmi`. Missing values are null.

    Each line that is malformed, or whose time is out of order, is left out with a warning. A file
    that is cut short, or is not Atlantic HURDAT2, raises `DataError`.
    """
    parsed = parse_hurdat2(Path(path).read_bytes())
    for problem in parsed.problems:
        warnings.warn(f"{path}, {problem}", stacklevel=2)
    return parsed.fixes


def parse_hurdat2(content: bytes) -> Hurdat2:
    """Parse the bytes of an Atlantic HURDAT2 file. `read_hurdat2` describes the columns."""
    text = decode(content, "HURDAT2")
    lines = _classify_lines(text)
    storms = _read_headers(lines)
    fixes = _read_fixes(lines)
    bad = lines.filter(~pl.col("is_header"), ~pl.col("line").is_in(fixes["line"].implode()))

    _refuse_if_cut_short(text, lines, storms)
    refuse_if_mostly_bad("HURDAT2", good=lines.height - bad.height, bad=bad.height)
    refuse_if_mostly_bad(
        "HURDAT2", good=storms.height, bad=int(bad["starts_storm"].sum()), what="storm headers"
    )

    headers = fixes.select("block").join(storms, on="block", how="left", maintain_order="left")
    fixes = fixes.hstack(headers.drop("block")).with_columns(owned=_belongs_to_its_header())
    misdated = _misdated_lines(fixes.filter("owned"))
    kept = fixes.filter("owned", ~pl.col("line").is_in(misdated)).select(*_COLUMNS, *_MEASURES[1:])
    if kept.is_empty():
        raise DataError("This is not a usable HURDAT2 file: no fix belongs to a storm.")

    problems = [(line, malformed(line, raw)) for line, raw in bad.select("line", "text").rows()]
    problems += _report_miscounts(storms) + _report_strays(fixes)
    problems += [(line, f"line {line}: its time is out of order, left out") for line in misdated]
    return Hurdat2(kept, tuple(message for _, message in sorted(problems)))


def _classify_lines(text: str) -> pl.DataFrame:
    """Number the lines and group them into blocks, each begun by a header, sound or damaged."""
    unpadded = pl.Series([text.encode().translate(None, b" \t\r")]).cast(pl.String)
    lines = unpadded.str.split("\n").explode().to_frame("text").with_row_index("line", offset=1)
    lines = lines.filter(pl.col("text") != "")
    is_fix = lines["text"].str.contains(_FIX)
    # Older releases have only twenty fields. Such a line is accepted only if most lines are not
    # longer, since among longer ones it has been cut.
    if is_fix.sum() < lines.height / 2:
        padded = lines["text"] + ","
        short = padded.str.contains(_FIX) & ~is_fix
        lines, is_fix = lines.with_columns(padded.zip_with(short, lines["text"])), is_fix | short
    # Nearly all lines are fixes, so blanking them makes the other patterns much faster.
    other = lines.select(pl.when(~is_fix).then("text").otherwise(pl.lit(""))).to_series()
    is_header = other.str.contains(_HEADER)
    starts_storm = other.str.contains(_DAMAGED_HEADER)
    # A damaged fix still counts towards the number of fixes that its header declares.
    places = (is_fix | (other.str.contains(_DAMAGED_FIX) & ~is_header)).cum_sum()
    return lines.with_columns(
        is_fix=is_fix,
        is_header=is_header,
        starts_storm=starts_storm,
        block=starts_storm.cum_sum(),
        place=places - pl.when(starts_storm).then(places).forward_fill(),
    )


def _read_headers(lines: pl.DataFrame) -> pl.DataFrame:
    """A row for each sound header: the fixes it declares, and the lines found under it."""
    field = pl.col("text").str.split(",").list
    storms = lines.filter("is_header").select(
        "block",
        header_line="line",
        storm=field.get(0).str.to_lowercase(),
        name=field.get(1),
        season=field.get(0).str.slice(4).cast(pl.Int64),
        declared=field.get(2).cast(pl.Int64),
    )
    basins = set(storms["storm"].str.head(2))
    if "al" not in basins and basins & {"ep", "cp"}:
        raise DataError("This is the Pacific HURDAT2 file. stormstock needs the Atlantic one.")
    sizes = lines.group_by("block").agg(found=pl.col("place").max(), n_lines=pl.len() - 1)
    return storms.join(sizes, on="block", maintain_order="left").with_columns(
        usable=pl.col("storm").is_first_distinct() & pl.col("storm").str.starts_with("al")
    )


def _read_fixes(lines: pl.DataFrame) -> pl.DataFrame:
    """The typed values of each well-formed fix whose time and place can exist."""
    rows = lines.filter("is_fix")
    if rows.is_empty():
        raise DataError("This is not a usable HURDAT2 file: no line of it is a storm's fix.")
    table = rows["text"].str.join("\n").cast(pl.Binary).item()
    fields = pl.read_csv(table, has_header=False, schema=_FIELDS, truncate_ragged_lines=True)
    lon = _degrees("lon", negative="W")
    return (
        fields.hstack(rows.select("line", "block", "place"))
        .lazy()
        .with_columns(
            # Missing is -999, or -99 for some winds.
            *(pl.when(pl.col(name) >= 0).then(name).alias(name) for name in _MEASURES),
            time=(pl.col("day") + pl.col("clock")).str.to_datetime(
                "%Y%m%d%H%M", time_unit="us", time_zone="UTC", strict=False, cache=False
            ),
            lat=_degrees("lat", negative="S"),
            # Some releases count on westward past Greenwich: 359.0W for 1.0E.
            lon=pl.when(lon.is_between(-360, -180)).then((lon + 360).round(4)).otherwise(lon),
        )
        .filter(pl.col("time").is_not_null(), pl.col("lat").abs() <= 90, pl.col("lon").abs() <= 180)
        .collect(engine="in-memory")
    )


def _degrees(column: str, negative: str) -> pl.Expr:
    size = pl.col(column).str.head(-1).cast(pl.Float64)
    return pl.when(pl.col(column).str.ends_with(negative)).then(0.0 - size).otherwise(size)


def _refuse_if_cut_short(text: str, lines: pl.DataFrame, storms: pl.DataFrame) -> None:
    if storms.is_empty():
        return
    end, storm = lines.row(-1, named=True), storms.row(-1, named=True)
    if end["block"] == storm["block"] and storm["found"] < storm["declared"]:
        raise DataError(
            f"The HURDAT2 file is cut short: its last storm, {storm['storm']}, has "
            f"{storm['found']} of {storm['declared']} fixes."
        )
    if _ends_inside_a_line(text):
        raise DataError(f"The HURDAT2 file is cut short in the middle of line {end['line']}.")


def _ends_inside_a_line(text: str) -> bool:
    """NHC's own file may lack the final newline, so the last line's shape has to tell."""
    tail = text[-1000:]
    before, last = ["", "", *tail.rstrip().splitlines()][-2:]
    commas = last.count(",")
    if commas < _COMMAS_IN_A_FIX - 1:
        return last[:1].isdigit() or last[:2] in ("A", "AL")
    if tail.endswith("\n"):
        return False
    if commas < _COMMAS_IN_A_FIX:
        return len(last) < len(before.removesuffix(","))
    # Fields are right-aligned, so a narrow last one under a full one has lost digits.
    above, below = (len(line) - line.rfind(",") - 1 for line in (before, last))
    return below < above == _LAST_FIELD_WIDTH and last.rfind(",") == before.rfind(",")


def _belongs_to_its_header() -> pl.Expr:
    """Whether a fix is surely of the storm named above it.

    Where a header is lost or unrecognisable, its fixes follow those of the storm before. They
    show by running past that storm's count or, if it is short of lines too, by a leap in time.
    """
    hours = pl.col("time").diff().dt.total_hours()
    leap = (pl.col("block").diff() == 0) & ~hours.is_between(0, _LONGEST_GAP_HOURS)
    suspect = leap & (pl.col("n_lines") > pl.col("declared"))
    latest_leap = pl.when(suspect).then("block").forward_fill()
    return (
        pl.col("usable")
        & (pl.col("place") <= pl.col("declared"))
        & latest_leap.ne_missing(pl.col("block"))
        # A few storms live across New Year.
        & ((pl.col("time").dt.year() - pl.col("season")).abs() <= 1)
    ).fill_null(False)


def _misdated_lines(fixes: pl.DataFrame) -> list[int]:
    """The fewest lines to drop so that each storm's times are in order."""
    time, block = pl.col("time"), pl.col("block")
    disordered = fixes.filter(time < time.shift(), block == block.shift())["block"]
    lines: list[int] = []
    for storm in fixes.filter(block.is_in(disordered.implode())).partition_by("block"):
        # The longest run in order that ends at each fix. Of equal runs, the first is kept.
        times = storm["time"].to_list()
        runs: list[list[int]] = []
        for last, end in enumerate(times):
            before = [run for run in runs if times[run[-1]] <= end] or [[]]
            longest = max(before, key=len)
            runs.append([*longest, last])
        kept = max(runs, key=len)
        lines += [line for place, line in enumerate(storm["line"]) if place not in kept]
    return lines


def _report_miscounts(storms: pl.DataFrame) -> list[tuple[int, str]]:
    wrong = storms.filter(pl.col("found") != pl.col("declared"))
    return [
        (line, f"line {line}: {storm} declares {declared} fixes, but {found} follow")
        for line, storm, declared, found in wrong[
            "header_line", "storm", "declared", "found"
        ].rows()
    ]


def _report_strays(fixes: pl.DataFrame) -> list[tuple[int, str]]:
    strays = (
        fixes.select("block", "line", "owned")
        .filter(~pl.col("owned"))
        .group_by("block")
        .agg(first=pl.col("line").min(), last=pl.col("line").max(), count=pl.len())
    )
    return [
        (first, f"line {first}: {count} fixes up to line {last} fit no storm's header, left out")
        for _, first, last, count in strays.rows()
    ]
